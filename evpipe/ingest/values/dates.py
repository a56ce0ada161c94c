"""Dates and times as they are written, before any time zone is applied.

A column has few shapes once every digit is a 0. Each shape is matched once, and its digits are then picked out for all
of its rows together. That reads any mix of spellings at the speed of one fixed format.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

SECOND_US = 1_000_000
DAY_US = 86_400 * SECOND_US
MONTH_NAMES = (
    "jan jän gen ene", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott", "nov", "dec dez déc dic des",
)  # fmt: skip
MONTHS = {name: month for month, names in enumerate(MONTH_NAMES, start=1) for name in names.split()}
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
ZONE_HOURS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_WORD = r"[a-z\x80-\xff]{3,10}"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<part>0+))?)?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
    r" ?\(?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?\)?(?:\[[\w/]+\])?"
    # JavaScript adds the zone's name after the offset, in the browser's language.
    r"(?(sign)(?: ?\([^()]*\))?)"
)
_DATES = (
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    r"(?P<day>00?)(?P<mark>[-/.]) ?(?P<month>00?)[-/.] ?(?P<year>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>{_WORD})\.?,?[-/ ]?(?P<year>0000|00)",
    rf"(?P<name>{_WORD})\.? (?P<day>00?)(?:st|nd|rd|th)?,? (?P<year>0000)",
)
SHAPES = [re.compile(rf"(?:[a-z]{{2,10}}\.?,? )??{date}(?:(?:t|_|:|,? +(?:at )?){_CLOCK})?") for date in _DATES]
SHAPES += [re.compile(rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t_: ]?{_CLOCK})?"), re.compile(f"(?=00?:){_CLOCK}")]
SHAPES += [re.compile(rf"[a-z]{{3}} (?P<name>[a-z]{{3}}) +(?P<day>00?) {_CLOCK} (?P<year>0000)")]  # Java and `date`
SPREADSHEET_DAYS = re.compile(r"0{5}(?:[.,]0+)?")
UNIX_TIME = re.compile(r"0{10}(?:\.0+)?|0{13}")
DOTNET_TIME = re.compile(r"/date\(0{13}(?:[+-]0000)?\)/")
_FIRST_DAYS = np.arange("0000-01", "10000-02", dtype="datetime64[M]").astype("datetime64[D]").view(np.int64)
_SHAPE_OF_BYTE = bytes(range(256)).lower().translate(bytes.maketrans(b"123456789", b"0" * 9))


@dataclass(frozen=True)
class Written:
    """For each cell. One that was not understood has the day 0."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    clock_us: np.ndarray
    offset_minutes: np.ndarray
    """NaN for a local time."""
    may_be_swapped: np.ndarray
    """As in 03/04/2025, where `day` holds the first number and `month` the second."""
    is_dotted: np.ndarray
    """As in 03.04.2025, where the day is taken to be first."""
    has_no_date: np.ndarray
    is_day_count: np.ndarray

    def wall_times(self, month_first: bool) -> np.ndarray:
        swap = self.may_be_swapped & month_first
        month, day = np.where(swap, self.day, self.month), np.where(swap, self.month, self.day)
        months = self.year.astype(np.int32) * 12 + np.clip(month, 1, 12) - 1
        days = _FIRST_DAYS[months] + (day - 1)
        exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < _FIRST_DAYS[months + 1])
        return np.where(exists, (days * DAY_US + self.clock_us).view("datetime64[us]"), np.datetime64("NaT", "us"))


