"""Day-ahead prices from aWATTar's market data API, whose times are Unix milliseconds."""

from evpipe.ingest.formats._markets import market_prices
from evpipe.ingest.formats._stated import check_settings, is_mapped, price_unit
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import read_table

KIND = "prices"
PUBLISHER = "aWATTar"


def _is_header(keys: list[str]) -> bool:
    return {"starttimestamp", "endtimestamp", "marketprice", "unit"} <= set(keys)


def recognises(source: OpenSource) -> bool:
    return source.find_header(_is_header) is not None and not is_mapped(source)


def read(source: OpenSource) -> RawTable:
    table = read_table(source, source.find_header(_is_header) or 0)
    unit = price_unit(source, table.text("unit").dropna().unique())
    raw = market_prices(table.text("start_timestamp"), table.text("end_timestamp"), table.need("marketprice"), unit)
    return check_settings(source, raw)
