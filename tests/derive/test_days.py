"""Figures over several days. The car holds 25 of 50 kWh, keeps 5, and charges at 10 kW with no losses."""

import pytest
from pytest import approx

from evpipe_flows.cli import main
from tests.features.closed_loop.test_replan import kwh_by_hour, replan_at
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")

NEXT = "2026-06-11"
FLAT = "[tariffs.default]\nbuy_per_kwh = 0.3\nco2_kg_per_kwh = 0.5\n"
NIGHT = FLAT + '[[tariffs.default.periods]]\nstart = "00:00"\nend = "06:00"\nbuy_per_kwh = 0.2\n'
SUNDAY = FLAT + '[[tariffs.default.periods]]\ndays = ["sun"]\nbuy_per_kwh = 0.1\n'


def run_days(fleet, first, last):
    for day in range(first, last + 1):
        fleet.run(f"2026-06-{day:02}")


def daily(fleet, column):
    return [value for (value,) in fleet.rows(f"SELECT {column} FROM daily")]


def start_kwh(fleet, day):
    return fleet.value(f"SELECT arg_min(arrival_kwh, stay) FROM stays WHERE day = '{day}'")


def test_each_night_is_bought_once_on_arrival(fleet):
    fleet.settings(NIGHT, lookahead_hours=12)
    nights = [f"car,2026-06-{day} 18:00,2026-06-{day + 1} 07:00,20" for day in (10, 11)]
    fleet.write("sessions", "\n".join(["vehicle_id,arrival,departure,energy_kwh", *nights]))
    run_days(fleet, 10, 12)
    assert (daily(fleet, "cost"), daily(fleet, "baseline_cost")) == ([0, 4, 4], [6, 6, 0])
    assert sum(daily(fleet, "saving")) == approx(4) and fleet.kpi("saving", NEXT)[0] == approx(2)
    assert daily(fleet, "co2_saving") == [0, 0, 0]


def test_charging_on_arrival_pays_for_its_own_peak_once(fleet):
    fleet.settings(FLAT + "demand_charge_per_kw = 2")
    days = [f"car,{day} 08:00,{day} 18:00,20" for day in (DAY, NEXT)]
    fleet.write("sessions", "\n".join(["vehicle_id,arrival,departure,energy_kwh", *days]))
    run_days(fleet, 10, 11)
    assert daily(fleet, "saving") == approx([2 * (10 - 2), 0])


def test_a_battery_returns_to_its_usual_charge_after_a_long_trip(fleet):
    fleet.settings(FLAT, lookahead_hours=12)
    fleet.trips((f"{NEXT} 08:00", f"{NEXT} 14:00", 225))
    run_days(fleet, 10, 13)
    assert start_kwh(fleet, "2026-06-13") == approx(25) and sum(daily(fleet, "cost")) == approx(45 * 0.3)


@pytest.mark.parametrize(("soc", "bought_kwh"), [(0.2, 15), (0.9, 0)])
def test_a_reading_moves_the_charge_and_not_the_goal(fleet, soc, bought_kwh):
    fleet.settings(FLAT)
    fleet.run()
    fleet.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 23:00,{soc}")
    fleet.trips(("2026-06-12 08:00", "2026-06-12 09:00", 100))
    run_days(fleet, 11, 12)
    assert fleet.kpi("energy_in", NEXT)[0] == approx(bought_kwh)
    assert fleet.kpi("stored_at_day_end", "2026-06-12")[0] == approx(25)


@pytest.mark.parametrize(("limit_kw", "sunday_kwh"), [("", 40), (1, 24)])
def test_a_weekend_session_waits_for_sunday_as_far_as_the_site_allows(fleet, limit_kw, sunday_kwh):
    fleet.settings(SUNDAY, lookahead_hours=12)
    fleet.write("sites", f"site_id,import_limit_kw\nhome,{limit_kw}")
    fleet.write("sessions", "vehicle_id,arrival,departure,energy_kwh\ncar,2026-06-12 18:00,2026-06-15 07:00,40")
    run_days(fleet, 12, 15)
    assert sum(daily(fleet, "cost")) == approx(0.1 * sunday_kwh + 0.3 * (40 - sunday_kwh))
    assert sum(daily(fleet, "vehicles_at_risk")) == 0


def test_a_van_that_stands_until_monday_is_refilled_on_sunday(fleet):
    fleet.settings(SUNDAY, lookahead_hours=12)
    fleet.trips(("2026-06-12 08:00", "2026-06-12 17:00", 100), ("2026-06-15 13:00", "2026-06-15 14:00", 1))
    run_days(fleet, 12, 14)
    assert daily(fleet, "cost") == approx([0, 0, 2]) and fleet.kpi("stored_at_day_end", "2026-06-14")[0] == approx(25)


@pytest.mark.parametrize(
    ("setting", "earlier_trips", "held_kwh"),
    [("", [], 6), ("", [("2026-06-08 08:00", "2026-06-08 09:00", 1)], 25), ("telemetry_max_age_hours = 24", [], 25)],
)
def test_an_old_reading_holds_while_the_car_has_not_moved(fleet, setting, earlier_trips, held_kwh):
    fleet.settings(f"[trips]\n{setting}")
    fleet.write("telemetry", "vehicle_id,time,soc\ncar,2026-06-07 18:00,0.12")
    fleet.trips(("08:00", "12:00", 100), *earlier_trips)
    fleet.run()
    assert start_kwh(fleet, DAY) == approx(held_kwh)


