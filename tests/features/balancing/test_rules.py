"""Each rule of the model in a case small enough to work out by hand, and the audit's refusal of what breaks it."""

from dataclasses import replace

import numpy as np
import pytest

from evpipe.audit import AuditError
from evpipe.features.balancing.checks import audit_appointments
from evpipe.features.balancing.community import Appointments
from evpipe.features.balancing.margin import margin_kwh, value_at_risk
from tests.features.balancing.communities import balanced, calls, community

NAN = np.nan
TRIP_AT_20 = {
    "vehicle_id": "car",
    "follows": [False, True],
    "arrival_h": [0, 22],
    "first_step": [0, 22],
    "departure_h": [20, 24],
    "end_step": [20, 24],
    "required_kwh": [22, 0],
    "trip_kwh": [17, 0],
}
CASES = {
    "the plug's power and the allowance": (
        community({12: 30}, plug_kw=6, allowance_minutes=10),
        {(0, 0, 12): 5},
        "more than its hour",
    ),
    "a full battery": (
        community({12: 30}, stays={"max_kwh": 29, "charge_efficiency": 0.8}),
        {(0, 0, 12): 5},
        "past its highest charge",
    ),
    "the V2G loss": (
        community({18: -30}, stays={"arrival_kwh": 10, "discharge_efficiency": 0.8}),
        {(0, 0, 18): -4},
        "past its lowest charge",
    ),
    # 10 (1 - (40 + e) / 50) / 0.5 = e
    "the taper": (
        community({12: 30}, stays={"arrival_kwh": 40, "taper_soc": 0.5}),
        {(0, 0, 12): round(4 / 1.4, 4)},
        "taper",
    ),
    "the import limit": (community({12: 30}, sites={"import_limit_kw": 7}), {(0, 0, 12): 7}, "import limit"),
    "the export limit": (community({18: -30}, sites={"export_limit_kw": 3}), {(0, 0, 18): -3}, "export limit"),
    "the balance": (community({12: 4}), {(0, 0, 12): 4}, "overshoot"),
    "a later trip": (community({18: -30}, 2, stays=TRIP_AT_20), {(0, 0, 18): -3}, "less than it needs"),
    "the drive there and back": (
        community({18: -30}, 2, stays=TRIP_AT_20, cars_km=2, drivers={"kwh_per_km": 0.25}),
        {(0, 0, 18): -2},
        "less than it needs",
    ),
    "the charge carried over": (
        community({12: 6, 18: -30}, stays={"arrival_kwh": 5, "charge_efficiency": 0.9, "discharge_efficiency": 0.5}),
        {(0, 0, 12): 6, (0, 0, 18): -2.7},
        "overshoot",
    ),
}


def appointments(plan):
    stay, station, hour = np.array(list(plan)).T
    return Appointments(stay, station, hour, np.array(list(plan.values()), float))


@pytest.mark.parametrize("method", ["exact", "hho"])
@pytest.mark.parametrize("name", CASES)
def test_the_energy_is_limited_by(name, method):
    town, expected, refusal = CASES[name]
    town = replace(town, rules=town.rules.model_copy(update={"method": method, "iterations": 15}))
    assert calls(town) == pytest.approx(expected, abs=1e-3)
    with pytest.raises(AuditError, match=refusal):
        audit_appointments(town, appointments({key: 1.01 * kwh for key, kwh in expected.items()}))


@pytest.mark.parametrize(
    ("town", "forbidden", "refusal"),
    [
        (community({18: -5}, drivers={"remaining_cycles": 199.0}), {(0, 0, 18): -5}, "too few cycles"),
        (community({12: 5}, cars_km=3.01), {(0, 0, 12): 5}, "too far"),
        (community({20: 5}, 2, stays=TRIP_AT_20), {(0, 0, 20): 5}, "booked or away"),
        (community({19: 5}, 2, stays=TRIP_AT_20, cars_km=1), {(0, 0, 19): 5}, "booked or away"),
        (community({12: 5}, drivers={"charge_from_hour": 9.0, "max_wait_hours": 2.0}), {(0, 0, 12): 5}, "waits longer"),
        (community({12: 5}, service="congestion"), {(0, 0, 12): 5}, "outside the service"),
        (community({18: -5}, service="renewable"), {(0, 0, 18): -5}, "outside the service"),
        (community({3: -5}, from_hour=6), {(0, 0, 3): -5}, "outside the service"),
        (community({12: 5}, stays={"arrival_kwh": 49.5}), {(0, 0, 12): 0.5}, "too small"),
        (community({12: 5}, stays={"min_charge_kw": 6}), {(0, 0, 12): 5}, "below its lowest power"),
        (
            community({12: 5}, stays={"arrival_kwh": 0.2}, cars_km=2, drivers={"kwh_per_km": 0.2}),
            {(0, 0, 12): 5},
            "runs empty",
        ),
    ],
)
def test_no_car_is_called_against_a_rule(town, forbidden, refusal):
    assert calls(town) == {}
    with pytest.raises(AuditError, match=refusal):
        audit_appointments(town, appointments(forbidden))


