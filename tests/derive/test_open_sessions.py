"""Sessions that lack a departure or a need. DAY is a Wednesday; a car takes 10 kW without losses."""

from datetime import datetime, timedelta

import pandas as pd
import pytest

from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner
from tests.support import DAY, Fleet

pytestmark = pytest.mark.usefixtures("no_report")
HEADER = "session_id,driver_id,station_id,arrival,departure,energy_kwh"
CAR = "[unknown_vehicle]\ncharge_kw = 10\ncharge_efficiency = 1\n"
WORKDAYS = pd.bdate_range(end=pd.Timestamp(DAY) - timedelta(days=1), periods=15)
HABITS = [
    f"{driver}{day:%m%d},{driver},,{day:%F} 08:00,{day:%F} {leaves},{kwh}"
    for day in WORKDAYS
    for driver, leaves, kwh in (("ann", "10:00", 15), ("bob", "18:00", 25))
]


@pytest.fixture
def site(tmp_path):
    """Power for one car at a time."""
    site = Fleet(tmp_path)
    site.settings(CAR + "[tariffs.default]\nbuy_per_kwh = 0.2")
    site.write("sites", "site_id,import_limit_kw\nlot,10")
    return site


def sessions(site, *rows, name="sessions"):
    site.write(name, "\n".join([HEADER, *rows]))


def replan_at(site, time):
    return replan(Runner(), str(site.root), datetime.fromisoformat(f"{DAY} {time}")).text


def charged_kwh(site, vehicle, since="00:00", until="23:59"):
    span = f"strftime(start, '%H:%M') >= '{since}' AND strftime(start, '%H:%M') < '{until}'"
    return site.value(
        f"SELECT coalesce(sum(power_kw) / 4, 0) FROM current_schedule WHERE vehicle_id = '{vehicle}' AND {span}"
    )


def test_the_driver_who_usually_leaves_first_charges_first_and_the_guesses_are_shown_as_such(site):
    sessions(site, *HABITS, f"b,bob,,{DAY} 08:00,,", f"a,ann,,{DAY} 08:00,,")
    text = site.run().text
    assert charged_kwh(site, "a", until="09:30") == pytest.approx(15, abs=1)
    assert charged_kwh(site, "b", until="16:00") >= 25
    assert "none, if the guesses below hold" in text
    assert "a takes about 15 kWh and leaves at about 10:00, going by the driver's history" in text
    assert site.rows("SELECT DISTINCT guessed FROM stays") == [("departure and need",)]


def test_departure_and_energy_may_each_be_empty_with_no_history(site):
    site.write("sites", "site_id,import_limit_kw\nlot,30")
    sessions(site, f"a,,,{DAY} 08:00,,", f"b,,,{DAY} 08:00,,12", f"c,,,{DAY} 08:00,{DAY} 16:00,")
    site.run()
    guesses = site.rows("SELECT guessed, basis FROM open_sessions ORDER BY session_id")
    assert guesses == [("departure and need", "default"), ("departure", "default"), ("need", "default")]
    assert [charged_kwh(site, name, until="09:00") for name in "abc"] == pytest.approx([10, 10, 10])
    assert charged_kwh(site, "b") == pytest.approx(12)
    assert charged_kwh(site, "c", since="16:00") == 0


def test_a_car_that_usually_stays_the_night_waits_for_the_cheap_hours(site):
    site.settings(CAR, lookahead_hours=12)
    site.prices({23: 0.1, 0: 0.1, 1: 0.1, 2: 0.1, 3: 0.1}, default=0.4, days=2)
    nights = [f"n{day:%m%d},ann,,{day - timedelta(days=1):%F} 18:00,{day:%F} 07:00,15" for day in WORKDAYS]
    sessions(site, *nights, f"a,ann,,{DAY} 18:00,,")
    site.run()
    assert (charged_kwh(site, "a", until="23:00"), charged_kwh(site, "a", since="23:00")) == pytest.approx((0, 10))


