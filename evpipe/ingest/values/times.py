"""A file's time columns as UTC instants."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.values import clock
from evpipe.ingest.values.dates import DAY_US, Written, read_written
from evpipe.ingest.values.text import clean_text, plain

BEGINNINGS = {"end": "start", "departure": "arrival", "due": "arrival", "drive_end": "drive_start"}
"""The column that each end follows."""
EARLIEST, LATEST = np.datetime64("1980-01-01", "us"), np.datetime64("2101-01-01", "us")
NEVER = np.datetime64("NaT", "us")
HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
MOST_OFFSETS = 12


@dataclass(frozen=True)
class Times:
    instants: np.ndarray
    wall: np.ndarray
    offset_minutes: np.ndarray
    is_implausible: np.ndarray

    @property
    def is_skipped(self) -> np.ndarray:
        """A local time in the hour that the clocks skip."""
        return np.isnat(self.instants) & ~np.isnat(self.wall)

    @property
    def is_local_midnight(self) -> np.ndarray:
        return (self.wall.view(np.int64) % DAY_US == 0) & np.isnan(self.offset_minutes)


def parse_times(
    source: OpenSource, raw: RawTable, columns: dict[str, pd.Series], series: np.ndarray | None
) -> dict[str, Times]:
    """`series` numbers the groups of rows that follow each other in time, where the file has such groups."""
    order = raw.date_order or source.options.date_order
    texts = {
        name: plain(cells if cells.dtype == "str" else clean_text(cells))
        for name, cells in columns.items()
        if not is_datetime64_any_dtype(cells)
    }
    with ThreadPoolExecutor(2) as threads:
        written = dict(zip(texts, threads.map(lambda text: read_written(text, order), texts.values())))
    month_first = order == "mdy" if order in ("dmy", "mdy") else _is_month_first(source, written, texts)
    if any(cells.is_day_count.any() for cells in written.values()):
        source.note("numbers in its time columns are read as a spreadsheet's count of days since 1900")
    found: dict[str, Times] = {}
    for name in sorted(columns, key=lambda name: name in BEGINNINGS):
        cells, beginning = columns[name], found.get(BEGINNINGS.get(name, ""))
        if name in written:
            wall, offsets = _wall_times(source, cells, written.pop(name), month_first, beginning)
        else:
            wall = (cells.dt.tz_convert(None) if cells.dt.tz else cells).to_numpy("datetime64[us]")
            offsets = np.full(len(cells), 0 if cells.dt.tz else np.nan)
        is_implausible = (wall < EARLIEST) | (wall >= LATEST)
        wall = np.where(is_implausible, NEVER, wall)
        instants = wall - np.nan_to_num(offsets).astype(np.int64).astype("timedelta64[m]")
        is_local = np.isnan(offsets) & ~np.isnat(wall)
        if is_local.any():
            zone = raw.timezone or local_zone(source, int(cells.index[is_local.argmax()]), str(cells.name))
            local = np.where(is_local, wall, NEVER)
            if beginning is not None:
                placed = _place_ends(local, zone, beginning, is_series=source.kind.series_by is not None)
            else:
                placed = _place(source, cells, local, zone, series, raw.is_stamped_at_end)
            instants = np.where(is_local, placed, instants)
        found[name] = Times(instants, wall, offsets, is_implausible)
    return found


def local_zone(source: OpenSource, line: int | None = None, column: str | None = None) -> str:
    zone = source.options.timezone or source.timezone
    if zone is None:
        cause = "its times are local, and no time zone is known"
        raise source.error(cause, source.setting("timezone", "Europe/Zurich"), line, column)
    return zone


def _is_month_first(source: OpenSource, written: dict[str, Written], texts: dict[str, pd.Series]) -> bool:
    """One date with a number above 12 settles the order for the whole file."""
    examples = {}
    for name, cells in written.items():
        day_fits, month_fits = cells.day <= 12, cells.month <= 12
        tests = {
            "dmy": ~day_fits & month_fits & (cells.day <= 31),
            "mdy": day_fits & ~month_fits & (cells.month <= 31),
            "either": day_fits & month_fits & (cells.day != cells.month) & (cells.month > 0),
        }
        for order, holds in tests.items():
            rows = np.flatnonzero(holds & cells.may_be_swapped & (cells.day > 0))
            if len(rows) and order not in examples:
                examples[order] = (texts[name].iloc[rows[0]], int(texts[name].index[rows[0]]), str(texts[name].name))
        is_open = cells.may_be_swapped & (cells.year == 0)
        if is_open.any():
            text = texts[name][is_open]
            remedy = f'name the order, "dmy", "mdy" or "ymd": {source.setting("date_order", "dmy")}'
            cause = f"the date {text.iloc[0]!r} is ambiguous: its year may be first or last"
            raise source.error(cause, remedy, int(text.index[0]), str(text.name))
    remedy = f'name the order, "dmy" (day first) or "mdy" (month first): {source.setting("date_order", "dmy")}'
    if "dmy" in examples and "mdy" in examples:
        (one, first_line, _), (other, line, column) = examples["dmy"], examples["mdy"]
        raise source.error(
            f"the date {other!r} has the month first, but {one!r} on line {first_line} the day", remedy, line, column
        )
    if examples.keys() == {"either"}:
        example, line, column = examples["either"]
        raise source.error(
            f"the date {example!r} is ambiguous: no date tells the day from the month", remedy, line, column
        )
    return "mdy" in examples


def _wall_times(
    source: OpenSource, cells: pd.Series, written: Written, month_first: bool, beginning: Times | None
) -> tuple[np.ndarray, np.ndarray]:
    wall, offsets = written.wall_times(month_first), written.offset_minutes
    if len(pd.unique(offsets)) > MOST_OFFSETS:
        cause = "its times have too many different offsets from UTC: they may be spans such as 08:00-09:00"
        raise source.error(cause, "put spaces around the dash of a span", int(cells.index[0]), str(cells.name))
    if beginning is not None and written.has_no_date.any():
        same_day = beginning.wall.astype("datetime64[D]") + written.clock_us.astype("timedelta64[us]")
        # A series steps back by less than an hour only where the clocks do.
        slack = HOUR if source.kind.series_by is not None else np.timedelta64(0, "h")
        wall = np.where(
            written.has_no_date, np.where(same_day < beginning.wall - slack, same_day + DAY, same_day), wall
        )
        offsets = np.where(written.has_no_date & np.isnan(offsets), beginning.offset_minutes, offsets)
    return wall, offsets


def _place(
    source: OpenSource, cells: pd.Series, wall: np.ndarray, zone: str, series: np.ndarray | None, is_end: bool
) -> np.ndarray:
    early, late = clock.both_readings(wall, zone)
    if series is None:
        if (early < late).any():
            lines = ", ".join(map(str, cells.index[early < late][:5]))
            source.note(
                f"{cells.name!r} is in the repeated autumn hour and is taken as its first pass, on line {lines}"
            )
        return early
    if is_end:
        is_twin = pd.DataFrame({"series": series, "wall": wall}).duplicated(keep=False).to_numpy()
        wide_early, wide_late = clock.end_readings(wall, zone)
        early, late = np.where(is_twin | np.isnat(early), wide_early, early), wide_late
    return np.where(clock.is_second_pass(wall, early < late, series), late, early)


def _place_ends(wall: np.ndarray, zone: str, beginning: Times, *, is_series: bool) -> np.ndarray:
    """The first reading that is after the beginning."""
    early, late = clock.both_readings(wall, zone)
    at_the_change = np.isnat(early) & ~np.isnat(wall)
    if is_series:
        # 02:00 to 03:00 is one hour on both passes, while 00:00 to 03:00 is four.
        at_the_change |= wall - beginning.wall <= HOUR
    early[at_the_change], late[at_the_change] = clock.end_readings(wall[at_the_change], zone)
    is_too_early = early <= beginning.instants if is_series else early < beginning.instants
    return np.where(is_too_early, late, early)
