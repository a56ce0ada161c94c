"""Plugs the stays of sites that list their chargers into those."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.derive.wiring.assignment import NONE, Wishes, assign
from evpipe.derive.wiring.chargers import Chargers
from evpipe.derive.wiring.fuses import Fuses
from evpipe.derive.wiring.minutes import plugged_between
from evpipe.problem import Bools, Circuits, Floats, Ints, Problem
from evpipe.problem.circuits import NO_CIRCUIT
from evpipe.resources import sql_text
from evpipe.solve.arrival import least_kwh
from evpipe.store.connection import arrays
from evpipe.text import first_few

REFILL_WORTH = 0.1
"""Of what a driver's energy is worth, that of the energy for the horizon's end."""


def run(day: Derivation) -> None:
    chargers = Chargers.read(day)
    _warn_of_idle_circuits(day)
    if not len(chargers):
        return
    problem, stays = day.problem, day.problem.stays
    known = arrays(day.db, sql_text("derive/plugging.sql"), {"day": day.day, "start": day.horizon.start})
    is_stray = (known["station_id"] != "") & ~known["is_listed"]
    charger = np.full(len(stays), NONE)
    from_h, until_h = stays.arrival_h.copy(), stays.departure_h.copy()
    charger_site = pd.Index(problem.sites.site_id).get_indexer(chargers.site_id)
    needs_one = np.append(~is_stray, np.zeros(len(stays) - len(is_stray), bool)) & np.isin(stays.site, charger_site)
    needs_one &= ~stays.on_street
    circuit, need_kwh = _circuit_rows(problem, chargers), _need_kwh(problem)
    for site, rows in pd.Series(np.flatnonzero(needs_one)).groupby(stays.site[needs_one]):
        own, rows = np.flatnonzero(charger_site == site), rows.to_numpy()
        found = assign(_wishes(problem, chargers, own, circuit[own], rows, need_kwh[rows], known))
        charger[rows], from_h[rows] = np.where(found.charger == NONE, NONE, own[found.charger]), found.from_h
        until_h[rows] = np.where(found.charger == NONE, found.from_h, found.until_h)
    _warn_of_sessions(day, known, is_stray & np.isin(stays.site[: len(is_stray)], charger_site), until_h)
    is_chosen = np.append(~known["is_listed"], np.zeros(len(stays) - len(is_stray), bool)) & (charger != NONE)
    if names := sorted(set(stays.vehicle_id[is_chosen & (until_h < stays.departure_h - 1e-9)])):
        message = f"chargers are scarce, so the plan counts on these being unplugged early: {first_few(names)}"
        day.warn("scarce chargers", message + "; the report says when")

    rows = np.flatnonzero(charger != NONE)
    at = chargers.connect(charger[rows], stays.charge_kw[rows], stays.discharge_kw[rows], known["phases"][rows])
    own_min_kw = stays.min_charge_kw[rows]
    columns = {
        "charger_id": chargers.charger_id[charger[rows]],
        "circuit": circuit[charger[rows]],
        "charge_kw": at.charge_kw * (own_min_kw <= at.charge_kw),
        "discharge_kw": at.discharge_kw,
        "min_charge_kw": np.maximum(own_min_kw, at.min_kw),
        "min_is_offer": np.maximum(own_min_kw, at.min_kw) > 0,
        "lines": at.lines,
        "phases": at.phases,
        "kw_per_a": at.kw_per_a,
    }
    changed = {name: getattr(stays, name).copy() for name in columns}
    for name, values in columns.items():
        changed[name][rows] = values
    day.problem = replace(problem, stays=plugged_between(replace(stays, **changed), day.horizon, from_h, until_h))


def as_any_charger(day: Derivation) -> None:
    """For `balance`, whose drivers take any free charger: each gets the weakest, and all share the tightest circuit."""
    chargers, problem = Chargers.read(day), day.problem
    if not len(chargers):
        return
    stays, sites, circuits = problem.stays, problem.sites, problem.circuits
    stated_phases = arrays(day.db, sql_text("derive/plugging.sql"), {"day": day.day, "start": day.horizon.start})[
        "phases"
    ]
    charge_kw, discharge_kw, min_kw = stays.charge_kw.copy(), stays.discharge_kw.copy(), stays.min_charge_kw.copy()
    sockets, station_kw = sites.sockets.copy(), sites.station_limit_kw.copy()
    for site, site_id in enumerate(sites.site_id):
        own, rows = np.flatnonzero(chargers.site_id == site_id), np.flatnonzero((stays.site == site) & ~stays.on_street)
        if not len(own) or not len(rows):
            continue
        at = chargers.connect(own, charge_kw[rows, None], discharge_kw[rows, None], stated_phases[rows, None])
        charge_kw[rows], discharge_kw[rows] = at.charge_kw.min(axis=1), at.discharge_kw.min(axis=1)
        min_kw[rows] = np.minimum(np.maximum(min_kw[rows], at.min_kw.max(axis=1)), charge_kw[rows])
        in_order = np.full(problem.horizon.steps, len(own))
        for row in _circuit_rows(problem, chargers)[own].tolist():
            if row != NO_CIRCUIT and circuits.name[row].startswith("charger"):
                in_order, row = in_order - np.isfinite(circuits.import_limit_kw[row]), circuits.parent[row]
            while row != NO_CIRCUIT:
                limits_kw = (
                    circuits.import_limit_kw[row],
                    circuits.export_limit_kw[row],
                    circuits.limit_a[row] * at.kw_per_a.min(),
                )
                station_kw[site], row = np.min([station_kw[site], *limits_kw], axis=0), circuits.parent[row]
        sockets[site] = np.minimum(sockets[site], in_order)
    day.problem = replace(
        problem,
        stays=replace(stays, charge_kw=charge_kw, discharge_kw=discharge_kw, min_charge_kw=min_kw),
        sites=replace(sites, sockets=sockets, station_limit_kw=station_kw),
    )


def _circuit_rows(problem: Problem, chargers: Chargers) -> Ints:
    """For each charger, its own row of the circuits if it has one, else its circuit's."""
    names = pd.Index(problem.circuits.name)
    own, above = (
        names.get_indexer("charger " + chargers.charger_id),
        names.get_indexer("circuit " + chargers.circuit_id),
    )
    return np.where(own == NO_CIRCUIT, above, own).astype(np.int64)


