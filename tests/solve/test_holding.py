from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from evpipe.audit import AuditError, audit
from evpipe.audit.limits import violations
from evpipe.audit.replay import replay
from evpipe.problem import Awards, Horizon, Problem, Schedule, Sites, Stays, Terms
from evpipe.solve import holding
from evpipe.solve.corridor import with_called_schedules
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from tests.random_fleets import random_microgrid, random_problem, with_minutes, with_wiring


def fleet(up_kw, down_kw=0, cars=1, sites=None, **changes):
    """Ideal cars of 40 kWh and 10 kW, each at its own site, for a step an hour."""
    steps = len(up_kw)
    own = {"battery_kwh": 40, "charge_kw": 10, "discharge_kw": 10, "end_step": steps, "site": np.arange(cars)}
    awards = Awards(np.array(up_kw, float), np.zeros(steps) + down_kw, 2.0)
    return Problem(
        Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, steps, steps),
        Sites.build(cars, steps, **{"buy_per_kwh": 0.2, "sell_per_kwh": 0.1} | (sites or {})),
        Stays.build(cars, **own | changes),
        Terms(awards=awards),
    )


def planned(problem, method="exact", **options):
    return audit(problem, solve(problem, method, SolveOptions(**options)))


@pytest.mark.parametrize("method", ["exact", "admm"])
def test_an_empty_car_buys_what_a_call_would_take_and_sells_it_if_none_comes(method):
    plan = planned(fleet([0, 8, 0]), method)
    assert plan.schedule.power_kw == approx([8, 0, -8], abs=1e-4)
    assert plan.objective == approx(8 * (0.2 - 0.1), abs=1e-4)


def test_a_full_car_makes_room_for_a_downward_call():
    plan = planned(fleet([0, 0, 0], [0, 6, 0], arrival_kwh=40, required_kwh=40))
    assert plan.schedule.power_kw == approx([-6, 0, 6], abs=1e-4)


def test_time_to_recharge_between_two_awards_saves_holding_energy_for_both():
    assert planned(fleet([10, 0, 10, 0], arrival_kwh=10, required_kwh=10)).objective == approx(0)
    assert planned(fleet([0, 10, 10, 0, 0], arrival_kwh=10, required_kwh=10)).objective == approx(1, abs=1e-4)


def test_what_cannot_be_held_is_spread_evenly_and_no_driver_pays_for_it():
    plan = planned(fleet([10, 10], arrival_kwh=36, required_kwh=30, charge_kw=0))
    assert plan.called.lacking_kw[0] == approx([7, 7], abs=1e-4)
    assert plan.replay.shortfall_kwh == approx(0, abs=1e-5)


def test_a_call_keeps_the_sites_limit():
    plan = planned(fleet([10], arrival_kwh=40, sites={"export_limit_kw": 4, "sell_per_kwh": 0}))
    assert plan.called.lacking_kw[0] == approx([6], abs=1e-4)


def test_a_car_that_only_charges_moves_its_charging_into_an_upward_award():
    plan = planned(fleet([0, 10, 0], discharge_kw=0, required_kwh=10, sites={"buy_per_kwh": [0.1, 0.3, 0.2]}))
    assert plan.schedule.power_kw == approx([0, 10, 0], abs=1e-4)


def test_a_call_is_measured_against_the_position():
    problem = fleet([5], arrival_kwh=40, sites={"sell_per_kwh": 0})
    awards = replace(problem.terms.awards, baseline_kw=np.array([-8.0]))
    assert planned(replace(problem, terms=Terms(awards=awards))).called.lacking_kw[0] == approx([3], abs=1e-4)


def test_a_large_fleet_is_planned_again_a_few_sites_at_a_time(monkeypatch):
    monkeypatch.setattr(holding, "FEW_SLOTS", 6)
    monkeypatch.setattr(holding, "SECONDS_PER_SLOT", 1e9)
    plan = planned(fleet([0, 45, 0], cars=6))
    assert plan.called.lacking_kw == approx(0, abs=1e-4)
    assert plan.objective == approx(4.5, abs=1e-3)


def test_a_battery_above_its_highest_charge_is_not_charged_back_to_there():
    problem = fleet([5, 0, 0], arrival_kwh=40, max_kwh=30, required_kwh=40, sites={"sell_per_kwh": 0})
    idle = Schedule(np.zeros(3), np.zeros((1, 3)))
    assert audit(problem, with_called_schedules(problem, idle)).called.lacking_kw[0] == approx([5, 0, 0])


