"""What grid power costs, at each site and for the fleet, as convex functions that the kernels can read."""

from typing import Any, NamedTuple

import numpy as np

from evpipe.problem import Bools, Floats, Ints, PeakCost, Problem
from evpipe.solve.admm.chains import Records

FLEET: Any = np.int64(0)
"""The fleet's node. A plain 0 would have each function that takes it compiled twice."""
PEAK = np.dtype([("node", np.int64)] + [(name, float) for name in ("least_kw", "above", "reward", "level_kw")])
"""`least_kw` and the chosen `level_kw` count from the cost's own level, so that a city's load costs no precision."""


class Nodes(NamedTuple):
    """The cost of power P in each step at each *node*: a site, or the fleet as the only one.

    Its slope is slopes[piece] + curvature · P, where the piece is the number of knots below P.
    """

    knots_kw: Floats
    """[step, node, knot], rising."""
    slopes: Floats
    """[step, node, piece]"""
    curvature: Floats
    """[step]"""
    lowest_kw: Floats
    highest_kw: Floats
    cap_kw: Floats
    """[step, node]: the hard range, and its top as lowered to the peaks' chosen levels."""
    peaks: Records
    offsets_kw: Floats
    """[peak, step]"""


class Grid(NamedTuple):
    sites: Nodes
    fleet: Nodes
    own_kw: Floats
    curtailable_kw: Floats
    """[step, site]"""
    coupled: bool


def describe_grid(problem: Problem) -> Grid:
    sites, stays = problem.sites, problem.stays
    lowest_kw, highest_kw = sites.grid_range_kw()
    own_kw, curtailable_kw = sites.own_kw, sites.curtailable_kw
    lowest_kw = np.maximum(lowest_kw, own_kw - problem.site_sums(stays.discharge_kw[stays.slot_stay]))
    highest_kw = np.minimum(highest_kw, own_kw + curtailable_kw + problem.site_sums(stays.charge_kw[stays.slot_stay]))
    return Grid(
        _site_nodes(problem, lowest_kw.T.copy(), highest_kw.T.copy()),
        fleet_node(problem, lowest_kw.sum(axis=0), highest_kw.sum(axis=0)),
        own_kw.T.copy(),
        curtailable_kw.T.copy(),
        problem.terms.couples_sites,
    )


def lone_cells(problem: Problem, grid: Grid) -> Bools:
    """[step, site]: where one vehicle alone decides the site's cost, whose only kink is between sell and buy."""
    sites, nodes = problem.sites, grid.sites
    lone = (problem.site_sums(np.ones(problem.stays.slot_count)).T == 1) & (grid.curtailable_kw == 0)
    lone &= (nodes.highest_kw <= sites.import_limit_kw.T) & (nodes.lowest_kw >= -sites.export_limit_kw.T)
    # The dynamic programme follows a taper exactly only while all charging in a step has one price.
    lone &= (problem.site_sums(1 - problem.stays.taper_soc[problem.stays.slot_stay]).T == 0) | (grid.own_kw >= 0)
    lone[:, nodes.peaks["node"]] = False
    return lone


def without_markups(problem: Problem, grid: Grid, lone: Bools) -> tuple[Grid, Floats]:
    """The grid with those cells' bills at the sell price, and what buying costs more.

    A vehicle that takes on the markup meets the kink exactly, where ADMM would need many iterations to find it.
    """
    sell = problem.sites.sell_per_kwh.T - problem.terms.export_penalty_per_kwh
    markups = np.where(lone, np.maximum(problem.sites.buy_per_kwh.T - sell, 0), 0)
    slopes = np.where(markups[:, :, None] > 0, sell[:, :, None], grid.sites.slopes)
    return grid._replace(sites=grid.sites._replace(slopes=np.ascontiguousarray(slopes))), markups