def read_written(text: pd.Series, date_order: str | None) -> Written:
    strings = pa.array(text.fillna(""), pa.large_string())
    strings = strings.combine_chunks() if isinstance(strings, pa.ChunkedArray) else strings
    count = len(strings)
    types = (np.int16, np.int16, np.int16, np.int64, np.float32, np.bool_, np.bool_, np.bool_, np.bool_)
    written = Written(*(np.zeros(count, dtype) for dtype in types))
    written.offset_minutes[:] = np.nan
    _, offsets, data = strings.buffers()
    if not count or not data:
        return written
    starts, characters = np.frombuffer(offsets, np.int64)[strings.offset :], np.frombuffer(data, np.uint8)
    buffers = [None, offsets, pa.py_buffer(data.to_pybytes().translate(_SHAPE_OF_BYTE))]
    shapes = pa.Array.from_buffers(pa.large_binary(), count, buffers, offset=strings.offset).dictionary_encode()
    codes = shapes.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for rows, shape in zip(groups, (shape.decode("latin-1") for shape in shapes.dictionary.to_pylist())):
        if SPREADSHEET_DAYS.fullmatch(shape) or UNIX_TIME.fullmatch(shape):
            _read_counts(written, rows, shape, text.iloc[rows].str.replace(",", ".").astype(float).to_numpy())
        elif DOTNET_TIME.fullmatch(shape):
            _read_counts(written, rows, "0" * 13, text.iloc[rows].str[6:19].astype(float).to_numpy())
        elif match := next(filter(None, (pattern.fullmatch(shape) for pattern in SHAPES)), None):
            _read_shape(written, rows, match, characters, starts[rows], date_order)
    return written


def _read_shape(
    written: Written, rows: np.ndarray, match: re.Match[str], data: np.ndarray, starts: np.ndarray, order: str | None
) -> None:
    parts = match.groupdict()

    def number(name: str, most_digits: int = 4) -> np.ndarray:
        value = np.zeros(len(rows), np.int32)
        for position in range(*match.span(name))[:most_digits] if parts.get(name) else ():
            value *= 10
            value += data[position:].take(starts) & 0x0F
        return value

    year, month, day = number("year"), number("month"), number("day")
    is_short = len(parts.get("year") or "") == 2
    if parts.get("name"):
        name = parts["name"].encode("latin-1").decode().lower()
        month[:] = MONTHS.get(name[:4]) or MONTHS.get(name[:3], 0)
    elif parts.get("mark") and is_short and order == "ymd":
        year, day = day, year
    elif parts.get("mark"):
        # Dots mean that the day comes first wherever they are used. 25-03-04 may begin with any of the three.
        written.may_be_swapped[rows] = parts["mark"] != "." or order == "mdy"
        written.is_dotted[rows] = parts["mark"] == "."
        if is_short and parts["mark"] == "-" and not order:
            return
    if is_short:
        year += np.where(year < 70, 2000, 1900).astype(np.int32)
    hour, minute, second = number("hour"), number("minute"), number("second")
    is_valid = (minute < 60) & (second < 60) & (hour * 3600 + minute * 60 + second <= 86_400)
    if parts["half"]:
        is_valid &= hour <= 12
        hour = hour % 12 + 12 * (parts["half"] == "p")
    if parts["zone"] or parts["sign"]:
        shift = (number("zone_hour") * 60 + number("zone_minute")) * (-1 if parts["sign"] == "-" else 1)
        is_valid &= (abs(shift) <= 14 * 60) & ((parts["zone"] or "z") in ZONE_HOURS)
        written.offset_minutes[rows] = shift if parts["sign"] else 60 * ZONE_HOURS.get(parts["zone"], 0)
    part_us = number("part", 6) * 10 ** max(0, 6 - len(parts["part"] or ""))
    written.clock_us[rows] = (hour * 3600 + minute * 60 + second).astype(np.int64) * SECOND_US + part_us
    written.year[rows], written.month[rows], written.day[rows] = year, month, day * is_valid
    written.has_no_date[rows] = is_valid & ("year" not in parts)


def _read_counts(written: Written, rows: np.ndarray, shape: str, counts: np.ndarray) -> None:
    """Days as a spreadsheet counts them, which are local; or seconds or milliseconds since 1970, which are UTC."""
    written.year[rows], written.month[rows], written.day[rows] = 1970, 1, 1
    if SPREADSHEET_DAYS.fullmatch(shape):
        # Five decimals miss the minute by up to half a second, and four by up to five seconds.
        grain_seconds = 60 if len(shape) <= 10 else 1
        written.clock_us[rows] = np.round((counts - 25_569) * 86_400 / grain_seconds) * grain_seconds * SECOND_US
        written.is_day_count[rows] = True
    else:
        written.clock_us[rows] = np.round(counts * (1000 if shape == "0" * 13 else SECOND_US))
        written.offset_minutes[rows] = 0
