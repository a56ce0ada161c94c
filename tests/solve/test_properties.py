import itertools
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.problem import Generators, Horizon, Problem, Sites, Stays, Terms
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.exact import build_model
from evpipe.solve.lp.highs import LinearProgramme
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from tests.random_fleets import random_microgrid, random_problem


@pytest.mark.parametrize("seed", range(60))
def test_random_fleets_pass_the_audit_within_the_gap(seed):
    problem = random_problem(seed)
    plan = audit(problem, solve(problem, "exact"))
    assert plan.gap <= 0.003  # The gap of the search, of summed parts, and of the tangents to squares.
    for until_full in (False, True):
        # It may let a battery drift below its floor, which the model pays a little to prevent.
        assert plan.lower_bound <= audit(problem, charge_on_arrival(problem, until_full=until_full)).objective + 0.05


@pytest.mark.parametrize("seed", range(30))
def test_random_microgrids_pass_the_audit_within_the_gap(seed):
    problem = random_microgrid(seed, steps=10)
    plan = audit(problem, solve(problem, "exact"))
    assert plan.gap <= 0.003
    assert plan.lower_bound <= audit(problem, charge_on_arrival(problem)).objective + 0.05


def two_cars(steps=3, sites=None, **stays):
    horizon = Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, steps, steps)
    columns = {"end_step": steps, "battery_kwh": 10, "arrival_kwh": 5, "charge_kw": 4, "discharge_kw": 4} | stays
    return Problem(horizon, Sites.build(1, steps, **(sites or {})), Stays.build(2, **columns))


@pytest.mark.parametrize("seed", range(12))
def test_exact_matches_enumeration(seed):
    """With whole numbers and no losses, some optimum has whole powers, so trying them all finds it."""
    rng = np.random.default_rng(seed)
    buy = rng.integers(-2, 6, 3) / 10
    sell = buy + rng.integers(-2, 2, 3) / 10
    start, required, sockets = rng.integers(0, 5, 2), rng.integers(0, 5, 2), rng.integers(1, 3)
    sites = {"buy_per_kwh": buy, "sell_per_kwh": sell, "import_limit_kw": 4, "sockets": sockets}
    limits = {"battery_kwh": 6, "min_kwh": 2, "max_kwh": 5, "charge_kw": 3, "discharge_kw": 2, "min_charge_kw": 2}
    problem = two_cars(sites=sites, arrival_kwh=start, required_kwh=required, **limits)

    power = np.array(list(itertools.product([-2, -1, 0, 2, 3], repeat=6))).reshape(-1, 2, 3)
    energy, grid = start[:, None] + power.cumsum(axis=2), power.sum(axis=1)
    valid = ~(((power > 0) & (energy > 5)) | ((power < 0) & (energy < 2))).any(axis=(1, 2))
    valid &= (grid <= 4).all(axis=1) & ((power != 0).sum(axis=1) <= sockets).all(axis=1)
    cost = (np.where(grid > 0, buy, sell) * grid).sum(axis=1) + 5 * np.maximum(required - energy[:, :, -1], 0).sum(
        axis=1
    )

    plan = audit(problem, solve(problem, "exact", SolveOptions(gap=0)))
    assert plan.objective == pytest.approx(cost[valid].min(), abs=1e-6)
    assert plan.gap < 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_a_microgrid_matches_enumeration(seed):
    """Two cars with due times share a socket, beside a battery and a generator with a lowest power."""
    rng = np.random.default_rng(seed)
    buy, load, fuel = rng.integers(1, 9, 3) / 10, rng.integers(0, 3, 3), rng.integers(2, 7) / 10
    start, required = np.array([0, 1, 1]), np.array([*rng.integers(1, 4, 2), 1])
    due, price = np.array([*rng.integers(1, 3, 2), np.inf]), np.array([*rng.integers(1, 8, 2) / 10, 0])
    columns = {"battery_kwh": [4, 4, 2], "charge_kw": [2, 2, 1], "discharge_kw": [0, 1, 1], "end_step": 3}
    columns |= {"arrival_kwh": start, "required_kwh": required, "due_h": due, "lateness_per_hour": price}
    problem = replace(
        two_cars(sites={"buy_per_kwh": buy, "sell_per_kwh": 0.05, "load_kw": load, "import_limit_kw": 2, "sockets": 1}),
        stays=Stays.build(3, purpose=["session", "session", "storage"], **columns),
        generators=Generators.build(1, max_kw=3, min_kw=2, cost_per_kwh=fuel),
    )

    in_a_step = [
        powers for powers in itertools.product([0, 1, 2], [-1, 0, 1, 2], [-1, 0, 1], [0, 2, 3]) if 0 in powers[:2]
    ]
    plans = np.array(list(itertools.product(in_a_step, repeat=3)))
    power, made = plans[:, :, :3], plans[:, :, 3]
    energy, grid = start + power.cumsum(axis=1), load + power.sum(axis=2) - made
    valid = ((energy >= 0) & (energy <= [4, 4, 2])).all(axis=(1, 2)) & (grid <= 2).all(axis=1)
    ready = np.where(start < required, 1, 0)
    for step in range(3):
        ready = np.where(energy[:, step] < required, min(step + 2, 3), ready)
    cost = (np.where(grid > 0, buy, 0.05) * grid + fuel * made).sum(axis=1) + np.maximum(ready - due, 0) @ price
    cost += 5 * np.maximum(required - energy[:, -1], 0).sum(axis=1)

    plan = audit(problem, solve(problem, "exact", SolveOptions(gap=0)))
    assert plan.objective == pytest.approx(cost[valid].min(), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_tighter_programme_cuts_off_no_plan(seed, monkeypatch):
    problem = random_microgrid(seed, steps=6)
    problem = replace(problem, sites=replace(problem.sites, sockets=np.ones_like(problem.sites.sockets)), terms=Terms())
    tightened = audit(problem, solve(problem, "exact", SolveOptions(gap=0)))
    monkeypatch.setattr("evpipe.solve.lp.search.Search.tighten", lambda _: None)
    assert tightened.objective == pytest.approx(audit(problem, solve(problem, "exact", SolveOptions(gap=0))).objective)


def test_the_tighter_programme_charges_a_small_remainder_a_whole_step_of_lateness():
    # Each needs a step and a tenth, so two steps, and is due after the second: one of them is two hours late.
    cars = {"required_kwh": 5.5, "due_kwh": 5.5, "arrival_kwh": 0, "charge_kw": 5, "due_h": 2, "lateness_per_hour": 0.2}
    horizon = Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, 4, 4)
    stays = Stays.build(2, battery_kwh=50, end_step=4, departure_h=4, **cars)
    model = build_model(Problem(horizon, Sites.build(1, 4, buy_per_kwh=0.1, sockets=1), stays))[0]
    assert LinearProgramme(model.compile()).least_cost(np.inf) < 1.1 + 0.1
    for rule in model.rules:
        if rule.tighten:
            rule.tighten()
    assert LinearProgramme(model.compile()).least_cost(np.inf) == pytest.approx(1.1 + 2 * 0.2)


