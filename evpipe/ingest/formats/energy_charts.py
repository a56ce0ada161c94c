"""Day-ahead prices of Fraunhofer ISE's Energy-Charts: the JSON of its API, and the export of its price chart."""

import re
from itertools import zip_longest

import pandas as pd

from evpipe.ingest.formats._markets import market_prices, text_cells
from evpipe.ingest.formats._stated import check_settings, is_mapped, price_unit, unit_as_set
from evpipe.ingest.formats._zones import choose_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table

ORDER = 20
KIND = "prices"
PUBLISHER = "Energy-Charts"
AUCTION = re.compile(r"Day[ -]Ahead Au[ck]tion(?: \((.+)\))?", re.IGNORECASE)
TIME_KEY = re.compile(r"dat(e|um)(gmt|utc|mes?z|oes?z|[ce]es?t)\d*")
UNIT = re.compile(r"[A-Z]{3} ?/ ?[kM]Wh")
SHORTEST_PERIOD = pd.Timedelta(minutes=15)


def _find_header(source: OpenSource) -> int | None:
    header = source.find_header(lambda keys: bool(TIME_KEY.fullmatch(keys[0])) and len(keys) > 1)
    return header if header is not None and any(map(AUCTION.fullmatch, source.grid.top[header])) else None


def recognises(source: OpenSource) -> bool:
    if source.container == "json":
        return isinstance(source.json, dict) and all(
            isinstance(source.json.get(key), list) for key in ("unix_seconds", "price")
        )
    # The chart's export may hold load and production too.
    return source.kind.name == KIND and _find_header(source) is not None and not is_mapped(source)


def read(source: OpenSource) -> RawTable:
    start, price, unit, timezone = _from_api(source) if source.container == "json" else _from_chart(source)
    if not (unit := unit or unit_as_set(source)):
        raise source.question("its prices have no unit", "unit", ("EUR/MWh", "ct/kWh"), column=str(price.name))
    end = pd.Series(SHORTEST_PERIOD, start.index) if len(start) == 1 else None
    raw = market_prices(start, end, price, price_unit(source, [unit]))
    raw.timezone = timezone
    raw.date_order = "dmy" if str(start.name).startswith("Datum") else None
    return check_settings(source, raw)


def _from_api(source: OpenSource) -> tuple[pd.Series, pd.Series, str | None, None]:
    times, prices = source.json["unix_seconds"], source.json["price"]
    if len(times) != len(prices):
        raise source.error(f"it has {len(times):,} times and {len(prices):,} prices", "download it again")
    cells = text_cells(zip(times, prices), ["unix_seconds", "price"])
    return cells["unix_seconds"], cells["price"], str(source.json.get("unit") or ""), None


def _from_chart(source: OpenSource) -> tuple[pd.Series, pd.Series, str | None, str | None]:
    """The row below the header has each column's axis, such as `Preis (EUR/MWh, EUR/tCO2)`."""
    header = _find_header(source) or 0
    names, below = [*source.grid.top[header : header + 2], []][:2]
    table, axes = read_table(source, header), dict(zip_longest(names, below, fillvalue=""))
    if any(map(UNIT.search, below)):
        table = table.keep(table.cells.index.to_series() != source.grid.top_lines[header + 1], "it is a row of units")
    zones = {match[1] or "": place for place, name in enumerate(names) if (match := AUCTION.fullmatch(name))}
    place = zones[""] if list(zones) == [""] else zones[choose_zone(source, zones, table.line)]
    unit = UNIT.search(axes[names[place]])
    # Its times carry their offset, unless a spreadsheet has saved them again.
    has_offsets = table.at(0).astype("str").str.contains(r":\d\d(?:Z|[+-]\d\d:?\d\d)$").all()
    timezone = "Europe/Berlin" if re.search(r"\((MES?Z|CES?T)\)", names[0]) else "UTC" if "(UTC)" in names[0] else None
    return table.at(0), table.at(place), unit[0] if unit else None, None if has_offsets else timezone
