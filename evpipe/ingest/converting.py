"""From a format's cells to typed rows in our units, with the reason for each row that cannot be used."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_bool_dtype, is_timedelta64_dtype

from evpipe.ingest.doubts import doubt_stamp
from evpipe.ingest.intervals import FOREVER, exclusive_ends, series_ends, series_starts
from evpipe.ingest.kinds import Column
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Question, RawTable, Setting
from evpipe.ingest.values import magnitudes, units
from evpipe.ingest.values.numbers import parse_numbers, simple_numbers, split_units
from evpipe.ingest.values.text import clean_text, parse_booleans, plain, without_missing
from evpipe.ingest.values.times import BEGINNINGS, Times, parse_times
from evpipe.settings.sections.inputs import OPEN
from evpipe.store.connection import Database, connect, identifier, literal
from evpipe.text import on_lines

LONGEST_QUOTE = 60


@dataclass
class Converted:
    rows: pd.DataFrame
    """Indexed by line."""
    faults: np.ndarray
    """For each row, its first fault or None."""
    is_blank: np.ndarray
    """A time of a series for which the file gives no value."""


def convert(source: OpenSource, raw: RawTable) -> Converted:
    return _Conversion(source, raw).run()


@dataclass
class _Conversion:
    source: OpenSource
    raw: RawTable
    values: dict[str, pd.Series] = field(default_factory=dict)
    per_interval: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kind, self.lines = self.source.kind, self.raw.cells.index
        self.is_series = self.kind.series_by is not None
        self.faults = np.full(len(self.lines), None, object)
        self.is_faulty = np.zeros(len(self.lines), bool)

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
        for column in columns:
            if column.type == "boolean":
                self._read_booleans(column, cells[column.name])
            elif column.type not in ("text", "time"):
                self._read_numbers(column, cells[column.name])
        is_blank = np.zeros(len(self.lines), bool)
        for column in sorted((c for c in columns if c.required), key=lambda column: column.type == "number"):
            is_empty = cells[column.name].isna().to_numpy()
            if self.is_series and column.type == "number":
                is_blank |= is_empty & ~self.is_faulty
            self._fault(is_empty, f"{column.name} is empty")
        if self.is_series and series is not None:
            self._complete_intervals(series)
        names = [name for name in self.kind.column_names if name in self.values]
        rows = pd.DataFrame({name: self.values[name].array for name in names}, self.lines, copy=False)
        self._check_rules(rows)
        return Converted(rows, self.faults, is_blank)

    def _cleaned(self, column: Column) -> pd.Series:
        cells = self.raw.cells[column.name].rename(self.raw.headers.get(column.name, column.name))
        if cells.dtype not in ("str", object) and column.type != "text":
            return cells
        text = clean_text(cells)
        # NA may well be the name of a site or a vehicle, where a name has to be given.
        return text if column.type == "text" and column.required else without_missing(text)

    def _fault(
        self, is_wrong: pd.Series | np.ndarray, reason: str, cells: pd.Series | None = None, name: str = ""
    ) -> None:
        rows = np.flatnonzero(np.asarray(is_wrong) & ~self.is_faulty)
        self.is_faulty[rows] = True
        if cells is None:
            self.faults[rows] = reason
        elif len(rows):
            self.faults[rows] = [f"{name} {str(cell)[:LONGEST_QUOTE]!r} {reason}" for cell in cells.iloc[rows]]

    def _read_text(self, column: Column, cells: pd.Series) -> None:
        self.values[column.name] = cells
        if column.choices:
            chosen = plain(cells).str.lower().map({choice.lower(): choice for choice in column.choices}).astype("str")
            self._fault(cells.notna() & chosen.isna(), f"is not one of {', '.join(column.choices)}", cells, column.name)
            self.values[column.name] = chosen

    def _read_booleans(self, column: Column, cells: pd.Series) -> None:
        values = cells.astype("boolean") if is_bool_dtype(cells) else parse_booleans(clean_text(cells))
        self._fault(cells.notna() & values.isna(), "is not true or false", cells, column.name)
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
            self._fault(times.is_implausible, "is not between the years 1980 and 2100", cells[name], name)
            self._fault(times.is_skipped, "does not exist: the clocks skip that hour", cells[name], name)
            is_unread = cells[name].notna() & np.isnat(times.instants)
            self._fault(is_unread, "is not a time that exists, such as 2026-06-10 14:30", cells[name], name)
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

    def _read_numbers(self, column: Column, cells: pd.Series) -> None:
        name = column.name
        numbers, typed_units = self._numbers_and_units(cells)
        factors = self._factors(column, cells, typed_units, numbers[np.isfinite(numbers)])
        if name in self.raw.fraction_lines:
            factors[
                self.lines.isin(self.raw.fraction_lines[name]) & ~np.isin(np.arange(len(cells)), typed_units.index)
            ] = 1
        # Dividing by 1000 gives the number that was meant, where multiplying by 0.001 may miss it by a bit.
        values = np.where(factors < 1, numbers / (1 / factors), numbers * factors)
        self._fault(cells.notna().to_numpy() & np.isnan(values), "is not a number", cells, name)
        self._check_range(column, cells, values)
        if name == "energy_kwh" and not self.raw.units.get(name) and typed_units.empty:
            self._doubt_watt_hours(str(cells.name), values)
        self.values[name] = pd.Series(values, self.lines)

    def _doubt_watt_hours(self, header: str, values: np.ndarray) -> None:
        if self.kind.name == "sessions" and (evidence := magnitudes.sign_of_watt_hours(values)):
            setting = Setting(self.source.unit_key("energy_kwh"), ("Wh",), "Wh", evidence)
            self.source.doubt(f"{header!r} is read in kWh but looks like Wh, {evidence}", setting)

    def _numbers_and_units(self, cells: pd.Series) -> tuple[np.ndarray, pd.Series]:
        """The second are the units that cells carry, by position."""
        if (numbers := simple_numbers(self.source, cells, self.raw.decimal)) is not None:
            return numbers, cells[:0]
        bare, typed_units = split_units(cells.reset_index(drop=True))
        return parse_numbers(self.source, bare.set_axis(self.lines), self.raw.decimal).to_numpy(), typed_units

    def _factors(self, column: Column, cells: pd.Series, typed_units: pd.Series, numbers: np.ndarray) -> np.ndarray:
        """What takes each cell to our unit; NaN for a cell with a unit of its own that does not fit."""
        unit, spellings = self.raw.units.get(column.name, ""), list(typed_units.unique())
        count = len(numbers)
        if not unit and len(spellings) == 1 and len(typed_units) == count and self._fits(spellings[0], column):
            unit = spellings[0]
        usual = self._fits(unit, column) if unit else units.Conversion(1.0)
        if usual is None or (unit is None and count):
            raise self._ask_for_unit(column, unit, str(cells.name), numbers)
        self._note_unit(column, unit or "", usual)
        if "currency" in column.unit:
            self._warn_of_currencies(column, unit or "", typed_units)
        factors = np.full(len(cells), usual.factor)
        for spelling in spellings:
            is_money = spelling.lower() in units.CURRENCIES and "currency" in column.unit
            own = usual if is_money else self._fits(spelling, column)
            is_alike = own is not None and own.is_per_interval == usual.is_per_interval
            factors[typed_units.index[typed_units == spelling]] = own.factor if own and is_alike else np.nan
        return factors

    def _ask_for_unit(self, column: Column, unit: str | None, header: str, numbers: np.ndarray) -> Question:
        choices, answer, evidence = tuple(units.examples(column, in_series=self.is_series)), OPEN, ""
        if column.unit == "currency/kWh":
            stated, ours = self.raw.currencies.get(column.name, ""), self.source.currency or "EUR"
            currency = ours if not stated or units.may_be_same_currency(stated, ours) else stated
            choices = (f"{currency}/MWh", f"{currency}/kWh", "ct/kWh")
            answer, evidence = magnitudes.price_unit(numbers, currency, may_be_cents=not stated)
        elif column.name == "energy_kwh" and self.kind.name == "sessions":
            answer, evidence = magnitudes.session_energy_unit(numbers)
        cause = f"the unit {unit!r} does not fit {column.name}" if unit else "this column has no unit"
        key, line = self.source.unit_key(column.name), int(self.lines[0]) if len(numbers) else None
        return self.source.question(cause, key, choices, answer, evidence, line=line, column=header)

    def _fits(self, unit: str, column: Column) -> units.Conversion | None:
        return units.conversion(unit, column, in_series=self.is_series)

    def _note_unit(self, column: Column, unit: str, conversion: units.Conversion) -> None:
        if conversion.is_per_interval:
            self.per_interval.append(column.name)
        if conversion.is_per_interval or conversion.factor != 1:
            self.source.note(f"{column.name} is converted from {unit}{' per interval' * conversion.is_per_interval}")

    def _warn_of_currencies(self, column: Column, unit: str, typed_units: pd.Series) -> None:
        ours, firsts = self.source.currency, typed_units.drop_duplicates()
        places = {units.currency_of(unit): "its unit"}
        for row, spelling in zip(firsts.index, firsts):
            places.setdefault(units.currency_of(spelling), f"line {self.lines[row]}")
        places.pop("", None)
        if any(not units.may_be_same_currency(one, other) for one in places for other in places):
            mixed = " and ".join(f"{currency} ({place})" for currency, place in places.items())
            self.source.warn(f"{column.name} mixes {mixed}, and nothing is converted; give all in one currency")
        elif ours and column.name != "sell_per_kwh":
            for theirs in [currency for currency in places if not units.may_be_same_currency(currency, ours)][:1]:
                code = theirs if theirs.isupper() else "?"
                remedy = f'give them in {ours}, or set currency = "{code}" at the top of evpipe.toml'
                self.source.doubt(
                    f"its prices are in {theirs} and the workspace's in {ours}, and nothing is converted; {remedy}"
                )

    def _check_range(self, column: Column, cells: pd.Series, values: np.ndarray) -> None:
        name = column.name
        if column.type == "integer":
            self._fault((values % 1 > 0) | (abs(values) > 2**53), "is not a whole number", cells, name)
        if column.type == "fraction":
            may_be_percent = (values > 1) & (values <= 100) & (not self.raw.units.get(name))
            remedy = f"if these are percent, {self.source.setting(f'unit.{name}', '%')}"
            # Then a 1 in the same column may mean 1%, so no row of it can be trusted.
            if may_be_percent.sum() > ((values > 0) & (values < 1)).sum() + (values == 1).sum() / 2:
                first = cells[may_be_percent]
                cause = f"{name} {str(first.iloc[0])!r} is not a fraction between 0 and 1"
                line, header = int(first.index[0]), str(cells.name)
                raise self.source.question(
                    cause, f"unit.{name}", ("%",), "%", "as most are above 1", line=line, column=header
                )
            self._warn_of_scale(name, cells, values, may_be_percent)
            self._fault(may_be_percent, f"is not a fraction between 0 and 1; {remedy}", cells, name)
            self._fault((values < 0) | (values > 1), "is not a fraction between 0 and 1", cells, name)
        if column.at_least is not None:
            self._fault(values < column.at_least, f"is below {column.at_least:g}", cells, name)
        if column.above is not None:
            self._fault(values <= column.above, f"is not above {column.above:g}", cells, name)
        if column.at_most is not None:
            self._fault(values > column.at_most, f"is above {column.at_most:g}", cells, name)

    def _warn_of_scale(self, name: str, cells: pd.Series, values: np.ndarray, may_be_percent: np.ndarray) -> None:
        """A number up to 1 is valid as a fraction and as percent, so only the rest of its column can cast doubt."""
        is_valid = (values > 0) & (values <= 1)
        if not is_valid.any():
            return
        row = np.where(is_valid, values, 0).argmax()
        highest = f"{name} {str(cells.iloc[row])!r} on line {self.lines[row]} is read as {values[row] * 100:g}%"
        if may_be_percent.any():
            other = f"{str(cells[may_be_percent].iloc[0])!r} on line {self.lines[may_be_percent][0]} looks like percent"
            self.source.warn(f"{highest}, but {other}; if all are, {self.source.setting(f'unit.{name}', '%')}")
        elif values[row] <= 0.01 and "soc" in name and (self.raw.units.get(name) or "fraction") != "fraction":
            remedy = self.source.setting(f"unit.{name}", "fraction")
            self.source.warn(f"{highest}, and none is higher; if these are fractions of 1, {remedy}")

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
                end = end.fillna(series_ends(stamps[known], numbers, zone, is_energy=bool(self.per_interval)))
        if self.per_interval:
            end = end.mask(end == FOREVER)
        self._fault(
            start.isna() | end.isna(), "one row alone does not tell how long its interval is; give start and end"
        )
        self.values["start"], self.values["end"] = start, end
        if self.raw.unless_hourly and ((end - start).dropna() != pd.Timedelta(hours=1)).any():
            raise self.raw.unless_hourly
        for name in self.per_interval:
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
            self._fault(broken == number, rule.reason)


@cache
def _scratch_database() -> Database:
    """Opening one takes longer than reading a small file."""
    return connect(None, "UTC")


def as_arrow(rows: pd.DataFrame) -> pa.Table:
    """With the column `line`. DuckDB reads Arrow's text in place, while it would copy a DataFrame's."""
    return pa.Table.from_pandas(rows, preserve_index=False).append_column("line", pa.array(rows.index, pa.int64()))
