"""A limited number of sockets, (4.15) and (4.16) of Parodi. z is the share of a step for which a vehicle has one."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Bools, Floats, Ints, Problem
from evpipe.solve.exact.vehicles import Vehicles
from evpipe.solve.exact.whole_steps import whole_steps
from evpipe.solve.lp.model import Model
from evpipe.solve.lp.rules import MOST_CAUTION, ZERO, Rule


@dataclass(frozen=True)
class Members:
    """One row for each vehicle in each crowded step, sorted by `item`."""

    item: Ints
    share: Ints
    """The column of z."""
    flows: Ints
    """[member, 2]: the columns of c and d. A member with one of them repeats it."""


class AtMost(Rule):
    """At most `most` of an item's members are in use: z is whole."""

    order = 0

    def __init__(self, name: str, group: Ints, members: Members, most: Ints) -> None:
        super().__init__(name, group)
        self.members, self.most = members, most
        self._first = np.searchsorted(members.item, np.arange(len(most) + 1))

    def broken(self, values: Floats) -> Bools:
        return np.bincount(self.members.item, self._in_use(values), len(self.most)) > self.most

    def repair(self, values: Floats, items: Bools, lower: Floats, upper: Floats, caution: int) -> None:
        if caution == MOST_CAUTION:
            return self.pin(values, items, lower, upper)
        # One more member at a time gets a whole socket, so that the others can move to where there is room.
        members, share = self.members, values[self.members.share]
        is_bound = (lower[members.flows].max(axis=1) > 0) | (lower[members.share] > 0)
        is_open = self._in_use(values) & (share < 1 - ZERO) & items[members.item]
        rank = self._rank(np.where(is_open, share + is_bound, -1))
        if caution:
            last = np.bincount(members.item, is_open, len(self.most))[members.item] - 1
            upper[members.share[is_open & (rank == last)]] = 0
        else:
            lower[members.share[is_open & (rank == 0)]] = 1
        return None

    def pin(self, values: Floats, items: Bools, lower: Floats, upper: Floats) -> None:
        members = self.members
        use = values[members.share] + self._in_use(values) + 2 * (lower[members.flows].max(axis=1) > 0)
        left_out = (self._rank(use) >= self.most[members.item]) & items[members.item]
        upper[members.share[left_out]] = upper[members.flows[left_out]] = 0

    def add_binaries(self, model: Model, item: int) -> None:
        for member in range(self._first[item], self._first[item + 1]):
            model.make_binary(self.members.share[member], self.members.flows[member])

    def _in_use(self, values: Floats) -> Bools:
        return values[self.members.flows].max(axis=1) > ZERO

    def _rank(self, scores: Floats) -> Ints:
        """Each member's place within its item, highest score first."""
        rank = np.empty(len(scores), np.int64)
        rank[np.lexsort((-scores, self.members.item))] = np.arange(len(scores))
        return rank - self._first[self.members.item]


def sockets(model: Model, problem: Problem, vehicles: Vehicles, slots_by_cell: dict[int, list[int]]) -> None:
    """c / c_max + d / d_max ≤ z and Σ z ≤ sockets, in each step with more vehicles than sockets."""
    steps, sides = problem.horizon.steps, (vehicles.charge_kw, vehicles.discharge_kw)
    can_flow = {cell: [s for s in slots if s in sides[0] or s in sides[1]] for cell, slots in slots_by_cell.items()}
    crowded = {cell: slots for cell, slots in can_flow.items() if len(slots) > problem.sites.sockets.flat[cell]}
    if not crowded:
        return
    shares = model.add_variables("socket_share", (slot for slots in crowded.values() for slot in slots), 1.0)
    model.prefer_less(shares, 0.1)
    flows = []
    for slot, share in shares.items():
        own = [side[slot] for side in sides if slot in side]
        model.require("socket_needed", quicksum(flow / flow.ub for flow in own) <= share)
        flows.append(model.columns([own[0], own[-1]]))
    site = np.array(list(crowded)) // steps
    most = problem.sites.sockets.ravel()[list(crowded)].astype(np.int64)
    for slots, count in zip(crowded.values(), most.tolist()):
        model.require("socket_use", quicksum(shares[slot] for slot in slots) <= count)
    item = np.repeat(np.arange(len(crowded)), [len(slots) for slots in crowded.values()])
    rule = AtMost("sockets", site, Members(item, model.columns(shares.values()), np.array(flows)), most)
    rule.tighten = partial(whole_steps, model, problem, vehicles, shares)
    model.rules.append(rule)
