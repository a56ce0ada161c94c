"""Cells that hold only a part of a time: a date, a time of day, or days of the week."""

import re
from datetime import time

import numpy as np
import pandas as pd
import pyarrow as pa

from evpipe.ingest.cell_text import clean_text, plain
from evpipe.ingest.kinds import Column
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.values.date_order import is_month_first
from evpipe.ingest.values.dates import read_written
from evpipe.ingest.values.times import EARLIEST, LATEST, NEVER
from evpipe.ingest.values.weekdays import read_weekdays

EXPECTED = {
    "date": "a date that exists, such as 2026-06-10",
    "clock": "a time of day without a date, such as 07:30",
    "weekdays": "a list of days, such as 'mon wed fri', 'mon-fri' or 'daily'",
}
"""By type of column, what a cell that cannot be read should have been."""
CLOCK = re.compile(
    # A spreadsheet may give a time of day the date from which it counts.
    r"(?:(?:1899-12-3[01]|1900-01-01|1970-01-01)[t ])?"
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.0+)?)?)? ?(?:(?P<half>[ap])\.?m\.?|h|uhr)?"
)


def parse_calendar_cells(source: OpenSource, columns: dict[Column, pd.Series]) -> dict[str, pd.Series]:
    """By name, with no value where a cell cannot be read."""
    texts = {column.name: plain(clean_text(cells)) for column, cells in columns.items()}
    found = _dates(source, {column.name: texts[column.name] for column in columns if column.type == "date"})
    for column in columns:
        text = texts[column.name]
        if column.type == "weekdays":
            found[column.name] = text.map(read_weekdays(text.dropna())).astype("str")
        elif column.type == "clock":
            clocks = {cell: _clock(cell, may_be_24=column.name == "end") for cell in text.dropna().unique()}
            found[column.name] = _typed([clocks.get(cell) for cell in text], pa.time64("us"), text.index)
    return found


def _dates(source: OpenSource, texts: dict[str, pd.Series]) -> dict[str, pd.Series]:
    if not texts:
        return {}
    written = {name: read_written(text, source.options.date_order) for name, text in texts.items()}
    month_first, found = is_month_first(source, written, texts), {}
    for name, cells in written.items():
        wall = cells.wall_times(month_first)
        days = np.where((wall >= EARLIEST) & (wall < LATEST), wall, NEVER).astype("datetime64[D]")
        found[name] = _typed(days.tolist(), pa.date32(), texts[name].index)
    return found


def _clock(text: str, *, may_be_24: bool) -> time | None:
    if not (match := CLOCK.fullmatch({"noon": "12:00", "midnight": "00:00"}.get(text.lower(), text.lower()))):
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        return time(hour % 12 + 12 * (match["half"] == "p"), minute, second) if hour <= 12 else None
    return time(hour % 24, minute, second) if hour < 24 or may_be_24 and (hour, minute, second) == (24, 0, 0) else None


def _typed(values: list, type: pa.DataType, index: pd.Index) -> pd.Series:
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values, type)), index)
