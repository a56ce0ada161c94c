"""Each further term, in both methods, against a hand calculation."""

import pytest
from pytest import approx

from evpipe import InputError
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(params=["exact", "admm"])
def objective(request, fleet):
    return lambda day=DAY: approx(fleet.run(day, request.param).objective, rel=0.002, abs=0.002)


def test_self_consumption_outweighs_a_cheaper_night(fleet, objective):
    fleet.settings("[objective]\nself_consumption_per_kwh = 0.5")
    fleet.prices({3: 0.1})
    fleet.cars({"soc_end": 0.7})
    fleet.write("pv", f"start,power_kw\n{DAY} 00:00,0\n{DAY} 12:00,10\n{DAY} 13:00,0")
    assert objective() == 0


def test_delay_outweighs_a_cheaper_evening(fleet, objective):
    fleet.settings("step_minutes = 60\n[objective]\ndelay_per_kwh_hour = 0.02")
    fleet.prices({20: 0.1})
    fleet.cars({"soc_end": 0.8})
    assert objective() == 15 * 0.3 + 5 * 0.02


def test_a_squared_shortfall_is_shared(fleet, objective):
    fleet.settings("[objective]\nshortfall_squared_per_kwh2 = 1\nfleet_import_limit_kw = 10")
    fleet.write("sites", "site_id\nhome\nworks")
    fleet.cars({"soc_end": 0.1}, {"vehicle_id": "van", "site_id": "works", "soc_end": 0.1})
    fleet.trips(("01:00", "09:00", 150), ("01:00", "09:00", 150, "van"))
    assert objective() == 10 * 0.3 + 10 * 5 + 2 * 5**2
    assert fleet.rows("SELECT DISTINCT cause FROM shortfalls") == [("fleet power limit",)]


def test_squared_tracking(fleet, objective):
    fleet.settings("[objective]\ntracking_squared_per_kw2h = 0.05")
    fleet.write("target", f"start,power_kw\n{DAY} 00:00,0\n{DAY} 12:00,8\n{DAY} 13:00,0")
    # 0.3 p + 0.05 (p - 8)² is least at p = 5.
    assert objective() == 0.3 * 5 + 0.05 * 3**2


def test_an_intraday_price_adds_to_the_bill(fleet, objective):
    fleet.settings('[objective]\nintraday_tariff = "id"')
    rows = "\n".join(f"{DAY} {hour},id,{price}" for hour, price in (("00:00", 0.2), ("14:00", 0.05), ("15:00", 0.2)))
    fleet.write("prices/intraday", f"start,tariff,buy_per_kwh\n{rows}")
    fleet.cars({"soc_end": 0.7})
    assert objective() == 10 * 0.35
    assert fleet.kpi("fleet_power_cost") == approx((0.5, 2), abs=0.01)


def test_a_demand_charge_counts_only_above_the_months_peak(fleet, objective):
    fleet.settings("[tariffs.default]\ndemand_charge_per_kw = 2")
    fleet.prices({2: 0.1}, days=2)
    fleet.write("peaks", "time,power_kw\n2026-05-20,50\n2026-06-02,1")
    sessions = f"car,{DAY} 00:00,{DAY} 04:00,12\ncar,2026-06-11 00:00,2026-06-11 04:00,6"
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\n{sessions}")
    assert objective() == 9 * 0.3 + 3 * 0.1 + (3 - 1) * 2
    assert objective("2026-06-11") == 3 * 0.3 + 3 * 0.1


@pytest.mark.parametrize(("earlier_kw", "shaved_kw"), [(900, 10), (996, 4), (1200, 0)])
def test_peak_shaving_earns_down_to_the_months_peak(fleet, objective, earlier_kw, shaved_kw):
    fleet.settings("[peak_shaving]\nreward_per_kw = 1")
    fleet.prices(sell=0.1)
    fleet.cars({"discharge_kw": 10})
    load = f"2026-06-01 00:00,{earlier_kw}\n2026-06-02 00:00,900\n{DAY} 18:00,1000\n{DAY} 19:00,900"
    fleet.write("grid_load", f"start,power_kw\n{load}")
    assert objective() == shaved_kw * (0.3 - 0.1 - 1)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[peak_shaving]\nreward_per_kw = 1", "no grid_load for 2026-06-10 00:00"),
        ("[peak_shaving]\nreward_per_kw = 2\npenalty_per_kw = 1", "at least reward_per_kw"),
        ('[objective]\nintraday_tariff = "id"', "'id' has no prices"),
        ("[objective]\ntracking_per_kwh = 1", "no target"),
    ],
)
def test_a_term_that_lacks_its_input_is_an_error(fleet, tables, message):
    fleet.settings(tables)
    with pytest.raises(InputError, match=message):
        fleet.run()
