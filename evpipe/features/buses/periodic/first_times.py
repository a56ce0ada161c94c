"""Good times to start a search from. A price that is flat for hours gives a local search no slope to follow."""

from collections.abc import Iterator

import numpy as np

from evpipe.features.buses.periodic.depot import PERIOD_H, Depot
from evpipe.problem import Floats

GRID_H = 1 / 12


def cheapest_times(depot: Depot) -> Iterator[Floats]:
    """The edges that would be cheapest with no storage, with and without the power of the battery."""
    for most_kw in {depot.grid_kw, depot.grid_kw + depot.battery.discharge_kw}:
        if (edges_h := _cheapest(depot, np.minimum(depot.charge_kw, most_kw))) is not None:
            yield edges_h


def _cheapest(depot: Depot, most_kw: Floats) -> Floats | None:
    """By dynamic programming over the buses, on a grid of times."""
    times_h = np.arange(np.floor(depot.earliest_h[0]), depot.latest_h.max() + GRID_H, GRID_H)
    hours, paid = times_h - times_h[:, None], depot.price.integral(times_h)
    mean_price = (paid - paid[:, None]) / np.maximum(hours, GRID_H)
    cost_by_start, choices = np.zeros(len(times_h)), []
    for earliest_h, latest_h, kwh, kw in zip(depot.earliest_h, depot.latest_h, depot.plug_kwh, most_kw):
        fits = (times_h[:, None] >= earliest_h) & (times_h <= latest_h) & (hours * kw >= kwh - 1e-6)
        cost = np.where(fits, cost_by_start[:, None] + kwh * mean_price, np.inf)
        cost_by_end = cost.min(axis=0)
        before = np.where(hours >= depot.idle_h - 1e-9, cost_by_end[:, None], np.inf)
        cost_by_start = before.min(axis=0)
        choices.append((cost.argmin(axis=0), before.argmin(axis=0)))
    if not np.isfinite(cost_by_end.min()):
        return None
    edges = [int(cost_by_end.argmin())]
    for bus in reversed(range(len(choices))):
        edges.append(choices[bus][0][edges[-1]])
        if bus:
            edges.append(choices[bus - 1][1][edges[-1]])
    return np.concatenate([[times_h[edges[0]] - PERIOD_H], times_h[edges[::-1]]])
