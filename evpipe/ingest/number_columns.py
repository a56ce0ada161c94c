"""From a column of cells to numbers in our unit, within the column's range."""

import numpy as np
import pandas as pd

from evpipe.ingest import currencies
from evpipe.ingest.faults import Faults
from evpipe.ingest.kinds import Column
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Question, RawTable, Setting
from evpipe.ingest.values import magnitudes, units
from evpipe.ingest.values.numbers import parse_numbers, simple_numbers, split_units
from evpipe.settings.sections.inputs import OPEN


class NumberColumns:
    def __init__(self, source: OpenSource, raw: RawTable, faults: Faults) -> None:
        self.source, self.raw, self.faults = source, raw, faults
        self.kind, self.lines = source.kind, raw.cells.index
        self.is_series = self.kind.series_by is not None
        self.per_interval: list[str] = []
        """The columns that were given as energy, and are still to be divided by each interval's hours."""

    def read(self, column: Column, cells: pd.Series) -> pd.Series:
        name = column.name
        numbers, typed_units = self._numbers_and_units(cells)
        factors = self._factors(column, cells, typed_units, numbers[np.isfinite(numbers)])
        if name in self.raw.fraction_lines:
            factors[
                self.lines.isin(self.raw.fraction_lines[name]) & ~np.isin(np.arange(len(cells)), typed_units.index)
            ] = 1
        # Dividing by 1000 gives the number that was meant, where multiplying by 0.001 may miss it by a bit.
        values = np.where(factors < 1, numbers / (1 / factors), numbers * factors)
        self.faults.add(cells.notna().to_numpy() & np.isnan(values), "is not a number", cells, name)
        self._check_range(column, cells, values)
        if name == "energy_kwh" and not self.raw.units.get(name) and typed_units.empty:
            self._doubt_watt_hours(str(cells.name), values)
        return pd.Series(values, self.lines)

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
            self._check_currency(column, unit or "", str(cells.name), typed_units)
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
            stated = next(iter(self.raw.currencies.get(column.name, ())), "")
            ours = currencies.of_workspace(self.source) or "EUR"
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

    def _check_currency(self, column: Column, unit: str, header: str, typed_units: pd.Series) -> None:
        # A table's unit may come from a setting, while a publisher's is always the file's own.
        stated = self.raw.currencies.get(column.name, [units.currency_of(unit)])
        places: dict[str, int | None] = dict.fromkeys(stated)
        for row, spelling in typed_units.drop_duplicates().items():
            places.setdefault(units.currency_of(spelling), int(self.lines[row]))
        places.pop("", None)
        currencies.check(self.source, column, header, unit, places)

    def _check_range(self, column: Column, cells: pd.Series, values: np.ndarray) -> None:
        name = column.name
        if column.type == "integer":
            self.faults.add((values % 1 > 0) | (abs(values) > 2**53), "is not a whole number", cells, name)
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
            self.faults.add(may_be_percent, f"is not a fraction between 0 and 1; {remedy}", cells, name)
            self.faults.add((values < 0) | (values > 1), "is not a fraction between 0 and 1", cells, name)
        if column.at_least is not None:
            self.faults.add(values < column.at_least, f"is below {column.at_least:g}", cells, name)
        if column.above is not None:
            self.faults.add(values <= column.above, f"is not above {column.above:g}", cells, name)
        if column.at_most is not None:
            self.faults.add(values > column.at_most, f"is above {column.at_most:g}", cells, name)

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
