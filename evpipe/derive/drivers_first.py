"""Solves again where drivers would go short for what the outlook only expects, or to avoid a peak that is paid once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evpipe.audit.replay import replay
from evpipe.derive.derivation import Derivation
from evpipe.derive.outlook import Outlook, with_dearer_shortfalls, with_peak_levels, without_fleet_terms
from evpipe.problem import Floats, Problem, Schedule
from evpipe.settings.sections.solver import Solver
from evpipe.solve.arrival import charge_unhindered
from evpipe.solve.methods import solve
from evpipe.solve.partition import trip_groups

NOTICEABLE_KWH = 0.01


def with_drivers_first(day: Derivation, solve_problem: Callable[[], Schedule]) -> Schedule:
    """`solve_problem` solves `day.problem` as it then is."""
    notices, schedule = len(day.notices), solve_problem()
    if day.outlook is None or (eased := _eased(day, day.outlook, schedule)) is day.problem:
        return schedule
    day.problem = eased
    del day.notices[notices:]
    return solve_problem()


def _eased(day: Derivation, outlook: Outlook, schedule: Schedule) -> Problem:
    problem = day.problem
    if not (outlook.foreseen_kwh or outlook.shortfall_weights):
        return problem
    lacking_kwh = _lacking_kwh(problem, schedule)
    if lacking_kwh.max() < NOTICEABLE_KWH:
        return problem
    unavoidable_kwh = _lacking_kwh(problem, charge_unhindered(problem))
    unavoidable_kwh[list(outlook.foreseen_kwh)] = list(outlook.foreseen_kwh.values())
    is_short = lacking_kwh > unavoidable_kwh + NOTICEABLE_KWH
    limit_kw = np.where(is_short[:, None], outlook.import_limit_kw, problem.sites.import_limit_kw)
    if (limit_kw != problem.sites.import_limit_kw).any():
        problem = replace(problem, sites=replace(problem.sites, import_limit_kw=limit_kw))
    weights = np.ones(len(problem.sites))
    weights[list(outlook.shortfall_weights)] = list(outlook.shortfall_weights.values())
    levels_kw = _levels_that_serve(day, problem, np.where(is_short, weights, 1), lacking_kwh)
    return with_peak_levels(problem, levels_kw) if levels_kw else problem


def _levels_that_serve(day: Derivation, problem: Problem, weights: Floats, lacking_kwh: Floats) -> dict[int, float]:
    """By their places in the terms, the peaks that are worth their price if each shortfall came `weights` times."""
    group = trip_groups(problem)
    if not len(rows := np.flatnonzero(np.isin(group, group[weights > 1]))):
        return {}
    part, _ = without_fleet_terms(problem).part(rows)
    part = with_dearer_shortfalls(part, weights.max())
    served = solve(part, "auto", replace(day.settings.get(Solver).options().for_side_solve(0.2), gap=1e-5))
    grid_kw = np.zeros_like(problem.sites.load_kw)
    grid_kw[rows] = served.grid_kw(part)
    helped = rows[(_lacking_kwh(part, served) < lacking_kwh[rows] - NOTICEABLE_KWH) & (weights[rows] > 1)]
    return {
        place: float(peak.readings_kw(grid_kw).max())
        for place, peak in enumerate(problem.terms.peaks)
        if peak.site is not None and peak.site in helped
    }


def _lacking_kwh(problem: Problem, schedule: Schedule) -> Floats:
    """For each site."""
    shortfall_kwh = replay(problem, schedule).shortfall_kwh * ~problem.stays.is_storage
    return np.bincount(problem.stays.site, shortfall_kwh, len(problem.sites)).astype(float)
