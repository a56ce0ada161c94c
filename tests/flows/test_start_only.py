"""Chargers that can only be started. A car holds 25 of 50 kWh, keeps 5, and charges at 10 kW with no losses."""

import json

import pytest

from evpipe import InputError
from evpipe_flows.pipelines.flex import flex
from evpipe_flows.runner import Runner
from tests.features.closed_loop.test_backtest import backtest, book
from tests.features.closed_loop.test_replan import kwh_by_hour, replan_at
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")

NEXT_DAY = "2026-06-11"
START_ONLY = "[charging]\nstart_only = true\n"


@pytest.fixture
def planned(fleet):
    """Filling up takes two and a half hours. The cheapest hour, at 02:00, has dear ones on both sides."""
    fleet.settings(START_ONLY)
    fleet.prices({1: 0.9, 2: 0.01, 3: 0.9, 10: 0.1, 11: 0.1, 12: 0.15}, default=0.5, days=2, sell=0)
    fleet.trips(("18:00", "20:00", 125))
    fleet.run()
    return fleet


def test_the_plan_and_its_baseline_are_unbroken_charges(planned):
    assert kwh_by_hour(planned) == {10: 10, 11: 10, 12: 5}
    assert planned.kpi("cost") == pytest.approx((2.75, 10 * 0.5 + 10 * 0.9 + 5 * 0.01))
    first = min((planned.root / "out" / DAY / "ocpp").glob("0*.json"))
    periods = json.loads(first.read_text())["chargingProfile"]["chargingSchedule"][0]["chargingSchedulePeriod"]
    assert [(period["startPeriod"] / 3600, period["limit"]) for period in periods] == [(0, 0), (10, 10_000), (12.5, 0)]


@pytest.mark.parametrize("method", ["exact", "h-abc"])
def test_a_call_moves_a_start_but_stops_no_charge(planned, method):
    planned.settings(f'{START_ONLY}[solver]\nmethod = "{method}"\n[replan]\nmissed_service_per_kwh = 2\n')
    calls = f"start,end,direction,power_kw\n{DAY} 10:00,{DAY} 11:00,up,10"
    planned.write("activations", calls)
    replan_at(planned, "09:00")
    assert kwh_by_hour(planned) == {11: 10, 12: 10, 13: 5}
    planned.write("activations", f"{calls}\n{DAY} 11:30,{DAY} 12:30,up,10")
    replan_at(planned, "11:10")
    assert kwh_by_hour(planned) == {11: 10, 12: 10, 13: 5}
    assert planned.value("SELECT DISTINCT method FROM runs WHERE flow = 'replan'") == method


def test_a_charge_under_way_that_would_break_a_new_limit_is_named(planned):
    planned.write("limits", f"start,end,import_limit_kw\n{DAY} 11:00,{DAY} 12:00,4")
    assert "the charge of car is under way, and would break a limit" in replan_at(planned, "10:30").text
    assert 11 not in kwh_by_hour(planned)


def test_an_award_is_not_taken_for_held_and_nothing_is_bid(planned):
    planned.settings(START_ONLY + '[market]\nunit = "ours"\n')
    award = f"ours,{DAY} 10:00,{DAY} 11:00,up,0.005,0.005,100"
    planned.write("asm_bids", f"unit,start,end,direction,offered_mw,awarded_mw,price_per_mwh\n{award}")
    assert f"none of the power awarded for {DAY} 10:00 to {DAY} 11:00 is held" in replan_at(planned, "09:00").text
    with pytest.raises(InputError, match="nothing safe to bid"):
        flex(Runner(), str(planned.root))


def test_a_charge_runs_on_through_midnight(fleet):
    fleet.settings(START_ONLY)
    fleet.prices({23: 0.1, 0: 0.9}, days=2, sell=0)
    fleet.trips(("18:00", "22:00", 50))
    fleet.run()
    assert kwh_by_hour(fleet) == {23: 10}
    fleet.run(NEXT_DAY)
    assert kwh_by_hour(fleet, day=NEXT_DAY) == {0: 10, 1: 10, 2: 5}
    # Charging on arrival began at 22:00.
    assert fleet.value(f"SELECT sum(baseline_kw) / 4 FROM result_schedule WHERE day = '{NEXT_DAY}'") == 15


def test_a_backtest_starts_one_car_after_the_other_behind_a_fuse(fleet):
    fleet.settings(START_ONLY + "[backtest]\ndistances_known = true\n")
    fleet.write("circuits", "circuit_id,limit_a\nfuse,20")
    fleet.write("chargers", "charger_id,circuit_id,max_kw,phases\nP1,fuse,11,L1 L2 L3\nP2,fuse,11,L1 L2 L3")
    fleet.cars({}, {"vehicle_id": "van"})
    fleet.prices(dict.fromkeys(range(5, 10), 0.1), default=0.5, sell=0)
    book(fleet, *(f"{name},{DAY} 18:00,{DAY} 20:00,125,2026-06-01 12:00" for name in ("car", "van")))
    results = backtest(fleet, "round(energy_bill, 6), peak_kw, short_trips")
    assert results["on arrival"] == (25, 10, 0)
    assert results["replanning"] == results["hindsight"] == (5, 10, 0)
