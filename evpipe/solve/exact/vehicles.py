"""The vehicles' part of the model.

c and d are a step's mean charging and discharging power, s is the share of it for which the vehicle is plugged in, and
e is stored energy at its end.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Bools, Floats, Ints, Problem, Stays
from evpipe.problem.battery import (
    after_trip_kwh,
    energy_range_kwh,
    kept_share,
    stored_per_kw,
    taper_kwh_per_kw,
)
from evpipe.solve.exact.lateness import lateness
from evpipe.solve.exact.offers import lowest_offer
from evpipe.solve.lp.model import Model, Variables
from evpipe.solve.lp.rules import ZERO, NotBoth, ZeroOrAtLeast


@dataclass(frozen=True)
class Vehicles:
    charge_kw: Variables
    discharge_kw: Variables
    energy_kwh: Variables
    """These three by slot, where the slot needs them."""
    shortfall_kwh: Variables
    surplus_kwh: Variables
    """By stay: what it leaves with below and above its requirement."""
    late: Variables = field(default_factory=dict)
    """By slot, after a priced due time: 1 until the vehicle is ready."""
    offered_kw: Variables = field(default_factory=dict)
    """By slot, where a charger's lowest current binds its offer."""
    called: tuple["Vehicles", ...] = ()
    """With awards: the fleet again with every `up` award called, and with every `down` award."""


def add_vehicles(model: Model, problem: Problem, *, let_drift: bool) -> Vehicles:
    stays = problem.stays
    stay = stays.slot_stay
    floor_kwh, ceiling_kwh = energy_range_kwh(stays)
    floor_kwh[(stays.self_discharge_per_day > 0) & (let_drift | (floor_kwh < stays.min_kwh - 10 * ZERO))] = 0
    charge_kw, discharge_kw = stays.charge_kw[stay] * stays.slot_share, stays.discharge_kw[stay] * stays.slot_share
    charging, discharging = np.flatnonzero(charge_kw), np.flatnonzero(discharge_kw)
    tracked = np.flatnonzero(_needs_energy_per_step(problem, ceiling_kwh)[stay])
    every_stay = range(len(stays))
    vehicles = Vehicles(
        model.add_variables("charge_kw", charging, charge_kw[charging]),
        model.add_variables("discharge_kw", discharging, discharge_kw[discharging]),
        model.add_variables("energy_kwh", tracked, ceiling_kwh[stay[tracked]], floor_kwh[stay[tracked]]),
        model.add_variables(
            "shortfall_kwh",
            every_stay,
            np.maximum(stays.required_kwh - floor_kwh, 0),
            np.maximum(stays.required_kwh - ceiling_kwh, 0),
        ),
        model.add_variables("surplus_kwh", every_stay, np.maximum(ceiling_kwh - stays.required_kwh, 0)),
    )
    model.set_owners(vehicles.charge_kw, stays.chain[stay[charging]])
    model.set_owners(vehicles.discharge_kw, stays.chain[stay[discharging]])
    model.set_owners(vehicles.shortfall_kwh, stays.chain)
    energy_balance(model, problem, vehicles)
    shortfall_only_when_short(model, stays, vehicles)
    one_direction(model, problem, vehicles)
    tapered_kwh = taper(model, stays, vehicles)
    minimum_power(model, stays, vehicles)
    offered_kw = lowest_offer(model, stays, vehicles.charge_kw, vehicles.energy_kwh, tapered_kwh)
    only_towards_the_limits(model, stays, vehicles, floor_kwh, ceiling_kwh)
    early_and_in_one_piece(model, problem, vehicles)
    held_kwh = {}
    for row, arrival in model.add_variables("arrival_kwh", np.flatnonzero(_may_be_late(problem)), np.inf).items():
        model.require("arrival", arrival == _arrival_kwh(stays, vehicles, row))
        held_kwh[row] = [arrival, *map(vehicles.energy_kwh.get, stays.slots_of(np.array([row])))]
    late = lateness(model, problem, held_kwh, np.where(_may_fall(stays) | stays.follows, floor_kwh, stays.arrival_kwh))
    return replace(vehicles, late=late, offered_kw=offered_kw)


