"""When each vehicle is ready, and how late that is."""

import numpy as np

from evpipe.audit.replay import Replay
from evpipe.audit.restated import on_time_kwh, slots
from evpipe.audit.tolerances import TOLERANCE
from evpipe.problem import Floats, Problem


def ready_times_h(problem: Problem, replayed: Replay) -> Floats:
    """For each stay, the time from which it holds the energy that is due until it leaves; inf if it leaves without."""
    stays, (stay, step) = problem.stays, slots(problem.stays)
    enough_kwh = on_time_kwh(stays) - TOLERANCE
    # A vehicle that lacks energy at a step's start is ready at that step's end at the earliest.
    ready_step = np.where(replayed.arrival_kwh < enough_kwh, stays.first_step + 1, -1)
    lacking = replayed.energy_kwh < enough_kwh[stay]
    np.maximum.at(ready_step, stay[lacking], step[lacking] + 2)
    ready_h = np.minimum(ready_step, stays.end_step - stays.missed_after) * problem.horizon.step_hours
    ready_h = np.where(ready_step < 0, stays.arrival_h, ready_h)
    return np.where(ready_step > stays.end_step, np.inf, ready_h)


def late_hours(problem: Problem, replayed: Replay) -> Floats:
    """For each stay. A vehicle that is never ready is late until its last step ends."""
    stays, ready_h = problem.stays, ready_times_h(problem, replayed)
    end_h = (stays.end_step - stays.missed_after) * problem.horizon.step_hours
    late_h = np.minimum(ready_h, end_h) - np.maximum(stays.due_h, 0)
    return np.where((ready_h > stays.arrival_h) & (stays.end_step > stays.first_step), np.maximum(late_h, 0), 0)
