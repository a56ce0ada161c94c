"""Which rows of a table that no publisher's format knows are of the zone that is set."""

import re

from evpipe.ingest.cell_text import clean_text, name_key
from evpipe.ingest.formats._zones import ALIASES, keep_zone
from evpipe.ingest.layouts.rows import Found, matches, unread_places
from evpipe.ingest.table import Table
from evpipe.ingest.values.words import has_phrase, says

ZONE_HEADERS = ("zone", "bidding zone", "area", "price area", "delivery area")
ZONE_WORDS = "*zone* area* region* node* pnode* hub"
NAME_WORDS = "location* country point name market*"
"""Such a column names zones only if it has several values."""


def one_zone(table: Table, found: Found) -> Table:
    """Prices of several zones would overwrite each other, unless the zones are mapped to tariffs."""
    source, wanted = table.source, table.source.options.zone
    headers = set(map(name_key, ZONE_HEADERS))
    places = found.get("zone") or [p for p, name in enumerate(table.names) if name_key(name.split(".")[-1]) in headers]
    if not wanted and not (places and source.kind.name == "prices" and "tariff" not in found):
        return table
    if not places:
        places = [
            p for p in unread_places(table, found) if matches(clean_text(table.cells[p]), _spellings(str(wanted))).any()
        ]
    if not places:
        _check_zone_is_named(table, found, str(wanted))
        return table
    return keep_zone(table, clean_text(table.at(places[0])))


def _spellings(zone: str) -> list[str]:
    return next((list(names) for names in ALIASES if name_key(zone) in map(name_key, names)), [zone])


def _check_zone_is_named(table: Table, found: Found, zone: str) -> None:
    """The zone may be set for other files of the folder, so it is wrong only beside a sign of another zone."""
    source = table.source
    value = next(
        (found[c.name][0] for c in source.kind.columns if c.required and c.type == "number" and c.name in found), None
    )
    if value is None or table.keys[value] in map(name_key, source.kind.column_names):
        return
    if any(has_phrase(text, zone) for text in (table.names[value], table.caption(value), *table.details.values())):
        return
    for place in unread_places(table, found):
        name, values = table.names[place], tuple(clean_text(table.cells[place]).dropna().unique())
        if has_phrase(name, zone):
            cause = f"the zone is set to {zone!r}, but {table.names[value]!r} is read and not {name!r}"
            raise source.error(cause, "map that column, or correct the zone", table.line)
        is_zones = says(name, ZONE_WORDS) or says(name, NAME_WORDS) and len(values) > 1
        if is_zones and not says(name, "time* zeit*") and any(re.search(r"[^\W\d]", text) for text in values[:1]):
            raise source.question(f"it has no zone {zone!r}", "zone", values, line=table.line, column=name)
    source.warn(f"zone is set to {zone!r}, which this file does not name; check that it is of that zone")
