"""Values that take several columns: a meter's registers side by side, or its readings before and after."""

import pandas as pd

from evpipe.ingest.cell_text import clean_text, without_missing
from evpipe.ingest.meter_readings import doubt_running_total, rises_steadily
from evpipe.ingest.table import Table
from evpipe.ingest.values.numbers import parse_numbers
from evpipe.ingest.values.units import SCALES, split_header

MINUS = "-"
"""In a mapping, before the name of a column that is subtracted."""


def total(table: Table, name: str, places: list[int]) -> pd.Series | None:
    """None if one column has no numbers: it is then the unit of the other."""
    source, parts, is_added = table.source, [], []
    for header, place in zip(source.options.columns[name], places):
        cells = without_missing(clean_text(table.at(place)))
        numbers = parse_numbers(source, cells)
        if numbers.isna().all() and cells.notna().any():
            return None
        is_subtracted = header.startswith(MINUS) and not table.names[place].startswith(MINUS)
        # Some meters write their export as negative numbers already.
        parts.append(-numbers.abs() if is_subtracted else numbers)
        is_added.append(not is_subtracted)
    if len(stated := {unit for place in places if (unit := split_header(table.names[place])[1])}) > 1:
        cause = f"the columns of {name} are in {' and '.join(sorted(stated))}, so they cannot be added"
        raise source.error(cause, "map columns of one unit", table.line)
    signed = pd.concat(parts, axis=1)
    added = signed.loc[:, is_added].sum(axis=1, min_count=1)
    if name == "power_kw" and not source.options.cumulative:
        # Less its export, a running total may fall, so it has to be noticed before that.
        if rises_steadily(added) or rises_steadily(added[::-1]):
            doubt_running_total(source, table.names[places[0]], is_energy=stated <= SCALES["kWh"].keys())
        # A register is left empty while the other rate holds.
        signed = signed.fillna(0).where(added.notna(), axis=0)
    if source.kind.name == "load" and not all(is_added):
        source.assumed.add("the load is net of the site's own production, so that no pv is given for it")
    return signed.sum(axis=1, skipna=False).round(9)
