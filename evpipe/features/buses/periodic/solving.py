"""Solves (5.97)-(5.122).

With each interval's energies as variables in place of its powers, every constraint is linear and only the cost is not.
So a linear programme decides exactly whether a schedule exists, and local searches from several starts find a
cheap one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import LinearConstraint, minimize
from threadpoolctl import threadpool_limits

from evpipe.errors import InputError
from evpipe.features.buses.periodic.bound import lower_bound
from evpipe.features.buses.periodic.depot import PERIOD_H, Cycle, Depot
from evpipe.features.buses.periodic.first_times import cheapest_times
from evpipe.problem import Floats
from evpipe.problem.battery import stored_per_kw
from evpipe.solve.lp.highs import Matrix, solve_linear

STARTS = 8
MOST_BUSES = 24
SHORTEST_H = 1e-4
TOLERANCE = 1e-7


@dataclass(frozen=True)
class _Form:
    """Each quantity as a matrix on x = (edges, energy into the battery, energy out of it, its first energy, 1)."""

    edges_h: Floats
    in_kwh: Floats
    out_kwh: Floats
    start_kwh: Floats
    grid_kwh: Floats
    at_least_zero: Floats
    zero: Floats


def solve_cycle(depot: Depot, seed: int = 0) -> Cycle:
    if len(depot.plug_kwh) > MOST_BUSES:
        raise InputError(f"the periodic schedule serves at most {MOST_BUSES} charges a day", remedy="use `evpipe run`")
    form, rng = _form(depot), np.random.default_rng(seed)
    corners = [_vertex(form, rng.normal(size=len(form.edges_h)) @ form.edges_h) for _ in range(STARTS)]
    if corners[0] is None:
        raise _impossible(depot)
    starts = [corner for corner in corners if corner is not None]
    starts = [(corner + np.mean(starts, axis=0)) / 2 for corner in starts]
    starts += [_nearest(form, edges_h) for edges_h in cheapest_times(depot)]
    with threadpool_limits(1):  # The matrices are so small that threads only wait for each other.
        found = [_descend(depot, form, start) for start in starts]
    valid = [x for x in (_one_direction(depot, form, x) for x in (*found, *starts[-3:])) if x is not None]
    x = min(valid, key=lambda x: _cost(x[:-1], depot, form)[0])
    edges_h, cost = form.edges_h @ x, _cost(x[:-1], depot, form)[0]
    battery_kw = (form.in_kwh - form.out_kwh) @ x / np.diff(edges_h)
    return Cycle(edges_h, battery_kw, float(form.start_kwh @ x), cost, lower_bound(depot))


def _form(depot: Depot) -> _Form:
    count, battery = 2 * len(depot.plug_kwh), depot.battery
    edges, into, out, (start,), (one,) = np.split(np.eye(3 * count + 3), np.cumsum([count + 1, count, count, 1]))

    def constant(values: Floats | float) -> Floats:
        return np.outer(values, one)

    hours = edges[1:] - edges[:-1]
    bus_kwh = constant(np.column_stack([0 * depot.plug_kwh, depot.plug_kwh]).ravel())
    grid = bus_kwh + into - out  # (5.120), (5.121)
    gain, loss = stored_per_kw(battery, 1.0)
    stored = start + np.cumsum(gain * into - loss * out, axis=0)  # (5.101)
    at_least_zero = [
        constant(depot.latest_h) - edges[2::2],  # (5.108)
        hours[::2] - constant(max(depot.idle_h, SHORTEST_H)),  # (5.109)
        edges[1::2] - constant(depot.earliest_h),  # (5.110)
        hours[1::2] - constant(np.maximum(depot.plug_kwh / depot.charge_kw, SHORTEST_H)),  # (5.116), (5.122)
        grid,
        depot.grid_kw * hours - grid,  # (5.114), (5.115)
        into,
        out,
        battery.charge_kw * hours - into,
        battery.discharge_kw * hours - out,  # (5.117), (5.118)
        stored - constant(battery.min_kwh),
        constant(battery.max_kwh) - stored,  # (5.119)
    ]
    if depot.ordered_by_h is not None:
        at_least_zero.append(np.diff(hours[1::2] + constant(depot.ordered_by_h), axis=0))  # (5.111)
    zero = [edges[-1] - edges[0] - PERIOD_H * one, stored[-1] - start]  # (5.112), (5.113)
    return _Form(edges, into, out, start, grid, np.vstack(at_least_zero), np.vstack(zero))


def _cost(free: Floats, depot: Depot, form: _Form) -> tuple[float, Floats]:
    """(5.99) and (5.100) plus the battery's wear, with the gradient."""
    x = np.append(free, 1)
    edges_h, grid_kwh = form.edges_h @ x, form.grid_kwh @ x
    hours = np.maximum(np.diff(edges_h), SHORTEST_H / 2)
    mean_price, price, grid_kw = (
        np.diff(depot.price.integral(edges_h)) / hours,
        depot.price.at(edges_h),
        grid_kwh / hours,
    )
    by_end, by_start = grid_kw * (price[1:] - mean_price), grid_kw * (mean_price - price[:-1])
    cost = _linear_cost(depot, form, mean_price)
    gradient = cost + by_end @ form.edges_h[1:] + by_start @ form.edges_h[:-1]
    return float(cost @ x), gradient[:-1]


