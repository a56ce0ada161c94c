"""The event method's schedule as a starting solution for the exact method. Parodi leaves this as future work."""

import time
from dataclasses import replace

import numpy as np

from evpipe.errors import EvpipeError
from evpipe.problem import Problem, Schedule
from evpipe.solve.options import SolveOptions

LONG_QUEUE = 30
TIME_SHARE = 1 / 2
"""Of the time limit. Only hundreds of vehicles use it up, and there the search adds less than the start."""


def start_for_long_queues(problem: Problem, options: SolveOptions) -> Schedule | None:
    """The event schedule, if many vehicles with due times wait for sockets. Elsewhere, rounding does better sooner."""
    stays, is_crowded = problem.stays, problem.is_crowded()
    may_wait = np.bincount(stays.slot_stay, is_crowded[stays.site[stays.slot_stay], stays.slot_step], len(stays)) > 0
    is_long = (may_wait & (stays.lateness_per_hour > 0)).sum() >= LONG_QUEUE
    return event_start(problem, options) if is_long and not problem.site_features()["sockets_by_time"].any() else None


def event_start(problem: Problem, options: SolveOptions) -> Schedule | None:
    """Set-points with no pauses. Costs that the event method cannot weigh are left to the search.

    The idle time stands for what whole steps lose at a handover.
    """
    from evpipe.solve.event.bound import relax  # The event method is slow to import, and most days do without it.
    from evpipe.solve.event.passes import plan_in_passes

    problem = replace(
        problem,
        sites=replace(problem.sites, idle_h=np.full(len(problem.sites), problem.horizon.step_hours / 3)),
        terms=replace(problem.terms, cost_per_pause=None, occupancy_per_hour=0.0),
    )
    options = replace(options, started_epoch_s=time.time(), time_limit_seconds=TIME_SHARE * options.time_limit_seconds)
    try:
        return plan_in_passes(problem, relax(problem)[0], options)
    except EvpipeError:
        return None
