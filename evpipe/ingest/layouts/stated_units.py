"""What a file says about its own numbers: their unit and currency.

It may say so in a header, in a column of its own, in a line above the header or in a field of JSON. That counts, and a
setting that would give other numbers is refused.
"""

from collections.abc import Iterator

import pandas as pd

from evpipe.ingest.cell_text import clean_text, name_key, without_missing
from evpipe.ingest.currencies import of_workspace
from evpipe.ingest.kinds import Column
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import Table
from evpipe.ingest.values import units
from evpipe.ingest.values.words import PRICE, says, words_of

UNIT_WORDS = "unit units uom *einheit eenheid unite unita unidad enhed enhet yksikko* jednostka"
FILLER_WORDS = "of measure* mesure misura de di medida outer meta* data value* read* type code name info attributes"
CURRENCY_WORDS = "currency* wahrung valuta devise moneda"
MOST_SPELLINGS = 12
SAMPLE_ROWS = 200


def unit_cells(table: Table, place: int, column: Column, used: set[int]) -> pd.Series | None:
    """Each row's unit for the values at `place`, where another column gives it; rather the next to the right."""
    if not column.unit or _unit_in_header(table, place, column):
        return None
    for other in sorted(set(range(len(table.names))) - used, key=lambda other: (other < place, abs(other - place))):
        name, cells = table.names[other], table.cells[other]
        is_named = says(name, UNIT_WORDS)
        if cells.dtype != "str" or is_named and not _is_about(name, UNIT_WORDS, table.names[place]):
            continue
        spellings = without_missing(clean_text(cells[:SAMPLE_ROWS])).dropna().unique()
        stated = [units.in_cell(text, is_unit_column=is_named) for text in spellings[:MOST_SPELLINGS]]
        # MI and WH may as well be codes of places.
        is_beside = (
            abs(other - place) == 1 and column.unit != "km" or all(text.endswith((")", "]")) for text in spellings)
        )
        if (is_named or all(stated) and is_beside) and any(
            unit and _fits(table.source, unit, column) for unit in stated
        ):
            text = without_missing(clean_text(table.at(other)))
            return text.map({cell: units.in_cell(cell, is_unit_column=True) or cell for cell in text.dropna().unique()})
    return None


def stated_unit(table: Table, place: int, column: Column, used: set[int]) -> str | None:
    if in_header := _unit_in_header(table, place, column):
        return in_header
    cells = unit_cells(table, place, column, used)
    stated = [] if cells is None else list(cells.value_counts().index)
    stated += [units.in_cell(text, is_unit_column=True) for text in _details(table, UNIT_WORDS, place)]
    return next((unit for unit in stated if unit and column.unit and _fits(table.source, unit, column)), None)


def stated_currencies(table: Table, place: int) -> list[str]:
    """That of the header; else those of a column of currencies or units; else that of a line above the header."""
    header, grid, vocabulary = table.names[place], table.source.grid, f"{CURRENCY_WORDS} {UNIT_WORDS}"
    statements = [[header], [table.caption(place)]]
    statements += [
        list(clean_text(table.cells[other]).dropna().unique()[:MOST_SPELLINGS])
        for other, name in enumerate(table.names)
        if says(name, vocabulary) and _is_about(name, vocabulary, header)
    ]
    statements += [[text] for text in _details(table, vocabulary, place)]
    titles = (cell for row, line in zip(grid.top, grid.top_lines) if line < table.line for cell in row)
    statements += [[title] for title in titles if says(title, PRICE) or "/" in (units.split_header(title)[1] or "")]
    named = (list(dict.fromkeys(filter(None, map(units.currency_in, texts)))) for texts in statements)
    return next(filter(None, named), [])


