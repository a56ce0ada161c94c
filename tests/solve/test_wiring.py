"""Circuits, lowest currents and parts of steps in the methods."""

import itertools
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.problem import Circuits, Horizon, Problem, Sites, Stays, Terms
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from tests.random_fleets import random_microgrid, random_problem, with_minutes, with_wiring


def horizon(steps):
    return Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, steps, steps)


@pytest.mark.parametrize("seed", range(16))
def test_random_wired_fleets_pass_the_audit(seed):
    problem = with_wiring(with_minutes((random_problem if seed % 3 else random_microgrid)(seed, 6)), seed)
    plan = audit(problem, solve(problem, "exact", SolveOptions(gap=0.02)))
    for schedule in (charge_on_arrival(problem), charge_on_arrival(problem, until_full=True, by_urgency=True)):
        assert plan.lower_bound <= audit(problem, schedule).objective + 0.05


@pytest.mark.parametrize("seed", range(12))
def test_admm_and_exact_agree_on_parts_of_steps(seed):
    problem = with_minutes(random_problem(seed, 12, integers=False))
    exact, admm = (audit(problem, solve(problem, method)) for method in ("exact", "admm"))
    assert admm.lower_bound <= exact.objective + 1e-3
    assert admm.objective == pytest.approx(exact.objective, rel=0.004, abs=0.05)


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_event_method_keeps_the_limits_in_parts_of_steps(seed):
    problem = replace(with_minutes(random_problem(seed, 8)), terms=Terms())
    problem = replace(problem, stays=replace(problem.stays, self_discharge_per_day=np.zeros(len(problem.stays))))
    plan = audit(problem, solve(problem, "event"))
    assert plan.objective >= plan.lower_bound


@pytest.mark.parametrize("seed", range(10))
def test_offers_on_a_shared_line_match_enumeration(seed):
    """Two posts offer 0, 2 or 3 A at 1 kW each, on a line of 4 A. A car takes the offer until it is full."""
    rng = np.random.default_rng(seed)
    buy, room, required = rng.integers(1, 9, 3) / 10, rng.integers(1, 8, 2), rng.integers(1, 8, 2)
    wired = {"circuit": 0, "lines": 1, "kw_per_a": 1, "min_charge_kw": 2, "min_is_offer": True}
    stays = Stays.build(2, end_step=3, battery_kwh=room, required_kwh=required, charge_kw=3, **wired)
    unlimited = np.full((1, 3), np.inf)
    line = Circuits(np.array(["circuit main"], object), np.array([-1]), np.full((1, 3), 4.0), unlimited, unlimited)
    problem = Problem(horizon(3), Sites.build(1, 3, buy_per_kwh=buy), stays, circuits=line)

    offers = np.array(list(itertools.product([0, 2, 3], repeat=6))).reshape(-1, 2, 3)
    held = np.minimum(offers.cumsum(axis=2), room[:, None])
    cost = np.diff(held, prepend=0).sum(axis=1) @ buy + 5 * np.maximum(required - held[:, :, -1], 0).sum(axis=1)

    plan = audit(problem, solve(problem, "exact", SolveOptions(gap=0)))
    assert plan.objective == pytest.approx(cost[(offers.sum(axis=1) <= 4).all(axis=1)].min(), abs=1e-5)


def test_a_search_that_runs_out_of_time_leaves_no_more_short_than_earliest_departure_first(monkeypatch):
    # The late arrival must have the socket at once. Neither first come, first served nor a hasty rounding does that.
    times = {"first_step": [0, 1], "end_step": [6, 3], "arrival_h": [0, 1], "departure_h": [6, 3]}
    stays = Stays.build(2, battery_kwh=50, required_kwh=[31, 11], charge_kw=10, min_charge_kw=4, **times)
    problem = Problem(horizon(6), Sites.build(1, 6, buy_per_kwh=0.1, sockets=1), stays)

    def nothing_charged(model, *_):
        values = np.zeros(len(model.compile().cost))
        values[[place for place, (name, _) in enumerate(model.names) if name == "shortfall_kwh"]] = [31, 11]
        return values, 0.0

    monkeypatch.setattr("evpipe.solve.exact.find_solution", nothing_charged)
    plan = audit(problem, solve(problem, "exact", SolveOptions(time_limit_seconds=1e-9)))
    assert plan.replay.shortfall_kwh == pytest.approx([0, 0])
