"""The artificial bee colony, and a reconstruction of the paper's hybrid of it.

A food source is a start for every charge. Both colonies get the same number of evaluations of the objective.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from evpipe.features.market.aggregator.window import LATER, WINDOW_STEPS, Window
from evpipe.problem import Floats, Ints
from evpipe.solve.starts.colony import EVALUATIONS, FOOD_SOURCES, TOURNAMENT_SIZE, dispatching_rules

MOST_EVALUATIONS_PER_CHARGE = 200
IMPROVEMENT = 1e-12
kernel = numba.njit(cache=True, nogil=True)
inlined = numba.njit(inline="always")


class _Problem(NamedTuple):
    """A window with a row for each charge."""

    target: Floats
    imbalance_cost: Floats
    earliest: Ints
    steps: Ints
    postponement_cost: Floats


@dataclass(frozen=True)
class Search:
    starts: Ints
    first_population_cost: float
    """The mean of the food sources before any search."""


class BeeColony:
    def __init__(self, *, hybrid: bool, seed: int = 0) -> None:
        self.hybrid = hybrid
        self._random = np.random.default_rng(seed)

    def __call__(self, window: Window) -> Ints:
        return self.search(window).starts

    def search(self, window: Window) -> Search:
        group = window.group
        earliest, steps, latest = window.earliest[group], window.steps[group], window.latest[group]
        problem = _Problem(window.target, window.imbalance_cost, earliest, steps, window.postponement_cost[group])
        rules = dispatching_rules(earliest, latest, steps.max(axis=1))
        evaluations = min(EVALUATIONS, MOST_EVALUATIONS_PER_CHARGE * len(group))
        seed = self._random.integers(2**32)
        return Search(*_forage(problem, rules, self.hybrid, FOOD_SOURCES, evaluations, seed))


@inlined
def _any(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _added_cost(problem: _Problem, in_use: Ints, charge: int, old: int, new: int) -> float:
    added = problem.postponement_cost[charge, new] - problem.postponement_cost[charge, old]
    old_end, new_end = old + problem.steps[charge, old], new + problem.steps[charge, new]
    for step in range(WINDOW_STEPS):
        excess = in_use[step] - problem.target[step]
        change = ((new <= step) & (step < new_end)) - ((old <= step) & (step < old_end))
        added += problem.imbalance_cost[step] * (abs(excess + change) - abs(excess))
    return added


@inlined
def _move(problem: _Problem, starts: Ints, in_use: Ints, charge: int, new: int) -> None:
    old, starts[charge] = starts[charge], new
    old_end, new_end = old + problem.steps[charge, old], new + problem.steps[charge, new]
    for step in range(WINDOW_STEPS):
        in_use[step] += ((new <= step) & (step < new_end)) - ((old <= step) & (step < old_end))


@kernel
def _move_to_best_start(problem: _Problem, starts: Ints, in_use: Ints, charge: int) -> float:
    best, least = starts[charge], 0.0
    for start in range(problem.earliest[charge], LATER + 1):
        added = _added_cost(problem, in_use, charge, starts[charge], start)
        if added < least - IMPROVEMENT:
            best, least = start, added
    _move(problem, starts, in_use, charge, best)
    return least


@kernel
def _new_source(problem: _Problem, priority: Ints, hybrid: bool, starts: Ints, in_use: Ints) -> float:
    """Fills `starts` and `in_use`, and returns the cost.

    The plain colony draws each start at random. The hybrid one holds tournaments among the charges not yet placed,
    which the lowest `priority` wins, and gives each winner the start that adds the least cost.
    """
    starts[:], in_use[:] = LATER, 0
    cost = problem.postponement_cost[:, LATER].sum() + (problem.imbalance_cost * np.abs(problem.target)).sum()
    unplaced = np.arange(len(starts))
    for left in range(len(starts), 0, -1):
        if hybrid:
            winner = _any(left)
            for _ in range(TOURNAMENT_SIZE - 1):
                rival = _any(left)
                if priority[unplaced[rival]] < priority[unplaced[winner]]:
                    winner = rival
            cost += _move_to_best_start(problem, starts, in_use, unplaced[winner])
            unplaced[winner] = unplaced[left - 1]
        else:
            charge = left - 1
            start = problem.earliest[charge] + _any(LATER + 1 - problem.earliest[charge])
            cost += _added_cost(problem, in_use, charge, LATER, start)
            _move(problem, starts, in_use, charge, start)
    return cost


@kernel
def _local_search(problem: _Problem, starts: Ints, in_use: Ints) -> tuple[float, int]:
    """Lets a charge take the place of one that begins in the window, which then moves to its best start.

    Once the load is on target, moving a single charge can only spoil it, whereas this can still put urgent cars first
    and mend the later steps. Returns the added cost, at most 0, and the evaluations used.
    """
    first, second = _any(len(starts)), _any(len(starts))
    for _ in range(TOURNAMENT_SIZE):
        if starts[first] < starts[second] and problem.earliest[second] <= starts[first]:
            break
        first, second = _any(len(starts)), _any(len(starts))
    else:
        return _move_to_best_start(problem, starts, in_use, first), LATER - problem.earliest[first]
    first_start, second_start = starts[first], starts[second]
    added = _added_cost(problem, in_use, second, second_start, first_start)
    _move(problem, starts, in_use, second, first_start)
    added += _move_to_best_start(problem, starts, in_use, first)
    if added > -IMPROVEMENT:
        _move(problem, starts, in_use, first, first_start)
        _move(problem, starts, in_use, second, second_start)
        added = 0.0
    return added, LATER + 1 - problem.earliest[first]


@kernel
def _forage(
    problem: _Problem, rules: Ints, hybrid: bool, sources: int, evaluations: int, seed: int
) -> tuple[Ints, float]:
    np.random.seed(seed)  # Numba keeps this state for each thread.
    charges = len(problem.earliest)
    starts, in_use = np.empty((sources, charges), np.int64), np.empty((sources, WINDOW_STEPS), np.int64)
    cost, failures = np.empty(sources), np.zeros(sources, np.int64)
    for source in range(sources):
        cost[source] = _new_source(problem, rules[source % len(rules)], hybrid, starts[source], in_use[source])
    first_population_cost, used = cost.mean(), sources
    best, least = starts[0].copy(), np.inf

    while used < evaluations:
        # An employed bee visits each source, then as many onlookers choose sources by their fitness.
        fitness = 1 / (1 + cost)
        for bee in range(2 * sources):
            source = bee
            if bee >= sources:
                source, drawn = 0, np.random.random() * fitness.sum()
                while source < sources - 1 and drawn > fitness[source]:
                    source, drawn = source + 1, drawn - fitness[source]
            if hybrid and bee >= sources:
                added, tried = _local_search(problem, starts[source], in_use[source])
            else:
                charge, other = _any(charges), (source + 1 + _any(sources - 1)) % sources
                old = starts[source, charge]
                new = round(old + (2 * np.random.random() - 1) * (old - starts[other, charge]))
                new = min(max(new, problem.earliest[charge]), LATER)
                added, tried = min(_added_cost(problem, in_use[source], charge, old, new), 0.0), 1
                if added < 0:
                    _move(problem, starts[source], in_use[source], charge, new)
            used += tried
            cost[source] += added
            failures[source] = 0 if added < -IMPROVEMENT else failures[source] + 1
        if cost.min() < least:
            best, least = starts[cost.argmin()].copy(), cost.min()
        # A scout replaces a source that has stopped improving. The limit is Karaboga's: sources times variables.
        source = int(failures.argmax())
        if failures[source] > sources * charges:
            cost[source] = _new_source(problem, rules[_any(len(rules))], hybrid, starts[source], in_use[source])
            failures[source], used = 0, used + 1
    return best, first_population_cost
