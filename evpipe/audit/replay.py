"""What a schedule does to the batteries and the grid."""

from dataclasses import dataclass

import numpy as np

from evpipe.audit.restated import idle_range_kw, slots, sum_by_site
from evpipe.problem import Floats, Problem, Schedule


@dataclass(frozen=True)
class Replay:
    energy_kwh: Floats
    """Stored at the end of each slot, which is one step of one stay."""
    arrival_kwh: Floats
    departure_kwh: Floats
    shortfall_kwh: Floats
    """These three for each stay."""
    grid_kw: Floats
    """[site, step]"""


def replay(problem: Problem, schedule: Schedule) -> Replay:
    stays, hours = problem.stays, problem.horizon.step_hours
    kept = np.exp(np.log1p(-stays.self_discharge_per_day) * hours / 24)
    stay, energy_kwh = slots(stays)[0], np.empty(len(schedule.power_kw))
    first_slot, step_count = np.searchsorted(stay, np.arange(len(stays))), stays.end_step - stays.first_step
    arrival_kwh, held_kwh = stays.arrival_kwh.copy(), stays.arrival_kwh.copy()
    # The first stays of all vehicles together, then their second stays, and so on.
    arrived, is_followed = np.flatnonzero(~stays.follows), np.append(stays.follows[1:], False)
    while len(rows := arrived):
        for offset in range(step_count[rows].max()):
            rows = rows[step_count[rows] > offset]
            slot = first_slot[rows] + offset
            power_kw = schedule.power_kw[slot]
            stored_kw = np.where(
                power_kw > 0, power_kw * stays.charge_efficiency[rows], power_kw / stays.discharge_efficiency[rows]
            )
            energy_kwh[slot] = held_kwh[rows] = kept[rows] * held_kwh[rows] + stored_kw * hours
        left = arrived[is_followed[arrived]]
        arrived, left_with_kwh = left + 1, np.maximum(held_kwh[left], stays.required_kwh[left])
        arrival_kwh[arrived] = held_kwh[arrived] = left_with_kwh - stays.trip_kwh[left]
    grid_kw = idle_range_kw(problem.sites)[0] + schedule.curtailed_kw + sum_by_site(problem, schedule.power_kw)
    np.subtract.at(grid_kw, problem.generators.site, schedule.generation_kw(problem))
    return Replay(energy_kwh, arrival_kwh, held_kwh, np.maximum(stays.required_kwh - held_kwh, 0), grid_kw)