def test_news_of_a_trip_counts_two_days_later_and_after_pruning(fleet):
    fleet.settings(FLAT)
    fleet.cars({"soc_start": 1, "soc_end": 0.1})
    run_days(fleet, 10, 11)
    fleet.trips(("20:00", "22:00", 100))
    fleet.run("2026-06-12")
    assert main(["prune", "-w", str(fleet.root), "--before", "2026-06-12", "--no-prefect"]) == 0
    fleet.run("2026-06-13")
    assert (start_kwh(fleet, "2026-06-12"), start_kwh(fleet, "2026-06-13")) == approx((30, 30))


@pytest.mark.parametrize(("row", "held_kwh"), [("", 30), (f"\ncar,{DAY} 08:00,{DAY} 10:00,100,cancelled", 50)])
def test_a_trip_that_leaves_the_export_was_driven_unless_it_is_cancelled(fleet, row, held_kwh):
    fleet.settings(FLAT)
    fleet.cars({"soc_start": 1, "soc_end": 0.1})
    fleet.trips(("08:00", "10:00", 100))
    fleet.run()
    fleet.write("bookings", f"vehicle_id,start,end,distance_km,status\ncar,2026-06-20 08:00,2026-06-20 09:00,5,{row}")
    run_days(fleet, 11, 12)
    assert (start_kwh(fleet, NEXT), start_kwh(fleet, "2026-06-12")) == approx((held_kwh, held_kwh))


def test_a_replan_does_not_drain_a_battery_that_started_full(fleet):
    fleet.settings(FLAT, lookahead_hours=12)
    fleet.write("batteries", "battery_id,battery_kwh,charge_kw\nstore,200,50")
    fleet.write("load", f"start,end,power_kw\n{DAY} 00:00,2026-06-13 00:00,20")
    fleet.write("telemetry", "vehicle_id,time,soc\nstore,2026-06-09 23:45,0.9")
    run_days(fleet, 10, 11)
    assert "renewed" not in replan_at(fleet, "15:00").text
    assert fleet.rows("SELECT DISTINCT soc FROM current_device_power WHERE kind = 'battery'") == [(0.9,)]


def test_a_replan_renews_the_next_day_and_keeps_its_position(fleet):
    fleet.settings(lookahead_hours=0)
    fleet.cars({"soc_end": 0.1})
    fleet.prices({2: 0.1, 3: 0.15}, days=2, sell=0)
    early = (f"{NEXT} 08:00", f"{NEXT} 09:00", 150)
    fleet.trips(early)
    run_days(fleet, 10, 11)
    fleet.trips(early, ("20:00", "22:00", 50))
    assert "so it is renewed" in replan_at(fleet, "19:00").text
    assert kwh_by_hour(fleet, "schedule", NEXT) == {2: 10, 3: 10}
    assert fleet.value(f"SELECT sum(imbalance_kw) / 4 FROM imbalance WHERE day = '{NEXT}'") == approx(10)
    assert "renewed" not in replan_at(fleet, "23:00").text


def test_a_replan_says_what_a_higher_peak_costs(fleet):
    fleet.settings(FLAT + "demand_charge_per_kw = 2")
    session = f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 08:00,{DAY} 18:00,"
    fleet.write("sessions", session + "20")
    fleet.run()
    fleet.write("sessions", session + "35")
    assert "from 2.0 to 5.0 kW, which costs 6.00 EUR" in replan_at(fleet, "13:00").text


def test_charge_that_no_plan_gave_is_no_saving(fleet):
    """The plan leaves a refill of 20 kWh to the night, but the car is found full in the evening."""
    fleet.settings(NIGHT, lookahead_hours=12)
    fleet.cars({"soc_start": 1})
    fleet.trips(("08:00", "17:00", 100))
    fleet.run()
    fleet.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 20:00,1")
    replan_at(fleet, "20:00")
    assert (daily(fleet, "cost"), daily(fleet, "baseline_cost")) == ([0], [6])
    assert daily(fleet, "saving") == approx([20 * (0.3 - 0.275)]) and daily(fleet, "co2_saving") == [0]


def test_a_van_that_is_out_at_every_horizons_end_keeps_its_usual_charge(fleet):
    fleet.settings(NIGHT, lookahead_hours=12)
    fleet.cars({"soc_start": 0.8})
    fleet.trips(*((f"2026-06-{day} 07:00", f"2026-06-{day} 17:00", 50) for day in range(10, 16)))
    run_days(fleet, 10, 13)
    leaves_kwh = fleet.rows("SELECT departure_kwh FROM stays WHERE leaves_in_day AND purpose = 'trip' ORDER BY day")
    assert min(kwh for (kwh,) in leaves_kwh) >= 40 - 1e-6 and daily(fleet, "cost")[-1] == approx(10 * 0.2)
