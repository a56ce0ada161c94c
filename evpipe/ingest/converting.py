"""From a format's cells to typed rows in our units, with the reason for each row that cannot be used."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_bool_dtype, is_timedelta64_dtype

from evpipe.ingest.cell_text import clean_text, parse_booleans, plain, without_missing
from evpipe.ingest.doubts import doubt_stamp
from evpipe.ingest.faults import Faults
from evpipe.ingest.intervals import FOREVER, exclusive_ends, series_ends, series_starts
from evpipe.ingest.kinds import Column
from evpipe.ingest.number_columns import NumberColumns
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.repeating import BARE_CLOCK, BETTER_PLACES
from evpipe.ingest.source import RawTable
from evpipe.ingest.values.calendar_cells import EXPECTED, parse_calendar_cells
from evpipe.ingest.values.times import BEGINNINGS, Times, parse_times
from evpipe.store.connection import Database, connect, identifier, literal
from evpipe.text import on_lines


@dataclass
class Converted:
    rows: pd.DataFrame
    """Indexed by line."""
    faults: np.ndarray
    """For each row, its first fault or None."""
    is_blank: np.ndarray
    """A time of a series for which the file gives no value."""
    is_energy: bool
    """Whether the file gave energy in place of power."""


def convert(source: OpenSource, raw: RawTable) -> Converted:
    return _Conversion(source, raw).run()


@dataclass
class _Conversion:
    source: OpenSource
    raw: RawTable
    values: dict[str, pd.Series] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.kind, self.lines = self.source.kind, self.raw.cells.index
        self.is_series = self.kind.series_by is not None
        self.faults = Faults(len(self.lines))
        self.numbers = NumberColumns(self.source, self.raw, self.faults)

    def run(self) -> Converted:
        columns = [column for column in self.kind.columns if column.name in self.raw.cells]
        cells = {column.name: self._cleaned(column) for column in columns}
        for column in columns:
            if column.type == "text":
                self._read_text(column, cells[column.name])
        series = self._series_numbers()
        runs = series
        if series is not None and self.raw.netting is not None:
            registers, distinct = pd.factorize(self.raw.netting["register"])
            runs = series * len(distinct) + registers
        self._read_times({c.name: cells[c.name] for c in columns if c.type == "time"}, runs)
        self._read_calendar({column: cells[column.name] for column in columns if column.type in EXPECTED})
        for column in columns:
            if column.type == "boolean":
                self._read_booleans(column, cells[column.name])
            elif column.type not in ("text", "time", *EXPECTED):
                self.values[column.name] = self.numbers.read(column, cells[column.name])
        is_blank = np.zeros(len(self.lines), bool)
        filled = [column for column in columns if column.required and not column.may_be_empty]
        for column in sorted(filled, key=lambda column: column.type == "number"):
            is_empty = cells[column.name].isna().to_numpy()
            if self.is_series and column.type == "number":
                is_blank |= is_empty & ~self.faults.is_faulty
            self.faults.add(is_empty, f"{column.name} is empty")
        if self.is_series and series is not None:
            self._complete_intervals(series)
        names = [name for name in self.kind.column_names if name in self.values]
        rows = pd.DataFrame({name: self.values[name].array for name in names}, self.lines, copy=False)
        self._check_rules(rows)
        return Converted(rows, self.faults.reasons, is_blank, "power_kw" in self.numbers.per_interval)

    def _cleaned(self, column: Column) -> pd.Series:
        cells = self.raw.cells[column.name].rename(self.raw.headers.get(column.name, column.name))
        if cells.dtype not in ("str", object) and column.type != "text":
            return cells
        text = clean_text(cells)
        # NA may well be the name of a site or a vehicle, where a name has to be given.
        return text if column.type == "text" and column.required else without_missing(text)

    def _read_text(self, column: Column, cells: pd.Series) -> None:
        self.values[column.name] = cells
        if column.choices:
            chosen = plain(cells).str.lower().map({choice.lower(): choice for choice in column.choices}).astype("str")
            self.faults.add(
                cells.notna() & chosen.isna(), f"is not one of {', '.join(column.choices)}", cells, column.name
            )
            self.values[column.name] = chosen

    def _read_calendar(self, columns: dict[Column, pd.Series]) -> None:
        self.values |= parse_calendar_cells(self.source, columns)
        for column, cells in columns.items():
            is_unread = cells.notna() & self.values[column.name].isna()
            self.faults.add(is_unread, f"is not {EXPECTED[column.type]}", cells, column.name)

    def _read_booleans(self, column: Column, cells: pd.Series) -> None:
        values = cells.astype("boolean") if is_bool_dtype(cells) else parse_booleans(clean_text(cells))
        self.faults.add(cells.notna() & values.isna(), "is not true or false", cells, column.name)
        self.values[column.name] = values

    def _series_numbers(self) -> np.ndarray | None:
        """Tells apart the runs of rows that follow each other in time: series, and each vehicle's telemetry."""
        by = self.kind.series_by
        if by is None and self.kind.name != "telemetry":
            return None
        numbers = np.zeros(len(self.lines), np.int64)
        for name in ("vehicle_id",) if by is None else by:
            if name in self.values:
                default = self.kind.column(name).default
                names = self.values[name] if default is None else self.values[name].fillna(default)
                codes, distinct = pd.factorize(names, use_na_sentinel=False)
                numbers = numbers * len(distinct) + codes
        return numbers

    def _read_times(self, cells: dict[str, pd.Series], series: np.ndarray | None) -> None:
        durations = {name: cells.pop(name) for name in list(cells) if is_timedelta64_dtype(cells[name])}
        parsed = parse_times(self.source, self.raw, cells, series)
        if self.is_series and "start" in self.raw.headers and "end" not in self.raw.cells:
            doubt_stamp(self.source, self.raw.headers["start"], parsed["start"])
        for name, times in parsed.items():
            if not self.is_series and BEGINNINGS.get(name) in parsed:
                self._warn_of_bare_dates(name, cells[name], times, parsed[BEGINNINGS[name]])
            self.values[name] = pd.Series(times.instants, self.lines).dt.tz_localize("UTC")
            if name == "end" and self.raw.has_unreliable_ends:
                self.values[name] = self.values[name].where(self.values[name].array > self.values["start"].array)
                continue
            if self.kind.name in BETTER_PLACES and np.isnat(times.instants).any() and cells[name].dtype == "str":
                is_bare = np.isnat(times.instants) & cells[name].str.fullmatch(BARE_CLOCK, na=False)
                self.faults.add(is_bare, f"has no date; {BETTER_PLACES[self.kind.name]}", cells[name], name)
            self.faults.add(times.is_implausible, "is not between the years 1980 and 2100", cells[name], name)
            self.faults.add(times.is_skipped, "does not exist: the clocks skip that hour", cells[name], name)
            is_unread = cells[name].notna() & np.isnat(times.instants)
            self.faults.add(is_unread, "is not a time that exists, such as 2026-06-10 14:30", cells[name], name)
        for name, duration in durations.items():
            self.values[name] = self.values[BEGINNINGS[name]] + duration.array

    def _warn_of_bare_dates(self, name: str, cells: pd.Series, ends: Times, beginnings: Times) -> None:
        """A span of dates usually includes its last day, which 00:00 leaves out."""
        rows = np.flatnonzero(ends.is_local_midnight)
        rows = rows[beginnings.is_local_midnight[rows]] if len(rows) else rows
        dates = cells.iloc[rows].astype("str")
        if len(dates := dates[~dates.str.contains(":")]):
            self.source.doubt(
                f"{on_lines(dates.index.tolist())}, {name} has no time of day and is read as 00:00, so that"
                f" day is not included; add the times, as in '{dates.iloc[0]} 24:00'"
            )

    def _complete_intervals(self, series: np.ndarray) -> None:
        """A rejected row keeps its place in the spacing, so that it leaves a gap."""
        stamps = self.values["start"].reset_index(drop=True)
        known = stamps.notna()
        numbers = pd.Series(series)[known]
        if self.raw.is_stamped_at_end:
            start, end = series_starts(stamps[known], numbers).reindex(stamps.index), stamps
        else:
            start, end = stamps, self.values.get("end", stamps.where(stamps.isna())).reset_index(drop=True)
            end = exclusive_ends(start, end)
            if end[known].isna().any():
                zone = self.source.options.timezone or self.source.timezone or "UTC"
                end = end.fillna(series_ends(stamps[known], numbers, zone, is_energy=bool(self.numbers.per_interval)))
        if self.numbers.per_interval:
            end = end.mask(end == FOREVER)
        self.faults.add(
            start.isna() | end.isna(), "one row alone does not tell how long its interval is; give start and end"
        )
        self.values["start"], self.values["end"] = start, end
        if self.raw.unless_hourly and ((end - start).dropna() != pd.Timedelta(hours=1)).any():
            raise self.raw.unless_hourly
        for name in self.numbers.per_interval:
            self.values[name] = self.values[name] / ((end - start) / pd.Timedelta(hours=1)).to_numpy()

    def _check_rules(self, rows: pd.DataFrame) -> None:
        if not self.kind.rules or rows.empty:
            return
        stated = {name: identifier(name) if name in rows else "NULL" for name in self.kind.column_names}
        columns = ", ".join(
            f"coalesce(try_cast({stated[c.name]} AS {c.sql_type}), {literal(c.default)}) AS {identifier(c.name)}"
            for c in self.kind.columns
        )
        cases = " ".join(f"WHEN {rule.broken_when} THEN {number}" for number, rule in enumerate(self.kind.rules))
        with _scratch_database().cursor() as db:
            db.register("file_rows", as_arrow(rows))
            query = f"SELECT CASE {cases} ELSE -1 END AS rule FROM (SELECT {columns} FROM file_rows)"
            broken = db.execute(query).fetchnumpy()["rule"]
        for number, rule in enumerate(self.kind.rules):
            self.faults.add(broken == number, rule.reason)


@cache
def _scratch_database() -> Database:
    """Opening one takes longer than reading a small file."""
    return connect(None, "UTC")


def as_arrow(rows: pd.DataFrame) -> pa.Table:
    """With the column `line`. DuckDB reads Arrow's text in place, while it would copy a DataFrame's."""
    lines = pa.array(rows.index, pa.int64())
    # A table with no columns has no rows either.
    if rows.columns.empty:
        return pa.table({"line": lines})
    return pa.Table.from_pandas(rows, preserve_index=False).append_column("line", lines)
