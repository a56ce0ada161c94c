"""Shares a problem between ADMM and the exact model, so that every site is planned and the gap is closed."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from evpipe.machine import CORES
from evpipe.problem import Bools, Floats, Problem, Schedule
from evpipe.solve.admm.costs import fleet_cost, least_fleet_cost
from evpipe.solve.admm.grid import fleet_node
from evpipe.solve.admm.iteration import Warm
from evpipe.solve.admm.proof import Proof
from evpipe.solve.admm.search import is_proven, search
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import join, split
from evpipe.solve.queue_start import start_for_long_queues

BUILD_SECONDS_PER_SLOT = 2e-4
"""The exact model cannot be stopped while it is being built, so it is not started on what it could not finish."""
ROUNDS = 4
UNLIMITED_KW = 1e6
LIMIT_SLACK_KW = 1e-5


def solve_apart(problem: Problem, uncovered: Bools, options: SolveOptions, warm: Warm | None) -> tuple[Schedule, Warm]:
    """For sites that no fleet term joins."""
    parts = []
    if uncovered.any():
        rows = np.flatnonzero(uncovered)
        part, slots = problem.part(rows)
        parts.append((rows, slots, solve_exactly(part, options.for_share(float(uncovered.mean())))))
    rows = np.flatnonzero(~uncovered)
    covered, slots = problem.part(rows) if parts else (problem, np.arange(problem.stays.slot_count))
    options = options.for_share(float((~uncovered).mean()))
    proof = search(covered, options, warm)
    parts.append((rows, slots, _finish_open_groups(proof, options)))
    return Schedule.joined(problem, parts), proof.iteration.warm()


def solve_coupled(
    problem: Problem, uncovered: Bools, options: SolveOptions, warm: Warm | None
) -> tuple[Schedule, Warm]:
    proof = search(problem, options, warm)
    best = _solve_alternately(problem, uncovered, proof, options) if uncovered.any() else proof.schedule()
    if not is_done(best, options) and not uncovered.any():
        # Often a few sites hold the whole gap, as where wasting energy would pay.
        fleet_bills = best.grid_kw(problem) @ proof.fleet_prices * problem.horizon.step_hours
        gaps = proof.costs + np.bincount(proof.group, fleet_bills).astype(float) - proof.bounds
        worst = _worst_groups(gaps, options.tolerance(proof.objective))[proof.group]
        if 0 < worst.mean() < 0.5 and may_hand_over(problem, worst, options):
            best = best_of(best, _solve_alternately(problem, worst, proof, options))
    everything = np.ones(len(problem.sites), bool)
    if best.objective is None or (not is_done(best, options) and may_hand_over(problem, everything, options)):
        best = best_of(best, solve_exactly(problem, options))
    return best, proof.iteration.warm()


def solve_exactly(problem: Problem, options: SolveOptions) -> Schedule:
    from evpipe.solve import exact  # Pyomo is slow to import, and most large fleets do without it.

    parts = split(problem, options, exact.SLOTS_PER_BATCH)
    with ThreadPoolExecutor(CORES) as pool:
        return join(problem, parts, pool.map(lambda p: exact.solve(p.problem, p.options, start_for_long_queues), parts))


def _finish_open_groups(proof: Proof, options: SolveOptions) -> Schedule:
    problem, schedule = proof.problem, proof.schedule()
    if is_done(schedule, options):
        return schedule
    tolerance = options.tolerance(max(proof.lower_bound, -proof.objective, 0))
    groups = _worst_groups(proof.costs - proof.bounds, tolerance)
    worst = groups[proof.group]
    if not may_hand_over(problem, worst, options):
        return schedule
    # Their costs may be far larger than the total, in which gains and bills cancel.
    gap = min(options.gap, tolerance / max(np.abs(proof.costs[groups]).sum(), options.share)) / 3
    parts = []
    for chosen in (groups, ~groups):
        rows = np.flatnonzero(chosen[proof.group])
        part, slots = problem.part(rows)
        costs = float(proof.costs[chosen].sum()), float(proof.bounds[chosen].sum())
        plan = Schedule(schedule.power_kw[slots], schedule.curtailed_kw[rows], *costs)
        if chosen is groups:
            plan = best_of(plan, solve_exactly(part, replace(options, gap=gap)))
        parts.append((rows, slots, plan))
    return Schedule.joined(problem, parts)


def _solve_alternately(problem: Problem, by_exact: Bools, first: Proof, options: SolveOptions) -> Schedule:
    """The exact model and ADMM alternately plan their sites, with the other's fixed.

    The objective is None if no plan was valid.
    For the bound, both are charged the fleet's prices in place of its terms. That is a Lagrangian relaxation.
    """
    hours, their_rows, own_rows = problem.horizon.step_hours, np.flatnonzero(by_exact), np.flatnonzero(~by_exact)
    (theirs, their_slots), (own, own_slots) = problem.part(their_rows), problem.part(own_rows)
    reach_kw = (np.clip(kw.sum(axis=0), -UNLIMITED_KW, UNLIMITED_KW) for kw in problem.sites.grid_range_kw())
    fleet, (lowest_kw, highest_kw) = fleet_node(problem, *reach_kw), problem.fleet_range_kw()
    finer = replace(options, gap=options.gap / 3)
    best = replace(first.schedule(), objective=None, lower_bound=-np.inf)
    prices, own_bound = first.fleet_prices, first.bounds[np.unique(first.group[own_rows])].sum()
    own_kw, warm = best.grid_kw(problem)[own_rows].sum(axis=0), None
    for number in range(ROUNDS):
        their_plan = solve_exactly(_at_prices(theirs, prices), finer)
        bound = their_plan.lower_bound + own_bound + least_fleet_cost(problem, fleet, prices) * hours
        best = replace(best, lower_bound=max(best.lower_bound, float(bound)))
        if is_done(best, options):
            break
        # At prices alone they may jump from one extreme to the other, so in the end they see the fleet's terms.
        is_last = number == ROUNDS - 1
        if is_last:
            their_plan = solve_exactly(beside(theirs, own_kw, problem), finer)
        if their_plan.objective is None:
            break
        their_kw = their_plan.grid_kw(theirs).sum(axis=0)
        fleet_part = fleet_cost(problem, fleet, their_kw + own_kw) if is_last else prices @ their_kw
        their_plan = replace(their_plan, objective=float(their_plan.objective - fleet_part * hours))
        proof = search(beside(own, their_kw, problem), finer, warm)
        # Going half way damps the swing between the two. The bound is concave in the prices, so the mean is one too.
        share, warm = 0.5 if number else 1.0, proof.iteration.warm()
        prices = prices + share * (proof.fleet_prices - prices)
        own_bound += share * (proof.bounds.sum() - own_bound)
        own_kw = proof.schedule().grid_kw(own).sum(axis=0)
        if np.abs(np.clip(own_kw + their_kw, lowest_kw, highest_kw) - own_kw - their_kw).max() < LIMIT_SLACK_KW:
            parts = [(their_rows, their_slots, their_plan), (own_rows, own_slots, proof.schedule())]
            best = best_of(best, replace(Schedule.joined(problem, parts), lower_bound=-np.inf))
        if is_done(best, options) or time.time() > options.deadline_epoch_s:
            break
    return best


def _at_prices(part: Problem, prices: Floats) -> Problem:
    sites, terms = part.sites, part.terms
    site_peaks = tuple(peak for peak in terms.peaks if peak.site is not None)
    return replace(
        part,
        sites=replace(sites, buy_per_kwh=sites.buy_per_kwh + prices, sell_per_kwh=sites.sell_per_kwh + prices),
        terms=replace(terms, fleet_power=(), fleet_limit_kw=None, peaks=site_peaks),
    )


def beside(part: Problem, others_kw: Floats, whole: Problem) -> Problem:
    """The part, with the fleet's terms shifted by what the other sites draw."""
    terms, (lowest_kw, highest_kw) = part.terms, whole.fleet_range_kw()
    shifted = replace(
        terms,
        fleet_power=tuple(replace(cost, level_kw=cost.level_kw - others_kw) for cost in terms.fleet_power),
        fleet_limit_kw=terms.fleet_limit_kw and (lowest_kw - others_kw, highest_kw - others_kw),
        peaks=tuple(
            replace(peak, offset_kw=peak.offset_kw + others_kw) if peak.site is None else peak for peak in terms.peaks
        ),
    )
    return replace(part, terms=shifted)


def _worst_groups(gaps: Floats, tolerance: float) -> Bools:
    """The fewest groups that leave the others with half of the tolerance."""
    order = np.argsort(gaps)
    worst = np.zeros(len(gaps), bool)
    worst[order] = np.cumsum(gaps[order]) > tolerance / 2
    return worst


def may_hand_over(problem: Problem, sites: Bools, options: SolveOptions) -> bool:
    slots = problem.stays.step_count[sites[problem.stays.site]].sum()
    return options.close_gap and bool(time.time() + slots * BUILD_SECONDS_PER_SLOT < options.deadline_epoch_s)


def is_done(schedule: Schedule, options: SolveOptions) -> bool:
    return schedule.objective is not None and is_proven(schedule.objective, schedule.lower_bound, options)


def best_of(first: Schedule, second: Schedule) -> Schedule:
    """The cheaper plan with the higher bound. If neither states a cost, the second."""
    best = min(second, first, key=lambda schedule: np.inf if schedule.objective is None else schedule.objective)
    return replace(best, lower_bound=max(first.lower_bound, second.lower_bound))
