"""The limits that stays share, at every moment. o is what a charger offers, and s a slot's share of its step."""

from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.shared_limits import METER, SAME_MOMENT_DIGITS, shared_limits
from evpipe.solve.exact.vehicles import Vehicles
from evpipe.solve.lp.model import Model

FAMILIES = ("meter_at_every_moment", "station_limit", "circuit_limit")


def shared_loads(model: Model, problem: Problem, vehicles: Vehicles, generated_kw: dict[int, list[Any]]) -> None:
    """Σ factor · (o - d / s) ≤ highest and Σ factor · (c - d) / s ≥ lowest, over the stays that are plugged in.

    A meter's mean is already bounded, so it gets these only where a moment can differ from the mean.
    """
    stays, limits, steps = problem.stays, shared_limits(problem), problem.horizon.steps
    stay, share = stays.slot_stay, stays.slot_share
    can_charge, can_feed = (power_kw[stay] * (share > 0) for power_kw in (stays.charge_kw, stays.discharge_kw))
    may_exceed = limits.loads(stays, can_charge)[1] > limits.highest
    may_fall_below = limits.loads(stays, -can_feed)[0] < limits.lowest
    member, slots = limits.members_of(stay)
    cell = limits.member_limit[member] * steps + stays.slot_step[slots]
    is_uneven = np.bincount(cell, (share < 1)[slots] | stays.min_is_offer[stay[slots]], limits.highest.size) > 0
    is_meter = np.repeat(limits.kind == METER, steps)
    has_generators = np.isin(limits.owner, problem.generators.site) & (limits.kind == METER)
    may_fall_below |= has_generators[:, None] & np.isfinite(limits.lowest)
    is_needed = (may_exceed | may_fall_below).ravel() & (is_uneven | ~is_meter)
    order = np.flatnonzero(is_needed[cell] & (can_charge + can_feed > 0)[slots])
    order = order[np.argsort(cell[order], kind="stable")]
    for group in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1) if len(order) else []:
        row, step = divmod(int(cell[group[0]]), steps)
        own, factors = slots[group], limits.member_factor[member[group]].tolist()
        made_kw = sum(generated_kw.get(limits.owner[row] * steps + step, [])) if is_meter[row * steps] else 0
        for sign, may_bind, limit in ((1, may_exceed, limits.highest), (-1, may_fall_below, limits.lowest)):
            if may_bind[row, step]:
                loads = [sign * f * _load_kw(vehicles, s, float(share[s]), sign) for f, s in zip(factors, own.tolist())]
                for load in _at_each_moment(model, problem, own, loads):
                    # With nobody plugged in and no generator, it is no condition but True.
                    if (condition := load - sign * made_kw <= sign * float(limit[row, step])) is not True:
                        model.require(FAMILIES[limits.kind[row]], condition)


def _load_kw(vehicles: Vehicles, slot: int, share: float, sign: int) -> Any:
    is_offer = sign > 0 and slot in vehicles.offered_kw
    drawn_kw = vehicles.offered_kw[slot] if is_offer else vehicles.charge_kw.get(slot, 0) / share
    return drawn_kw - vehicles.discharge_kw.get(slot, 0) / share


def _at_each_moment(model: Model, problem: Problem, slots: Ints, loads: list[Any]) -> list[Any]:
    """The sums of the loads of those that are plugged in together."""
    stays = problem.stays
    since, until = (share[slots].round(SAME_MOMENT_DIGITS) for share in (stays.slot_from, stays.slot_until))
    is_whole = (since == 0) & (until == 1)
    whole = quicksum(loads[place] for place in np.flatnonzero(is_whole).tolist())
    moments: Floats = np.unique(np.concatenate([[0], since, until[until < 1]]))
    if len(moments) > 2 and is_whole.sum() > 2:
        # A large depot's sum is then written once, not for every arrival.
        total = model.add_variables("whole_step_load", [0], np.inf, -np.inf)[0]
        model.require("whole_step_sum", total == whole)
        whole = total
    parts = [np.flatnonzero(~is_whole & (since <= moment) & (moment < until)) for moment in moments]
    return [whole + quicksum(loads[place] for place in part.tolist()) for part in parts]
