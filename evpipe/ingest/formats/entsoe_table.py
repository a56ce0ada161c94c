"""Day-ahead prices as exported by the ENTSO-E Transparency Platform, in its old and its new layout."""

import re

import pandas as pd

from evpipe.ingest.cell_text import clean_text, plain, without_missing
from evpipe.ingest.formats._markets import market_prices
from evpipe.ingest.formats._zones import choose_zone, is_in_sequence, keep_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import Table, read_table
from evpipe.ingest.values.clock import both_readings
from evpipe.ingest.values.dates import read_written
from evpipe.ingest.values.timezones import REGIONS, fixed_zone

KIND = "prices"
PUBLISHER = "ENTSO-E"
SPAN = r"^(.*?:\d\d(?: *\(\w+\))?) *- *(\d.*)$"


def _is_header(keys: list[str]) -> bool:
    return any(key.startswith("mtu") for key in keys) and any(key.startswith("dayaheadprice") for key in keys)


def recognises(source: OpenSource) -> bool:
    return source.find_header(_is_header) is not None


def read(source: OpenSource) -> RawTable:
    header = source.find_header(_is_header) or 0
    # The old layout names its zone in a last header cell that has no column below it.
    named = [cell.strip() for cell in source.grid.top[header] if cell.strip().upper().startswith("BZN|")]
    table = read_table(source, header, fewest_cells=sum(map(bool, source.top_keys[header])) - len(named))
    if named:
        choose_zone(source, named, table.line)
    if "area" in table.keys:
        table = keep_zone(table, table.text("area"))
    if "sequence" in table.keys:
        sequences = table.text("sequence").str.extract(r"(\d+)")[0].astype(float)
        table = table.keep(is_in_sequence(source, sequences), "it is of another auction sequence")
    timezone = _timezone(table, header)
    spans = plain(table.text("mtu*"))
    start, end = (spans.str.replace(SPAN, part, regex=True) for part in (r"\1", r"\2"))
    price = table.need("day-ahead price*")
    is_blank = without_missing(clean_text(price)).isna()
    if timezone and is_blank.any():
        wall = read_written(start[is_blank], "dmy").wall_times(month_first=False)
        is_skipped = pd.notna(wall) & pd.isna(both_readings(wall, timezone)[0])
        source.leave_out(start[is_blank].index[is_skipped], "it stands for the hour that the clocks skip")
    raw = market_prices(start, end.where(end != spans), price, _unit(table))
    raw.cells = raw.cells[~raw.cells.index.isin(list(source.unused))]
    if "currency" in table.keys and len(named := table.text("currency").dropna().unique()) > 1:
        raw.currencies["buy_per_kwh"] = list(named)
    raw.timezone, raw.date_order = timezone, "dmy"
    return raw


def _timezone(table: Table, header: int) -> str | None:
    """It stands in the name of the time column, or above the header. It is not the zone's own."""
    above = [cell for row in table.source.grid.top[:header] for cell in row]
    for text in (str(table.need("mtu*").name), *above):
        if match := re.search(r"(?<![A-Z])(CET|EET|WET|UTC)(?: ?([+-])0?(\d+))?", text.upper()):
            return fixed_zone(match[2], int(match[3])) if match[2] else REGIONS.get(match[1].lower(), "UTC")
    table.source.warn("it does not say which time zone its times are in, so they are taken as local")
    return None


def _unit(table: Table) -> str:
    stated = re.search(r"(?<![A-Z])([A-Z]{3})/([KM]WH)", str(table.need("day-ahead price*").name).upper())
    currencies = table.text("currency").dropna().unique() if "currency" in table.keys else []
    return f"{next(iter(currencies), stated[1] if stated else '')}/{stated[2].replace('WH', 'Wh') if stated else 'MWh'}"