def _need_kwh(problem: Problem) -> Floats:
    """At the plug, what each stay must take if the earlier ones of its vehicle take no more than they must."""
    stays = problem.stays
    leaving_kwh = np.minimum(least_kwh(stays, problem.horizon.step_hours), stays.max_kwh)
    arrival_kwh = stays.arrival_kwh.copy()
    for position in range(1, stays.position.max(initial=0) + 1):
        before = np.flatnonzero(stays.position == position) - 1
        arrival_kwh[before + 1] = np.maximum(arrival_kwh[before], leaving_kwh[before]) - stays.trip_kwh[before]
    return np.maximum(leaving_kwh - arrival_kwh, 0) / stays.charge_efficiency


def _wishes(
    problem: Problem, chargers: Chargers, own: Ints, circuit: Ints, rows: Ints, need_kwh: Floats, known: dict[str, Any]
) -> Wishes:
    stays, horizon, circuits = problem.stays, problem.horizon, problem.circuits
    at = chargers.connect(own, stays.charge_kw[rows, None], stays.discharge_kw[rows, None], known["phases"][rows, None])
    power_kw = at.charge_kw * (stays.min_charge_kw[rows, None] <= at.charge_kw)
    step = np.arange(horizon.steps)
    is_there = (step >= stays.first_step[rows, None]) & (step < stays.end_step[rows, None])
    share, whole_kw = is_there / np.maximum(is_there.sum(axis=1, keepdims=True), 1), power_kw.copy()
    (used, is_under), is_off = _circuits_above(circuits, circuit), np.zeros(power_kw.shape, bool)
    for place in np.flatnonzero(circuit != NO_CIRCUIT):
        limit_kw = circuits.import_limit_kw[used[is_under[place]]].min(axis=0)
        if (limit_kw < chargers.max_kw[own[place]]).any():
            left_kw = np.minimum(limit_kw, power_kw[:, place, None]) * (limit_kw >= at.min_kw[:, place, None])
            power_kw[:, place], is_off[:, place] = (
                (left_kw * share).sum(axis=1),
                (is_there & (left_kw == 0)).any(axis=1),
            )
    names, hours = pd.Index(chargers.charger_id[own]), stays.plugged_steps[rows, None] * horizon.step_hours
    bay = names.get_indexer(known["own_charger_id"][rows])
    may_use = ~chargers.is_a_bay[own] | (bay[:, None] == np.arange(len(own)))
    limit_kw = np.minimum(circuits.import_limit_kw[used], chargers.max_kw[own].sum())
    fuses = Fuses(
        is_under,
        limit_kw=share @ limit_kw.reshape(len(used), horizon.steps).T,
        limit_a=circuits.limit_a[used].min(axis=1, initial=np.inf),
        lines=np.broadcast_to(at.lines, power_kw.shape),
        kw_per_a=np.broadcast_to(at.kw_per_a, power_kw.shape),
    )
    return Wishes(
        from_h=stays.arrival_h[rows],
        until_h=stays.departure_h[rows],
        need_kwh=need_kwh,
        worth=stays.shortfall_weight[rows] * np.where(stays.purpose[rows] == "end of horizon", REFILL_WORTH, 1),
        reported=names.get_indexer(known["station_id"][rows]),
        earlier=names.get_indexer(known["earlier_id"][rows]),
        bay=bay,
        is_plugged_in=stays.arrival_h[rows] <= 0,
        power_kw=np.where(may_use, power_kw, np.nan),
        is_down=is_off & (power_kw * hours < np.minimum(whole_kw * hours, need_kwh[:, None]) - 1e-6),
        circuit=pd.factorize(chargers.circuit_id[own])[0],
        fuses=fuses,
    )


