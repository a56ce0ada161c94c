"""Any table with our column names, or with those of the mapping."""

import re
from difflib import get_close_matches

import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.formats._zones import keep_zone
from evpipe.ingest.grids.xlsx_cells import XlsxCells
from evpipe.ingest.kinds import Column
from evpipe.ingest.mapping import alike_in_words, is_in_other_unit, needed_columns, places_of, suggest_mapping
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import UNREAD_COLUMNS, RawTable
from evpipe.ingest.table import Table, read_table
from evpipe.ingest.values import units
from evpipe.ingest.values.text import clean_text, name_key, plain, without_missing
from evpipe.ingest.values.times import BEGINNINGS
from evpipe.text import first_few

ORDER = 99
KIND = None
PUBLISHER = "any"
ZONE_HEADERS = ("zone", "bidding zone", "area", "price area", "delivery area")


def recognises(source: OpenSource) -> bool:
    return True


def read(source: OpenSource) -> RawTable:
    kind, options = source.kind, source.options
    header = _find_header(source)
    table = read_table(source, header, fewest_cells=1 if _is_typed_into_template(source, header) else None)
    found = {column.name: places for column in kind.columns if (places := _locate(table, column))}
    is_series = kind.series_by is not None
    is_stamped_at_end = is_series and "end" not in found and options.stamp == "end"
    if is_series and "end" in found and "start" not in found and "start" not in options.columns:
        found["start"], is_stamped_at_end = found.pop("end"), True
    missing = [name for name, theirs in options.columns.items() if theirs and name not in found]
    missing = [name for name in missing if not (name == "end" and is_stamped_at_end)]
    missing += needed_columns(kind, {*found, *options.constants})
    if missing:
        raise _unknown_headers(table, found, missing)
    table = _one_zone(table, found)
    _note_other_columns(table, found)
    raw = RawTable(pd.DataFrame(index=table.cells.index), is_stamped_at_end=is_stamped_at_end)
    for name, places in found.items():
        column = kind.column(name)
        raw.cells[name] = _cells(table, places, found.get(BEGINNINGS.get(name, ""), []))
        raw.headers[name] = " + ".join(table.names[place] for place in places)
        if column.type in ("number", "fraction"):
            raw.units[name] = _unit(source, column, raw.headers[name])
    _check_unit_is_used(source)
    if source.grid.sheet is not None:
        _look_behind_values(table, found, raw, XlsxCells(source.path, source.grid.sheet))
    if is_series and "end" not in found:
        _split_spans(raw)
    times = [header for name, header in raw.headers.items() if kind.column(name).type == "time"]
    if times and not options.timezone and all(re.search(r"(?i:(?<![a-z])(utc|gmt))\W*$|UTC$", name) for name in times):
        raw.timezone = "UTC"
        source.note("its times are read as UTC, as the header says")
    return raw


