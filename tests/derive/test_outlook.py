"""The learned peak and the expected visits. Cars charge at 10 kW with no losses, in steps of an hour."""

import pandas as pd
import pytest
from pytest import approx

from tests.features.closed_loop.test_replan import replan_at
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")
PAST = pd.date_range(end="2026-06-09", periods=21).strftime("%Y-%m-%d")


def set_up(fleet, tariff, *sessions, habit=None):
    """`habit` is a session of each of the last 21 days, as (arrival, departure, kWh)."""
    car = "[unknown_vehicle]\ncharge_kw = 10\ncharge_efficiency = 1\n"
    fleet.settings(f"step_minutes = 60\n{car}[tariffs.default]\nbuy_per_kwh = 0.3\n{tariff}")
    rows = [f"past{day},{day} {habit[0]},{day} {habit[1]},{habit[2]}" for day in PAST if habit]
    rows += [f"{name},{DAY} {arrival},{DAY} {departure},{kwh}" for name, arrival, departure, kwh in sessions]
    fleet.write("sessions", "\n".join(["session_id,arrival,departure,energy_kwh", *rows]))


def cheap(start, end):
    return f'[[tariffs.default.periods]]\nstart = "{start}"\nend = "{end}"\nbuy_per_kwh = 0.1\n'


def test_the_first_car_of_a_month_is_not_starved_to_avoid_its_demand_charge(fleet):
    """Its 12 kWh are worth 60, and the 4 kW that they take cost 80."""
    set_up(fleet, "demand_charge_per_kw = 20", ("a", "08:00", "11:00", 12))
    summary = fleet.run()
    assert summary.vehicles_at_risk == 0 and summary.objective == approx(80 + 12 * 0.3, abs=1e-3)
    assert fleet.value("SELECT demand_charge FROM daily") == approx(80, abs=1e-3)


@pytest.mark.parametrize(("listed", "peak_kw"), [("2026-05-01,9", 6), ("2026-06-01,3", 3)])
def test_a_plan_uses_the_peak_that_the_month_will_reach_and_is_billed_for_it(fleet, listed, peak_kw):
    """Each past day needed 6 kW. On its own, today's car would spread its 8 kWh over eight hours."""
    tariff = "demand_charge_per_kw = 10\n" + cheap("08:00", "09:00")
    set_up(fleet, tariff, ("a", "08:00", "16:00", 8), habit=("12:00", "14:00", 12))
    fleet.write("peaks", f"time,power_kw\n{listed}")
    fleet.run()
    assert fleet.power("a")["08:00"] == approx(peak_kw)
    paid = 0 if peak_kw == 3 else 60
    assert (fleet.kpi("demand_charge")[0], fleet.kpi("peak_cost")[0]) == approx((paid, paid))
    assert fleet.value("SELECT sum(expected_kw) FROM site_power") == 0


def test_a_day_with_no_session_yet_buys_for_those_that_usually_come_until_it_is_clear_that_they_do_not(fleet):
    set_up(fleet, "demand_charge_per_kw = 0.01\n" + cheap("13:00", "14:00"), habit=("12:00", "15:00", 12))
    summary = fleet.run()
    query = "SELECT hour(start), round(position_kw, 4) FROM imbalance WHERE position_kw > 1e-6"
    assert dict(fleet.rows(query)) == {12: 2, 13: 10}
    assert fleet.kpi("cost") == approx((1.6, 1.6)) and "1.60 for 12 kWh" in summary.text
    assert fleet.rows("SELECT cost, saving, demand_charge, vehicles_at_risk FROM daily") == [(approx(1.6), 0, 0, 0)]
    assert fleet.rows("SELECT vehicle_id FROM stays") == [("car",)]
    replan_at(fleet, "16:00")
    assert fleet.value("SELECT cost FROM daily") == fleet.value("SELECT sum(grid_kw) FROM current_site_power") == 0


@pytest.mark.parametrize(("announced", "hour"), [([], 8), ([("b", "18:00", "19:00", 1)], 12)])
def test_a_replan_leaves_the_cheap_hour_to_the_car_that_always_comes_for_it(fleet, announced, hour):
    """Unless the site lists its sessions ahead, and that car is not among them."""
    sessions = ("a", "08:00", "13:00", 10), *announced
    set_up(fleet, cheap("12:00", "13:00"), *sessions, habit=("12:00", "13:00", 10))
    fleet.write("sites", "site_id,import_limit_kw\nhome,10")
    fleet.run()
    assert fleet.power("a") == {"12:00": 10}
    replan_at(fleet, "08:00")
    assert fleet.rows("SELECT hour(start) FROM current_schedule WHERE vehicle_id = 'a' AND power_kw > 1e-6") == [
        (hour,)
    ]
    assert fleet.value("SELECT min(import_limit_kw) FROM current_site_power") == 10


def test_room_is_given_up_if_a_known_driver_would_go_short_for_it(fleet):
    """The usual car leaves 3 kW in each hour, at which this one cannot charge."""
    set_up(fleet, "", ("a", "12:00", "14:00", 6), habit=("12:00", "14:00", 20))
    path = fleet.root / "inputs" / "sessions.csv"
    path.write_text(path.read_text().replace("session_id", "vehicle_id"))
    fleet.write("sites", "site_id,import_limit_kw\nhome,13")
    fleet.cars({"vehicle_id": "a", "min_charge_kw": 5})
    fleet.run()
    replan_at(fleet, "11:59")
    assert fleet.value("SELECT sum(power_kw) FROM current_schedule") == approx(6)


def test_the_position_has_the_refill_after_trips_that_are_booked_at_short_notice(fleet):
    fleet.settings("step_minutes = 60\n[reserve]\nservice_level = 0")
    fleet.prices({22: 0.1})
    rows = (f"car,{day} 09:00,{day} 17:00,40,{day} 08:00" for day in PAST)
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,booked_at", *rows]))
    fleet.run()
    # 40 km take 8 kWh, and 7 of the 13 hours until 06:00 lie in the day.
    assert fleet.rows("SELECT hour(start), expected_kw FROM site_power WHERE expected_kw > 0") == [
        (22, approx(8 * 7 / 13, abs=1e-5))
    ]