def _circuits_above(circuits: Circuits, rows: Ints) -> tuple[Ints, Bools]:
    """These rows and all above them, and for each of the first which of those its power passes."""
    passes = np.zeros((len(rows), len(circuits)), bool)
    for place, row in enumerate(rows.tolist()):
        while row != NO_CIRCUIT:
            passes[place, row], row = True, circuits.parent[row]
    used = np.flatnonzero(passes.any(axis=0))
    return used, passes[:, used]


def _warn_of_sessions(day: Derivation, known: dict[str, Any], is_stray: Any, until_h: Floats) -> None:
    if names := sorted(set(known["station_id"][is_stray])):
        message = f"sessions name chargers that their site does not list, so no circuit limits them: {first_few(names)}"
        day.warn("unknown charger", message + "; add them to inputs/chargers.csv")
    is_cut = (until_h < day.problem.stays.departure_h - 1e-9)[: len(is_stray)] & known["is_listed"]
    if names := sorted(set(known["station_id"][is_cut])):
        message = f"sessions overlap at {first_few(names)}, so each ends when the next begins there"
        day.warn("shared charger", message + "; list each connector as a charger of its own")


def _warn_of_idle_circuits(day: Derivation) -> None:
    query = """SELECT circuit_id FROM day_circuits c
               WHERE NOT EXISTS (FROM day_chargers WHERE circuit_id = c.circuit_id)
                 AND NOT EXISTS (FROM day_circuits WHERE parent_id = c.circuit_id) ORDER BY 1"""
    if names := [name for (name,) in day.db.execute(query).fetchall()]:
        day.warn("unused circuit", f"no charger names these circuits, so they limit nothing: {first_few(names)}")
    query = """SELECT circuit_id FROM day_circuits ANTI JOIN limits USING (circuit_id)
               WHERE limit_kw IS NULL AND limit_a IS NULL ORDER BY 1"""
    if names := [name for (name,) in day.db.execute(query).fetchall()]:
        message = f"these circuits have neither limit_a nor limit_kw, so they limit nothing: {first_few(names)}"
        day.warn("circuit without limit", message)
