"""The costs beside the sites' bills. P is the sum of the sites' grid power."""

from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Floats, PeakCost, PowerCost, Problem
from evpipe.solve.exact.sites import Connections
from evpipe.solve.exact.vehicles import Vehicles
from evpipe.solve.lp.model import Model


def add_terms(model: Model, problem: Problem, vehicles: Vehicles, connections: Connections) -> None:
    vehicle_costs(model, problem, vehicles)
    reserve(model, problem, vehicles)
    minimum_at_once(model, problem, vehicles)
    for cost in problem.terms.fleet_power:
        fleet_power(model, problem, connections, cost)
    for peak in problem.terms.peaks:
        (peak_mean if peak.windows else peak_power)(model, problem, connections, peak)
    if problem.terms.fleet_limit_kw is not None:
        fleet_limit(model, problem, connections)


def vehicle_costs(model: Model, problem: Problem, vehicles: Vehicles) -> None:
    """price · shortfall + squared price · shortfall² + wear · d Δt + delay price · hours since the start · c Δt."""
    stays, terms, hours = problem.stays, problem.terms, problem.horizon.step_hours
    short_per_kwh, short_per_kwh2 = problem.shortfall_prices()
    model.add_cost(vehicles.shortfall_kwh, short_per_kwh)
    for row in np.flatnonzero(short_per_kwh2).tolist():
        model.add_square_cost(vehicles.shortfall_kwh[row], float(short_per_kwh2[row]), smallest=0.001)
    model.add_cost(vehicles.discharge_kw, stays.wear_per_kwh[stays.slot_stay[list(vehicles.discharge_kw)]] * hours)
    model.add_cost(vehicles.charge_kw, terms.delay_per_kwh_hour * stays.slot_step[list(vehicles.charge_kw)] * hours**2)


def reserve(model: Model, problem: Problem, vehicles: Vehicles) -> None:
    """price · max(reserve - e, 0) Δt."""
    if (reserve_kwh := problem.terms.reserve_kwh) is not None:
        price = problem.terms.reserve_prices() * problem.horizon.step_hours
        _price_below(model, "reserve", vehicles, reserve_kwh, price)


def minimum_at_once(model: Model, problem: Problem, vehicles: Vehicles) -> None:
    """price · max(level - e, 0), where the level rises at full power from the arrival to the minimum."""
    if problem.terms.at_once is not None:
        _price_below(model, "minimum", vehicles, *problem.terms.at_once)


def _price_below(model: Model, name: str, vehicles: Vehicles, level_kwh: Floats, price_per_kwh: Floats) -> None:
    slots = np.flatnonzero(level_kwh > 0)
    lacking_kwh = model.add_variables(f"below_{name}_kwh", slots, level_kwh[slots])
    for slot, lacking in lacking_kwh.items():
        model.require(name, vehicles.energy_kwh[slot] + lacking >= float(level_kwh[slot]))
    model.add_cost(lacking_kwh, price_per_kwh[slots])


def fleet_power(model: Model, problem: Problem, connections: Connections, cost: PowerCost) -> None:
    """P - level = above - below, each at its price and with its square."""
    hours = problem.horizon.step_hours
    steps = np.flatnonzero((cost.above_per_kwh != 0) | (cost.below_per_kwh != 0) | (cost.squared_per_kw2h != 0))
    most_above_kw = np.maximum(connections.highest_kw.sum(axis=0) - cost.level_kw, 0)
    most_below_kw = np.maximum(cost.level_kw - connections.lowest_kw.sum(axis=0), 0)
    above_kw = model.add_variables("above_level_kw", steps, most_above_kw[steps])
    below_kw = model.add_variables("below_level_kw", steps, most_below_kw[steps])
    model.add_cost(above_kw, cost.above_per_kwh[steps] * hours)
    model.add_cost(below_kw, cost.below_per_kwh[steps] * hours)
    for step in above_kw:
        distance_kw = fleet_kw(problem, connections, step) - float(cost.level_kw[step])
        model.require("fleet_power", distance_kw == above_kw[step] - below_kw[step])
        if cost.squared_per_kw2h[step]:
            for side in (above_kw, below_kw):
                model.add_square_cost(side[step], float(cost.squared_per_kw2h[step] * hours), smallest=0.01)


def peak_power(model: Model, problem: Problem, connections: Connections, cost: PeakCost) -> None:
    """level + rise - fall ≥ floor and ≥ power + offset in every step; rise is priced and fall rewarded.

    The rise costs at least what the fall earns, so the binary of (35)-(41) in Nespoli et al. is not needed.
    """
    steps = problem.horizon.steps
    rows = slice(None) if cost.site is None else [cost.site]
    rise_kw, fall_kw = _rise_and_fall(model, cost, (connections.lowest_kw[rows].sum(axis=0) + cost.offset_kw).max())
    for step in np.flatnonzero(np.isfinite(cost.offset_kw)).tolist():
        if cost.site is None:
            power_kw = fleet_kw(problem, connections, step)
        else:
            power_kw = connections.grid_kw(cost.site * steps + step)
        model.require("peak_power", power_kw - rise_kw + fall_kw <= float(cost.level_kw - cost.offset_kw[step]))


def peak_mean(model: Model, problem: Problem, connections: Connections, cost: PeakCost) -> None:
    """level + rise - fall ≥ floor and ≥ drawn + Σ share · import in every metering window, priced as above."""
    windows = cost.windows
    assert windows and cost.site is not None
    rise_kw, fall_kw = _rise_and_fall(model, cost, windows.means_kw(connections.lowest_kw[cost.site]).max(initial=0))
    pieces: list[list[Any]] = [[] for _ in windows.drawn_kw]
    for window, step, share in zip(windows.window.tolist(), windows.step.tolist(), windows.share.tolist()):
        pieces[window].append(share * connections.import_kw[cost.site * problem.horizon.steps + step])
    for parts_kw, drawn_kw in zip(pieces, windows.drawn_kw):
        model.require("peak_mean", quicksum(parts_kw) - rise_kw + fall_kw <= float(cost.level_kw - drawn_kw))


def _rise_and_fall(model: Model, cost: PeakCost, unavoidable_kw: float) -> tuple[Any, Any]:
    least_kw = max(cost.floor_kw, unavoidable_kw)
    rise_kw = model.add_variables("peak_rise_kw", [0], np.inf, max(least_kw - cost.level_kw, 0))
    fall_kw = model.add_variables("peak_fall_kw", [0], max(cost.level_kw - least_kw, 0))
    model.add_cost(rise_kw, cost.above_per_kw)
    model.add_cost(fall_kw, -cost.reward_per_kw)
    return rise_kw[0], fall_kw[0]


def fleet_limit(model: Model, problem: Problem, connections: Connections) -> None:
    """lowest ≤ P ≤ highest."""
    lowest_kw, highest_kw = problem.fleet_range_kw()
    total_kw = model.add_variables("fleet_kw", range(problem.horizon.steps), highest_kw, lowest_kw)
    for step, power_kw in total_kw.items():
        model.require("fleet_limit", power_kw == fleet_kw(problem, connections, step))


def fleet_kw(problem: Problem, connections: Connections, step: int) -> Any:
    steps = problem.horizon.steps
    return quicksum(connections.grid_kw(cell) for cell in range(step, len(problem.sites) * steps, steps))
