"""Day-ahead prices as exported by SMARD, the market data site of the Bundesnetzagentur, in English or German."""

import re

from evpipe.ingest.cell_text import clean_text, without_missing
from evpipe.ingest.formats._markets import market_prices
from evpipe.ingest.formats._zones import choose_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table

KIND = "prices"
PUBLISHER = "SMARD"
ZONE = re.compile(r"(.+?)[ _]*\[.{1,4}/MWh\].*", re.IGNORECASE | re.DOTALL)
LAYOUTS = {
    ("startdate", "enddate"): ".",
    ("date", "start"): ".",
    ("date", "timeofday"): ".",
    ("datumvon", "datumbis"): ",",
    ("datum", "anfang"): ",",
    ("datum", "uhrzeit"): ",",
}
"""The columns of times, and the decimal sign that goes with their language. Older exports keep the time apart."""


def _find_header(source: OpenSource) -> int | None:
    header = source.find_header(lambda keys: any(set(layout) <= set(keys) for layout in LAYOUTS))
    return header if header is not None and any(map(ZONE.fullmatch, source.grid.top[header])) else None


def recognises(source: OpenSource) -> bool:
    # Those few headers are common enough in other tables, for which a mapping is then set.
    return _find_header(source) is not None and "buy_per_kwh" not in source.options.columns


def read(source: OpenSource) -> RawTable:
    table = read_table(source, _find_header(source) or 0)
    zones = {match[1]: table.at(place) for place, name in enumerate(table.names) if (match := ZONE.fullmatch(name))}
    filled = [zone for zone, cells in zones.items() if without_missing(clean_text(cells)).notna().any()]
    price = zones[choose_zone(source, filled if filled and not source.options.zone else zones, table.line)]
    layout = next(layout for layout in LAYOUTS if set(layout) <= set(table.keys))
    first, second = map(table.text, layout)
    if layout[0] in ("date", "datum"):
        raw = market_prices(first + " " + second, table.get("end", "ende"), price, "EUR/MWh")
    else:
        raw = market_prices(first, second, price, "EUR/MWh")
    raw.timezone, raw.decimal = "Europe/Berlin", LAYOUTS[layout]
    # The hour before the clocks go forward ends on the day before.
    raw.has_unreliable_ends = True
    return raw
