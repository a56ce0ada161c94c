"""ADMM after Nespoli et al., National-scale bi-directional EV fleet control for ancillary service provision.

docs/methods.md describes the method. numba is imported by the first solve, not with this package.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from evpipe.problem import Bools, Problem, Schedule
from evpipe.solve.admm.coverage import uncovered_sites
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import trip_groups

if TYPE_CHECKING:
    from evpipe.solve.admm.iteration import Warm

SLOTS_PER_BATCH = 1_000_000

EXACT_SECONDS_PER_POWER = 4e-5
EXACT_DOUBLES_AT_POWERS = 20_000
"""A rough fit of the exact method's time to the number of charging and discharging powers that it solves together."""
LOAD_SECONDS = 0.6
COMPILE_SECONDS = 15
RUNS_TO_REPAY = 5
"""Compiling happens once for each installation, so one run does not bear all of it."""


def is_faster(problem: Problem) -> bool:
    """Whether the exact method would spend longer on the sites that ADMM covers than the kernels take to load."""
    stays, uncovered = problem.stays, uncovered_sites(problem)
    if _is_all_exact(problem, uncovered):
        return False
    powers = np.bincount(stays.site, stays.step_count * (1 + (stays.discharge_kw > 0)), len(uncovered)) * ~uncovered
    together = powers.sum() if problem.terms.couples_sites else np.bincount(trip_groups(problem), powers)
    exact_seconds = float(np.sum(EXACT_SECONDS_PER_POWER * together * (1 + together / EXACT_DOUBLES_AT_POWERS)))
    if exact_seconds <= LOAD_SECONDS:
        return False
    if exact_seconds > LOAD_SECONDS + COMPILE_SECONDS / RUNS_TO_REPAY:
        return True
    from evpipe.solve.admm.compiled import is_compiled
    from evpipe.solve.admm.vehicles import step_vehicles

    return is_compiled(step_vehicles)


def solve(problem: Problem, options: SolveOptions) -> Schedule:
    return solve_warm(problem, options)[0]


def solve_warm(problem: Problem, options: SolveOptions, warm: "Warm | None" = None) -> tuple[Schedule, "Warm | None"]:
    """Also returns a warm start. It is used only by a later problem with the same stays and sites."""
    from evpipe.solve.admm.part_steps import solve_with_tight_steps, tight_steps

    uncovered = uncovered_sites(problem)
    is_tight = tight_steps(problem) & ~uncovered[:, None]
    if is_tight.any() and not _is_all_exact(problem, uncovered):
        return solve_with_tight_steps(problem, is_tight, options, lambda *part: _solve_by_means(*part)[0]), None
    return _solve_by_means(problem, options, warm)


def _solve_by_means(
    problem: Problem, options: SolveOptions, warm: "Warm | None" = None
) -> tuple[Schedule, "Warm | None"]:
    from evpipe.solve.admm.handover import solve_apart, solve_coupled, solve_exactly

    uncovered = uncovered_sites(problem)
    if _is_all_exact(problem, uncovered):
        return solve_exactly(problem, options), None
    schedule, warm = (solve_coupled if problem.terms.couples_sites else solve_apart)(problem, uncovered, options, warm)
    if problem.stays.self_discharge_per_day.any() and schedule.objective is not None:
        # The bounds are for plans that hold a battery at its floor. One that lets it drift is valid, and may cost less.
        schedule = replace(schedule, lower_bound=min(schedule.lower_bound, schedule.objective))
    return schedule, warm


def _is_all_exact(problem: Problem, uncovered: Bools) -> bool:
    """Under a fleet term, ADMM's sites must make up for what the others do, so they must be most of the fleet."""
    slots = np.bincount(problem.stays.site, problem.stays.step_count, len(uncovered))
    return bool(uncovered.all() or (problem.terms.couples_sites and slots[uncovered].sum() > slots.sum() / 2))
