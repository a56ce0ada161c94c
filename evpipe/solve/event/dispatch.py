"""The batteries, the generators and the grid around given services: sections 5.3.6 and 5.3.7 of Parodi.

The thesis holds them constant between events and checks only their means. Here they are constant in shorter pieces,
and the limits hold for the vehicles' highest and lowest power in each piece, and so at every instant.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.errors import EvpipeError
from evpipe.problem import Floats, Problem, Stays
from evpipe.problem.battery import (
    stored_per_kw,
    taper_kwh_per_kw,
    taper_width_kwh,
)
from evpipe.solve.event.services import HOUR_S
from evpipe.solve.exact.sites import generation
from evpipe.solve.lp.model import PYOMO_LOCK, Model, Variables
from evpipe.solve.lp.rules import NotBoth
from evpipe.solve.lp.search import find_solution
from evpipe.solve.options import SolveOptions


@dataclass(frozen=True)
class Dispatch:
    storage_kw: Floats
    generated_kw: Floats
    curtailed_kw: Floats
    excess_kw: Floats
    """How far each piece is beyond the grid's limits, for want of any other way."""
    cost: float


def dispatch(
    problem: Problem, edges_s: Floats, vehicles_kw: Floats, excess_per_kwh: float, options: SolveOptions
) -> Dispatch:
    """For a problem with one site. `vehicles_kw` is [3, piece]: their mean, highest and lowest power."""
    sites, stays, terms = problem.sites, problem.stays, problem.terms
    hours, step = np.diff(edges_s) / HOUR_S, (edges_s[:-1] // (problem.horizon.step_minutes * 60)).astype(int)
    pieces, count = range(len(hours)), len(hours)
    mean_kw, peak_kw, least_kw = vehicles_kw
    own_kw, curtailable_kw = sites.own_kw[0, step], sites.curtailable_kw[0, step]
    lowest_kw, highest_kw = (limit_kw[0, step] for limit_kw in sites.grid_range_kw())
    buy, sell = sites.buy_per_kwh[0, step], sites.sell_per_kwh[0, step] - terms.export_penalty_per_kwh
    most_in_kw = own_kw + mean_kw + curtailable_kw + stays.charge_kw @ stays.is_storage
    most_out_kw = stays.discharge_kw @ stays.is_storage + problem.generators.max_kw.sum() - own_kw - mean_kw
    with PYOMO_LOCK:
        model = Model()
        imports = model.add_variables("import_kw", pieces, np.maximum(most_in_kw, 0))
        exports = model.add_variables("export_kw", pieces, np.maximum(most_out_kw, 0))
        curtailed = model.add_variables(
            "curtailed_kw", np.flatnonzero(curtailable_kw), curtailable_kw[curtailable_kw > 0]
        )
        generated = generation(model, problem.generators, hours)
        batteries = [_battery(model, stays, row, hours, problem) for row in np.flatnonzero(stays.is_storage).tolist()]
        model.add_cost(imports, buy * hours)
        model.add_cost(exports, -sell * hours)
        model.prefer_less(curtailed, 0.5)
        both = np.flatnonzero(sell > buy)
        model.rules.append(
            NotBoth("meter_direction", both, *(model.columns(s.values())[both] for s in (imports, exports)))
        )
        for piece in pieces:
            drawn = quicksum(charge[piece] - discharge[piece] for charge, discharge in batteries)
            made = quicksum(generated[key] for key in range(piece, len(generated), count))
            net = imports[piece] - exports[piece] - drawn + made - curtailed.get(piece, 0)
            model.require("power_balance", net == float(own_kw[piece] + mean_kw[piece]))
        grid = [imports[piece] - exports[piece] for piece in pieces]
        sides = (
            (1, most_in_kw, highest_kw - (peak_kw - mean_kw), sites.import_limit_kw[0, step], highest_kw),
            (-1, most_out_kw, -lowest_kw - (mean_kw - least_kw), sites.export_limit_kw[0, step], -lowest_kw),
        )
        excesses = []
        for sign, most_kw, hard_kw, limit_kw, reach_kw in sides:
            # However short a piece is, the limit must be worth more than anything that could be saved in it.
            excesses.append(_beyond(model, grid, sign, most_kw, hard_kw, excess_per_kwh * np.maximum(hours, 0.05)))
            overloaded_kw = np.where(reach_kw > limit_kw, limit_kw, np.inf)
            _beyond(model, grid, sign, most_kw, overloaded_kw, terms.overload_per_kwh * hours)
    values, _ = find_solution(model, options)
    if values is None:
        raise EvpipeError("the event method ran out of time; raise [solver] time_limit_seconds")
    storage_kw = [model.read(charge, values, count) - model.read(back, values, count) for charge, back in batteries]
    return Dispatch(
        np.reshape(storage_kw, (-1, count)),
        model.read(generated, values, len(generated)).reshape(-1, count),
        model.read(curtailed, values, count),
        np.sum([model.read(excess, values, count) for excess in excesses], axis=0),
        model.true_cost(values),
    )


def limit_price(problem: Problem) -> float:
    """A price for excess that nothing else can outweigh."""
    return 100 * max(problem.terms.shortfall_per_kwh, problem.terms.overload_per_kwh, 1)


def _beyond(model: Model, grid: list[Any], sign: int, most_kw: Floats, level_kw: Floats, price: Floats) -> Variables:
    """Cost price · max(sign · grid - level, 0), in the pieces where that can be above zero."""
    pieces = np.flatnonzero(most_kw > level_kw)
    beyond = model.add_variables("beyond_kw", pieces, (most_kw - level_kw)[pieces])
    model.add_cost(beyond, price[pieces])
    for piece, variable in beyond.items():
        model.require("beyond", sign * grid[piece] - variable <= float(level_kw[piece]))
    return beyond


def _battery(model: Model, stays: Stays, row: int, hours: Floats, problem: Problem) -> tuple[Variables, Variables]:
    """(5.46) to (5.51) and (5.66) to (5.69). The taper is kept with the charge at each piece's end."""
    pieces, held = range(len(hours)), float(stays.arrival_kwh[row])
    # One that starts outside its limits may not move further out.
    is_low, is_high = held < stays.min_kwh[row] - 1e-6, held > stays.max_kwh[row] + 1e-6
    charge = model.add_variables("charge_kw", pieces, stays.charge_kw[row])
    discharge = model.add_variables("discharge_kw", pieces, stays.discharge_kw[row])
    energy = model.add_variables("energy_kwh", pieces, max(stays.max_kwh[row], held), min(stays.min_kwh[row], held))
    lacking = model.add_variables("shortfall_kwh", [0], stays.required_kwh[row])
    tapers = stays.charge_kw[row] > 0 and stays.battery_kwh[row] - taper_width_kwh(stays, row) < energy[0].ub
    gains, losses = (kwh[:, row].tolist() for kwh in stored_per_kw(stays, hours[:, None]))
    for piece in pieces:
        model.require(
            "storage", energy[piece] == held + gains[piece] * charge[piece] - losses[piece] * discharge[piece]
        )
        held = energy[piece]
        if tapers:
            filled = held + float(taper_kwh_per_kw(stays, row)) * charge[piece]
            model.require("taper", filled <= float(stays.battery_kwh[row]))
    model.require("storage_end", held + lacking[0] >= float(stays.required_kwh[row]))
    model.add_cost(lacking, problem.shortfall_prices()[0][row])
    model.add_cost(discharge, stays.wear_per_kwh[row] * hours)
    for flow in (charge, discharge):
        model.prefer_less(flow, hours * (1 + np.cumsum(hours) / hours.sum()))
    columns = model.columns(charge.values()), model.columns(discharge.values())
    model.rules.append(NotBoth("one_direction", np.zeros(len(hours), np.int64), *columns))
    if is_low or is_high:
        sign, limit_kwh, outwards = (
            (-1, stays.min_kwh[row], columns[1]) if is_low else (1, stays.max_kwh[row], columns[0])
        )
        outside = model.add_variables("outside_kwh", pieces, abs(stays.arrival_kwh[row] - limit_kwh))
        model.prefer_less(outside, 0.01)
        for piece in pieces:
            model.require("outside_by", outside[piece] >= sign * (energy[piece] - float(limit_kwh)))
        group = np.zeros(len(hours), np.int64)
        model.rules.append(NotBoth("outside", group, outwards, model.columns(outside.values()), first_gives_way=True))
    return charge, discharge
