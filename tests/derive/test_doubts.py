"""When readiness is not known. DAY is a Wednesday; the car holds 50 kWh and charges at 10 kW."""

from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from evpipe.derive.derivation import Derivation
from evpipe.features.closed_loop.loading import rest_of_day
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.store.runs import open_run
from evpipe.workspace import Workspace
from evpipe_flows.pipelines.replan import replan
from evpipe_flows.pipelines.stages import DEMAND, DOUBTS
from evpipe_flows.runner import Runner
from tests.support import DAY

ALL_CLEAR = "leaves with the energy it needs"


def doubts(fleet, *times):
    """For each day, or each time of a replan, the messages by topic."""
    workspace, found = Workspace.open(fleet.root), []
    with open_run(workspace, input_tables(), "ingest") as run:
        ingest(run.db, workspace)
        for time in times or [DAY]:
            at = datetime.fromisoformat(time).replace(tzinfo=workspace.zone)
            day = Derivation.of_day(run.db, workspace, at.date())
            if " " in time:
                day = Derivation(run.db, workspace, at.date(), rest_of_day(workspace, at), now=at, known_until=at)
            found.append(
                {notice.topic: notice.message for notice in day.run(DEMAND + DOUBTS).notices if notice.is_doubt}
            )
    return found if times else found[0]


def topics(fleet, *times):
    return [list(found) for found in doubts(fleet, *times)]


def book(fleet, days, notice=timedelta(days=3)):
    rows = [f"car,{day:%F} 09:00,{day:%F} 11:00,20,{day + timedelta(hours=9) - notice}" for day in days]
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,booked_at", *rows]))


def read(fleet, *readings):
    fleet.write("telemetry", "\n".join(["vehicle_id,time,soc", *readings]))


def test_weekday_bookings_have_stopped_on_the_first_workday_without_one(fleet):
    book(fleet, pd.bdate_range("2026-05-04", "2026-06-05"))
    *quiet, monday = doubts(fleet, "2026-06-05", "2026-06-06", "2026-06-07", "2026-06-08")
    assert quiet == [{}, {}, {}]
    assert "the last trip began at 2026-06-05 09:00" in monday["input stopped"]


def test_a_public_holiday_or_one_vans_day_off_is_no_silence(fleet):
    book(fleet, pd.bdate_range("2026-04-13", "2026-05-13"))
    assert topics(fleet, "2026-05-14", "2026-05-15") == [[], ["input stopped"]]  # Ascension Day, and the day after.
    book(fleet, pd.bdate_range("2026-05-04", "2026-06-12").drop(DAY))
    assert doubts(fleet) == {}


def test_a_fleet_that_books_at_short_notice_need_have_nothing_for_tomorrow(fleet):
    book(fleet, pd.date_range("2026-05-10", "2026-06-09"), notice=timedelta(hours=1))
    assert topics(fleet, DAY, f"{DAY} 06:00", "2026-06-11") == [[], [], ["input stopped"]]


def test_sessions_that_stop_or_leave_a_day_out(fleet):
    days = pd.bdate_range("2026-05-11", "2026-06-12").drop(DAY)
    rows = [f"{day:%F} 08:00,{day:%F} 17:00,10" for day in days]
    fleet.write("sessions", "\n".join(["arrival,departure,energy_kwh", *rows]))
    assert topics(fleet, DAY, "2026-06-13", "2026-06-15") == [["no demand"], [], ["input stopped"]]


def test_a_live_site_is_not_expected_to_list_tomorrows_sessions(fleet):
    rows = [f"{day:%F} 08:00,{day:%F} 17:00,10" for day in pd.bdate_range("2026-05-11", "2026-06-08")]
    fleet.write("sessions", "\n".join(["arrival,departure,energy_kwh", *rows, "2026-06-09 08:00,,"]))
    tomorrow, after_two_silent_days = topics(fleet, DAY, "2026-06-12")
    assert "input stopped" not in tomorrow and "input stopped" in after_two_silent_days


def test_telemetry_that_stops_for_one_vehicle_or_for_all(fleet):
    fleet.cars({}, {"vehicle_id": "van"})
    hours = pd.date_range("2026-06-01", f"{DAY} 12:00", freq="h")
    read(fleet, *(f"car,{time},0.5" for time in hours), *(f"van,{time},0.5" for time in hours[:-10]))
    early, late, later = doubts(fleet, f"{DAY} 03:00", f"{DAY} 12:00", "2026-06-13")
    assert early == {} and "for van (last at 2026-06-10 02:00);" in late["input stopped"]
    assert "the last reading is of 2026-06-10 12:00" in later["input stopped"]


def test_only_the_unused_rows_that_may_concern_the_day_count(fleet):
    good = [("08:00", "09:00", 10)] * 5
    last_year = [("2025-06-10 08:00", "2025-06-10 09:00", "far"), ("2025-06-10 08:00", "2025-06-10 09:00", 5, "ghost")]
    fleet.trips(*good, *last_year)
    assert doubts(fleet) == {}
    fleet.trips(*good, *last_year, ("12:00", "13:00", "far"), ("n-a", "n-a", 5), ("12:00", "13:00", 5, "ghost"))
    assert doubts(fleet)["unused rows"].startswith("inputs/bookings.csv: the rows on lines 9, 10, 11 may")


