"""What a start leads to: the charge's power, the energy on leaving, and the costs that concern that vehicle alone.

A *start* counts steps from the stay's first. The stay's number of steps stands for no charge at all.
"""

from typing import Any, NamedTuple

import numpy as np

from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.battery import kept_share, taper_kwh_per_kw
from evpipe.problem.stays import NOTICED_SHORTFALL_KWH, READY_TOLERANCE_KWH
from evpipe.solve.starts.compiled import inner, kernel
from evpipe.solve.unbroken import full_kwh

COPIED = (
    "site", "first_slot", "first_step", "step_count", "follows", "is_started", "arrival_kwh", "required_kwh",
    "trip_kwh", "battery_kwh", "max_kwh", "charge_kw", "lateness_per_hour",
)  # fmt: skip


class Cars(NamedTuple):
    """Record arrays, which cost a kernel less to pass on than many plain ones."""

    stays: Any
    slots: Any
    step_hours: float

    @classmethod
    def of(cls, problem: Problem) -> "Cars":
        stays, terms, hours = problem.stays, problem.terms, problem.horizon.step_hours
        short_per_kwh, short_per_kwh2 = problem.shortfall_prices()
        columns = {name: getattr(stays, name) for name in COPIED} | {
            "full_kwh": full_kwh(stays),
            "kwh_per_kw": stays.charge_efficiency * hours,
            "taper_kwh_per_kw": taper_kwh_per_kw(stays),
            "kept": kept_share(stays.self_discharge_per_day, hours),
            "short_per_kwh": short_per_kwh,
            "short_per_kwh2": short_per_kwh2,
            "ready_kwh": stays.ready_kwh - READY_TOLERANCE_KWH,
            "end_h": (stays.end_step - stays.missed_after) * hours,
            "due_h": np.maximum(stays.due_h, 0),
        }
        nothing = np.zeros(stays.slot_count)
        slots = {
            "share": stays.slot_share,
            "delay_per_kw": terms.delay_per_kwh_hour * stays.slot_step * hours**2,
            "reserve_kwh": nothing if terms.reserve_kwh is None else terms.reserve_kwh,
            "reserve_per_kwh": nothing if terms.reserve_kwh is None else terms.reserve_prices() * hours,
            "at_once_kwh": nothing if terms.at_once is None else terms.at_once[0],
            "at_once_per_kwh": nothing if terms.at_once is None else terms.at_once[1],
        }
        return cls(records(columns), records(slots), hours)


def records(columns: dict[str, Any]) -> Any:
    fields = np.dtype([(name, values.dtype) for name, values in columns.items()])
    return np.asarray(np.rec.fromarrays(list(columns.values()), dtype=fields))


@inner
def charge(cars: Cars, row: int, held_kwh: float, start: int, power_kw: Floats) -> tuple[float, float]:
    """Fills the stay's slots of `power_kw`. Returns the energy that the next stay begins with, and the cost."""
    stay = cars.stays[row]
    cost, has_ended = 0.0, False
    late_steps = 1 if held_kwh < stay.ready_kwh else 0
    for offset in range(stay.step_count):
        slot = cars.slots[stay.first_slot + offset]
        has_ended |= offset >= start and held_kwh >= stay.full_kwh
        held_kwh, drawn_kw = held_kwh * stay.kept, 0.0
        if offset >= start and not has_ended:
            tapered_kw = (stay.battery_kwh - held_kwh) / (stay.kwh_per_kw + stay.taper_kwh_per_kw / slot.share)
            drawn_kw = min(tapered_kw, (stay.max_kwh - held_kwh) / stay.kwh_per_kw, stay.charge_kw * slot.share)
            held_kwh += drawn_kw * stay.kwh_per_kw
        power_kw[stay.first_slot + offset] = drawn_kw
        cost += slot.delay_per_kw * drawn_kw + slot.reserve_per_kwh * max(slot.reserve_kwh - held_kwh, 0.0)
        cost += slot.at_once_per_kwh * max(slot.at_once_kwh - held_kwh, 0.0)
        if held_kwh < stay.ready_kwh:
            late_steps = offset + 2
    if stay.lateness_per_hour > 0 and min(late_steps, stay.step_count) > 0:
        ready_h = min((stay.first_step + late_steps) * cars.step_hours, stay.end_h)
        cost += stay.lateness_per_hour * max(ready_h - stay.due_h, 0.0)
    missing_kwh = max(stay.required_kwh - held_kwh, 0.0)
    cost += stay.short_per_kwh * missing_kwh + stay.short_per_kwh2 * missing_kwh**2
    if missing_kwh >= NOTICED_SHORTFALL_KWH:
        cost += stay.short_per_kwh * stay.charge_kw * cars.step_hours
    return held_kwh + missing_kwh - stay.trip_kwh, cost


