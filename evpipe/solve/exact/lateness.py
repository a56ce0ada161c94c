"""The price of being ready after the due time. late is 1 in each step before the one from which a vehicle is ready."""

from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Bools, Floats, Ints, Problem, Stays
from evpipe.problem.battery import (
    stored_per_kw,
    taper_width_kwh,
)
from evpipe.problem.stays import READY_TOLERANCE_KWH
from evpipe.solve.lp.model import Model, Variables
from evpipe.solve.lp.rules import MOST_CAUTION, ZERO, Rule


class OnesThenZeros(Rule):
    """Each item's columns never rise, and must be whole. Its `energies` are those before and after these steps."""

    order = 2
    is_safe_to_pin = False

    def __init__(self, name: str, group: Ints, columns: list[Ints], energies: list[Ints], ready_kwh: Floats) -> None:
        super().__init__(name, group)
        self.columns, self.energies, self.ready_kwh = columns, energies, ready_kwh

    def broken(self, values: Floats) -> Bools:
        return np.array([(np.minimum(values[at], 1 - values[at]) > ZERO).any() for at in self.columns], bool)

    def repair(self, values: Floats, items: Bools, lower: Floats, upper: Floats, caution: int) -> None:
        if caution < MOST_CAUTION:
            # The clearest first, so that the others can adapt.
            doubt = np.array([np.minimum(values[at], 1 - values[at]).max() for at in self.columns])
            items = items & (doubt <= np.quantile(doubt[items], 0.15))
        if caution:
            for item in np.flatnonzero(items):
                lower[self.columns[item][values[self.columns[item]] > ZERO]] = 1
        else:
            self.pin(values, items, lower, upper)

    def pin(self, values: Floats, items: Bools, lower: Floats, upper: Floats) -> None:
        for item in np.flatnonzero(items):
            at = self.columns[item]
            lower[at] = upper[at] = values[at] > 0.5

    def corrected(self, values: Floats) -> Floats:
        values = values.copy()
        for at, energies, ready_kwh in zip(self.columns, self.energies, self.ready_kwh):
            lacks = values[energies] < ready_kwh - READY_TOLERANCE_KWH
            values[at] = np.logical_or.accumulate(lacks[::-1])[:0:-1]
        return values

    def add_binaries(self, model: Model, item: int) -> None:
        for column in self.columns[item]:
            model.make_binary(column, np.array([column]))


def lateness(model: Model, problem: Problem, held_kwh: dict[int, list[Any]], least_kwh: Floats) -> Variables:
    """Cost price · Σ late · hours past due, with late_t ≥ late_t+1 and ready - e_t-1 ≤ Σ_j gain_j · late_t+j.

    This is (4.30) of Parodi. gain_j is the most that the step j before the last can add, which bounds what is lacking
    far more tightly than one large number would. `held_kwh[stay]` is its energy on arrival and after each step.
    """
    stays, hours = problem.stays, problem.horizon.step_hours
    rows, columns, energies = [], [], []
    by_slot: Variables = {}
    for row, held in held_kwh.items():
        most_lacking_kwh = float(stays.ready_kwh[row] - least_kwh[row])
        if most_lacking_kwh <= READY_TOLERANCE_KWH:
            continue
        ends = np.arange(stays.first_step[row], stays.end_step[row]) + 1
        ends_h = np.minimum(ends, stays.end_step[row] - stays.missed_after[row]) * hours
        past_due_h = np.maximum(ends_h - max(stays.due_h[row], 0), 0)
        offsets = np.flatnonzero(past_due_h > 0)
        variables = model.add_variables("late", stays.first_slot[row] + offsets, 1.0)
        model.add_cost(variables, stays.lateness_per_hour[row] * np.diff(past_due_h, prepend=0)[offsets])
        model.set_owners(variables, stays.chain[row])
        late = list(variables.values())
        gains_kwh = _gains_backwards_kwh(stays, row, hours, most_lacking_kwh, len(late))
        for index, energy in enumerate(held[offsets[0] :]):
            lacking = float(stays.ready_kwh[row]) - energy
            early = list(zip(gains_kwh, late[index:-1]))
            rest_kwh = most_lacking_kwh - sum(gain for gain, _ in early)
            last = late[-1] * (rest_kwh if rest_kwh > 1e-9 else 0.0)
            model.require("lateness", quicksum(gain * step for gain, step in early) + last >= lacking)
        for earlier, later in zip(late, late[1:]):
            model.require("late_until_ready", earlier >= later)
        rows.append(row)
        by_slot |= variables
        energies.append(model.columns(held[offsets[0] :]))
        columns.append(model.columns(late))
    if rows:
        model.rules.append(OnesThenZeros("lateness_whole", np.array(rows), columns, energies, stays.ready_kwh[rows]))
    return by_slot


def _gains_backwards_kwh(stays: Stays, row: int, hours: float, total_kwh: float, most_steps: int) -> list[float]:
    """What the last step, the one before it, and so on can store on the way to being ready, up to `total_kwh`."""
    full_kwh, width_kwh = stays.charge_kw[row] * stored_per_kw(stays, hours)[0][row], taper_width_kwh(stays, row)
    gains_kwh: list[float] = []
    while sum(gains_kwh) < total_kwh - 1e-9 and len(gains_kwh) < most_steps:
        room_kwh = stays.battery_kwh[row] - stays.ready_kwh[row] + sum(gains_kwh)
        share = min(room_kwh / width_kwh, 1) if width_kwh > 0 else 1
        gains_kwh.append(float(min(full_kwh * share, total_kwh - sum(gains_kwh))))
    return gains_kwh