def add_unit(raw: RawTable, table: Table, column: Column, place: int, used: set[int]) -> None:
    """Sets the unit of a column of numbers: empty for our own, and None if it is not known."""
    source, header = table.source, table.names[place]
    is_series, mapped = source.kind.series_by is not None, source.options.columns.get(column.name)
    is_ours = name_key(header) == name_key(column.name) and "%" not in header
    if column.unit.startswith("currency"):
        raw.currencies[column.name] = stated_currencies(table, place)
    if is_ours and isinstance(mapped, str) and name_key(mapped) != name_key(header):
        raw.units[column.name] = ""  # The unit was set for the files that the mapping describes.
        return
    stated = None if is_ours else stated_unit(table, place, column, used)
    if column.name in raw.currencies and (of_unit := units.currency_of(stated or "")):
        # `SEK` says more than `öre`.
        named = raw.currencies[column.name]
        is_named = any(units.may_be_same_currency(of_unit, other) for other in named)
        raw.currencies[column.name] = named if is_named else [of_unit]
    currency = "" if is_ours else next(iter(raw.currencies.get(column.name, ())), "")
    unit = _unit_as_set(source, column)
    if unit and not source.options.overrule:
        _compare(raw, source, column, header, unit, stated, currency)
    # Power and prices come in too many units for a mapping alone to vouch for one.
    is_open = is_series and (column.unit == "kW" or column.unit.startswith("currency/"))
    is_unknown = not is_ours and column.type == "number" and (is_open or not mapped) and column.unit
    raw.units[column.name] = unit or stated or (None if is_unknown else "")
    if raw.units[column.name] == "" and column.unit in units.SCALES and not is_ours:
        source.assumed.add(f"{header!r} is in {column.unit} (else set unit)")
    if column.name == "buy_per_kwh" and not currency and not is_ours and source.currency:
        source.assumed.add(f"its prices are in {source.currency}")
    if currency and not (unit and source.options.overrule) and (chosen := unit or stated):
        raw.units[column.name] = units.in_currency(chosen, currency)
    cells = None if is_ours or unit and source.options.overrule else unit_cells(table, place, column, used)
    if cells is not None and cells.nunique() > 1:
        raw.cells[column.name] = clean_text(raw.cells[column.name]) + (" " + cells.astype("str")).fillna("")


def check_unit_is_used(source: OpenSource) -> None:
    unit = source.options.unit
    if isinstance(unit, str) and not any(takes(source, column, unit) for column in source.kind.columns):
        measured = [c for c in source.kind.columns if c.type == "fraction" or c.type == "number" and c.unit]
        choices = {
            u: None for c in measured[:2] for u in units.examples(c, in_series=source.kind.series_by is not None)
        }
        remedy = f"set unit under [inputs.{source.kind.name}] to one of: {', '.join(choices)}"
        raise source.error(f"the unit {unit!r} fits no column of {source.kind.name}", remedy)


def takes(source: OpenSource, column: Column, unit: str) -> bool:
    """A single `unit` is for every column that it fits; percent only for states of charge."""
    return _fits(source, unit, column) is not None and (column.type != "fraction" or "soc" in column.name)


def _is_about(name: str, vocabulary: str, header: str) -> bool:
    """`Unit` and `Energy unit` may be about the column `Energy`, while `Peak unit` is not."""
    rest = [word for word in words_of(name) if not says(word, f"{vocabulary} {FILLER_WORDS}") and not word.isdigit()]
    return not rest or bool(set(rest) & set(words_of(header))) or rest in (["energy"], ["price"])


def _details(table: Table, vocabulary: str, place: int) -> Iterator[str]:
    header = table.names[place]
    return (
        text for name, text in table.details.items() if says(name, vocabulary) and _is_about(name, vocabulary, header)
    )


def _unit_in_header(table: Table, place: int, column: Column) -> str | None:
    stated = (units.split_header(text)[1] for text in (table.names[place], table.caption(place)))
    return next((unit for unit in stated if unit and _fits(table.source, unit, column)), None)


def _fits(source: OpenSource, unit: str, column: Column) -> units.Conversion | None:
    return units.conversion(unit, column, in_series=source.kind.series_by is not None)


def _unit_as_set(source: OpenSource, column: Column) -> str | None:
    unit = source.options.unit_of(column.name)
    return unit if unit and (isinstance(source.options.unit, dict) or takes(source, column, unit)) else None


def _compare(
    raw: RawTable, source: OpenSource, column: Column, header: str, unit: str, stated: str | None, currency: str
) -> None:
    """Refuses a unit that the file contradicts, unless the numbers come out right all the same."""
    key, set_currency = source.unit_key(column.name), units.currency_of(unit)
    if currency and set_currency and not units.may_be_same_currency(currency, set_currency):
        cause = f"the file says that these prices are in {currency}, but unit is set to {unit!r}"
        if not source.currency:
            raise source.contradiction(cause, key, units.in_currency(unit, currency), header)
        # In any other currency than the workspace's, the prices are refused whatever the unit.
        if units.may_be_same_currency(currency, of_workspace(source)):
            source.warn(f"{cause}; {source.setting(key, units.in_currency(unit, currency))}")
    as_set, in_file = _fits(source, unit, column), _fits(source, stated, column) if stated else None
    if stated and as_set and in_file and as_set != in_file:
        cause = f"the file says that these values are in {units.spelled(stated)}, but unit is set to {unit!r}"
        contradiction = source.contradiction(cause, key, units.spelled(stated), header)
        if as_set.factor != in_file.factor:
            raise contradiction
        raw.unless_hourly = contradiction
