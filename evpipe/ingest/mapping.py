"""Which of a table's columns is which of ours."""

import re

from evpipe.ingest.cell_text import name_key
from evpipe.ingest.kinds import Column, Kind
from evpipe.ingest.table import Table
from evpipe.ingest.values import units

SYNONYMS = {"initial": "start", "final": "end", "minimum": "min", "maximum": "max", "power": "kw", "capacity": "kwh"}
SYNONYMS |= {"latitude": "lat", "longitude": "lon", "eff": "efficiency", "charging": "charge", "rated": "max"}
VAGUE_WORDS = {"id", "per", "km", "day", "start", "end", "station", "self"}


def places_of(table: Table, header: str) -> list[int]:
    """The columns with this name: in any case, else in any spacing, else with a unit after it.

    Failing that, those with this caption, or the one that `column 3` counts to.
    """
    tests = (
        lambda name: name.casefold() == header.strip().casefold(),
        lambda name: name_key(name) == name_key(header) != "",
        lambda name: name_key(re.sub(r"[\[(][^\[(]*[\])]$", "", name)) == name_key(header) != "",
    )
    numbered = [f"column {place + 1}" for place in range(len(table.names))]
    matches = (
        [place for place, name in enumerate(names) if test(name)]
        for names in (table.names, table.captions, numbered)
        for test in tests
    )
    return next(filter(None, matches), [])


def is_in_other_unit(header: str, column: Column, kind: Kind) -> bool:
    """`Power (W)`, a bare `power`, or in a series `energy_kwh` or `watts`, for power_kw."""
    if column.type not in ("number", "fraction"):
        return False
    (words, unit), our_words = units.split_header(header), units.split_header(column.name)[0]
    fits = unit is None or units.conversion(unit, column, in_series=kind.series_by is not None) is not None
    is_energy = column.name == "power_kw" and name_key(words) == "energy" and unit is not None
    is_bare_unit = column.name == "power_kw" and unit in units.SCALES["kW"] and not name_key(words)
    return fits and (is_energy or is_bare_unit and len(unit or "") > 1 or name_key(words) == name_key(our_words) != "")


def alike_in_words(header: str, names: list[str]) -> list[str]:
    """The names that have all the words of the header, or the reverse: `efficiency`, or `initial_soc` for soc_start."""
    words = {SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", header.lower())}
    if words <= VAGUE_WORDS:
        return []
    return [name for name in names if words <= set(name.split("_")) or words >= set(name.split("_"))]


def needed_columns(kind: Kind, present: set[str]) -> list[str]:
    missing = [column.name for column in kind.columns if column.required and column.name not in present]
    if kind.needs_one_of and not any(set(names) <= present for names in kind.needs_one_of):
        missing += [name for name in kind.needs_one_of[0] if name not in present]
    return missing


def locate(table: Table, column: Column) -> list[int]:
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
                    numbers = " or ".join(f'"column {place + 1}"' for place in places)
                    remedy = f"remove one, or map {column.name} to {numbers}"
                    raise table.source.error("the header has this column twice", remedy, table.line, header)
            return [places[0] for places in matches]
    taken = {name_key(name) for name in table.source.options.columns.values() if isinstance(name, str)}
    taken |= set(map(name_key, table.source.kind.column_names))
    others = [p for p, name in enumerate(table.names) if is_in_other_unit(name, column, table.source.kind)]
    others = [place for place in others if table.keys[place] not in taken]
    return others if len(others) == 1 and not mapped else []
