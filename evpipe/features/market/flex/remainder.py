"""What is left to decide once a plan has been followed up to some step."""

from dataclasses import replace

import numpy as np

from evpipe.audit import Audited
from evpipe.audit.tolerances import TOLERANCE
from evpipe.problem import Floats, PeakCost, PowerCost, Problem
from evpipe.problem.arrays import concatenated_ranges, take_rows


def remainder(problem: Problem, followed: Audited, step: int) -> Problem:
    """The same horizon, with stays that begin at `step` holding what the plan has given them by then."""
    stays, terms = problem.stays, problem.terms
    is_left = (stays.end_step > step) | (stays.first_step >= step)
    rows = np.flatnonzero(is_left)
    left = take_rows(stays, rows)
    steps_gone = np.maximum(step - left.first_step, 0)
    first_slot = stays.first_slot[rows] + steps_gone
    held_kwh = followed.replay.arrival_kwh[rows]
    held_kwh[steps_gone > 0] = followed.replay.energy_kwh[first_slot[steps_gone > 0] - 1]
    # Round-off must not make a battery at its limit look like one outside it.
    within_kwh = np.clip(held_kwh, left.min_kwh, left.max_kwh)
    left = replace(
        left,
        first_step=left.first_step + steps_gone,
        missed_before=left.missed_before * (steps_gone == 0),
        arrival_kwh=np.where(np.abs(within_kwh - held_kwh) <= TOLERANCE, within_kwh, held_kwh),
        follows=left.follows & is_left[rows - 1],
    )
    slots = concatenated_ranges(first_slot, left.step_count)
    terms = replace(
        terms.of_slots(slots),
        fleet_power=tuple(_from_step(cost, step) for cost in terms.fleet_power),
        peaks=tuple(_above_past(peak, followed.replay.grid_kw, step) for peak in terms.peaks),
    )
    return replace(problem, stays=left, terms=terms)


def _from_step(cost: PowerCost, step: int) -> PowerCost:
    ahead = np.arange(len(cost.level_kw)) >= step
    return PowerCost(
        cost.level_kw, cost.above_per_kwh * ahead, cost.below_per_kwh * ahead, cost.squared_per_kw2h * ahead
    )


def _above_past(peak: PeakCost, grid_kw: Floats, step: int) -> PeakCost:
    return replace(
        peak,
        offset_kw=np.where(np.arange(len(peak.offset_kw)) >= step, peak.offset_kw, -np.inf),
        floor_kw=float(peak.readings_kw(grid_kw)[:step].max(initial=peak.floor_kw)),
        windows=peak.windows and peak.windows.after_following(grid_kw[peak.site], step),
    )
