"""A file's time columns as UTC instants."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from evpipe.ingest.cell_text import clean_text, plain
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.values import clock
from evpipe.ingest.values.date_order import is_month_first
from evpipe.ingest.values.dates import DAY_US, Written, read_written
from evpipe.ingest.values.timezones import zone_meant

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
    month_first = raw.date_order == "mdy" if raw.date_order else is_month_first(source, written, texts)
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
        since_midnight = (
            raw.since_midnight.to_numpy("timedelta64[us]")
            if raw.since_midnight is not None and name == "start"
            else None
        )
        if since_midnight is not None:
            instants = instants + since_midnight
        for zone, is_there in _zones(source, raw, name, cells, wall, is_local):
            local = np.where(is_there, wall, NEVER)
            if beginning is not None:
                placed = _place_ends(local, zone, beginning, is_series=source.kind.series_by is not None)
            elif since_midnight is not None:
                placed = _place_periods(local, since_midnight, raw.cells["end"].to_numpy("timedelta64[us]"), zone)
            else:
                placed = _place(source, cells, local, zone, series, raw.is_stamped_at_end)
            instants = np.where(is_there, placed, instants)
        found[name] = Times(instants, wall, offsets, is_implausible)
    return found


def local_zone(source: OpenSource, line: int | None = None, column: str | None = None) -> str:
    zone = source.options.timezone or source.timezone
    if zone is None:
        cause = "its times are local, and no time zone is known"
        raise source.question(cause, "timezone", ("UTC", "Europe/Zurich", "..."), line=line, column=column)
    if not source.options.timezone:
        source.assumed.add(f"its times are in {zone} (else set timezone)")
    return zone


def _zones(
    source: OpenSource, raw: RawTable, name: str, cells: pd.Series, wall: np.ndarray, is_local: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Each time zone of a column's local times, with the rows that are in it."""
    stated, rest = raw.timezones.get(name), is_local
    labels = [stated] if isinstance(stated, str) else [] if stated is None else list(stated.value_counts().index)
    by_zone: dict[str, np.ndarray] = {}
    for label in labels:
        if (is_there := is_local & np.asarray(stated == label)).any():
            zone = zone_meant(source, label, wall[is_there], str(cells.name), is_usual=label == labels[0])
            by_zone[zone], rest = by_zone.get(zone, False) | is_there, rest & ~is_there
    if rest.any():
        zone = raw.timezone or local_zone(source, int(cells.index[rest.argmax()]), str(cells.name))
        by_zone[zone] = by_zone.get(zone, False) | rest
    return iter(by_zone.items())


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


def _place_periods(dates: np.ndarray, since_midnight: np.ndarray, lengths: np.ndarray, zone: str) -> np.ndarray:
    """Periods count on through a clock change, but are clock times if its day ends with the usual number."""
    midnight = clock.end_readings(dates, zone)[0]
    day_length = pd.Series(since_midnight + lengths).groupby(dates).transform("max").to_numpy()
    wall = dates + since_midnight
    early, late = clock.both_readings(wall, zone)
    by_clock = np.where(clock.is_second_pass(wall, early < late, np.zeros(len(wall))), late, early)
    return np.where(day_length == DAY, by_clock, midnight + since_midnight)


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
