"""What the exports of markets share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from evpipe.ingest.cell_text import clean_text
from evpipe.ingest.grids.grid import as_text
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.values.dates import read_written
from evpipe.ingest.values.times import EARLIEST, LATEST, NEVER


def market_prices(start: pd.Series, end: pd.Series | None, price: pd.Series, unit: str) -> RawTable:
    """Energy is bought and sold at the market's price. A tariff's adders come on top."""
    cells = pd.DataFrame({"start": start, "buy_per_kwh": price, "sell_per_kwh": price})
    if end is not None:
        cells["end"] = end
    prices = ("buy_per_kwh", "sell_per_kwh")
    return RawTable(cells, dict.fromkeys(prices, unit), dict.fromkeys(prices, str(price.name)))


def text_cells(records: Iterable[Iterable[object]], names: list[str]) -> pd.DataFrame:
    """Values from a JSON document as text, with the records' numbers for lines."""
    rows = [list(map(as_text, record)) for record in records]
    return pd.DataFrame(rows, range(1, len(rows) + 1), names, dtype="str")


def whole_numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(clean_text(cells), errors="coerce").astype(float).where(lambda number: number % 1 == 0)


def local_dates(cells: pd.Series) -> pd.Series:
    """Markets write the day before the month."""
    dates = read_written(clean_text(cells).str.removesuffix(".0"), "dmy").wall_times(month_first=False)
    return pd.Series(np.where((dates >= EARLIEST) & (dates < LATEST), dates, NEVER), cells.index).dt.normalize()


def numbered_periods(
    source: OpenSource, days: pd.Series, numbers: pd.Series, minutes: pd.Series, timezone: str
) -> pd.DataFrame:
    """The start and end of periods that count from 1 at local midnight, so that a day has 23, 24 or 25 hours of them.

    Rows whose period is not in their day are rejected and left out.
    """
    dates, length = local_dates(days), pd.to_timedelta(minutes, unit="min")
    midnight, next_midnight = ((dates + pd.Timedelta(days=n)).dt.tz_localize(timezone) for n in (0, 1))
    start = midnight + length * (numbers.where(numbers.between(1, 1500)) - 1)
    exists = start < next_midnight
    for line, day, number in zip(days.index[~exists], days[~exists], numbers[~exists]):
        source.rejected[line] = f"{day!r} is not a day, with the month second, that has a period {number:g}"
    return pd.DataFrame({"start": start, "end": start + length})[exists]