@kernel
def powers_kw(cars: Cars, starts: Ints) -> Floats:
    """For each slot, with a start for each stay."""
    power_kw, held_kwh = np.zeros(len(cars.slots)), 0.0
    for row in range(len(starts)):
        held_kwh = held_kwh if cars.stays[row].follows else cars.stays[row].arrival_kwh
        held_kwh, _ = charge(cars, row, held_kwh, starts[row], power_kw)
    return power_kw


@kernel
def try_starts(
    cars: Cars, rows: Ints, held_kwh: Floats, starts: Ints, per_kw: Floats, per_step: Floats
) -> tuple[Floats, Floats]:
    """For each trial, what `charge` returns. The cost includes each slot's price for power, and for charging at all."""
    power_kw, next_kwh, cost = np.zeros(len(cars.slots)), np.zeros(len(rows)), np.zeros(len(rows))
    for trial in range(len(rows)):
        stay = cars.stays[rows[trial]]
        next_kwh[trial], cost[trial] = charge(cars, rows[trial], held_kwh[trial], starts[trial], power_kw)
        for slot in range(stay.first_slot + starts[trial], stay.first_slot + stay.step_count):
            if power_kw[slot] <= 0:
                break
            cost[trial] += per_kw[slot] * power_kw[slot] + per_step[slot]
    return next_kwh, cost


@kernel
def spell_out(cars: Cars, first_rows: Ints, starts: Ints) -> tuple[Floats, Ints, Ints, Floats]:
    """For plans of single vehicles, with `starts` as [plan, stay of its chain].

    Returns each plan's cost, and then the plan, the slot and the power of every step in which one charges.
    """
    power_kw, cost = np.zeros(len(cars.slots)), np.zeros(len(first_rows))
    plans, slots, drawn_kw = [0][:0], [0][:0], [0.0][:0]
    for plan in range(len(first_rows)):
        held_kwh = cars.stays[first_rows[plan]].arrival_kwh
        for position in range(starts.shape[1]):
            row = first_rows[plan] + position
            if position > 0 and (row == len(cars.stays) or not cars.stays[row].follows):
                break
            held_kwh, own_cost = charge(cars, row, held_kwh, starts[plan, position], power_kw)
            cost[plan] += own_cost
            for slot in range(cars.stays[row].first_slot, cars.stays[row].first_slot + cars.stays[row].step_count):
                if power_kw[slot] > 0:
                    plans.append(plan)
                    slots.append(slot)
                    drawn_kw.append(power_kw[slot])
    return cost, np.array(plans), np.array(slots), np.array(drawn_kw)


def starts_of(problem: Problem, power_kw: Floats) -> Ints:
    """The start of each stay in a schedule of unbroken charges."""
    stays, on = problem.stays, np.flatnonzero(power_kw > 0)
    starts = np.where(stays.is_started, 0, stays.step_count)
    np.minimum.at(starts, stays.slot_stay[on], on - stays.first_slot[stays.slot_stay[on]])
    return starts
