"""Day-ahead prices as exported by Nord Pool's data portal. A workbook has the areas above a second header row."""

import re

from evpipe.ingest import currencies
from evpipe.ingest.formats._markets import market_prices
from evpipe.ingest.formats._stated import check_settings, is_mapped
from evpipe.ingest.formats._zones import choose_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table
from evpipe.ingest.values.timezones import REGIONS

KIND = "prices"
PUBLISHER = "Nord Pool"
PRICE = re.compile(r"([A-Z0-9-]{2,5}|System|50Hz) Price \(([A-Z]{3})(?:/MWh)?\)")
CLOCKS = ("cet", "eet", "utc")


def _is_header(keys: list[str]) -> bool:
    return any(keys[:2] == [f"deliverystart{zone}", f"deliveryend{zone}"] for zone in CLOCKS)


def _price_columns(source: OpenSource, header: int) -> tuple[int, dict[tuple[str, str], int]]:
    """The last row of the header, and the place of each area and currency."""
    for last in range(header, min(header + 2, len(source.grid.top))):
        names = (" ".join(map(str.strip, parts)) for parts in zip(*source.grid.top[header : last + 1]))
        if places := {(m[1], m[2]): place for place, name in enumerate(names) if (m := PRICE.fullmatch(name))}:
            return last, places
    return header, {}


def recognises(source: OpenSource) -> bool:
    header = source.find_header(_is_header)
    return header is not None and bool(_price_columns(source, header)[1]) and not is_mapped(source)


def read(source: OpenSource) -> RawTable:
    header = source.find_header(_is_header) or 0
    last, places = _price_columns(source, header)
    table = read_table(source, last)
    zone = choose_zone(source, dict.fromkeys(zone for zone, _ in places), table.line)
    currency = currencies.choose(source, (currency for area, currency in places if area == zone))
    raw = market_prices(table.at(0), table.at(1), table.at(places[zone, currency]), f"{currency}/MWh")
    raw.timezone, raw.date_order = REGIONS.get(source.top_keys[header][0].removeprefix("deliverystart"), "UTC"), "dmy"
    return check_settings(source, raw)
