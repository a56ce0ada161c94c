"""The event schedule as a start for the exact method, which the thesis leaves as future work."""

import time
from dataclasses import replace

import numpy as np

from evpipe.errors import EvpipeError
from evpipe.problem import Problem, Schedule
from evpipe.solve.event.bound import relax
from evpipe.solve.event.passes import plan_in_passes
from evpipe.solve.options import SolveOptions

TIME_SHARE = 1 / 2
"""Of the time limit. Only hundreds of vehicles use it up, and there the search adds less than the start."""


def event_start(problem: Problem, options: SolveOptions) -> Schedule | None:
    """Set-points with no pauses. Costs that the event method cannot weigh are left to the search.

    The idle time stands for what whole steps lose at a handover.
    """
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
