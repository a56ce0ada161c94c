"""The bee colonies `abc` and `h-abc` on real stays. A food source is a start for every stay of the horizon."""

import numpy as np

from evpipe.problem import Floats, Ints, Problem
from evpipe.solve.arrival import least_kwh
from evpipe.solve.starts.compiled import inner, kernel
from evpipe.solve.starts.moves import IMPROVEMENT, Task, Timing, move_to_best, reset, swap, try_move

EVALUATIONS = 11_500
"""The paper's mean for a step."""
EVALUATIONS_PER_START = 20
"""A day has far more possible starts than the paper's hour, so a large fleet gets more."""
FOOD_SOURCES = 5
"""The best of 2 to 40 for the plain colony. The hybrid one hardly depends on it."""
TOURNAMENT_SIZE = 8


def dispatching_rules(earliest: Ints, latest: Ints, length: Ints) -> Ints:
    """[rule, charge], lowest first: least slack, earliest departure, first come, longest and shortest charge.

    `latest` is the last step in which a charge of that many steps can begin.
    """
    return np.stack([latest, latest + length, 100 * earliest + latest, latest - 100 * length, latest + 100 * length])


def forage(problem: Problem, task: Task, *, hybrid: bool) -> Ints:
    """The best starts that a colony finds."""
    stays, free = problem.stays, free_rows(problem)
    sources = tuple(Timing.empty(task) for _ in range(FOOD_SOURCES))
    lacking_kwh = least_kwh(stays, problem.horizon.step_hours) - np.where(
        stays.follows, stays.min_kwh, stays.arrival_kwh
    )
    step_kwh = stays.charge_kw * stays.charge_efficiency * problem.horizon.step_hours
    length = np.ceil(np.maximum(lacking_kwh[free], 0) / step_kwh[free]).astype(np.int64)
    rules = dispatching_rules(stays.first_step[free], stays.end_step[free] - length, length)
    evaluations = max(EVALUATIONS, EVALUATIONS_PER_START * int(stays.step_count[free].sum()))
    return _forage(task, sources, free, rules, hybrid, evaluations)


def free_rows(problem: Problem) -> Ints:
    """The stays whose start is open, site by site."""
    stays = problem.stays
    rows = np.flatnonzero(~stays.is_started & (stays.step_count > 0) & (stays.charge_kw > 0))
    return rows[np.argsort(stays.site[rows], kind="stable")]


@inner
def _any(count: int) -> int:
    return int(np.random.random() * count)


@kernel
def _new_source(task: Task, timing: Timing, free: Ints, priority: Ints, hybrid: bool) -> None:
    """The plain colony draws each start at random, and drops those that break a limit.

    The hybrid one holds tournaments among the stays not yet placed, and gives each winner its cheapest start.
    """
    reset(task, timing)
    unplaced = np.arange(len(free))
    for left in range(len(free), 0, -1):
        winner = _any(left)
        for _ in range((TOURNAMENT_SIZE - 1) * hybrid):
            rival = _any(left)
            if priority[unplaced[rival]] < priority[unplaced[winner]]:
                winner = rival
        row, unplaced[winner] = free[unplaced[winner]], unplaced[left - 1]
        if hybrid:
            move_to_best(task, timing, row)
        else:
            try_move(task, timing, row, _any(task.cars.stays[row].step_count + 1), np.inf)


@inner
def _local_search(task: Task, timing: Timing, free: Ints) -> int:
    """A swap of two stays. Near ones in `free` are of one vehicle or one site, and are drawn more often."""
    first = _any(len(free))
    distance = int(len(free) ** np.random.random()) * (2 * _any(2) - 1)
    return swap(task, timing, free[first], free[(first + distance) % len(free)])


@kernel
def _forage(task: Task, sources: tuple[Timing, ...], free: Ints, rules: Ints, hybrid: bool, evaluations: int) -> Ints:
    np.random.seed(0)  # Numba keeps this state for each thread.
    count = len(sources)
    cost, failures, used = np.zeros(count), np.zeros(count, np.int64), 0
    for source in range(count):
        _new_source(task, sources[source], free, rules[source % len(rules)], hybrid)
        cost[source] = sources[source].cost[0]
    best, least = sources[cost.argmin()].starts.copy(), cost.min()
    while used < evaluations and len(free):
        # An employed bee visits each source, then as many onlookers choose sources by their fitness.
        fitness = 1 / (1 + cost - cost.min())
        for bee in range(2 * count):
            source = bee if bee < count else _drawn(fitness)
            timing = sources[source]
            if hybrid and bee >= count:
                used += _local_search(task, timing, free)
            else:
                row, other = free[_any(len(free))], sources[(source + 1 + _any(count - 1)) % count]
                old = timing.starts[row]
                new = round(old + (2 * np.random.random() - 1) * (old - other.starts[row]))
                try_move(
                    task, timing, row, min(max(new, 0), task.cars.stays[row].step_count), cost[source] - IMPROVEMENT
                )
                used += 1
            failures[source] = 0 if timing.cost[0] < cost[source] - IMPROVEMENT else failures[source] + 1
            cost[source] = timing.cost[0]
        if cost.min() < least - IMPROVEMENT:
            best, least = sources[cost.argmin()].starts.copy(), cost.min()
        # A scout replaces a source that has stopped improving. The limit is Karaboga's: sources times variables.
        source = int(failures.argmax())
        if failures[source] > count * len(free):
            _new_source(task, sources[source], free, rules[_any(len(rules))], hybrid)
            cost[source], failures[source] = sources[source].cost[0], 0
    return best


@inner
def _drawn(weights: Floats) -> int:
    index, drawn = 0, np.random.random() * weights.sum()
    while index < len(weights) - 1 and drawn > weights[index]:
        index, drawn = index + 1, drawn - weights[index]
    return index