@pytest.mark.parametrize(
    ("up_kw", "down_kw", "fault"),
    [
        ([0, -11, 0], [0, 0, 0], "discharges above its highest power"),
        ([0, -10, 0], [0, 0, 0], "leaves with less"),
        ([5, -5, 0], [0, 0, 0], "prepares for a call"),
        ([0, 0, 0], [10, 10, 10], "past its highest charge"),
    ],
)
def test_the_audit_refuses_a_false_proof(up_kw, down_kw, fault):
    problem = fleet([0, 10, 0], arrival_kwh=20, required_kwh=15)
    with pytest.raises(AuditError, match=fault):
        audit(problem, Schedule(np.zeros(3), np.zeros((1, 3)), called_kw=np.array([up_kw, down_kw], float)))


def test_the_audit_refuses_a_proof_that_holds_only_if_calls_have_one_direction():
    """One car recharges after an upward call just when the other takes a downward one, on a connection for one."""
    problem = fleet([10, 0], [0, 10], arrival_kwh=20, sites={"import_limit_kw": 10})
    problem = replace(
        problem, stays=Stays.build(2, battery_kwh=40, charge_kw=10, discharge_kw=10, end_step=2, arrival_kwh=20)
    )
    called_kw = np.array([[-10, 10, 0, 0], [0, 0, 0, 10]], float)
    with pytest.raises(AuditError, match="in both directions.*import limit"):
        audit(problem, Schedule(np.zeros(4), np.zeros((1, 2)), called_kw=called_kw))


def with_awards(problem, seed):
    rng = np.random.default_rng(seed)
    power_kw = rng.uniform(1, 12, (2, problem.horizon.steps)) * (rng.random((2, problem.horizon.steps)) < 0.3)
    return replace(problem, terms=replace(problem.terms, awards=Awards(*power_kw, 2.0)))


def answer(problem, plan, calls):
    """Each slot takes the power of its step's call (0 up, 1 down, 2 none), changed to keep it in the corridor."""
    stays, hours, power_kw = problem.stays, problem.horizon.step_hours, plan.schedule.power_kw.copy()
    choices_kw = np.array([*plan.schedule.called_kw, plan.schedule.power_kw])
    for slot, row in enumerate(stays.slot_stay):
        power_kw[slot], gain, loss = 0, stays.charge_efficiency[row] * hours, hours / stays.discharge_efficiency[row]
        idle_kwh = replay(problem, replace(plan.schedule, power_kw=power_kw)).energy_kwh[slot]
        bounds_kw = [kwh / (gain if kwh > 0 else loss) for kwh in plan.called.energy_kwh[:, slot] - idle_kwh]
        power_kw[slot] = np.clip(choices_kw[calls[stays.slot_step[slot]], slot], *bounds_kw)
    return replace(plan.schedule, power_kw=power_kw, offered_kw=None)


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 18, 22])
def test_what_is_held_is_delivered_under_a_mixed_pattern_of_calls(seed):
    problem = (random_microgrid if seed % 4 == 1 else random_problem)(seed, steps=8)
    problem = with_awards(with_wiring(with_minutes(problem), seed) if seed % 2 == 0 else problem, seed)
    awarded_kw, none = problem.terms.awards.power_kw, np.zeros(len(problem.stays))
    free = replace(problem, stays=replace(problem.stays, min_charge_kw=none, min_is_offer=none > 0))
    solved = solve(problem, "exact", SolveOptions(gap=0.05, time_limit_seconds=3))
    for schedule in (solved, with_called_schedules(problem, solve(holding.without_awards(problem), "exact"))):
        plan, steps = audit(problem, schedule), np.arange(8)
        calls = np.random.default_rng(seed).integers(2, size=8)
        calls = np.where(awarded_kw[calls, steps] > 0, calls, np.where(awarded_kw[1 - calls, steps] > 0, 1 - calls, 2))
        answered = answer(problem, plan, calls)
        replayed = replay(free, answered)
        # Near the top of the corridor, a battery that tapers takes less than the plan's power by itself.
        assert [fault for fault in violations(free, answered, replayed) if "taper" not in fault] == []
        assert (replayed.shortfall_kwh <= plan.replay.shortfall_kwh + 1e-3).all()
        moved_kw = (replayed.grid_kw - plan.replay.grid_kw).sum(axis=0)
        for side, sign in enumerate((-1, 1)):
            held_kw = awarded_kw[side] - plan.called.lacking_kw[side]
            assert (sign * moved_kw >= held_kw - 1e-3)[calls == side].all()
