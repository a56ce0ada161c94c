"""What the batteries hold under a plan, and what more they could take."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats, Problem
from evpipe.problem.battery import after_trip_kwh, kept_share, most_charge_kw, stored_kwh


@dataclass(frozen=True)
class Course:
    power_kw: Floats
    most_kw: Floats
    """The most that the battery takes, by its highest power, its taper and its highest charge."""
    energy_kwh: Floats
    """These three for each slot. Powers are means over the step, and the energy is that at its end."""
    arrival_kwh: Floats
    departure_kwh: Floats


def follow(problem: Problem, asked_kw: Floats) -> Course:
    """Each battery takes as much of the mean power `asked_kw` as it can."""
    stays, hours = problem.stays, problem.horizon.step_hours
    kept = kept_share(stays.self_discharge_per_day, hours)
    power_kw, most_kw, energy_kwh = np.zeros((3, stays.slot_count))
    arrival_kwh, held_kwh = stays.arrival_kwh.copy(), stays.arrival_kwh.copy()
    for position in range(stays.position.max(initial=-1) + 1):
        rows = np.flatnonzero(stays.position == position)
        if position:
            arrival_kwh[rows] = held_kwh[rows] = after_trip_kwh(stays, held_kwh[rows - 1], rows - 1)
        for offset in range(stays.step_count[rows].max()):
            rows = rows[stays.step_count[rows] > offset]
            slots, before_kwh = stays.first_slot[rows] + offset, kept[rows] * held_kwh[rows]
            share = stays.slot_share[slots]
            most_kw[slots] = share * most_charge_kw(stays, before_kwh, hours * share, rows)
            power_kw[slots] = np.minimum(asked_kw[slots], most_kw[slots])
            energy_kwh[slots] = held_kwh[rows] = before_kwh + stored_kwh(stays, power_kw[slots] * hours, rows)
    return Course(power_kw, most_kw, energy_kwh, arrival_kwh, held_kwh)
