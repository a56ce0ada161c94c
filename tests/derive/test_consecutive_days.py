"""What one day's plan owes to the next, also when the inputs change in between."""

import pytest
from pytest import approx

from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")

NEXT = "2026-06-11"


@pytest.fixture(autouse=True)
def days_of_prices(fleet):
    fleet.prices(days=4)


def test_a_trip_booked_after_yesterdays_plan_is_taken_off_the_battery(fleet):
    fleet.cars({"soc_start": 1, "soc_end": 0.1})
    fleet.run()
    fleet.trips(("10:00", "14:00", 150), (f"{NEXT} 06:00", f"{NEXT} 20:00", 200))
    fleet.run(NEXT)
    assert fleet.kpi("energy_in", NEXT)[0] == approx(45 - 20)


def test_the_last_chance_to_charge_for_a_trip_beyond_the_horizon_is_taken(fleet):
    fleet.trips(("08:00", "2026-06-13 13:00", 50), ("2026-06-13 13:00", "2026-06-13 18:00", 150))
    assert fleet.run().vehicles_at_risk == 0
    assert fleet.kpi("energy_in")[0] == approx(5 + 10 + 30 - 25)


def test_a_slow_charger_starts_today_for_tomorrows_long_trip(fleet):
    fleet.cars({"charge_kw": 2, "soc_start": 0.1})
    fleet.trips((f"{NEXT} 13:00", f"{NEXT} 20:00", 200))
    fleet.run()
    assert fleet.kpi("energy_in")[0] == approx(40 - 13 * 2)


def test_a_refill_left_to_the_look_ahead_is_made_the_next_day(fleet):
    fleet.settings(lookahead_hours=12)
    fleet.trips(("10:00", "14:00", 50))
    fleet.write("prices", f"start,buy_per_kwh\n{DAY} 00:00,0.3\n{NEXT} 00:00,0.1\n2026-06-13 00:00,0.1")
    fleet.run()
    fleet.run(NEXT)
    assert (fleet.kpi("energy_in")[0], fleet.kpi("energy_in", NEXT)[0]) == approx((0, 10))


def test_a_corrected_overnight_session_starts_from_the_correction(fleet):
    fleet.settings(lookahead_hours=12)
    header = "session_id,vehicle_id,arrival,departure,soc_arrival,soc_target"
    fleet.write("sessions", f"{header}\nx,car,{DAY} 18:00,{NEXT} 07:00,0.6,0.9")
    fleet.run()
    fleet.write("sessions", f"{header}\nx,car,{DAY} 23:30,{NEXT} 07:00,0.1,0.9")
    fleet.run(NEXT)
    assert fleet.kpi("energy_in", NEXT)[0] == approx(40)


def test_a_session_with_no_name_is_known_again_in_a_new_export(fleet):
    fleet.settings(lookahead_hours=12)
    overnight = f"{DAY} 18:00,{NEXT} 07:00,40"
    fleet.write("sessions", f"arrival,departure,energy_kwh\n{overnight}")
    fleet.run()
    fleet.write("sessions", f"arrival,departure,energy_kwh\n2026-06-01 08:00,2026-06-01 09:00,5\n{overnight}")
    fleet.run(NEXT)
    assert fleet.value("SELECT sum(power_kw) / 4 FROM schedule") == approx(40)


def test_an_old_session_does_not_hide_a_cars_bookings(fleet):
    fleet.write("sessions", "vehicle_id,arrival,departure,energy_kwh\ncar,2026-01-05 08:00,2026-01-05 12:00,5")
    fleet.trips(("08:00", "09:00", 50))
    fleet.run()
    assert fleet.kpi("energy_in")[0] == approx(10)


def test_a_day_on_which_nobody_comes_publishes_an_empty_plan(fleet):
    for name in ("sites", "vehicles"):
        (fleet.root / f"inputs/{name}.csv").unlink()
    fleet.write("sessions", "arrival,departure,energy_kwh\n2026-06-01 08:00,2026-06-01 09:00,5")
    assert fleet.run().objective == 0
    assert fleet.value("SELECT count(*) FROM site_power") == 96


def test_an_end_charge_that_cannot_be_met_is_reported(fleet):
    fleet.settings(lookahead_hours=12)
    fleet.write("sites", "site_id,import_limit_kw\nhome,0")
    fleet.cars({"soc_end": 0.8})
    assert "car ends the horizon 15.0 kWh below the charge that it should: site import limit" in fleet.run().text
