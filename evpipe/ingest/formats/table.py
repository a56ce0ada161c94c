"""Any table with our column names, or with those of the mapping."""

from difflib import get_close_matches

import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.formats._table_zones import one_zone
from evpipe.ingest.grids.xlsx_cells import XlsxCells
from evpipe.ingest.layouts import days, stated_times, stated_units, sums
from evpipe.ingest.layouts.header import open_table
from evpipe.ingest.layouts.rows import choose_rows, doubt_repeated_times
from evpipe.ingest.layouts.time_columns import add_time, split_spans
from evpipe.ingest.mapping import alike_in_words, locate, needed_columns, places_of
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.repeating import BETTER_PLACES
from evpipe.ingest.source import UNREAD_COLUMNS, RawTable
from evpipe.ingest.table import Table
from evpipe.ingest.values.units import currency_in
from evpipe.settings.sections.tariffs import names_a_time_of_use
from evpipe.spelling import is_misspelling
from evpipe.text import first_few

ORDER = 99
KIND = None
PUBLISHER = "any"


def recognises(source: OpenSource) -> bool:
    return True


def read(source: OpenSource) -> RawTable:
    kind, options = source.kind, source.options
    table = open_table(source)
    for column in (column for column in kind.columns if column.required and column.type == "number"):
        if isinstance(mapped := options.columns.get(column.name), str):
            table = days.spread(table, mapped)
    found = {column.name: places for column in kind.columns if (places := locate(table, column))}
    is_series = kind.series_by is not None
    has_ends_only = is_series and "end" in found and "start" not in found and "start" not in options.columns
    if has_ends_only:
        found["start"] = found.pop("end")
    missing = [name for name, theirs in options.columns.items() if theirs and name not in found]
    missing = [
        name for name in missing if not (name == "end" and is_series and (has_ends_only or options.stamp == "end"))
    ]
    missing += needed_columns(kind, {*found, *options.constants})
    if missing:
        raise _unknown_headers(table, missing[0])
    if table.clock_place is not None:
        found["start"].append(table.clock_place)
    table, netting = choose_rows(one_zone(table, found), found)
    _note_other_columns(table, found)
    raw = _cells(table, found)
    raw.netting = netting
    stated_units.check_unit_is_used(source)
    if source.grid.sheet is not None and table.clock_place is None:
        _look_behind_values(table, found, raw, XlsxCells(source.path, source.grid.sheet))
    if is_series and "start" in found and "end" not in raw.cells and not split_spans(raw):
        raw.is_stamped_at_end = has_ends_only or stated_times.is_stamped_at_end(table, found["start"])
    stated_times.add_timezones(raw, table, found)
    if "start" in found:
        doubt_repeated_times(table, found, raw)
    return raw


def _cells(table: Table, found: dict[str, list[int]]) -> RawTable:
    raw, used = (
        RawTable(pd.DataFrame(index=table.cells.index)),
        {place for places in found.values() for place in places},
    )
    for name, places in found.items():
        column = table.source.kind.column(name)
        raw.headers[name] = " + ".join(table.names[place] for place in places)
        if column.type == "number" and len(places) > 1 and (total := sums.total(table, name, places)) is not None:
            raw.cells[name] = total
        elif column.type == "time" or len(places) > 1:
            add_time(raw, table, name, found)
        else:
            raw.cells[name] = table.at(places[0])
        if column.type in ("number", "fraction"):
            stated_units.add_unit(raw, table, column, places[0], used)
    return raw


def _unknown_headers(table: Table, missing: str) -> InputError:
    source = table.source
    wanted = source.options.columns.get(missing) or missing
    absent = wanted if isinstance(wanted, str) else next((n for n in wanted if not places_of(table, n)), wanted[0])
    names = ", ".join(repr(name[:60]) for name in table.names[:40] if name)
    remedy = f"add it, or name the file's own column under [inputs.{source.kind.name}.columns]"
    remedy += " (or pass --column OURS=THEIRS)" * source.is_from_command_line
    return source.error(f"this column is missing; the file has {names}", remedy, table.line, absent)


def _note_other_columns(table: Table, found: dict[str, list[int]]) -> None:
    source, used = table.source, {place for places in found.values() for place in places}
    others = [name for place, name in enumerate(table.names) if name and place not in used]
    if others:
        source.note(f"{UNREAD_COLUMNS}: {', '.join(others)}")
    # Most exports name a driver, and only open sessions miss that.
    absent = [name for name in source.kind.column_names if name not in found and name != "driver_id"]
    for name in others:
        alike = [ours for ours in get_close_matches(name.lower(), absent, cutoff=0.8) if is_misspelling(name, ours)][:1]
        if source.kind.name == "prices" and name.lower().endswith("per_kwh") and names_a_time_of_use(name):
            source.warn(f"the column {name!r} is not read; {BETTER_PLACES['prices']}")
        if source.kind.is_hand_written and not alike:
            alike = alike_in_words(name, absent)
        is_in_currency = bool(currency_in(name))  # SEK_per_kWh is no misspelling of sell_per_kwh.
        if alike and not is_in_currency and not source.options.columns.keys() & set(alike):
            remedy = f'under [inputs.{source.kind.name}.columns], set {alike[0]} = "{name}", or "" if it is not that'
            more = f" (it may also be {' or '.join(alike[1:])})" * (len(alike) > 1)
            source.warn(f"the column {name!r}{f' on line {table.line}' * bool(table.line)} is not read; {remedy}{more}")


def _look_behind_values(table: Table, found: dict[str, list[int]], raw: RawTable, sheet: XlsxCells) -> None:
    """A row with a lost value is kept: a booking with no distance still tells when its vehicle is away."""
    source, lost = table.source, sheet.lost()
    for name, places in found.items():
        if source.kind.column(name).type == "fraction" and raw.units[name]:
            raw.fraction_lines[name] = sheet.percent_lines(places[0])
        if cells := [f"line {line} has {text}" for place, line, text in lost if place in places and line > table.line]:
            remedy = "correct the cells, and save the workbook from a spreadsheet program"
            source.warn(f"{raw.headers[name]!r} is read as empty where {first_few(cells)}; {remedy}")