@pytest.mark.parametrize(
    ("readings", "topic", "words"),
    [
        (["06-09 18:00,0.2", "06-09 20:00,0.6"], None, ""),
        (["06-09 18:00,0.2", "06-09 20:00,0.7"], "impossible reading", "faster than it can charge"),
        (["06-09 08:10,0.2", "06-09 11:50,0.5"], "impossible reading", "while it was driving"),
        (["06-09 18:00,0.5", "06-09 19:00,0.5", "06-09 20:00,45", "06-09 21:00,1"], "impossible reading", "percent"),
        (["06-08 18:00,0.12"], "old reading", "set aside: car (12% at 2026-06-08 18:00)"),
    ],
)
def test_readings(fleet, readings, topic, words):
    fleet.trips(("2026-06-09 08:00", "2026-06-09 12:00", 10))
    read(fleet, *(f"car,2026-{reading}" for reading in readings))
    found = doubts(fleet)
    assert words in found[topic] if topic else found == {}


def test_a_reading_that_is_old_but_used_or_from_the_future(fleet):
    read(fleet, "car,2026-06-08 18:00,0.12", f"car,{date.today() + timedelta(days=400)} 12:00,0.5")
    found = doubts(fleet)
    assert "are used" in found["old reading"] and "future" in found["impossible reading"]


def test_defaults_that_decide_readiness(fleet):
    fleet.cars({}, {"vehicle_id": "van"})
    fleet.trips(("08:00", "09:00", ""), ("08:00", "09:00", 10, "van"))
    read(fleet, "car,2026-06-09 22:00,0.5")
    sessions = f"slow,{DAY} 08:00,{DAY} 18:00,30\nfast,{DAY} 08:00,{DAY} 10:00,20"
    fleet.write("sessions", f"session_id,arrival,departure,energy_kwh\n{sessions}")
    found = doubts(fleet)
    assert set(found) == {"estimated distance", "assumed charge", "assumed power"}
    assert "charge of van;" in found["assumed charge"] and "short: fast;" in found["assumed power"]
    fleet.settings("[unknown_vehicle]\ncharge_kw = 11")
    assert "assumed power" not in doubts(fleet)


def test_load_taken_as_zero_is_a_doubt_only_under_an_import_limit(fleet):
    fleet.write("load", f"start,end,power_kw\n{DAY} 00:00,{DAY} 06:00,5")
    assert ALL_CLEAR in fleet.run().text
    fleet.write("sites", "site_id,import_limit_kw\nhome,20")
    assert fleet.run().doubt == "a load under an import limit is assumed"


def test_a_gap_in_the_plans_is_told_everywhere_and_once_until_a_reading_settles_it(fleet, hook, command):
    fleet.settings(f'[notify]\nwebhook_url = "{hook.url}"')
    fleet.prices(day="2026-06-08", days=3)
    fleet.trips(("18:00", "19:00", 10))
    report = fleet.root / "out" / DAY / "report.html"

    def replan_at(time):
        return replan(Runner(), str(fleet.root), datetime.fromisoformat(f"{DAY} {time}")).text

    assert ALL_CLEAR in fleet.run("2026-06-08").text and not hook.seen
    why = "not known, since a starting charge is assumed"
    assert why in command("run", "--from", DAY, "--to", DAY)[1]
    assert why in report.read_text(encoding="utf-8") and ALL_CLEAR not in report.read_text(encoding="utf-8")
    assert why in replan_at("08:00") and why in replan_at("08:15")
    assert len(hook.messages) == 1 and "soc_start stands in for the charge of car" in hook.messages[0]["body"]
    read(fleet, f"car,{DAY} 08:20,0.5")
    assert ALL_CLEAR in replan_at("08:30")
    assert ALL_CLEAR in report.read_text(encoding="utf-8") and "soc_start stands" not in report.read_text(
        encoding="utf-8"
    )


def test_exports_with_no_history_of_their_own_are_judged_by_what_earlier_plans_saw(fleet, monkeypatch):
    """Each day's files hold that day's trips and session, and one reading of each car. The van's sender fails first."""
    monkeypatch.setattr("evpipe_flows.pipelines.stages.write_page", lambda *_: None)
    fleet.settings("step_minutes = 60\n[tariffs.default]\nbuy_per_kwh = 0.3")
    fleet.cars({}, {"vehicle_id": "van"})

    def export(day, van_day, car_day):
        book(fleet, [pd.Timestamp(2026, 6, day)])
        fleet.write("sessions", f"arrival,departure,energy_kwh\n2026-06-{day} 08:00,2026-06-{day} 17:00,10")
        read(fleet, f"van,2026-06-{van_day} 10:00,0.5", f"car,2026-06-{car_day} 10:00,0.5")

    for day in range(15, 20):
        export(day, day - 1, day - 1)
        assert not fleet.run(f"2026-06-{day}").doubt
    export(24, 18, 23)
    assert "stopped for van (last at 2026-06-18 10:00)" in doubts(fleet, "2026-06-24")[0]["input stopped"]
    for kind, header in (("bookings", "vehicle_id,start,end"), ("sessions", "arrival,departure,energy_kwh")):
        export(24, 23, 23)
        emptied = fleet.write(kind, header)
        assert f"the {kind} have stopped" in doubts(fleet, "2026-06-24")[0]["input stopped"]
        emptied.unlink()
        assert "input stopped" not in doubts(fleet, "2026-06-24")[0]
    export(24, 18, 18)
    assert "the last reading is of 2026-06-18 10:00" in doubts(fleet, "2026-06-24")[0]["input stopped"]


def test_a_day_of_sessions_between_bookings_is_no_gap_in_the_plans(fleet):
    fleet.prices(day="2026-06-08", days=3)
    fleet.trips(("18:00", "19:00", 10))
    fleet.write("sessions", "vehicle_id,arrival,departure,energy_kwh\ncar,2026-06-09 08:00,2026-06-09 17:00,10")
    fleet.run("2026-06-08")
    fleet.run("2026-06-09")
    message = doubts(fleet)["assumed charge"]
    assert "had sessions the day before" in message and "run the days between" not in message