def energy_balance(model: Model, problem: Problem, vehicles: Vehicles) -> None:
    """e = kept · e_before + (η_c c - d / η_d) Δt, and on leaving e + shortfall - surplus = required.

    The next stay of the chain starts from required + surplus - trip.
    """
    stays, hours = problem.stays, problem.horizon.step_hours
    kept = kept_share(stays.self_discharge_per_day, hours).tolist()
    required_kwh = stays.required_kwh.tolist()
    for row, (gain, loss) in enumerate(np.transpose(stored_per_kw(stays, hours)).tolist()):
        held = _arrival_kwh(stays, vehicles, row)
        slots = range(stays.first_slot[row], stays.first_slot[row] + stays.step_count[row])
        if slots and slots[0] in vehicles.energy_kwh:
            for slot in slots:
                change = gain * vehicles.charge_kw.get(slot, 0) - loss * vehicles.discharge_kw.get(slot, 0)
                model.require("energy_balance", vehicles.energy_kwh[slot] == kept[row] * held + change)
                held = vehicles.energy_kwh[slot]
        else:
            held = held + quicksum(gain * vehicles.charge_kw.get(slot, 0) for slot in slots)
        model.require("departure", held + vehicles.shortfall_kwh[row] - vehicles.surplus_kwh[row] == required_kwh[row])


def shortfall_only_when_short(model: Model, stays: Stays, vehicles: Vehicles) -> None:
    """shortfall · surplus = 0: a vehicle does not buy energy on the road to use it after the trip."""
    rows = np.flatnonzero(stays.follows) - 1
    shortfall, surplus = _columns(model, vehicles.shortfall_kwh, rows), _columns(model, vehicles.surplus_kwh, rows)
    model.rules.append(NotBoth("shortfall_only_when_short", stays.chain[rows], shortfall, surplus))
    model.prefer_less(vehicles.shortfall_kwh, 100 / (1 + stays.position))


def one_direction(model: Model, problem: Problem, vehicles: Vehicles) -> None:
    """c · d = 0."""
    stays = problem.stays
    slots = _slots_where(stays, (stays.charge_kw > 0) & (stays.discharge_kw > 0))
    charge, discharge = _columns(model, vehicles.charge_kw, slots), _columns(model, vehicles.discharge_kw, slots)
    rule = NotBoth("one_direction", stays.slot_stay[slots], charge, discharge)
    rule.tighten = partial(room_for_each_direction, model, problem, vehicles, slots)
    model.rules.append(rule)


def room_for_each_direction(model: Model, problem: Problem, vehicles: Vehicles, slots: Ints) -> None:
    """c / c_max + d / d_max ≤ 1, and each flow alone fits the battery: e + d Δt / η_d ≤ max, e - η_c c Δt ≥ min.

    At a negative price, the linear programme gains by wasting energy in both directions at once. This limits that.
    """
    stays, hours = problem.stays, problem.horizon.step_hours
    (gain, loss), kept = stored_per_kw(stays, hours), kept_share(stays.self_discharge_per_day, hours)
    for slot in slots.tolist():
        row = stays.slot_stay[slot]
        charge, discharge, energy = vehicles.charge_kw[slot], vehicles.discharge_kw[slot], vehicles.energy_kwh[slot]
        model.require("shared_step", charge / charge.ub + discharge / discharge.ub <= 1)
        model.require("room_above", energy + float(loss[row]) * discharge <= energy.ub)
        model.require("room_below", energy - float(gain[row]) * charge >= float(energy.lb * kept[row]))


def taper(model: Model, stays: Stays, vehicles: Vehicles) -> Variables:
    """c / s ≤ c_max (1 - soc) / (1 - taper_soc), with the charge at the step's end, so that it holds all through it.

    That is e + k · c / s ≤ capacity. It returns the left side where a charger's lowest current depends on it.
    """
    slots = _slots_where(stays, (stays.taper_soc < 1) & (stays.charge_kw > 0))
    offered = slots[stays.min_is_offer[stays.slot_stay[slots]]]
    tapered_kwh = model.add_variables("tapered_kwh", offered, stays.battery_kwh[stays.slot_stay[offered]])
    for slot in slots.tolist():
        row = stays.slot_stay[slot]
        kwh_per_kw = float(taper_kwh_per_kw(stays, row) / stays.slot_share[slot])
        filled_kwh = vehicles.energy_kwh[slot] + kwh_per_kw * vehicles.charge_kw[slot]
        is_named = slot in tapered_kwh
        model.require(
            "taper", filled_kwh == tapered_kwh[slot] if is_named else filled_kwh <= float(stays.battery_kwh[row])
        )
    return tapered_kwh