def test_a_long_queue_starts_from_the_event_schedule(monkeypatch):
    """Thirty cars need an hour each and are due in turn, so five sockets can serve all on time."""
    horizon = Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, 12, 12)
    late = {"due_h": 2 + np.arange(30) // 5 * 2, "lateness_per_hour": 3}
    stays = Stays.build(30, battery_kwh=50, end_step=12, departure_h=12, charge_kw=10, required_kwh=4, **late)
    problem = Problem(horizon, Sites.build(1, 12, buy_per_kwh=np.tile([0.3, 0.1], 6), sockets=5), stays)
    # With no dive and no search, the start is all that can beat charging on arrival.
    monkeypatch.setattr("evpipe.solve.lp.search.Search.round_quickly", lambda _: pytest.fail("there was no start"))
    monkeypatch.setattr("evpipe.solve.lp.search.Search.is_over", lambda _: True)
    assert audit(problem, solve(problem, "exact")).objective == pytest.approx(30 * 4 * 0.1)


def test_a_dive_that_is_cut_short_still_beats_charging_on_arrival(monkeypatch):
    sites = {"buy_per_kwh": [0.9, 0.9, 0.1, 0.2], "sockets": 1}
    problem = two_cars(4, sites, required_kwh=6.5, discharge_kw=0)
    monkeypatch.setattr("evpipe.solve.lp.search.GRACE_SECONDS", 5)
    monkeypatch.setattr("evpipe.solve.lp.search.Search.is_over", lambda _: True)
    monkeypatch.setattr("evpipe.solve.lp.rounding.Rounding.dive", lambda _, values, *rest: values)
    assert audit(problem, solve(problem, "exact")).objective == pytest.approx(1.5 * 0.1 + 1.5 * 0.2)


def test_with_no_time_left_a_valid_plan_comes_with_a_true_bound(monkeypatch):
    problem = random_problem(3, steps=48)
    optimum = audit(problem, solve(problem, "exact")).objective
    monkeypatch.setattr("evpipe.solve.lp.search.GRACE_SECONDS", 0)
    hurried = audit(problem, solve(problem, "exact", SolveOptions(time_limit_seconds=1e-9)))
    assert -np.inf < hurried.lower_bound <= optimum < hurried.objective


def test_a_search_that_needs_no_binary_keeps_a_true_bound():
    problem = random_problem(168, steps=8)
    sites = replace(problem.sites, sockets=np.full_like(problem.sites.sockets, np.inf))
    problem = replace(problem, sites=sites, stays=replace(problem.stays, min_charge_kw=np.zeros(len(problem.stays))))
    assert audit(problem, solve(problem, "exact", SolveOptions(gap=1e-4))).gap <= 2e-4
