"""What bids leave alone, although a plan could give it up at a price."""

from dataclasses import replace

import numpy as np

from evpipe.audit import Audited
from evpipe.problem import Floats, Problem
from evpipe.solve.corridor import Corridor


def bidding_corridor(problem: Problem, plan: Audited) -> Corridor:
    """No call uses the reserve for trips not yet booked, makes a vehicle late, or raises a peak that is charged for."""
    stays, terms, stay = problem.stays, problem.terms, problem.stays.slot_stay
    is_due = (stays.slot_step + 2) * problem.horizon.step_hours > stays.due_h[stay]
    floor_kwh = stays.due_kwh[stay] * (is_due & (stays.lateness_per_hour[stay] > 0))
    for kept_kwh in (terms.reserve_kwh, terms.at_once and terms.at_once[0]):
        if kept_kwh is not None:
            floor_kwh = np.maximum(floor_kwh, kept_kwh)
    return Corridor(_below_peaks(problem, plan.replay.grid_kw), plan.schedule, floor_kwh)


def one_cycle_kwh(problem: Problem, plan: Audited) -> Floats:
    """[up, down]: the most that the batteries could feed back, and take, at any one time of the planned day."""
    stays, energy_kwh, stay = problem.stays, plan.replay.energy_kwh, problem.stays.slot_stay
    # A vehicle that cannot feed back answers by charging less, which saves the losses too.
    plug_share = np.where(stays.discharge_kw > 0, stays.discharge_efficiency, 1 / stays.charge_efficiency)
    usable_kwh = (energy_kwh - stays.min_kwh[stay]) * plug_share[stay]
    room_kwh = (stays.max_kwh[stay] - energy_kwh) / stays.charge_efficiency[stay]
    by_step_kwh = [
        np.bincount(stays.slot_step, np.maximum(kwh, 0) * stays.slot_share, 1) for kwh in (usable_kwh, room_kwh)
    ]
    return np.array([kwh[: problem.horizon.day_steps].max() for kwh in by_step_kwh])


def _below_peaks(problem: Problem, grid_kw: Floats) -> Problem:
    import_kw, (lowest_kw, highest_kw) = problem.sites.import_limit_kw.copy(), problem.fleet_range_kw()
    for peak in problem.terms.peaks:
        limit_kw = peak.readings_kw(grid_kw).max(initial=max(peak.floor_kw, peak.level_kw)) - peak.offset_kw
        if peak.site is None:
            highest_kw = np.minimum(highest_kw, limit_kw)
        else:
            import_kw[peak.site] = np.minimum(import_kw[peak.site], limit_kw)
    terms = replace(problem.terms, fleet_limit_kw=(lowest_kw, highest_kw))
    return replace(problem, sites=replace(problem.sites, import_limit_kw=import_kw), terms=terms)
