"""Plans a fleet that holds awards, with any method.

The method first plans as if there were none, which gives a lower bound. Most such plans leave room for the awards, and
are then the cheapest. Otherwise the exact model plans again: the whole of a small fleet, or a few sites at a time.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from evpipe.problem import Floats, Ints, Problem, Schedule
from evpipe.solve.corridor import lacking_after_earlier_calls_kw, lacking_kw, with_called_schedules
from evpipe.solve.fit.batteries import follow
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import trip_groups

FEW_SLOTS = 1000
"""The exact model plans this many, with their called copies, in about a second."""
SECONDS_PER_SLOT = 0.05
"""A larger fleet is planned as a whole only if the time limit leaves this much."""
NEGLIGIBLE_KWH = 1e-3


def without_awards(problem: Problem) -> Problem:
    return replace(problem, terms=replace(problem.terms, awards=None))


def hold_awards(problem: Problem, options: SolveOptions, solve: Callable[[Problem], Schedule]) -> Schedule:
    awards, free = problem.terms.awards, solve(without_awards(problem))
    assert awards
    best = _held(replace(problem, terms=replace(problem.terms, awards=replace(awards, owed_kwh=None))), free, options)
    return _held_after_earlier_calls(problem, best, free, options) if awards.owed_kwh else best


def _held(problem: Problem, free: Schedule, options: SolveOptions) -> Schedule:
    best = with_called_schedules(problem, free)
    if _lacking_kwh(problem, best) < NEGLIGIBLE_KWH:
        return best
    # A plan in continuous time no longer matches steps that are planned again.
    best = replace(best, continuous=())
    if _is_small(problem, options):
        whole = _exactly(problem, best, options)
        if whole.called_kw is not None:
            return replace(whole, lower_bound=max(whole.lower_bound, min(free.lower_bound, whole.objective or np.inf)))
        return best
    for site_rows in _few_sites(problem):
        tried = _with_sites_planned_again(problem, best, site_rows, options)
        if _lacking_kwh(problem, tried) > _lacking_kwh(problem, best) - NEGLIGIBLE_KWH:
            break
        best = tried
        if _lacking_kwh(problem, best) < NEGLIGIBLE_KWH or time.time() > options.deadline_epoch_s:
            break
    return best


def _held_after_earlier_calls(problem: Problem, best: Schedule, free: Schedule, options: SolveOptions) -> Schedule:
    """A plan becomes the position, which no replan can change. So it must not sell what those calls may take."""
    from evpipe.solve.lp.highs import Infeasible

    def at_risk_kwh(plan: Schedule) -> float:
        return float(lacking_after_earlier_calls_kw(problem, plan).sum() * problem.horizon.step_hours)

    lacking_kwh, risked_kwh = _lacking_kwh(problem, best) + NEGLIGIBLE_KWH, at_risk_kwh(best)
    if risked_kwh < lacking_kwh or not _is_small(problem, options):
        return best
    try:
        found = _exactly(problem, replace(free, continuous=()), options)
    except Infeasible:
        return best
    if found.called_kw is None:
        return best
    found = with_called_schedules(problem, replace(found, lower_bound=best.lower_bound))
    is_better = _lacking_kwh(problem, found) < lacking_kwh and at_risk_kwh(found) < risked_kwh - NEGLIGIBLE_KWH
    return found if is_better else best


def _is_small(problem: Problem, options: SolveOptions) -> bool:
    return problem.stays.slot_count <= max(FEW_SLOTS, (options.deadline_epoch_s - time.time()) / SECONDS_PER_SLOT)


def _lacking_kwh(problem: Problem, schedule: Schedule) -> float:
    return float(lacking_kw(problem, schedule).sum() * problem.horizon.step_hours)


def _exactly(problem: Problem, free: Schedule, options: SolveOptions) -> Schedule:
    """It has no called schedules if time ran out."""
    from evpipe.solve.exact import solve_whole  # Pyomo is slow to import, and most days do without it.
    from evpipe.solve.exact.awards import drivers_and_honest_baseline

    shortfall_kwh = np.maximum(problem.stays.required_kwh - follow(problem, free.power_kw).departure_kwh, 0)
    extend = partial(drivers_and_honest_baseline, problem, shortfall_kwh, free.power_kw)
    return solve_whole(problem, options, start=lambda *_: free, extend=extend)


def _few_sites(problem: Problem) -> Iterator[Ints]:
    """Sets of sites with about `FEW_SLOTS` slots. Those with the most power plugged in during awards come first."""
    stays, awards, group = problem.stays, problem.terms.awards, trip_groups(problem)
    assert awards
    slot_group = group[stays.site[stays.slot_stay]]
    useful_kw = (stays.charge_kw + stays.discharge_kw)[stays.slot_stay] * (awards.up_kw + awards.down_kw > 0)[
        stays.slot_step
    ]
    size = np.bincount(slot_group, minlength=group.max() + 1)
    order = np.argsort(-np.bincount(slot_group, useful_kw, len(size)) / np.maximum(size, 1), kind="stable")
    pack = (np.cumsum(size[order]) - size[order]) // FEW_SLOTS
    for number in np.unique(pack):
        yield np.flatnonzero(np.isin(group, order[pack == number]))


def _with_sites_planned_again(problem: Problem, plan: Schedule, site_rows: Ints, options: SolveOptions) -> Schedule:
    """These sites take on what the others' called schedules leave of the awards."""
    from evpipe.solve.admm.handover import beside  # It loads numba, which small fleets do without.

    awards = problem.terms.awards
    assert awards and plan.called_kw is not None
    part, slots = problem.part(site_rows)
    is_generator = np.isin(problem.generators.site, site_rows)
    generated_kw = plan.generation_kw(problem).copy()
    before = Schedule(plan.power_kw[slots], plan.curtailed_kw[site_rows], generated_kw=generated_kw[is_generator])
    others_kw = plan.grid_kw(problem).sum(axis=0) - before.grid_kw(part).sum(axis=0)
    moved_kw = plan.called_kw - plan.power_kw
    moved_kw[:, slots] = 0
    given_kw: Floats = np.abs([np.bincount(problem.stays.slot_step, kw, problem.horizon.steps) for kw in moved_kw])
    # A step stays awarded even if the others hold all of it, since these sites must not undo that.
    left_kw = np.maximum(awards.power_kw - given_kw, 1e-9) * (awards.power_kw > 0)
    own = replace(awards, up_kw=left_kw[0], down_kw=left_kw[1], baseline_kw=awards.baseline_kw - others_kw)
    part = beside(part, others_kw, problem)
    found = _exactly(replace(part, terms=replace(part.terms, awards=own)), before, options)
    if found.called_kw is None:
        return plan
    power_kw, curtailed_kw, called_kw = plan.power_kw.copy(), plan.curtailed_kw.copy(), plan.called_kw.copy()
    power_kw[slots], curtailed_kw[site_rows], called_kw[:, slots] = found.power_kw, found.curtailed_kw, found.called_kw
    generated_kw[is_generator] = found.generation_kw(part)
    return Schedule(power_kw, curtailed_kw, None, plan.lower_bound, generated_kw, called_kw=called_kw)