def test_a_car_that_outstays_and_outdraws_its_guess_goes_on(site):
    sessions(site, *HABITS, f"a,ann,,{DAY} 08:00,,")
    site.run()
    assert charged_kwh(site, "a", since="13:00") == 0
    replan_at(site, "13:00")
    assert charged_kwh(site, "a", since="13:00", until="14:00") == pytest.approx(10)


def test_a_session_that_was_never_closed_ends_with_the_next_at_its_charger_or_after_two_days(site):
    sessions(
        site,
        "forgotten,,one,2026-06-06 09:00,,",
        "replaced,,two,2026-06-09 22:00,,",
        f"next,,two,{DAY} 01:00,{DAY} 03:00,20",
    )
    text = site.run().text
    stays = site.rows("SELECT stay_id, strftime(departure, '%H:%M') FROM stays ORDER BY arrival")
    assert stays == [("replaced", "01:00"), ("next", "03:00")]
    assert "sessions.csv, on line 2: 1 session with no departure" in text


def test_a_later_export_closes_a_session_with_no_name_and_its_twin_keeps_its_own(site):
    sessions(site, f",,one,{DAY} 08:00,,", f",,two,{DAY} 08:00,,", name="sessions/1")
    site.run()
    names = [name for (name,) in site.rows("SELECT session_id FROM open_sessions ORDER BY 1")]
    sessions(site, f",,one,{DAY} 08:00,{DAY} 08:40,3", name="sessions/2")
    replan_at(site, "09:00")
    assert site.rows("SELECT station_id, energy_kwh FROM sessions ORDER BY 1") == [("one", 3), ("two", None)]
    assert site.rows("SELECT session_id FROM open_sessions") == [(names[1],)]


def test_one_that_names_no_charger_gives_way_once_all_chargers_have_other_cars(site):
    site.write("chargers", "charger_id,max_kw\npost,10")
    sessions(site, "yesterday,,,2026-06-09 09:00,,", f"today,,,{DAY} 00:00,,")
    site.run()
    assert site.rows("SELECT stay_id, charger_id FROM stays") == [("today", "post")]


@pytest.mark.parametrize(("full_since", "is_given_up"), [("08:30", True), ("08:55", False)])
def test_a_car_that_stops_drawing_frees_its_share(site, full_since, is_given_up):
    sessions(site, f"a,,,{DAY} 08:00,,")
    site.run()
    sessions(site, f"a,,,{DAY} 08:00,,", f"b,,,{DAY} 09:00,,")
    readings = [f"a,{DAY} {time},{kwh}" for time, kwh in (("08:00", 100), (full_since, 104.5), ("09:00", 104.5))]
    site.write("meter_readings", "\n".join(["session_id,time,energy_kwh", *readings]))
    replan_at(site, "09:00")
    assert charged_kwh(site, "b", until="10:00") == pytest.approx(10)
    assert (charged_kwh(site, "a", since="09:00") == 0) == is_given_up
    assert site.rows("SELECT delivered_kwh, has_stopped FROM open_sessions WHERE is_metered") == [(4.5, is_given_up)]


def test_a_site_that_guesses_departures_takes_its_learned_peak_a_quarter_higher(site):
    """Each day's 16 kWh in four hours needed 4 kW."""
    site.settings(CAR + "[tariffs.default]\nbuy_per_kwh = 0.2\ndemand_charge_per_kw = 10\n[forecast]\nscenarios = 0")
    days = pd.date_range(end=pd.Timestamp(DAY) - timedelta(days=1), periods=21)
    sessions(site, *(f"{day:%m%d},,,{day:%F} 08:00,{day:%F} 12:00,16" for day in days), f"a,,,{DAY} 08:00,,")
    site.run()
    assert "lot 5.0 kW" in site.value("SELECT message FROM notices WHERE topic = 'learned peak'")