def _linear_cost(depot: Depot, form: _Form, mean_price: Floats) -> Floats:
    """The cost as a row on x, where the times are fixed and each interval has its mean price."""
    return mean_price @ form.grid_kwh + depot.battery.wear_per_kwh * form.out_kwh.sum(axis=0)


def _vertex(form: _Form, cost: Floats) -> Floats | None:
    """The feasible x with the least cost · x, if there is one."""
    rows = np.vstack([-form.at_least_zero, form.zero])
    lowest = np.append(np.full(len(form.at_least_zero), -np.inf), -form.zero[:, -1])
    found = solve_linear(Matrix.of(cost[:-1], rows[:, :-1], (lowest, -rows[:, -1])))
    return None if found is None else np.append(found, 1)


def _nearest(form: _Form, edges_h: Floats) -> Floats:
    """The feasible point whose times differ least from these, in sum. Each difference is a new variable before x."""
    count, width = form.edges_h.shape
    moved = form.edges_h - np.outer(edges_h, np.eye(width)[-1])
    above, zero = (np.pad(rows, ((0, 0), (count, 0))) for rows in (form.at_least_zero, form.zero))
    above = np.block([[above], [np.eye(count), -moved], [np.eye(count), moved]])
    found = _vertex(replace(form, at_least_zero=above, zero=zero), np.repeat([1.0, 0.0], [count, width]))
    assert found is not None
    return found[count:]


def _descend(depot: Depot, form: _Form, start: Floats) -> Floats:
    above, zero = form.at_least_zero, form.zero
    limits = [
        LinearConstraint(above[:, :-1], -above[:, -1]),
        LinearConstraint(zero[:, :-1], -zero[:, -1], -zero[:, -1]),
    ]
    options = {"maxiter": 300, "ftol": 1e-10}
    result = minimize(_cost, start[:-1], (depot, form), "SLSQP", jac=True, constraints=limits, options=options)
    return np.append(result.x, 1)


def _one_direction(depot: Depot, form: _Form, x: Floats) -> Floats | None:
    """The cheapest energies at the times of x, with the battery going one way in each interval; None if there are none.

    This also removes the local search's round-off, and discards a search that failed.
    """
    edges_h, one = form.edges_h @ x, np.eye(len(x))[-1]
    moved = form.edges_h - np.outer(edges_h, one)
    near = np.vstack([form.at_least_zero, SHORTEST_H * one / 100 + moved, SHORTEST_H * one / 100 - moved])
    mean_price = np.diff(depot.price.integral(edges_h)) / np.maximum(np.diff(edges_h), SHORTEST_H / 2)
    cost = _linear_cost(depot, form, mean_price)
    while (found := _vertex(replace(form, at_least_zero=near), cost)) is not None:
        into, out = form.in_kwh @ found, form.out_kwh @ found
        both = np.minimum(into, out) > TOLERANCE
        if not both.any():
            break
        near = np.vstack([near, -np.where((into < out)[:, None], form.in_kwh, form.out_kwh)[both]])
    return found


def _impossible(depot: Depot) -> InputError:
    """Names the first bus that one socket cannot serve in time; if there is none, the grid is at fault."""
    late_h = depot.soonest_ends_h - depot.latest_h
    for bus in np.flatnonzero(late_h > 0)[:1]:
        cause = f"on one socket and in arrival order, {depot.vehicle_id[bus]} is charged {late_h[bus]:.2f} h too late"
        return InputError(cause, remedy="use `evpipe run`, which shares several sockets, or raise the power")
    cause = f"one socket, {depot.grid_kw:g} kW from the grid and the battery cannot give {depot.plug_kwh.sum():.0f} kWh"
    return InputError(cause + " within the buses' stays every day", remedy="raise import_limit_kw, or use `evpipe run`")