def _find_header(source: OpenSource) -> int:
    """The row with the most names that we know; failing that, the first wide row of words."""
    if not source.grid.top or not any(map(any, source.top_keys)):
        raise source.error("it is empty: there is no header", "export it again, or remove it", 1)
    mapped = [[names] if isinstance(names, str) else names for names in source.options.columns.values()]
    known = set(map(name_key, [*source.kind.column_names, *(name for names in mapped for name in names)])) - {""}
    widths = [sum(map(bool, keys)) for keys in source.top_keys]
    usual_width = sorted(filter(None, widths))[sum(map(bool, widths)) // 2]

    def merit(index: int) -> tuple[int, bool, int]:
        keys = source.top_keys[index]
        is_wide = widths[index] >= usual_width
        is_words = not any(key[:1].isdigit() for key in keys)
        # A title or a line of details may have one of our names in it, but it is narrower than the table.
        return len(known.intersection(keys)) * (is_wide or is_words and widths[index] > 2), is_wide and is_words, -index

    return max((index for index, width in enumerate(widths) if width), key=merit)


def _is_typed_into_template(source: OpenSource, header: int) -> bool:
    """People leave out the commas after their last value. Beside whole rows, a short one is more likely cut off."""
    names, *rows = source.grid.top[header:]
    return names == source.kind.column_names and all(len(row) < len(names) for row in rows)


def _locate(table: Table, column: Column) -> list[int]:
    """By the mapping; else by our own name, which lets files of both layouts share a folder."""
    mapped = table.source.options.columns.get(column.name)
    if mapped is not None and not mapped:
        return []
    choices = [[mapped] if isinstance(mapped, str) else mapped] if mapped else []
    choices += [[column.name]] + [[f"{column.name} date", f"{column.name} time"]] * (column.type == "time")
    for headers in choices:
        matches = [places_of(table, header) for header in headers]
        if all(matches):
            for header, places in zip(headers, matches):
                if len(places) > 1:
                    raise table.source.error("the header has this column twice", "remove one", table.line, header)
            return [places[0] for places in matches]
    taken = {name_key(name) for name in table.source.options.columns.values() if isinstance(name, str)}
    taken |= set(map(name_key, table.source.kind.column_names))
    others = [p for p, name in enumerate(table.names) if is_in_other_unit(name, column, table.source.kind)]
    others = [place for place in others if table.keys[place] not in taken]
    return others if len(others) == 1 and not mapped else []


def _unknown_headers(table: Table, found: dict[str, list[int]], missing: list[str]) -> InputError:
    wanted = table.source.options.columns.get(missing[0]) or missing[0]
    absent = wanted if isinstance(wanted, str) else next((n for n in wanted if not places_of(table, n)), wanted[0])
    names = ", ".join(repr(name[:60]) for name in table.names[:40] if name)
    remedy = "add it, or check this mapping and paste it into evpipe.toml"
    if table.source.is_from_command_line:
        remedy += " (or pass each line as --column OURS=THEIRS)"
    remedy += f":\n\n{suggest_mapping(table, found, missing)}"
    return table.source.error(f"this column is missing; the file has {names}", remedy, table.line, absent)


def _one_zone(table: Table, found: dict[str, list[int]]) -> Table:
    """Prices of several zones would overwrite each other, unless the zones are mapped to tariffs."""
    source = table.source
    zones = table.at(found["zone"][0]) if "zone" in found else table.get(*ZONE_HEADERS)
    must_choose = source.kind.name == "prices" and "tariff" not in found
    if zones is None or not (must_choose or source.options.zone):
        return table
    return keep_zone(table, clean_text(zones))


def _note_other_columns(table: Table, found: dict[str, list[int]]) -> None:
    source, used = table.source, {place for places in found.values() for place in places}
    others = [name for place, name in enumerate(table.names) if name and place not in used]
    if others:
        source.note(f"{UNREAD_COLUMNS}: {', '.join(others)}")
    absent = [name for name in source.kind.column_names if name not in found]
    for name in others:
        alike = get_close_matches(name.lower(), absent, n=1, cutoff=0.8)
        if source.kind.is_hand_written and not alike:
            alike = alike_in_words(name, absent)
        if alike and not source.options.columns.keys() & set(alike):
            remedy = f'under [inputs.{source.kind.name}.columns], set {alike[0]} = "{name}", or "" if it is not that'
            more = f" (it may also be {' or '.join(alike[1:])})" * (len(alike) > 1)
            source.warn(f"the column {name!r} on line {table.line} is not read; {remedy}{more}")


def _look_behind_values(table: Table, found: dict[str, list[int]], raw: RawTable, sheet: XlsxCells) -> None:
    """A row with a lost value is kept: a booking with no distance still tells when its vehicle is away."""
    source, lost = table.source, sheet.lost()
    for name, places in found.items():
        if source.kind.column(name).type == "fraction" and raw.units[name]:
            raw.fraction_lines[name] = sheet.percent_lines(places[0])
        if cells := [f"line {line} has {text}" for place, line, text in lost if place in places and line > table.line]:
            remedy = "correct the cells, and save the workbook from a spreadsheet program"
            source.warn(f"{raw.headers[name]!r} is read as empty where {first_few(cells)}; {remedy}")


def _cells(table: Table, places: list[int], beginning: list[int]) -> pd.Series:
    if len(places) == 1:
        return table.at(places[0])
    date, *rest = (without_missing(clean_text(table.at(place))) for place in places)
    # An end that shares its date with the start is left without one, so that it may fall on the next day.
    if len(beginning) > 1 and places[0] == beginning[0]:
        return rest[0].str.cat(rest[1:], sep=" ") if len(rest) > 1 else rest[0]
    joined = date.str.replace(r"[T ]00:00(:00)?$", "", regex=True)
    for part in rest:
        joined = joined + " " + part.fillna("?")
    return joined


def _unit(source: OpenSource, column: Column, header: str) -> str | None:
    """The setting, else the header's. Empty for our own unit, and None if it is not known."""
    is_series, setting = source.kind.series_by is not None, source.options.unit
    is_ours = name_key(header) == name_key(column.name) and "%" not in header
    stated = None if is_ours else units.split_header(header)[1]
    in_header = units.conversion(stated, column, in_series=is_series) if stated else None
    mapped = source.options.columns.get(column.name)
    if is_ours and isinstance(mapped, str) and name_key(mapped) != name_key(header):
        return ""  # The unit was set for the files that the mapping describes.
    unit = setting.get(column.name) if isinstance(setting, dict) else setting
    if isinstance(setting, str) and not _takes(source, column, setting):
        unit = None
    if unit:
        as_set = units.conversion(unit, column, in_series=is_series)
        if (
            in_header
            and as_set
            and (in_header.factor, in_header.is_per_interval) != (as_set.factor, as_set.is_per_interval)
        ):
            source.warn(f"the column {header!r} is read in {unit}, as set, although its name says otherwise")
        return unit
    if in_header:
        return stated
    # Power and prices come in too many units for a mapping alone to vouch for one.
    is_open = is_series and (column.unit == "kW" or column.unit.startswith("currency/"))
    return None if not is_ours and column.type == "number" and (is_open or not mapped) and column.unit else ""


def _takes(source: OpenSource, column: Column, unit: str) -> bool:
    """A single `unit` is for every column that it fits; percent only for states of charge."""
    fits = units.conversion(unit, column, in_series=source.kind.series_by is not None) is not None
    return fits and (column.type != "fraction" or "soc" in column.name)


def _check_unit_is_used(source: OpenSource) -> None:
    unit = source.options.unit
    if isinstance(unit, str) and not any(_takes(source, column, unit) for column in source.kind.columns):
        measured = [c for c in source.kind.columns if c.type == "fraction" or c.type == "number" and c.unit]
        choices = {
            u: None for c in measured[:2] for u in units.examples(c, in_series=source.kind.series_by is not None)
        }
        remedy = f"set unit under [inputs.{source.kind.name}] to one of: {', '.join(choices)}"
        raise source.error(f"the unit {unit!r} fits no column of {source.kind.name}", remedy)


def _split_spans(raw: RawTable) -> None:
    """`10.06.2026 08:00 - 08:15` is a start and an end."""
    start = raw.cells["start"]
    if start.dtype == "str" and plain(start[:100]).str.contains(r":\d\d.* - \d").any():
        raw.cells[["start", "end"]] = plain(start).str.partition(" - ")[[0, 2]].astype("str")
        raw.is_stamped_at_end = False
