"""Inequalities that every valid plan keeps, and that raise the bound where sockets are scarce.

x is the energy that a step stores, and z the share of it for which the vehicle has a socket.
"""

from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Floats, Problem
from evpipe.problem.battery import (
    stored_per_kw,
    taper_width_kwh,
    tapered_share,
)
from evpipe.solve.exact.vehicles import Vehicles
from evpipe.solve.lp.model import Model, Variables

MOST_THRESHOLDS = 3


def whole_steps(model: Model, problem: Problem, vehicles: Vehicles, shares: Variables) -> None:
    """Σ min(x, θ z) + shortfall ≥ Σ min(gain, θ): a step that stores little still takes a whole socket.

    The gains are the x of the fastest way to what a chain needs, and θ is each gain below a full step's. No n steps can
    store more of that need than the n largest gains, so every valid plan keeps these flow cover inequalities.

    With a due time, the steps after it is ready do not count, and only a vehicle that is late to the end may be short.
    """
    stays, gain = problem.stays, stored_per_kw(problem.stays, problem.horizon.step_hours)[0]
    for chain in np.unique(stays.chain[stays.slot_stay[list(shares)]]):
        rows = np.flatnonzero(stays.chain == chain)
        need_kwh = float(stays.required_kwh[rows[-1]] + stays.trip_kwh[rows[:-1]].sum() - stays.arrival_kwh[rows[0]])
        stored = {
            slot: float(gain[stays.slot_stay[slot]]) * vehicles.charge_kw[slot]
            for slot in stays.slots_of(rows).tolist()
            if slot in vehicles.charge_kw
        }
        full_kwh = float((stays.charge_kw[rows] * gain[rows]).max())
        # Trips make room again, so the taper counts only for a chain of one stay.
        width_kwh = taper_width_kwh(stays, rows[0]) if len(rows) == 1 else 0
        room_kwh = stays.battery_kwh[rows[0]] - stays.arrival_kwh[rows[0]]
        gains_kwh = fastest_gains_kwh(need_kwh, full_kwh, room_kwh, width_kwh, len(stored))
        partial_kwh = np.unique(gains_kwh[(gains_kwh < full_kwh - 1e-3) & (gains_kwh > 1e-3)])
        picked = np.linspace(0, len(partial_kwh) - 1, min(len(partial_kwh), MOST_THRESHOLDS)).round().astype(int)
        late = {slot: vehicles.late[slot] for slot in stored if slot in vehicles.late and len(rows) == 1}
        shortfall = quicksum(vehicles.shortfall_kwh[row] for row in rows.tolist())
        # A battery that is never quite full is ready a little below what it needs.
        unready_kwh = float(max(stays.required_kwh[rows[0]] - stays.ready_kwh[rows[0]], 0)) if late else 0.0
        for threshold_kwh in partial_kwh[picked].tolist() + [full_kwh] * bool(late):
            least_kwh = need_kwh - unready_kwh - float(np.maximum(gains_kwh - threshold_kwh, 0).sum())
            counted = _counted(model, stored, threshold_kwh, full_kwh, shares if threshold_kwh < full_kwh else {}, late)
            model.require("whole_steps", counted + shortfall >= least_kwh)
            if late:
                model.require("short_only_if_late", counted >= least_kwh * (1 - late[max(late)]))


def _counted(
    model: Model, stored: dict[int, Any], threshold_kwh: float, full_kwh: float, shares: Variables, late: Variables
) -> Any:
    """Σ min(x, θ z, θ late), as Σ x less what lies above."""
    slots = [slot for slot in stored if threshold_kwh < full_kwh or slot in late]
    above = model.add_variables("above_threshold_kwh", slots, full_kwh)
    for slot in slots:
        for share in [side[slot] for side in (shares, late) if slot in side] or [1]:
            model.require("above_threshold", above[slot] >= stored[slot] - threshold_kwh * share)
    return quicksum(stored.values()) - quicksum(above.values())


def fastest_gains_kwh(need_kwh: float, full_kwh: float, room_kwh: float, width_kwh: float, steps: int) -> Floats:
    """What each step stores at the highest power until the need is met. `room_kwh` counts only with a taper."""
    gains_kwh = np.zeros(steps)
    for step in range(steps):
        tapered_kwh = room_kwh * tapered_share(full_kwh, width_kwh) if width_kwh else np.inf
        gains_kwh[step] = max(min(full_kwh, need_kwh, tapered_kwh), 0)
        need_kwh, room_kwh = need_kwh - gains_kwh[step], room_kwh - gains_kwh[step]
    return gains_kwh