def minimum_power(model: Model, stays: Stays, vehicles: Vehicles) -> None:
    """c = 0 or c / s ≥ min_charge_kw, where that is the vehicle's own minimum."""
    slots = _slots_where(stays, (stays.min_charge_kw > 0) & (stays.charge_kw > 0) & ~stays.min_is_offer)
    rows = stays.slot_stay[slots]
    least_kw = stays.min_charge_kw[rows] * stays.slot_share[slots]
    model.rules.append(ZeroOrAtLeast("minimum_power", rows, _columns(model, vehicles.charge_kw, slots), least_kw))


def only_towards_the_limits(
    model: Model, stays: Stays, vehicles: Vehicles, floor_kwh: Floats, ceiling_kwh: Floats
) -> None:
    """For a battery that may be outside its limits: d · max(min - e, 0) = 0 and c · max(e - max, 0) = 0."""
    sides = (
        ("below_limit", vehicles.discharge_kw, stays.discharge_kw, stays.min_kwh, stays.min_kwh - floor_kwh, -1),
        ("above_limit", vehicles.charge_kw, stays.charge_kw, stays.max_kwh, ceiling_kwh - stays.max_kwh, 1),
    )
    for name, power, most_kw, limit_kwh, most_outside_kwh, sign in sides:
        slots = _slots_where(stays, (most_outside_kwh > 10 * ZERO) & (most_kw > 0))
        rows = stays.slot_stay[slots]
        outside = model.add_variables(f"{name}_kwh", slots, most_outside_kwh[rows])
        for slot, limit in zip(outside, limit_kwh[rows].tolist()):
            model.require(f"{name}_by", outside[slot] >= sign * (vehicles.energy_kwh[slot] - limit))
        model.prefer_less(outside, 0.01)
        columns = _columns(model, power, slots), model.columns(outside.values())
        model.rules.append(NotBoth(name, rows, *columns, first_gives_way=True))


def early_and_in_one_piece(model: Model, problem: Problem, vehicles: Vehicles) -> None:
    """Among equally cheap plans, the least Σ (1 + urgency · step / steps) · (c + d).

    Urgency differs from vehicle to vehicle, so that those which share a limit take turns and do not interleave. With
    `prefers_late`, the steps are counted back from the departure.
    """
    stays = problem.stays
    first_departure = stays.end_step[~stays.follows]
    urgency = 2 - np.argsort(np.argsort(first_departure, kind="stable")) / max(len(first_departure), 1)
    is_late = problem.terms.prefers_late & np.isin(stays.purpose, ("trip", "session"))[stays.slot_stay]
    step = np.where(is_late, stays.end_step[stays.slot_stay] - stays.slot_step, stays.slot_step)
    weight = 1 + urgency[stays.chain[stays.slot_stay]] * step / problem.horizon.steps
    for power in (vehicles.charge_kw, vehicles.discharge_kw):
        model.prefer_less(power, weight[list(power)])


def _arrival_kwh(stays: Stays, vehicles: Vehicles, row: int) -> Any:
    if stays.follows[row]:
        return vehicles.surplus_kwh[row - 1] + float(after_trip_kwh(stays, stays.required_kwh[row - 1], row - 1))
    return float(stays.arrival_kwh[row])


def _may_fall(stays: Stays) -> Bools:
    return (stays.discharge_kw > 0) | (stays.self_discharge_per_day > 0)


def _may_be_late(problem: Problem) -> Bools:
    stays = problem.stays
    is_due = np.maximum(stays.due_h, 0) < (stays.end_step - stays.missed_after) * problem.horizon.step_hours
    return is_due & (stays.lateness_per_hour > 0) & (stays.step_count > 0)


def _needs_energy_per_step(problem: Problem, ceiling_kwh: Floats) -> Bools:
    """Energy that only rises keeps its limits if it keeps them on leaving, which saves most of the model."""
    stays = problem.stays
    may_be_overfull = ceiling_kwh > stays.max_kwh + 10 * ZERO
    is_priced = _may_be_late(problem) | (problem.terms.reserve_kwh is not None) | (problem.terms.at_once is not None)
    is_priced |= problem.terms.awards is not None
    return _may_fall(stays) | may_be_overfull | (stays.taper_soc < 1) | stays.min_is_offer | is_priced


def _slots_where(stays: Stays, flags: Bools) -> Ints:
    return np.flatnonzero(flags[stays.slot_stay] & (stays.slot_share > 0))


def _columns(model: Model, variables: Variables, keys: Ints) -> Ints:
    return model.columns(variables[key] for key in keys.tolist())
