"""Sites at which a stay's part of a step can break the meter's limit, although the step's mean keeps it.

The kernels know only means. So their bound holds, and for a plan they leave out the parts of steps that are in the way.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evpipe.problem import Bools, Floats, Problem, Schedule
from evpipe.problem.shared_limits import METER, shared_limits
from evpipe.solve.admm.handover import best_of, is_done, may_hand_over, solve_exactly
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import trip_groups

ROUNDS = 2
"""After these, every part of a step that could be in the way is left out."""
SLACK_KW = 2e-5

Solve = Callable[[Problem, SolveOptions], Schedule]


def tight_steps(problem: Problem) -> Bools:
    """[site, step]: where a part of a step is shared, and the vehicles together could break the limit."""
    stays = problem.stays
    is_shared = (problem.site_sums(stays.slot_share < 1) > 0) & (problem.site_sums(np.ones(stays.slot_count)) > 1)
    if not is_shared.any():
        return is_shared
    most_kw = stays.charge_kw[stays.slot_stay], -stays.discharge_kw[stays.slot_stay]
    return is_shared & (_beyond_limit(problem, most_kw[0]) | _beyond_limit(problem, most_kw[1]))


def solve_with_tight_steps(problem: Problem, is_tight: Bools, options: SolveOptions, by_means: Solve) -> Schedule:
    group = trip_groups(problem)
    is_affected = np.isin(group, group[is_tight.any(axis=1)])
    if is_affected.all() or problem.terms.couples_sites:
        return _solve_in_rounds(problem, is_tight, options, by_means)
    parts = []
    for chosen in (~is_affected, is_affected):
        rows, own = np.flatnonzero(chosen), options.for_share(float(chosen.mean()))
        part, slots = problem.part(rows)
        plan = _solve_in_rounds(part, is_tight[rows], own, by_means) if chosen is is_affected else by_means(part, own)
        parts.append((rows, slots, plan))
    return Schedule.joined(problem, parts)


def _solve_in_rounds(problem: Problem, is_tight: Bools, options: SolveOptions, by_means: Solve) -> Schedule:
    finer = replace(options, gap=options.gap / 2, close_gap=False)
    schedule, left_out = by_means(problem, finer), np.zeros_like(is_tight)
    lower_bound = schedule.lower_bound
    for number in range(ROUNDS + 1):
        is_broken = _beyond_limit(problem, schedule.power_kw / problem.stays.slot_share) & is_tight
        if not is_broken.any():
            break
        left_out |= is_tight if number == ROUNDS else is_broken
        schedule = by_means(_without_parts(problem, left_out), finer)
    schedule = replace(schedule, lower_bound=lower_bound)
    if not is_done(schedule, options) and may_hand_over(problem, np.ones(len(problem.sites), bool), options):
        return best_of(schedule, solve_exactly(problem, options))
    return schedule


def _beyond_limit(problem: Problem, plugged_kw: Floats) -> Bools:
    limits, is_beyond = shared_limits(problem), np.zeros(problem.sites.load_kw.shape, bool)
    lowest_kw, highest_kw = limits.loads(problem.stays, plugged_kw)
    broken = (lowest_kw < limits.lowest - SLACK_KW) | (highest_kw > limits.highest + SLACK_KW)
    is_beyond[limits.owner[limits.kind == METER]] = broken[limits.kind == METER]
    return is_beyond


def _without_parts(problem: Problem, left_out: Bools) -> Problem:
    """The same slots, of which those have no time."""
    stays, last_step = problem.stays, problem.horizon.steps - 1
    first, last = (left_out[stays.site, np.clip(step, 0, last_step)] for step in (stays.first_step, stays.end_step - 1))
    is_one_step = stays.step_count == 1
    before = np.where(first & (stays.missed_before > 0), 1.0, stays.missed_before)
    after = np.where(last & (stays.missed_after > 0), 1.0, stays.missed_after)
    after = np.where(is_one_step, np.minimum(after, 1 - before), after)
    return replace(problem, stays=replace(stays, missed_before=before, missed_after=after))
