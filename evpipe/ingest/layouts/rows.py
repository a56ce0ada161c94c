"""Tables that hold several series one below the other: meters, and a meter's registers."""

import re
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from evpipe.ingest.cell_text import clean_text, name_key
from evpipe.ingest.layouts.stated_units import unit_cells
from evpipe.ingest.mapping import places_of
from evpipe.ingest.source import RawTable, Setting
from evpipe.ingest.table import Table
from evpipe.ingest.values.words import CONSUMPTION, EXPORT, IMPORT, PRODUCTION, says, words_of
from evpipe.text import first_few

RATE_WORDS = "day night dag nacht tag jour nuit peak off offpeak piek dal normaal high low ht nt hp hc t rate tari*"
REACTIVE_WORDS = "reacti* *blind* capaciti* inducti* kvar*"
OBIS_CODE = re.compile(r"(?<![\d.])([12])\.(?:[5689]|29)\.\d")
"""Meters number what they import 1.x.x and what they export 2.x.x."""
OTHER_UNIT = re.compile(r"(?i)var|vah?$|m[3³]|therm|ccf|°|^[val%]$")
PRODUCING_KINDS = ("pv", "wind")
CONSUMING_KINDS = ("load", "grid_load")
MOST_REGISTERS = 12
MANY_REPEATS = 0.2

Found = dict[str, list[int]]


def choose_rows(table: Table, found: Found) -> tuple[Table, pd.DataFrame | None]:
    """The rows that are meant; and, where those of one time are to be netted, each row's `register` and `sign`."""
    options = table.source.options
    is_mapped = any(places_of(table, header) for header in options.headers) or not options.columns
    table = _in_fitting_units(table, found)
    if (options.rows or options.subtract) and is_mapped:
        return _as_set(table)
    return _by_direction(table, found)


def doubt_repeated_times(table: Table, found: Found, raw: RawTable) -> None:
    """Only the last row of a time counts, which is a mistake if a column that is not read tells them apart."""
    source, unread = table.source, unread_places(table, found)
    if source.kind.series_by is None or not unread:
        return
    keys = raw.cells[["start", *(name for name in source.kind.series_by if name in raw.cells)]].reset_index(drop=True)
    for name, part in (
        ("period", raw.since_midnight),
        ("register", None if raw.netting is None else raw.netting["register"]),
    ):
        if part is not None:
            keys[name] = part.array
    repeats = keys.duplicated().sum()
    if repeats < max(2, MANY_REPEATS * len(keys)):
        return
    columns = {place: clean_text(table.cells[place]) for place in unread}
    # A measurement would tell rows apart as well.
    labels = {place: cells.array for place, cells in columns.items() if 1 < cells.nunique() <= len(keys) / 2}
    left = {place: keys.assign(other=cells).duplicated().sum() for place, cells in labels.items()}
    # It may take two, such as the customer and the register. Then one is asked for after the other.
    if labels and keys.join(pd.DataFrame(labels)).duplicated().sum() <= repeats / 10:
        is_number = {place: columns[place].str.fullmatch(r"[-\d.,]+").all() for place in labels}
        place = min(labels, key=lambda place: (left[place], is_number[place], columns[place].nunique()))
        header, values = table.address(place), tuple(columns[place].dropna().unique())
        cause = (
            f"{repeats:,} of {len(keys):,} rows repeat a time, and only the last of each counts, although"
            f" {header!r} tells them apart ({first_few(values)})"
        )
        to_map = " or ".join(name for name in source.kind.series_by if name not in found)
        # `*` adds them up, as for the inverters of one plant.
        setting = Setting(f"rows.{header}", values + ("*",) * (source.kind.name in PRODUCING_KINDS + CONSUMING_KINDS))
        source.doubt(cause + f" and could be mapped to {to_map}" * bool(to_map), setting)


def unread_places(table: Table, found: Found) -> list[int]:
    used = {place for places in found.values() for place in places}
    return [place for place in range(len(table.names)) if place not in used]


def _in_fitting_units(table: Table, found: Found) -> Table:
    """A meter's export may list reactive energy or gas beside the electricity."""
    kind = table.source.kind
    if kind.series_by is None or "power_kw" not in found or name_key(table.names[found["power_kw"][0]]) == "powerkw":
        return table
    column = kind.column("power_kw")
    cells = unit_cells(table, found["power_kw"][0], column, {place for places in found.values() for place in places})
    if cells is None:
        return table
    others = [unit for unit in cells.dropna().unique() if OTHER_UNIT.search(unit)]
    return table.keep(~cells.isin(others), f"its unit is not one of power or energy ({first_few(others)})")


def matches(cells: pd.Series, patterns: list[str]) -> pd.Series:
    """In any case. `*` stands for any text."""
    folded = [pattern.strip().casefold().replace("[", "[[]") for pattern in patterns]
    return cells.isin(
        [cell for cell in cells.dropna().unique() if any(fnmatchcase(cell.casefold(), p) for p in folded)]
    )