def test_one_car_to_a_plug_and_one_call_to_a_car():
    crowded, lonely = community({12: 30}, 2, stays={"charge_kw": [7, 10]}), community({11: 8, 12: 30})
    assert calls(crowded) == {(1, 0, 12): 10}
    assert calls(lonely) == {(0, 0, 12): 10}
    with pytest.raises(AuditError, match="no free plug"):
        audit_appointments(crowded, appointments({(0, 0, 12): 5, (1, 0, 12): 5}))
    with pytest.raises(AuditError, match="called twice"):
        audit_appointments(lonely, appointments({(0, 0, 11): 5, (0, 0, 12): 5}))


def test_a_small_fleet_serves_the_peak():
    town = community({17: -20, 18: -40, 19: -20}, drivers={"discharge_from_hour": 17.0})
    assert calls(town) == {(0, 0, 18): -10}


@pytest.mark.parametrize(("time_weight", "distance_weight", "late_stay"), [(9.0, 1.0, 1), (1.0, 9.0, 0)])
def test_the_driver_who_minds_least_comes_late_and_waits(time_weight, distance_weight, late_stay):
    drivers = {"charge_from_hour": 11.0, "time_weight": [time_weight, 3.0], "distance_weight": distance_weight}
    result = balanced(community({11: 5, 12: 10}, 2, drivers=drivers, allowance_minutes=0))
    late = result.booked.hour == 12
    assert result.booked.stay[late].tolist() == [late_stay]
    assert result.wait_minutes[late].tolist() == pytest.approx([30])
    assert result.wait_minutes[~late].tolist() == [0]
    assert result.figures()["time_preferences_met_pct"][0] == 50


def test_a_window_may_run_over_midnight():
    drivers = {"discharge_from_hour": 22.0, "discharge_to_hour": 2.0}
    for hour, hours_late in {23: 0, 1: 0, 2: 1, 20: -2}.items():
        assert balanced(community({hour: -5}, drivers=drivers)).taken.hours_late.tolist() == [hours_late]


@pytest.mark.parametrize("seed", range(12))
def test_both_methods_pass_the_audit_on_odd_fleets_and_hho_never_beats_the_bound(seed):
    rng = np.random.default_rng(seed)

    def for_cars(*values):
        return rng.choice(values, 4).repeat(2)

    leaves, trip_kwh = rng.integers(6, 20, 4), rng.uniform(0, 25, 4)
    since, until = np.column_stack([0 * leaves, leaves + 2]).ravel(), np.column_stack([leaves, 0 * leaves + 24]).ravel()
    stays = {
        "follows": [False, True] * 4,
        **{"arrival_h": since, "first_step": since, "departure_h": until, "end_step": until},
        "trip_kwh": np.column_stack([trip_kwh, 0 * trip_kwh]).ravel(),
        "required_kwh": np.column_stack([trip_kwh + 5, rng.uniform(0, 12, 4)]).ravel(),
        "arrival_kwh": for_cars(2, 15, 30, 47),
        "max_kwh": 45,
        "taper_soc": for_cars(1, 0.6),
        "min_charge_kw": for_cars(0, 4),
        "self_discharge_per_day": for_cars(0, 0.05),
        "charge_efficiency": for_cars(1, 0.85),
        "discharge_efficiency": for_cars(1, 0.85),
    }
    town = community(
        dict(zip(range(4, 24, 3), rng.uniform(-15, 15, 7))),
        8,
        stations_km=(0, 1.5),
        cars_km=rng.uniform(-1, 2.5, 8),
        stays=stays,
        sites={"sockets": [2, np.inf, 0], "import_limit_kw": 12, "export_limit_kw": 9},
        drivers={"kwh_per_km": 0.3, "charge_from_hour": for_cars(NAN, 9, 14), "max_wait_hours": for_cars(NAN, 4)},
        gap=0.05,
    )
    exact = balanced(town)
    hho = balanced(replace(town, rules=town.rules.model_copy(update={"method": "hho", "iterations": 5})))
    assert len(exact.booked) > 0
    assert hho.imbalance_kwh >= exact.solution.imbalance_bound_kwh - 1e-6


def test_value_at_risk_by_hand():
    # The returns are 10%, -20%, 0, 30% and -10%: their mean is 2% and their lower quartile -10%.
    expected = np.tile([100.0, -100.0], (5, 1))
    risk = value_at_risk(expected, expected + np.array([10, -20, 0, 30, -10])[:, None], 0.75)
    assert risk == pytest.approx([0.12, 0.12])
    assert margin_kwh(np.array([50.0, -50.0]), risk) == pytest.approx([-6, -6])


def test_the_margin_is_finite_near_zero_and_absent_without_history():
    balances = np.array([[0, 100, NAN], [1, 100, NAN], [1e-12, 100, NAN], [-1, 100, 5], [0, 100, 50], [1, 100, 5]])
    risk = value_at_risk(balances[:-1], balances[1:], 0.95)
    assert 0 < risk[0] < 0.5
    assert risk[1:].tolist() == [0, 0]
    assert value_at_risk(np.zeros((9, 1)), np.array([[0]] * 8 + [[-5]]), 0.95).tolist() == [1]
