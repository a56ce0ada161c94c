"""A lower bound on the periodic schedule's cost."""

import numpy as np
from scipy import sparse

from evpipe.features.buses.periodic.depot import PERIOD_H, Depot
from evpipe.problem.battery import stored_per_kw
from evpipe.solve.lp.highs import Matrix, solve_linear

CELLS = 288
SAMPLES = 9


def lower_bound(depot: Depot) -> float:
    """The least cost if power could change every five minutes, and buses could share the socket in any order.

    The variables are each cell's energy into the battery, out of it, in store, and for each bus.
    """
    battery, buses, hours = depot.battery, len(depot.plug_kwh), PERIOD_H / CELLS
    starts_h = (np.arange(CELLS) * hours)[None] + PERIOD_H * np.arange(-1, 4)[:, None]

    def overlap_h(from_h: float, to_h: float) -> np.ndarray:
        return np.maximum(np.minimum(starts_h + hours, to_h) - np.maximum(starts_h, from_h), 0)

    # A price curve that does not repeat has several values for a cell, and the least one counts.
    in_reach = overlap_h(depot.soonest_ends_h[-1] - PERIOD_H, depot.latest_h[-1]) > 0
    sampled = depot.price.at(starts_h[..., None] + hours * np.linspace(1e-9, 1 - 1e-9, SAMPLES))
    price = np.where(in_reach, sampled.min(axis=2), np.inf).min(axis=0)
    one, none = sparse.eye_array(CELLS), sparse.coo_array((CELLS, CELLS))
    grid = sparse.hstack([one, -one, none, *[one] * buses])
    socket = sparse.hstack([none, none, none, *[one / kw for kw in depot.charge_kw]])
    change = one - sparse.eye_array(CELLS, k=-1) - sparse.eye_array(CELLS, k=CELLS - 1)
    gain, loss = stored_per_kw(battery, 1.0)
    store = sparse.hstack([-gain * one, loss * one, change, *[none] * buses])
    served = sparse.hstack(
        [sparse.coo_array((buses, 3 * CELLS)), sparse.kron(sparse.eye_array(buses), np.ones((1, CELLS)))]
    )
    lowest = np.concatenate([np.repeat([0, 0, battery.min_kwh], CELLS), np.zeros(buses * CELLS)])
    highest = [np.repeat([battery.charge_kw * hours, battery.discharge_kw * hours, battery.max_kwh], CELLS)]
    highest += [
        kw * overlap_h(*stay).sum(axis=0) for kw, *stay in zip(depot.charge_kw, depot.earliest_h, depot.latest_h)
    ]
    rows, cost = sparse.vstack([grid, socket, store, served]), price @ grid
    cost[CELLS : 2 * CELLS] += battery.wear_per_kwh
    least = np.append(np.repeat([0, -np.inf, 0], CELLS), depot.plug_kwh)
    most = np.append(np.repeat([depot.grid_kw * hours, hours, 0], CELLS), depot.plug_kwh)
    found = solve_linear(Matrix.of(cost, rows, (least, most), (lowest, np.concatenate(highest))))
    return -np.inf if found is None else float(cost @ found)
