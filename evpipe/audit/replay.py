"""What a schedule does to the batteries and the grid."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats, Problem, Schedule


@dataclass(frozen=True)
class Replay:
    energy_kwh: Floats
    """For each slot, at the step's end."""
    arrival_kwh: Floats
    departure_kwh: Floats
    shortfall_kwh: Floats
    """These three for each stay."""
    grid_kw: Floats
    """[site, step]"""


def replay(problem: Problem, schedule: Schedule) -> Replay:
    stays, hours = problem.stays, problem.horizon.step_hours
    kept = np.exp(np.log1p(-stays.self_discharge_per_day) * hours / 24)
    energy_kwh = np.empty(stays.slot_count)
    arrival_kwh = stays.arrival_kwh.copy()
    held_kwh = arrival_kwh.copy()
    for position in range(stays.position.max(initial=-1) + 1):
        rows = np.flatnonzero(stays.position == position)
        if position:
            left_with_kwh = np.maximum(held_kwh[rows - 1], stays.required_kwh[rows - 1])
            arrival_kwh[rows] = held_kwh[rows] = left_with_kwh - stays.trip_kwh[rows - 1]
        for offset in range(stays.step_count[rows].max()):
            rows = rows[stays.step_count[rows] > offset]
            slots = stays.first_slot[rows] + offset
            power_kw = schedule.power_kw[slots]
            stored_kw = np.where(
                power_kw > 0, power_kw * stays.charge_efficiency[rows], power_kw / stays.discharge_efficiency[rows]
            )
            energy_kwh[slots] = held_kwh[rows] = kept[rows] * held_kwh[rows] + stored_kw * hours
    grid_kw = problem.sites.own_kw + schedule.curtailed_kw + problem.site_sums(schedule.power_kw)
    grid_kw -= problem.generator_sums(schedule.generation_kw(problem))
    return Replay(energy_kwh, arrival_kwh, held_kwh, np.maximum(stays.required_kwh - held_kwh, 0), grid_kw)
