"""Replays a cycle in powers, as the thesis states it, and recomputes its cost from the price itself."""

from dataclasses import dataclass

import numpy as np

from evpipe.audit import AuditError
from evpipe.audit.tolerances import CYCLE_TOLERANCE
from evpipe.features.buses.periodic.depot import PERIOD_H, Cycle, Depot
from evpipe.problem import Floats

SAMPLES = 20_000


@dataclass(frozen=True)
class AuditedCycle:
    """For each interval."""

    cycle: Cycle
    vehicle_kw: Floats
    grid_kw: Floats
    battery_kwh: Floats
    costs: Floats


def replay_cycle(depot: Depot, cycle: Cycle) -> AuditedCycle:
    battery, hours, battery_kw = depot.battery, np.diff(cycle.edges_h), cycle.battery_kw
    vehicle_kw = np.zeros(len(hours))
    vehicle_kw[1::2] = depot.plug_kwh / hours[1::2]
    stored_kw = np.where(
        battery_kw > 0, battery_kw * battery.charge_efficiency, battery_kw / battery.discharge_efficiency
    )
    midpoints_h = cycle.edges_h[:-1, None] + hours[:, None] * (np.arange(SAMPLES) + 0.5) / SAMPLES
    costs = (vehicle_kw + battery_kw) * hours * depot.price.at(midpoints_h).mean(axis=1)
    costs += battery.wear_per_kwh * np.maximum(-battery_kw, 0) * hours
    return AuditedCycle(
        cycle, vehicle_kw, vehicle_kw + battery_kw, cycle.start_kwh + np.cumsum(stored_kw * hours), costs
    )


def audit_cycle(depot: Depot, cycle: Cycle) -> AuditedCycle:
    replayed, battery, edges_h = replay_cycle(depot, cycle), depot.battery, cycle.edges_h
    cost, slack = replayed.costs.sum(), np.abs(replayed.costs).sum() + 1
    excess = {
        "a bus charges outside its stay": np.maximum(depot.earliest_h - edges_h[1::2], edges_h[2::2] - depot.latest_h),
        "the socket is not idle for long enough": depot.idle_h - np.diff(edges_h)[::2],
        "a bus charges too fast": replayed.vehicle_kw[1::2] - depot.charge_kw,
        "the grid's limits are broken": np.maximum(replayed.grid_kw - depot.grid_kw, -replayed.grid_kw),
        "the battery's power is too high": np.maximum(
            cycle.battery_kw - battery.charge_kw, -cycle.battery_kw - battery.discharge_kw
        ),
        "the battery's limits are broken": np.maximum(
            replayed.battery_kwh - battery.max_kwh, battery.min_kwh - replayed.battery_kwh
        ),
        "the day does not repeat": abs(edges_h[-1] - edges_h[0] - PERIOD_H)
        + abs(replayed.battery_kwh[-1] - cycle.start_kwh),
        "its cost or bound is misstated": max(abs(cost - cycle.cost), cycle.lower_bound - cost) / slack,
    }
    if found := [what for what, by in excess.items() if not np.all(by <= CYCLE_TOLERANCE)]:
        raise AuditError("the cycle failed its audit and was not published: " + "; ".join(found))
    return replayed
