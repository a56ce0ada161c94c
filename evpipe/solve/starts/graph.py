"""Every way in which each vehicle can charge, as paths through a graph.

A *node* is a stay and an energy that it may begin with. An *arc* is a start from a node, and leads to a node of the
vehicle's next stay. All charges that fill the battery lead to the same one, which keeps the graph small.
"""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Problem
from evpipe.problem.arrays import concatenated_ranges
from evpipe.solve.starts.charges import Cars, try_starts

MOST_NODES = 300
"""For one stay. Beyond that, near energies are merged."""
SAME_KWH = 1e-7
END = -1


@dataclass(frozen=True)
class Layer:
    """The first stays of all vehicles, or their second stays, and so on. Arcs are sorted by node."""

    first_arc: Ints
    """For each node, and one more for the end."""
    row: Ints
    held_kwh: Floats
    start: Ints
    next_node: Ints
    """These four for each arc. The last is END after a vehicle's last stay."""


class Graph:
    def __init__(self, problem: Problem, cars: Cars) -> None:
        stays, self._cars, self.layers = problem.stays, cars, []
        self.is_merged: Bools = np.zeros(stays.chain[-1] + 1, bool)
        """For each chain: whether the costs of its paths are only approximate."""
        rows, no_price = np.flatnonzero(~stays.follows), np.zeros(stays.slot_count)
        held_kwh, is_followed = stays.arrival_kwh[rows], np.append(stays.follows[1:], False)
        while len(rows):
            is_full = (held_kwh >= cars.stays["full_kwh"][rows]) & (stays.self_discharge_per_day[rows] == 0)
            is_settled = stays.is_started[rows] | is_full | (stays.charge_kw[rows] == 0)
            counts = np.where(is_settled, 1, stays.step_count[rows] + 1)
            row, arc_kwh = np.repeat(rows, counts), np.repeat(held_kwh, counts)
            start = concatenated_ranges(np.zeros_like(counts), counts)
            next_kwh, _ = try_starts(cars, row, arc_kwh, start, no_price, no_price)
            next_node, goes_on = np.full(len(row), END), is_followed[row]
            rows, held_kwh, next_node[goes_on] = self._nodes(problem, row[goes_on] + 1, next_kwh[goes_on])
            self.layers.append(Layer(np.append(0, np.cumsum(counts)), row, arc_kwh, start, next_node))

    def _nodes(self, problem: Problem, rows: Ints, held_kwh: Floats) -> tuple[Ints, Floats, Ints]:
        """The stay and the energy of each distinct arrival, and which of them each given one is."""
        grain_kwh = np.full(len(problem.stays), SAME_KWH)
        for _ in range(2):
            keys = rows * 2**40 + np.rint(held_kwh / grain_kwh[rows]).astype(np.int64)
            _, member, node = np.unique(keys, return_index=True, return_inverse=True)
            crowded = np.flatnonzero(np.bincount(rows[member]) > MOST_NODES)
            if not len(crowded):
                break
            grain_kwh[crowded] = 3 * problem.stays.battery_kwh[crowded] / MOST_NODES
            self.is_merged[problem.stays.chain[crowded]] = True
        return rows[member], held_kwh[member], node

    def priced(self, per_kw: Floats, per_step: Floats) -> "Paths":
        """With a price for each slot's power, and one for charging in it at all."""
        onward: list[Floats] = []
        least: list[Floats] = [np.zeros(1)]
        for layer in reversed(self.layers):
            _, cost = try_starts(self._cars, layer.row, layer.held_kwh, layer.start, per_kw, per_step)
            onward.insert(0, cost + np.append(least[0], 0)[layer.next_node])
            least.insert(0, np.minimum.reduceat(onward[0], layer.first_arc[:-1]))
        detours = [cost - np.repeat(at, np.diff(one.first_arc)) for cost, at, one in zip(onward, least, self.layers)]
        return Paths(self.layers, detours, least[0])


@dataclass(frozen=True)
class Paths:
    layers: list[Layer]
    detours: list[Floats]
    """For each arc, how much more the best path through it costs than the best from its node."""
    least_cost: Floats
    """For each chain."""

    def cheapest(self, most_detour: float, most_each: int) -> tuple[Ints, Ints, float]:
        """Each chain's cheapest paths: their chains, and their starts as [path, stay of its chain].

        Also returns a detour that every path which was left out has at least.
        """
        chain = node = np.arange(len(self.least_cost))
        detour, starts = np.zeros(len(chain)), np.zeros((len(chain), len(self.layers)), np.int64)
        left_out, ended = np.inf, []
        for position, (layer, detours) in enumerate(zip(self.layers, self.detours)):
            counts = np.diff(layer.first_arc)[node]
            arc, path = concatenated_ranges(layer.first_arc[node], counts), np.repeat(np.arange(len(node)), counts)
            longer = detour[path] + detours[arc]
            order = np.lexsort((longer, chain[path]))
            rank = np.arange(len(order)) - np.searchsorted(chain[path], chain[path])
            is_kept = (rank < most_each) & (longer[order] <= most_detour)
            left_out, kept = longer[order[~is_kept]].min(initial=left_out), order[is_kept]
            chain, starts, detour, node = (
                chain[path[kept]],
                starts[path[kept]],
                longer[kept],
                layer.next_node[arc[kept]],
            )
            starts[:, position] = layer.start[arc[kept]]
            ended.append((chain[node == END], starts[node == END]))
            chain, starts, detour, node = (values[node != END] for values in (chain, starts, detour, node))
        return np.concatenate([one for one, _ in ended]), np.concatenate([one for _, one in ended]), float(left_out)
