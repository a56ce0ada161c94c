"""The circuits of the problem, and the limits that vary by time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.problem import Circuits, Floats, Problem
from evpipe.store.connection import arrays

LIMITS = """
    SELECT CASE WHEN charger_id NOT NULL THEN 'charger' WHEN circuit_id NOT NULL THEN 'circuit' ELSE 'site' END AS kind,
           coalesce(charger_id, circuit_id, l.site_id, o.site_id) AS name,
           floor((epoch(start) - $start_s) / $step_s + 1e-9)::BIGINT,
           ceil((epoch("end") - $start_s) / $step_s - 1e-9)::BIGINT,
           coalesce(import_limit_kw, 'inf'), coalesce(export_limit_kw, 'inf'), file, line
    FROM limits l, day_only_site o WHERE "end" > $start AND start < $end ORDER BY file, line"""
CIRCUITS = """
    SELECT 'circuit ' || circuit_id AS name, 'circuit ' || parent_id AS parent, coalesce(limit_kw, 'inf') AS limit_kw,
           coalesce(limit_a, 'inf') AS limit_a FROM day_circuits
    UNION ALL
    SELECT 'charger ' || charger_id, 'circuit ' || circuit_id, 'inf'::DOUBLE, 'inf'::DOUBLE FROM day_chargers
    WHERE charger_id IN (SELECT charger_id FROM limits WHERE "end" > ? AND start < ?) ORDER BY name"""


def run(day: Derivation) -> None:
    """A limit holds for the whole of every step that it touches."""
    horizon, sites = day.horizon, day.problem.sites
    span = {"start": horizon.start, "end": horizon.end}
    rows = day.db.execute(LIMITS, span | {"start_s": horizon.start.timestamp(), "step_s": horizon.step_minutes * 60})
    limits, circuits = rows.fetchall(), _circuits(day)
    if limits:
        sites = replace(
            sites, import_limit_kw=sites.import_limit_kw.copy(), export_limit_kw=sites.export_limit_kw.copy()
        )
        places = {name: (circuits, row) for row, name in enumerate(circuits.name)}
        places |= {f"site {name}": (sites, row) for row, name in enumerate(sites.site_id)}  # type: ignore[misc]
    for kind, name, first_step, end_step, import_kw, export_kw, file, line in limits:
        if f"{kind} {name}" not in places:
            cause = f"there is no {kind} {name}" if name else "there are several sites and this row names none"
            remedy = f"add it to inputs/{kind}s.csv, or correct the name" if name else "give it a site_id"
            raise InputError(cause, file=file, line=line, column=f"{kind}_id", remedy=remedy)
        table, row = places[f"{kind} {name}"]
        # A charger that is out of order feeds nothing back either.
        export_kw = 0 if kind == "charger" and import_kw == 0 and export_kw == np.inf else export_kw
        for series, limit_kw in ((table.import_limit_kw, import_kw), (table.export_limit_kw, export_kw)):
            during = series[row, max(first_step, 0) : end_step]
            np.minimum(during, limit_kw, out=during)
    day.problem = replace(day.problem, sites=sites, circuits=circuits)


def beside_others(day: Derivation, problem: Problem, others_kw: Floats) -> Circuits:
    """The circuits less what other vehicles draw, by [site, step]. Those may use any of them, and one line alone."""
    circuits = problem.circuits
    if not len(circuits):
        return circuits
    query = """SELECT 'circuit ' || circuit_id AS name, site_id, (SELECT min(volts) FROM day_chargers) AS volts
               FROM day_circuits"""
    known = arrays(day.db, query)
    row = pd.Index(circuits.name).get_indexer(known["name"])
    site = pd.Index(problem.sites.site_id).get_indexer(known["site_id"])
    taken_kw = np.zeros(circuits.limit_a.shape)
    taken_kw[row[site >= 0]] = others_kw[site[site >= 0]]
    taken_a = 1000 * taken_kw / np.nan_to_num(known["volts"], nan=np.inf).min(initial=np.inf)
    left = (circuits.limit_a - taken_a, circuits.import_limit_kw - taken_kw, circuits.export_limit_kw - taken_kw)
    return Circuits(circuits.name, circuits.parent, *np.maximum(left, 0))


def _circuits(day: Derivation) -> Circuits:
    rows = arrays(day.db, CIRCUITS, [day.horizon.start, day.horizon.end])

    def by_step(limit: Floats) -> Floats:
        return np.repeat(limit[:, None], day.horizon.steps, axis=1)

    parent = pd.Index(rows["name"]).get_indexer(rows["parent"]).astype(np.int64)
    return Circuits(
        rows["name"], parent, by_step(rows["limit_a"]), by_step(rows["limit_kw"]), by_step(rows["limit_kw"])
    )