def _site_nodes(problem: Problem, lowest_kw: Floats, highest_kw: Floats) -> Nodes:
    sites, terms = problem.sites, problem.terms
    buy, sell = sites.buy_per_kwh.T, sites.sell_per_kwh.T - terms.export_penalty_per_kwh
    if (sell > buy).any():
        # That bill is concave. Its chord is the closest convex function below it.
        most_in_kw, most_out_kw = np.maximum(highest_kw, 0), np.maximum(-lowest_kw, 0)
        chord = (buy * most_in_kw + sell * most_out_kw) / np.maximum(most_in_kw + most_out_kw, 1e-300)
        buy, sell = np.where(sell > buy, chord, buy), np.where(sell > buy, chord, sell)
    knots_kw, slopes = [np.zeros_like(lowest_kw)], [sell, buy]
    if (highest_kw > sites.import_limit_kw.T).any():
        knots_kw.append(np.minimum(sites.import_limit_kw.T, np.maximum(highest_kw, 0)))
        slopes.append(buy + terms.overload_per_kwh)
    if (lowest_kw < -sites.export_limit_kw.T).any():
        knots_kw.insert(0, np.maximum(-sites.export_limit_kw.T, np.minimum(lowest_kw, 0)))
        slopes.insert(0, sell - terms.overload_per_kwh)
    peaks = [peak for peak in terms.peaks if peak.site is not None]
    pieces = np.stack(knots_kw, axis=2), np.stack(slopes, axis=2), np.zeros(problem.horizon.steps)
    return _nodes(problem, *pieces, lowest_kw, highest_kw, peaks)


def fleet_node(problem: Problem, lowest_kw: Floats, highest_kw: Floats) -> Nodes:
    """The fleet's terms, given the range that the sites together can reach."""
    costs, steps = problem.terms.fleet_power, problem.horizon.steps
    knots_kw, jumps = np.zeros((steps, len(costs))), np.zeros((steps, len(costs) + 1))
    curvature = np.zeros(steps)
    for index, cost in enumerate(costs):
        knots_kw[:, index], jumps[:, index + 1] = cost.level_kw, cost.above_per_kwh + cost.below_per_kwh
        jumps[:, 0] -= cost.below_per_kwh + 2 * cost.squared_per_kw2h * cost.level_kw
        curvature += 2 * cost.squared_per_kw2h
    order = np.argsort(knots_kw, axis=1)
    jumps[:, 1:] = np.take_along_axis(jumps[:, 1:], order, axis=1)
    pieces = np.take_along_axis(knots_kw, order, axis=1)[:, None], jumps.cumsum(axis=1)[:, None], curvature
    low_kw, high_kw = (np.clip(limit_kw, lowest_kw, highest_kw)[:, None] for limit_kw in problem.fleet_range_kw())
    return _nodes(problem, *pieces, low_kw, high_kw, [peak for peak in problem.terms.peaks if peak.site is None])


def _nodes(
    problem: Problem,
    knots_kw: Floats,
    slopes: Floats,
    curvature: Floats,
    lowest_kw: Floats,
    highest_kw: Floats,
    peaks: list[PeakCost],
) -> Nodes:
    hours = problem.horizon.step_hours
    rows, offsets_kw = np.zeros(len(peaks), PEAK), np.zeros((len(peaks), problem.horizon.steps))
    for index, peak in enumerate(peaks):
        node = peak.site or 0
        offsets_kw[index] = peak.offset_kw - peak.level_kw
        least_kw = max(peak.floor_kw - peak.level_kw, (lowest_kw[:, node] + offsets_kw[index]).max())
        most_kw = max(least_kw, (highest_kw[:, node] + offsets_kw[index]).max())
        rows[index] = node, least_kw, peak.above_per_kw / hours, peak.reward_per_kw / hours, most_kw
    arrays = (np.ascontiguousarray(array) for array in (knots_kw, slopes, curvature, lowest_kw, highest_kw))
    return Nodes(*arrays, highest_kw.copy(), rows, offsets_kw)  # type: ignore[call-arg]


def peak_costs(nodes: Nodes, levels_kw: Floats) -> Floats:
    """For each node, what its peaks cost at these levels."""
    costs = levels_kw * np.where(levels_kw > 0, nodes.peaks["above"], nodes.peaks["reward"])
    return np.bincount(nodes.peaks["node"], costs, nodes.cap_kw.shape[1]).astype(float)


def reached_levels_kw(nodes: Nodes, power_kw: Floats) -> Floats:
    node: Ints = nodes.peaks["node"]
    return np.maximum(nodes.peaks["least_kw"], (power_kw.T[node] + nodes.offsets_kw).max(axis=1))


def convex_costs(nodes: Nodes, power_kw: Floats) -> Floats:
    """[step, node]: the cost of these powers, less that of the lowest ones."""
    lowest_kw = nodes.lowest_kw
    costs = (nodes.slopes[:, :, 0] + nodes.curvature[:, None] * (power_kw + lowest_kw) / 2) * (power_kw - lowest_kw)
    for knot in range(nodes.knots_kw.shape[2]):
        knot_kw, jump = nodes.knots_kw[:, :, knot], nodes.slopes[:, :, knot + 1] - nodes.slopes[:, :, knot]
        costs += jump * (np.maximum(power_kw, knot_kw) - np.maximum(lowest_kw, knot_kw))
    return costs
