"""The three schedulers on single windows, against enumeration."""

from itertools import product

import numpy as np
import pytest

from evpipe.features.market.aggregator import exact
from evpipe.features.market.aggregator.defaults import default_usage
from evpipe.features.market.aggregator.prices import Prices
from evpipe.features.market.aggregator.trial import make_scheduler
from evpipe.features.market.aggregator.window import WindowCosts, make_window

FEE = 0.07
COSTS = WindowCosts(FEE, np.arange(25) * 0.05)


def random_window(seed, charges):
    random = np.random.default_rng(seed)
    arrival = random.choice([0, 0, 0, 1, 2, 4], charges)
    needed, departure = random.integers(1, 7, charges), arrival + random.integers(1, 14, charges)
    return make_window(COSTS, random.uniform(-0.1, 0.5, 5) * charges, arrival, needed, departure)


def costs_of(window, plans):
    """Of each row of starts, step by step."""
    lengths = window.steps[window.group, plans]
    total = window.postponement_cost[window.group, plans].sum(axis=1)
    for step in range(5):
        in_use = ((plans <= step) & (step < plans + lengths)).sum(axis=1)
        total += window.imbalance_cost[step] * abs(in_use - window.target[step])
    return total


@pytest.mark.parametrize(("name", "least_solved"), [("exact", 60), ("h-abc", 54), ("abc", 30)])
def test_small_windows_are_solved_to_the_enumerated_optimum(name, least_solved):
    scheduler, solved = make_scheduler(name), 0
    for seed in range(60):
        window = random_window(seed, 5)
        plans = np.array(list(product(*(range(first, 6) for first in window.earliest[window.group]))))
        starts = scheduler(window)
        assert (plans == starts).all(axis=1).any()
        (cost,) = costs_of(window, starts[None])
        assert window.cost(starts) == pytest.approx(cost)
        solved += cost <= costs_of(window, plans).min() + 1e-5
    assert solved >= least_solved


def test_branching_agrees_with_the_mixed_integer_solver_that_it_falls_back_on(monkeypatch):
    windows = [random_window(seed, 40) for seed in range(40)]
    scheduler = exact.ExactScheduler()
    branched = [window.cost(scheduler(window)) for window in windows]
    monkeypatch.setattr(exact, "MOST_NODES", 2)
    assert [window.cost(scheduler(window)) for window in windows] == pytest.approx(branched, abs=2e-5)
    monkeypatch.setattr(exact, "MOST_NODES", 0)
    assert [window.cost(scheduler(window)) for window in windows] == pytest.approx(branched, abs=2e-5)


def test_another_method_takes_over_when_the_simplex_gives_up(monkeypatch):
    window = random_window(0, 40)
    least = window.cost(exact.ExactScheduler()(window))
    monkeypatch.setitem(exact.OPTIONS, "simplex_iteration_limit", 1)
    assert window.cost(exact.ExactScheduler()(window)) == pytest.approx(least, abs=2e-5)


def test_on_large_windows_exact_beats_the_hybrid_which_beats_the_plain_colony():
    windows = [random_window(seed, 250) for seed in range(20)]
    best, hybrid, plain = (
        np.array([window.cost(make_scheduler(name)(window)) for window in windows])
        for name in ("exact", "h-abc", "abc")
    )
    assert (best <= np.minimum(hybrid, plain) + 1e-5).all()
    assert (hybrid < plain).sum() >= 18


@pytest.mark.parametrize("name", ["exact", "h-abc"])
def test_the_car_that_leaves_first_gets_the_only_charger(name):
    window = make_window(COSTS, np.ones(5), np.zeros(3, int), np.full(3, 5), np.array([60, 12, 30]))
    assert make_scheduler(name)(window).tolist() == [5, 0, 5]


def test_departure_cuts_a_late_charge_short_and_each_missed_step_is_priced():
    window = make_window(COSTS, np.zeros(5), np.array([0]), np.array([3]), np.array([4]))
    assert window.steps.tolist() == [[3, 3, 2, 1, 0, 0]]
    assert window.postponement_cost[0] == pytest.approx([0, 0, 0.05, 0.1, 0.15, 0.15], abs=0.006)


def test_a_step_missed_below_half_charge_costs_the_profit_of_its_range():
    step_costs = np.diff(WindowCosts.of(default_usage(100), Prices()).by_missed_steps)
    # 1.75 kWh are 8.75 km, or 26.25 minutes at 20 km/h, of which 30% of 0.28 EUR is profit.
    assert step_costs[12:] == pytest.approx(2.205)
    assert 0 < step_costs[0] < 0.05


def test_identical_charges_share_a_group():
    window = make_window(COSTS, np.zeros(5), np.zeros(500, int), np.tile([2, 3], 250), np.full(500, 60))
    assert np.bincount(window.group).tolist() == [250, 250]