def _as_set(table: Table) -> tuple[Table, pd.DataFrame | None]:
    source = table.source
    if source.options.subtract and source.kind.series_by is None:
        raise source.error(f"rows of {source.kind.name} cannot be subtracted", "remove subtract from its settings")
    is_kept, is_subtracted = np.ones(len(table.cells), bool), np.zeros(len(table.cells), bool)
    register = pd.Series("", table.cells.index, "str")
    for header in source.options.rows | source.options.subtract:
        if not (places := places_of(table, header)):
            remedy = f"correct rows or subtract under [inputs.{source.kind.name}]; it has: {', '.join(table.names)}"
            raise source.error("rows are chosen by this column, which is missing", remedy, table.line, header)
        cells = clean_text(table.cells[places[0]])
        kept, subtracted = (_listed(rows.get(header, [])) for rows in (source.options.rows, source.options.subtract))
        is_listed = matches(cells, kept + subtracted)
        if len(cells) and not is_listed.any():
            cause = f"no row has {' or '.join(map(repr, kept + subtracted))}"
            key = f"{'rows' if kept else 'subtract'}.{header}"
            raise source.question(cause, key, tuple(cells.dropna().unique()), line=table.line, column=header)
        # One export need not have every register, but a slip of the pen must not go unseen.
        for unmatched in (value for value in kept + subtracted if len(cells) and not matches(cells, [value]).any()):
            source.warn(f"no row has {unmatched!r} in {header!r}, which has {first_few(cells.dropna().unique(), 6)}")
        is_kept &= is_listed.to_numpy() | (not kept)
        is_subtracted |= matches(cells, subtracted).to_numpy()
        register = register + "|" + cells.fillna("")
    netting = pd.DataFrame({"register": register, "sign": np.where(is_subtracted, -1, 1)})[is_kept]
    is_netted = source.kind.series_by is not None and (netting["register"].nunique() > 1 or is_subtracted.any())
    return table.keep(pd.Series(is_kept, table.cells.index), "it is not among `rows`"), netting if is_netted else None


def _listed(values: str | int | list[str | int]) -> list[str]:
    return list(map(str, values if isinstance(values, list) else [values]))


def _by_direction(table: Table, found: Found) -> tuple[Table, pd.DataFrame | None]:
    """Where a column names a meter's registers, a load is import less export, and production is the export."""
    kind = table.source.kind.name
    for place in unread_places(table, found) if kind in PRODUCING_KINDS + CONSUMING_KINDS else ():
        if table.cells[place].dtype != "str" or table.cells[place][:1000].nunique() > MOST_REGISTERS:
            continue
        cells = clean_text(table.cells[place])
        if signs := register_signs(list(cells.dropna().unique()[: MOST_REGISTERS + 1]), kind):
            added, subtracted = ([name for name in signs if signs[name] == sign] for sign in (1, -1))
            account = " plus ".join(map(repr, added)) + "".join(f" less {name!r}" for name in subtracted)
            table.source.note(f"by the column {table.names[place]!r}, power_kw is {account}; `rows` chooses otherwise")
            netting = pd.DataFrame({"register": cells, "sign": cells.map(signs).fillna(0)})
            is_kept = netting["sign"] != 0
            return table.keep(is_kept, "it is of another register"), netting[is_kept]
    return table, None


def register_signs(registers: list[str], kind: str) -> dict[str, int] | None:
    """1, -1 or 0 for each register. None unless all are understood, and those of one sign differ by their rate only."""
    directions = {name: _direction(name) for name in registers}
    if kind not in PRODUCING_KINDS + CONSUMING_KINDS or len(registers) < 2 or None in directions.values():
        return None
    if kind in PRODUCING_KINDS:
        weights = {"production": 1} if "production" in directions.values() else {"export": 1}
    else:
        weights = {"import": 1, "export": -1} if "import" in directions.values() else {"consumption": 1, "export": -1}
        if "import" not in directions.values() and "production" in directions.values():
            del weights["export"]  # Consumption beside production is the whole of it already.
    signs = {name: weights.get(str(direction), 0) for name, direction in directions.items()}
    for sign in (1, -1):
        names = [name for name in registers if signs[name] == sign]
        stems = {
            tuple(word for word in words_of(name) if not word.isdigit() and not says(word, RATE_WORDS))
            for name in names
        }
        # 1.8.0 is the sum of 1.8.1 and 1.8.2.
        if len(stems) > 1 or len(names) > 1 and not all(says(name, RATE_WORDS) for name in names):
            return None
    return signs if 1 in signs.values() else None


def _direction(register: str) -> str | None:
    if code := OBIS_CODE.search(register):
        return "import" if code[1] == "1" else "export"
    vocabularies = {"reactive": REACTIVE_WORDS, "export": EXPORT, "import": IMPORT}
    vocabularies |= {"production": PRODUCTION, "consumption": CONSUMPTION}
    named = [direction for direction, words in vocabularies.items() if says(register, words)]
    return named[0] if named else {"A+": "import", "A-": "export", "+A": "import", "-A": "export"}.get(register)
