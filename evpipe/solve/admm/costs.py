"""What grid power really costs, per hour of a step, and the least that it can cost at given prices."""

import numpy as np

from evpipe.problem import Floats, Problem
from evpipe.solve.admm.grid import Nodes, convex_costs, peak_costs, reached_levels_kw
from evpipe.solve.admm.prices import CELL, cheapest_powers

LIMP = 1e20
"""A softness at which the centre pulls with a constant price."""


def site_costs(problem: Problem, nodes: Nodes, site_kw: Floats) -> Floats:
    """For each site, given [step, site]."""
    return _bills(problem, site_kw).sum(axis=0) + peak_costs(nodes, reached_levels_kw(nodes, site_kw))


def fleet_cost(problem: Problem, fleet: Nodes, fleet_kw: Floats) -> float:
    peaks = peak_costs(fleet, reached_levels_kw(fleet, fleet_kw[:, None]))
    return float(_power_costs(problem, fleet_kw).sum() + peaks.sum())


def least_site_costs(problem: Problem, nodes: Nodes, prices: Floats) -> Floats:
    """For each site, the least of its cost - Σ price · power."""
    return _least(nodes, prices) + _bills(problem, nodes.lowest_kw).sum(axis=0)


def least_fleet_cost(problem: Problem, fleet: Nodes, prices: Floats) -> float:
    return float(_least(fleet, prices[:, None]).sum() + _power_costs(problem, fleet.lowest_kw[:, 0]).sum())


def _least(nodes: Nodes, prices: Floats) -> Floats:
    nodes = nodes._replace(cap_kw=nodes.highest_kw.copy(), peaks=nodes.peaks.copy())
    cells = np.zeros(prices.shape, CELL)
    cells["centre_kw"], cells["softness"] = prices * LIMP, LIMP
    cheapest_powers(nodes, cells, np.zeros(0))
    power_kw = cells["power_kw"]
    return (convex_costs(nodes, power_kw) - prices * power_kw).sum(axis=0) + peak_costs(nodes, nodes.peaks["level_kw"])


def _bills(problem: Problem, site_kw: Floats) -> Floats:
    sites, terms = problem.sites, problem.terms
    over_kw = np.maximum(np.maximum(site_kw - sites.import_limit_kw.T, -sites.export_limit_kw.T - site_kw), 0)
    price = np.where(site_kw > 0, sites.buy_per_kwh.T, sites.sell_per_kwh.T - terms.export_penalty_per_kwh)
    return price * site_kw + terms.overload_per_kwh * over_kw


def _power_costs(problem: Problem, fleet_kw: Floats) -> Floats:
    costs = np.zeros(len(fleet_kw))
    for cost in problem.terms.fleet_power:
        excess_kw = fleet_kw - cost.level_kw
        costs += excess_kw * (np.where(excess_kw > 0, cost.above_per_kwh, -cost.below_per_kwh))
        costs += cost.squared_per_kw2h * excess_kw**2
    return costs
