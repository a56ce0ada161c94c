"""Awards on the ancillary service market.

p is a slot's planned power, and u and d are its powers in two *called copies* of the fleet: one in which every `up`
award is called in full, and one for `down`. Each keeps all of the plan's limits.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Floats, Problem, Terms
from evpipe.problem.battery import first_gaps_kwh
from evpipe.solve.exact.objective import fleet_kw, fleet_limit
from evpipe.solve.exact.sites import Connections, add_sites
from evpipe.solve.exact.vehicles import Vehicles, add_vehicles
from evpipe.solve.lp.model import Model
from evpipe.solve.lp.rules import NotBoth, ZeroOrAtLeast

Called = tuple[Vehicles, Vehicles]


def add_awards(model: Model, problem: Problem, plan: Vehicles, sites: Connections, *, let_drift: bool) -> Called:
    copies = []
    for direction in (0, 1):
        unpriced = _after_earlier_calls(_unpriced(problem), direction)
        vehicles = add_vehicles(model, unpriced, let_drift=let_drift)
        connections = add_sites(model, unpriced, vehicles)
        if problem.terms.fleet_limit_kw is not None:
            fleet_limit(model, unpriced, connections)
        for planned, called in (
            (sites.curtailed_kw, connections.curtailed_kw),
            (sites.generated_kw, connections.generated_kw),
        ):
            for key, power_kw in planned.items():
                model.require("only_batteries_answer", called[key] == power_kw)
        held_ready(model, problem, direction, sites, connections)
        lowest_power_when_called(model, problem, direction, vehicles)
        copies.append(vehicles)
    corridor(model, problem, plan, *copies)
    return copies[0], copies[1]


def held_ready(model: Model, problem: Problem, direction: int, sites: Connections, called: Connections) -> None:
    """±(P called - baseline) + lacking ≥ award, where the baseline is the position or else P. Lacking has a price."""
    awards, sign = problem.terms.awards, 2 * direction - 1
    assert awards
    lacking_kw = model.add_variables("award_lacking_kw", np.flatnonzero(awards.power_kw[direction]), np.inf)
    model.add_cost(lacking_kw, awards.lacking_per_kwh * problem.horizon.step_hours)
    position_kw = np.broadcast_to(awards.baseline_kw, problem.horizon.steps).tolist()
    for step, lacking in lacking_kw.items():
        baseline_kw = fleet_kw(problem, sites, step) if np.isnan(position_kw[step]) else position_kw[step]
        moved_kw = sign * (fleet_kw(problem, called, step) - baseline_kw)
        model.require("held_ready", moved_kw + lacking >= float(awards.power_kw[direction, step]))
    # Among equally cheap plans, what is lacking falls evenly on a product's steps.
    product = np.cumsum(np.diff(awards.power_kw[direction], prepend=0) != 0)
    worst_kw = model.add_variables("award_worst_lacking_kw", np.unique(product[list(lacking_kw)]), np.inf)
    model.prefer_less(worst_kw, 10.0)
    for step, lacking in lacking_kw.items():
        model.require("worst_lacking", lacking <= worst_kw[product[step]])


def corridor(model: Model, problem: Problem, plan: Vehicles, up: Vehicles, down: Vehicles) -> None:
    """e_up ≤ e ≤ e_down, and no copy has more shortfall than the plan. Between its awards, a copy may recover.

    In each step one schedule is the highest in every slot, and one the lowest, so any mix keeps the shared limits:
    u ≤ p ≤ d with both awards, u ≤ d ≤ p with `up` alone, p ≤ u ≤ d with `down` alone, and d ≤ p ≤ u with neither.
    Where sockets are scarce, returning could take one that another schedule needs, so there u ≤ p ≤ d.
    """
    stays, awards = problem.stays, problem.terms.awards
    assert awards
    is_crowded = problem.is_crowded()[stays.site[stays.slot_stay], stays.slot_step]
    has_up, has_down = ((awards.power_kw > 0)[:, stays.slot_step] | is_crowded).tolist()
    for slot, energy_kwh in plan.energy_kwh.items():
        model.require("corridor", up.energy_kwh[slot] <= energy_kwh)
        model.require("corridor", energy_kwh <= down.energy_kwh[slot])
        if slot in plan.charge_kw or slot in plan.discharge_kw:
            p, u, d = (one.charge_kw.get(slot, 0) - one.discharge_kw.get(slot, 0) for one in (plan, up, down))
            rising = ((d, p, u), (p, u, d), (u, d, p), (u, p, d))[2 * has_up[slot] + has_down[slot]]
            model.require("nested_powers", rising[0] <= rising[1])
            model.require("nested_powers", rising[1] <= rising[2])
    last = np.flatnonzero(~np.append(stays.follows[1:], False)).tolist() if len(stays) else []
    columns = (model.columns(side[row] for row in last) for side in (plan.shortfall_kwh, plan.surplus_kwh))
    # Or the plan could claim a shortfall that it does not have, and pass it on to a copy.
    model.rules.append(NotBoth("shortfall_only_when_short", stays.chain[last], *columns))
    for row, shortfall_kwh in plan.shortfall_kwh.items():
        for copy in (up, down):
            model.require("called_shortfall", copy.shortfall_kwh[row] <= shortfall_kwh)


def lowest_power_when_called(model: Model, problem: Problem, direction: int, called: Vehicles) -> None:
    """c = 0 or c ≥ min_charge_kw in a step that is called."""
    stays, awards = problem.stays, problem.terms.awards
    assert awards
    least_kw = (
        stays.min_charge_kw[stays.slot_stay] * stays.slot_share * (awards.power_kw[direction] > 0)[stays.slot_step]
    )
    slots = np.array([slot for slot in called.charge_kw if least_kw[slot] > 0], np.int64)
    columns = model.columns(called.charge_kw[slot] for slot in slots.tolist())
    model.rules.append(ZeroOrAtLeast("called_minimum_power", stays.slot_stay[slots], columns, least_kw[slots]))


def drivers_and_honest_baseline(
    problem: Problem, shortfall_kwh: Floats, power_kw: Floats, model: Model, plan: Vehicles
) -> None:
    """Against the best plan without awards: no driver lacks more, and no power is planned only to be called off.

    So a battery charges no more during `up` awards than it would in all, and feeds back no more during `down` awards.
    """
    stays, awards = problem.stays, problem.terms.awards
    assert awards
    for row, lacking_kwh in plan.shortfall_kwh.items():
        model.require("drivers_first", lacking_kwh <= float(shortfall_kwh[row]))
    chain = stays.chain[stays.slot_stay]
    is_free = np.isnan(awards.baseline_kw) & (awards.power_kw > 0)
    for flows, usual_kw, counts in zip((plan.charge_kw, plan.discharge_kw), (power_kw, -power_kw), is_free):
        most_kw = np.bincount(chain, np.maximum(usual_kw, 0))
        by_chain: dict[int, list[Any]] = {}
        for slot, flow in flows.items():
            if counts[stays.slot_step[slot]]:
                by_chain.setdefault(chain[slot], []).append(flow)
        for number, own in by_chain.items():
            model.require("honest_baseline", quicksum(own) <= float(most_kw[number]))


def _after_earlier_calls(problem: Problem, direction: int) -> Problem:
    stays, awards = problem.stays, problem.terms.awards
    if not (awards and awards.owed_kwh):
        return problem
    moved_kwh = (2 * direction - 1) * first_gaps_kwh(stays, awards.owed_kwh)[direction, stays.chain] * ~stays.follows
    limits_kwh = np.minimum(stays.min_kwh, stays.arrival_kwh), np.maximum(stays.max_kwh, stays.arrival_kwh)
    return replace(problem, stays=replace(stays, arrival_kwh=np.clip(stays.arrival_kwh + moved_kwh, *limits_kwh)))


def _unpriced(problem: Problem) -> Problem:
    """Its limits alone. The awards stay in the terms, since with them every battery's energy is followed."""
    stays, sites, terms = problem.stays, problem.sites, problem.terms
    none = np.zeros(len(stays))
    return replace(
        problem,
        stays=replace(stays, lateness_per_hour=none, min_charge_kw=none, min_is_offer=none > 0),
        sites=replace(sites, buy_per_kwh=0 * sites.buy_per_kwh, sell_per_kwh=0 * sites.sell_per_kwh),
        generators=replace(
            problem.generators, cost_per_kwh=0 * problem.generators.cost_per_kwh, min_kw=0 * problem.generators.min_kw
        ),
        terms=Terms(overload_per_kwh=0.0, fleet_limit_kw=terms.fleet_limit_kw, awards=terms.awards),
    )
