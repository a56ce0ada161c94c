"""The sites' part of the model. A *cell* is one step of one site, numbered site · steps + step."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Floats, Generators, Problem
from evpipe.solve.exact.shared import shared_loads
from evpipe.solve.exact.sockets import sockets
from evpipe.solve.exact.vehicles import Vehicles
from evpipe.solve.lp.model import Model, Variables
from evpipe.solve.lp.rules import NotBoth, ZeroOrAtLeast


@dataclass(frozen=True)
class Connections:
    import_kw: Variables
    export_kw: Variables
    curtailed_kw: Variables
    lowest_kw: Floats
    highest_kw: Floats
    """[site, step]: the grid power that can be reached within the limits."""
    generated_kw: Variables = field(default_factory=dict)
    """By generator · steps + step."""

    def grid_kw(self, cell: int) -> Any:
        return self.import_kw[cell] - self.export_kw[cell]


def add_sites(model: Model, problem: Problem, vehicles: Vehicles) -> Connections:
    sites, stays = problem.sites, problem.stays
    lowest_kw, highest_kw = sites.grid_range_kw()
    most_fed_kw = problem.site_sums(stays.discharge_kw[stays.slot_stay])
    most_fed_kw += problem.generator_sums(problem.generators.max_kw[:, None])
    lowest_kw = np.maximum(lowest_kw, sites.own_kw - most_fed_kw)
    most_added_kw = sites.curtailable_kw + problem.site_sums(stays.charge_kw[stays.slot_stay])
    highest_kw = np.minimum(highest_kw, sites.own_kw + most_added_kw)
    cells, curtailable = range(lowest_kw.size), np.flatnonzero(sites.curtailable_kw)
    connections = Connections(
        model.add_variables("import_kw", cells, np.maximum(highest_kw, 0).ravel()),
        model.add_variables("export_kw", cells, np.maximum(-lowest_kw, 0).ravel()),
        model.add_variables("curtailed_kw", curtailable, sites.curtailable_kw.ravel()[curtailable]),
        lowest_kw,
        highest_kw,
        generation(model, problem.generators, np.full(problem.horizon.steps, problem.horizon.step_hours)),
    )
    model.prefer_less(connections.curtailed_kw, 0.5)
    slots_by_cell = defaultdict(list)
    for slot, cell in enumerate((stays.site[stays.slot_stay] * problem.horizon.steps + stays.slot_step).tolist()):
        slots_by_cell[cell].append(slot)
    steps, generated_by_cell = problem.horizon.steps, defaultdict(list)
    for key, power_kw in connections.generated_kw.items():
        generated_by_cell[problem.generators.site[key // steps] * steps + key % steps].append(power_kw)
    power_balance(model, problem, vehicles, connections, slots_by_cell, generated_by_cell)
    bills(model, problem, connections)
    overload(model, problem, connections)
    is_vehicle = (~stays.is_storage[stays.slot_stay]).tolist()
    plugged_in = {cell: [slot for slot in slots if is_vehicle[slot]] for cell, slots in slots_by_cell.items()}
    shared_loads(model, problem, vehicles, generated_by_cell)
    sockets(model, problem, vehicles, plugged_in)
    return connections


def generation(model: Model, generators: Generators, hours: Floats) -> Variables:
    """Cost price · g Δt, with g = 0 or min_kw ≤ g ≤ max_kw, for steps of the given lengths."""
    row, step = np.divmod(np.arange(len(generators) * len(hours)), len(hours))
    generated_kw = model.add_variables("generated_kw", range(len(row)), generators.max_kw[row])
    model.add_cost(generated_kw, generators.cost_per_kwh[row] * hours[step])
    model.prefer_less(generated_kw, 0.5)
    if (has_minimum := generators.min_kw[row] > 0).any():
        columns, row = model.columns(generated_kw.values())[has_minimum], row[has_minimum]
        model.rules.append(ZeroOrAtLeast("generator_minimum", row, columns, generators.min_kw[row]))
    return generated_kw


def power_balance(
    model: Model,
    problem: Problem,
    vehicles: Vehicles,
    connections: Connections,
    slots_by_cell: dict[int, list[int]],
    generated_by_cell: dict[int, list[Any]],
) -> None:
    """import - export = load - pv - wind + curtailed + Σ (c - d) - Σ g. The site's limits bound import and export."""
    for cell, own_kw in enumerate(problem.sites.own_kw.ravel().tolist()):
        slots = slots_by_cell[cell]
        drawn_kw = quicksum(vehicles.charge_kw.get(slot, 0) for slot in slots) + connections.curtailed_kw.get(cell, 0)
        fed_kw = quicksum(vehicles.discharge_kw.get(slot, 0) for slot in slots) + sum(generated_by_cell[cell])
        model.require("power_balance", connections.grid_kw(cell) - drawn_kw + fed_kw == own_kw)


def bills(model: Model, problem: Problem, connections: Connections) -> None:
    """Cost (buy · import - sell · export) Δt, with import · export = 0 wherever selling pays more than buying costs."""
    buy = problem.sites.buy_per_kwh.ravel()
    sell = problem.sites.sell_per_kwh.ravel() - problem.terms.export_penalty_per_kwh
    model.add_cost(connections.import_kw, buy * problem.horizon.step_hours)
    model.add_cost(connections.export_kw, -sell * problem.horizon.step_hours)
    cells = np.flatnonzero((sell > buy) & (connections.lowest_kw.ravel() < 0) & (connections.highest_kw.ravel() > 0))
    imports, exports = (model.columns(side.values())[cells] for side in (connections.import_kw, connections.export_kw))
    model.rules.append(NotBoth("meter_direction", cells // problem.horizon.steps, imports, exports))


def overload(model: Model, problem: Problem, connections: Connections) -> None:
    """Where the site's own load or PV is beyond a limit: overload ≥ import - limit, or export - limit, at a price."""
    sites = problem.sites
    sides = (
        (connections.import_kw, connections.highest_kw, sites.import_limit_kw),
        (connections.export_kw, -connections.lowest_kw, sites.export_limit_kw),
    )
    for flow_kw, most_kw, limit_kw in sides:
        most_over_kw = (most_kw - limit_kw).ravel()
        cells = np.flatnonzero(most_over_kw > 0)
        over_kw = model.add_variables("overload_kw", cells, most_over_kw[cells])
        for cell, over in over_kw.items():
            model.require("overload", over >= flow_kw[cell] - float(limit_kw.flat[cell]))
        model.add_cost(over_kw, problem.terms.overload_per_kwh * problem.horizon.step_hours)
