"""Days that break other schedulers. Expected values are worked out by hand from the `fleet` fixture."""

import pytest
from pytest import approx

from evpipe import InputError
from tests.support import DAY, evpipe

pytestmark = pytest.mark.usefixtures("no_report")

SHORTFALLS = "SELECT round(missing_kwh, 6), cause FROM shortfalls ORDER BY departure"


@pytest.mark.parametrize(("day", "steps"), [("2026-03-29", 92), ("2026-10-25", 100)])
def test_clock_changes(fleet, day, steps):
    fleet.prices({4: 0.1}, day=day)
    fleet.trips((f"{day} 08:00", f"{day} 09:00", 50))
    fleet.run(day)
    assert fleet.value("SELECT count(DISTINCT start) FROM site_power") == steps
    assert fleet.power(day=day) == {"04:00": 10, "04:15": 10, "04:30": 10, "04:45": 10}


def test_host_in_another_time_zone(fleet):
    fleet.prices({3: 0.1})
    fleet.trips(("08:00", "09:00", 12.5))
    env = {"TZ": "Pacific/Auckland"}
    assert evpipe("run", "-w", fleet.root, "--day", DAY, "--no-prefect", env=env).returncode == 0
    printed = evpipe("query", "-w", fleet.root, "--csv", "select day, start from schedule where power_kw > 0", env=env)
    assert printed.stdout == "day,start\n2026-06-10,2026-06-10T03:00:00+02:00\n"


def test_a_car_below_its_minimum_does_not_discharge_until_above_it(fleet):
    fleet.cars({"soc_start": 0.04, "discharge_kw": 10})
    fleet.prices({0: 0.1, 1: 0.9, 2: 0.1}, default=0.1)
    fleet.run()
    # 2 + 10 kWh by 01:00, of which 7 are above the 5 kWh floor.
    assert fleet.kpi("cost")[0] == approx(10 * 0.1 - 7 * 0.9)
    assert fleet.value("SELECT min(soc) FROM schedule WHERE power_kw < 0") == approx(0.1)


def test_a_car_above_its_maximum_does_not_charge_until_below_it(fleet):
    fleet.cars({"soc_start": 0.95, "soc_max": 0.8})
    fleet.prices(default=-0.1)
    fleet.trips(("08:00", "09:00", 50))
    fleet.run()
    assert fleet.power() == {"09:00": 10}


def test_an_unreachable_target_is_charged_as_far_as_possible(fleet):
    fleet.write("sessions", f"vehicle_id,arrival,departure,soc_arrival,soc_target\ncar,{DAY} 08:00,{DAY} 10:00,0.2,0.9")
    summary = fleet.run()
    assert list(fleet.power().values()) == [10] * 8
    assert fleet.rows(SHORTFALLS) == [(15, "too little time to charge")]
    assert summary.objective == approx(20 * 0.3 + 15 * 5)
    assert "car lacks 15.0 kWh at 10:00: too little time to charge" in summary.text


@pytest.mark.parametrize(
    ("limit", "cause"), [("import_limit_kw\nhome,10", "site import limit"), ("sockets\nhome,1", "no free socket")]
)
def test_a_shared_limit_is_named_as_the_cause(fleet, limit, cause):
    fleet.write("sites", f"site_id,{limit}")
    fleet.cars({}, {"vehicle_id": "van"})
    fleet.trips(("01:00", "09:00", 150), ("01:00", "09:00", 150, "van"))
    fleet.run()
    assert fleet.rows("SELECT round(sum(missing_kwh), 6), cause FROM shortfalls GROUP BY 2") == [(10, cause)]


def test_a_trip_longer_than_the_range_leaves_full(fleet):
    fleet.trips(("08:00", "18:00", 300))
    fleet.run()
    assert fleet.value("SELECT soc FROM schedule WHERE strftime(start, '%H:%M') = '07:45'") == approx(1)
    assert fleet.rows(SHORTFALLS) == [(15, "trip longer than the range")]


def test_a_booking_across_midnight_is_charged_for_once(fleet):
    fleet.prices(days=2)
    fleet.trips(("22:00", "2026-06-11 06:00", 150))
    fleet.run()
    fleet.run("2026-06-11")
    assert fleet.kpi("energy_in")[0] == approx(10)
    first = (
        "SELECT strftime(start, '%H:%M'), soc - power_kw / 200 FROM schedule WHERE day = '2026-06-11' ORDER BY start"
    )
    assert fleet.rows(first)[0] == ("06:00", approx(0.1))
    assert fleet.rows(SHORTFALLS) == []


def test_negative_prices_never_burn_energy_within_a_step(fleet):
    fleet.cars({"soc_start": 1, "discharge_kw": 10, "charge_efficiency": 0.8})
    fleet.settings("step_minutes = 60")
    fleet.prices({12: -1.0}, default=0.3, sell=-2.0)
    assert fleet.run().objective == approx(0, abs=1e-6)
    assert fleet.power() == {}


def test_a_sell_price_above_the_buy_price_is_earned_only_by_real_exports(fleet):
    fleet.settings("step_minutes = 60")
    fleet.cars({"discharge_kw": 10})
    fleet.prices(default=0.1, sell=0.2)
    # Twelve hours in and twelve out; buying and selling at once would earn twice that.
    assert fleet.run().objective == approx(12 * 10 * (0.1 - 0.2), rel=0.001)


def test_no_bookings_at_all(fleet):
    summary = fleet.run()
    assert fleet.rows("SELECT count(*), max(abs(power_kw)), min(soc) FROM schedule") == [(96, 0, 0.5)]
    assert summary.vehicles_at_risk == 0


def test_prices_that_end_at_midnight_still_ready_an_early_trip(fleet):
    fleet.settings(lookahead_hours=12)
    fleet.prices({22: 0.1})
    fleet.trips(("2026-06-11 00:30", "2026-06-11 20:00", 150))
    fleet.run()
    assert fleet.power() == {"22:00": 10, "22:15": 10, "22:30": 10, "22:45": 10}
    assert fleet.value("SELECT count(*) FROM schedule") == 96
    assert "2026-06-11 00:00 to 2026-06-11 12:00" in fleet.value(
        "SELECT message FROM notices WHERE topic = 'look-ahead'"
    )


def test_missing_prices_name_the_gap(fleet):
    lines = (fleet.root / "inputs/prices.csv").read_text().splitlines()
    fleet.write("prices", "\n".join(lines[:11] + lines[14:]))
    with pytest.raises(InputError, match="2026-06-10 10:00 to 2026-06-10 13:00"):
        fleet.run()
    assert fleet.rows("SELECT status FROM runs") == [("failed",)]


def test_an_overloaded_site_is_reported_and_stops_nothing(fleet):
    fleet.write("sites", "site_id,import_limit_kw\nhome,10\nworks,20")
    fleet.cars({}, {"vehicle_id": "van", "site_id": "works"})
    fleet.write("load", f"start,site_id,power_kw\n{DAY} 00:00,works,25\n{DAY} 06:00,works,15")
    fleet.trips(("08:00", "09:00", 50), ("08:00", "09:00", 50, "van"))
    summary = fleet.run()
    assert "site works: its own load exceeds its import limit by up to 5.0 kW" in summary.text
    assert min(fleet.power()) == "00:00"
    assert min(fleet.power("van").items()) == ("06:00", 5)
