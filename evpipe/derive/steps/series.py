"""Puts prices, PV, load and the target on the horizon's steps."""

from collections.abc import Container

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.ingest.intervals import LONGEST_FILLED_GAP
from evpipe.ingest.kinds import Kind, all_kinds
from evpipe.problem import Ints
from evpipe.store.connection import arrays, first_row

SCALED_VIEWS = {"pv": "site_pv"}
FILLED_GAP, TYPICAL_YEAR = 1, 2
"""Origins of a value in sql/derive/series.sql."""


def run(day: Derivation, only: Container[str] | None = None) -> None:
    quantities = {name: source for name, source in _quantities().items() if only is None or name in only}
    selects = [
        f"SELECT '{quantity}' AS quantity, {name} AS name, start, \"end\", {value} AS value, file, line,"
        f" {'typical' if 'typical' in kind.column_names else 'false'} AS typical"
        f" FROM {SCALED_VIEWS.get(kind.name, kind.name)} s, day_only_site o WHERE {value} IS NOT NULL"
        for quantity, (kind, name, value) in quantities.items()
    ]
    day.db.execute(f"CREATE OR REPLACE TEMP VIEW day_series_rows AS {' UNION ALL '.join(selects)}")
    day.run_sql("derive/series", longest_gap_seconds=LONGEST_FILLED_GAP.total_seconds())
    names = day.db.execute("SELECT quantity, name, row FROM day_series_names ORDER BY row").fetchall()
    for quantity in (quantity for quantity, name, _ in names if name is None):
        raise _no_site(day, quantity)
    known = arrays(
        day.db, "SELECT row, step, value, origin FROM day_series JOIN day_series_names USING (quantity, name)"
    )
    values, origins = np.full((len(names), day.horizon.steps), np.nan), np.zeros((len(names), day.horizon.steps), int)
    values[known["row"], known["step"]], origins[known["row"], known["step"]] = known["value"], known["origin"]
    day.series = {quantity: {} for quantity in quantities}
    for quantity, name, row in names:
        day.series[quantity][name] = values[row]
    for quantity in quantities:
        own = {name: origins[row] for of, name, row in names if of == quantity}
        if what := _describe(day, own, FILLED_GAP):
            day.warn("filled gap", f"no {quantity} {what}: it is filled from the values around it")
        if what := _describe(day, own, TYPICAL_YEAR):
            day.inform("typical year", f"the {quantity} {what} is that of a typical year")
    for (site_id,) in day.db.execute("SELECT site_id FROM sites WHERE pv_kwp > 0 ORDER BY 1").fetchall():
        if "pv" in quantities and site_id not in day.series["pv"]:
            day.warn("missing pv", f"site {site_id} has a pv_kwp but no series in inputs/pv; its PV is 0", site_id)


def _describe(day: Derivation, origins: dict[str, Ints], origin: int) -> str:
    """Which series have values of this origin, and when; empty if none has."""
    names = [name for name, steps in origins.items() if origin in steps]
    if not names:
        return ""
    whose = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return f"of {whose} for {day.describe_steps(np.any([origins[name] == origin for name in names], axis=0))}"


def _no_site(day: Derivation, quantity: str) -> InputError:
    query = "SELECT file, line FROM day_series_rows WHERE quantity = ? AND name IS NULL ORDER BY ALL LIMIT 1"
    file, line = first_row(day.db, query, [quantity]) or (None, None)
    remedy = f'add the column, or set site_id = "..." under [inputs.{quantity}] or [inputs.{quantity}.files."NAME"]'
    if quantity == "pv":
        remedy += "; or give sites a pv_kwp, to which a series with a system_kwp is scaled"
    cause = "there are several sites and this row names none"
    return InputError(cause, file=file, line=line, column="site_id", remedy=remedy)


def _quantities() -> dict[str, tuple[Kind, str, str]]:
    """For each quantity: its kind of input, and the SQL for a series' name and for its value."""
    kinds = all_kinds()
    names = {(): "'fleet'", ("site_id",): "coalesce(s.site_id, o.site_id)"}
    prices = {"buy": "buy_per_kwh", "sell": "sell_per_kwh", "co2": "co2_kg_per_kwh"}
    return {quantity: (kinds["prices"], "tariff", value) for quantity, value in prices.items()} | {
        kind.name: (kind, names[kind.series_by], "power_kw")
        for kind in kinds.values()
        if kind.series_by is not None and kind.series_by in names and "power_kw" in kind.column_names
    }
