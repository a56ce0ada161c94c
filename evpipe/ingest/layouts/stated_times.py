"""What a file says about its own times: their zone, and which edge of an interval they mark.

That counts, and a setting that would give other times is refused.
"""

import re

import pandas as pd

from evpipe.ingest.cell_text import clean_text, name_key
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import Table
from evpipe.ingest.values import timezones
from evpipe.ingest.values.times import BEGINNINGS
from evpipe.ingest.values.words import edge_of, says


def add_timezones(raw: RawTable, table: Table, found: dict[str, list[int]]) -> None:
    times = {name: places for name, places in found.items() if table.source.kind.column(name).type == "time"}
    used = {place for places in found.values() for place in places}
    for name, places in times.items():
        if (label := stated_timezone(table, places, used)) is not None:
            raw.timezones[name] = label
    for end, beginning in BEGINNINGS.items():
        for name, other in ((end, beginning), (beginning, end)):
            if other in raw.timezones and name in raw.cells and not says(raw.headers.get(name, ""), "local lokal*"):
                raw.timezones.setdefault(name, raw.timezones[other])


def stated_timezone(table: Table, places: list[int], used: set[int]) -> str | pd.Series | None:
    """A label for the whole column, or one for each row."""
    texts = [text for place in places for text in (table.names[place], table.caption(place))]
    if label := next(filter(None, map(timezones.named_in, texts)), None):
        return label
    header = " ".join(texts)
    columns = [place for place, name in enumerate(table.names) if place not in used and _names_a_timezone(name)]
    for place in sorted(columns, key=lambda place: edge_of(table.names[place]) != edge_of(header)):
        cells = clean_text(table.cells[place])
        labels = cells.map({cell: timezones.named_in(cell) for cell in cells.dropna().unique()})
        if labels.notna().any():
            return labels
    stated = (timezones.named_in(text) for name, text in table.details.items() if _names_a_timezone(name))
    return next(filter(None, stated), None)


def is_stamped_at_end(table: Table, places: list[int]) -> bool:
    """Whether the times of a series, which has no other, mark the ends of its intervals."""
    options, header = table.source.options, " ".join(table.names[place] for place in places)
    edge = None if name_key(header) in ("start", "startdatestarttime") else edge_of(header)
    if edge is None and "stamp" not in options.model_fields_set:
        table.source.assumed.add('each time begins its interval (else set stamp = "end")')
    if edge is None or "stamp" in options.model_fields_set and (options.stamp == edge or options.overrule):
        return options.stamp == "end"
    if "stamp" in options.model_fields_set:
        cause = f"its name says that these times are each interval's {edge}, but stamp is set to {options.stamp!r}"
        raise table.source.contradiction(cause, "stamp", edge, header)
    if edge == "end":
        table.source.note(f"{header!r} marks the end of each interval, as its name says")
    return edge == "end"


def _names_a_timezone(name: str) -> bool:
    return bool(re.search("timezone|zeitzone|tijdzone|fuseau|fusoorario|utcoffset$", name_key(name))) or says(
        name, "tz"
    )
