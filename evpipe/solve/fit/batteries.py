"""What the batteries hold under a plan, and what more they could take."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats, Problem
from evpipe.problem.battery import after_trip_kwh, kept_share, most_charge_kw, stored_kwh, taper_kwh_per_kw
from evpipe.problem.schedule import IDLE_KW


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


def under_offers(problem: Problem, row: int, arrival_kwh: float, offers_kw: Floats) -> tuple[Floats, Floats]:
    """[choice, slot]: the mean power that one stay draws under several choices of offers, and its energy."""
    stays, hours, first = problem.stays, problem.horizon.step_hours, problem.stays.first_slot[row]
    share, max_kwh = stays.slot_share[first : first + stays.step_count[row]], stays.max_kwh[row]
    power_kw = np.minimum(offers_kw, stays.charge_kw[row]) * share
    change_kwh, kwh_per_kw = stored_kwh(stays, power_kw * hours, row), stays.charge_efficiency[row] * hours
    energy_kwh = arrival_kwh + change_kwh.cumsum(axis=1)
    kept, taper = kept_share(stays.self_discharge_per_day[row], hours), taper_kwh_per_kw(stays, row)
    knee_kwh = stays.battery_kwh[row] - taper * stays.charge_kw[row]
    if kept == 1 and arrival_kwh <= max_kwh + 1e-9 and min(energy_kwh.max(initial=0), max_kwh) <= knee_kwh:
        refused_kwh = np.maximum.accumulate(np.maximum(energy_kwh - max_kwh, 0), axis=1)
        power_kw -= np.diff(refused_kwh, prepend=0) / kwh_per_kw
        return power_kw, energy_kwh - refused_kwh
    held_kwh, is_used = np.full(len(offers_kw), arrival_kwh), power_kw.any(axis=0).tolist()
    tapered_shares = (kwh_per_kw * share / (kwh_per_kw * share + taper)).tolist()
    for slot, tapered_share in enumerate(tapered_shares):
        held_kwh = held_kwh * kept if kept < 1 else held_kwh
        if is_used[slot]:
            most_kwh = np.minimum((stays.battery_kwh[row] - held_kwh) * tapered_share, max_kwh - held_kwh)
            change_kwh[:, slot] = np.minimum(change_kwh[:, slot], np.maximum(most_kwh, 0))
            held_kwh = held_kwh + change_kwh[:, slot]
        energy_kwh[:, slot] = held_kwh
    return np.where(power_kw > 0, change_kwh / kwh_per_kw, power_kw), energy_kwh


def beyond_battery_kw(problem: Problem, row: int, power_kw: Floats, energy_kwh: Floats) -> Floats:
    """For each slot of a stay: what it feeds below its lowest charge, or draws below the vehicle's own minimum."""
    stays, first = problem.stays, problem.stays.first_slot[row]
    lacking_kw = (stays.min_kwh[row] - energy_kwh) * stays.discharge_efficiency[row] / problem.horizon.step_hours
    beyond_kw = np.where(lacking_kw > IDLE_KW / 10, np.minimum(-power_kw, lacking_kw).clip(0), 0)
    if stays.min_charge_kw[row] and not stays.min_is_offer[row]:
        least_kw = stays.min_charge_kw[row] * stays.slot_share[first : first + stays.step_count[row]]
        beyond_kw += np.where((power_kw > IDLE_KW / 10) & (power_kw < least_kw - IDLE_KW / 10), least_kw, 0)
    return beyond_kw
