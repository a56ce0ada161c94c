"""Energinet's Elspotprices (hours, until September 2025) and DayAheadPrices (quarter-hours), as JSON or a table."""

import re

import pandas as pd

from evpipe.ingest import currencies
from evpipe.ingest.formats._markets import market_prices
from evpipe.ingest.formats._stated import check_settings, is_mapped
from evpipe.ingest.formats._zones import keep_zone
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table

KIND = "prices"
PUBLISHER = "Energinet"
TIMES = {"hourutc": "UTC", "timeutc": "UTC", "hourdk": "Europe/Copenhagen", "timedk": "Europe/Copenhagen"}
PRICE = re.compile(r"(?:spot|dayahead)price(eur|dkk)")


def _is_header(keys: list[str]) -> bool:
    return any(key in TIMES for key in keys) and any(map(PRICE.fullmatch, keys))


def recognises(source: OpenSource) -> bool:
    return source.find_header(_is_header) is not None and not is_mapped(source)


def read(source: OpenSource) -> RawTable:
    table = read_table(source, source.find_header(_is_header) or 0)
    total = source.json.get("total") if isinstance(source.json, dict) else None
    if isinstance(total, int) and total > len(table.cells):
        source.warn(f"it holds {len(table.cells):,} of the {total:,} records that match; for all, request limit=0")
    if "pricearea" in table.keys:
        zones = table.text("PriceArea")
        table = keep_zone(table, zones if (source.options.zone or "").upper() == "DE" else zones.replace("DE", "DE-LU"))
    prices = {match[1].upper(): key for key in table.keys if (match := PRICE.fullmatch(key))}
    currency = currencies.choose(source, sorted(prices, key=lambda currency: currency != "EUR"))
    time = next(key for key in TIMES if key in table.keys)
    start, length = table.need(time), pd.Timedelta(minutes=60 if time.startswith("hour") else 15)
    raw = market_prices(start, pd.Series(length, start.index), table.need(prices[currency]), f"{currency}/MWh")
    raw.timezone = TIMES[time]
    return check_settings(source, raw)
