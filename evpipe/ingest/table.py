"""The rows below a header, without empty rows, footers and a row of units."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from evpipe.ingest.cell_text import clean_text, name_key
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.values.units import is_unit

LONGEST_FOOTER = 30
TOTALS = re.compile(r"(grand |sub)?(totals?|totale|totaal|sum|summe|somme|gesamt(summe)?|average|mittelwert)\W*", re.I)
PROSE = re.compile(r"[#*`©=]|---|\(?(\d+ )?[^\W\d].*[ :]|\d+ [^\W\d]+$")


@dataclass(frozen=True)
class Table:
    source: OpenSource
    names: list[str]
    line: int
    """Of the header."""
    cells: pd.DataFrame
    """Columns by position, indexed by line."""
    captions: list[str] = field(default_factory=list)
    """Other names of the columns: the header's second line, or the first row of a table that has no header."""
    details: dict[str, str] = field(default_factory=dict)
    """What the file says beside the table, by name."""
    clock_place: int | None = None
    """Of a table that had a day on each row: the column that now has the time of day."""

    @property
    def keys(self) -> list[str]:
        return list(map(name_key, self.names))

    def caption(self, place: int) -> str:
        return self.captions[place] if self.captions else ""

    def address(self, place: int) -> str:
        """How a mapping names the column: by its header or, if that is empty or not the only one, by its number."""
        folded = [name.casefold() for name in self.names]
        return self.names[place] if folded[place] and folded.count(folded[place]) == 1 else f"column {place + 1}"

    def at(self, place: int) -> pd.Series:
        return self.cells[place].rename(self.names[place])

    def get(self, *names: str) -> pd.Series | None:
        """The first column that has one of these names, in any case and spacing. A final `*` matches any rest."""
        for name in names:
            for place, key in enumerate(self.keys):
                if key == name_key(name) or (name.endswith("*") and key.startswith(name_key(name))):
                    return self.at(place)
        return None

    def need(self, *names: str) -> pd.Series:
        column = self.get(*names)
        if column is None:
            raise self.source.error("this column is missing", "export the file again with it", self.line, names[0])
        return column

    def text(self, *names: str) -> pd.Series:
        return clean_text(self.need(*names))

    def keep(self, wanted: pd.Series, reason: str) -> "Table":
        self.source.leave_out(self.cells.index[~wanted], reason)
        return replace(self, cells=self.cells[wanted])


def read_table(source: OpenSource, header: int, *, fewest_cells: int | None = None, is_data: bool = False) -> Table:
    """`fewest_cells` admits rows that are shorter than the header. With `is_data`, that line is the first row."""
    names, line = [name.strip() for name in source.grid.top[header]], source.grid.top_lines[header]
    body = source.grid.body(header)
    cells, captions = body.cells[_is_filled(body.cells)], []
    if is_data:
        first_row = pd.DataFrame([names], [line], dtype="str")
        for place in cells.select_dtypes("float"):
            first_row[place] = pd.to_numeric(first_row[place], errors="coerce")
        cells, captions = pd.concat([first_row, cells]), names
        names = [f"column {place + 1}" for place in range(len(names))]
    misfits = {
        number: count
        for number, count in body.misfits.items()
        if number in cells.index and not (fewest_cells or len(names)) <= count < len(names)
    }
    left_out = {}
    if len(cells) and line:
        first = texts_of(cells.iloc[0])
        if _is_row_of_units(first, texts_of(cells.iloc[min(1, len(cells) - 1)])):
            units = [unit.strip("[]()-") * (not name.endswith(("]", ")"))) for name, unit in zip(names, first)]
            names = [f"{name} [{unit}]" if is_unit(unit) else name for name, unit in zip(names, units)]
            left_out[cells.index[0]] = "it is a row of units"
        left_out |= dict.fromkeys(_footer(source, cells, misfits), "it is a footer")
        alike = cells[cells[0] == source.grid.top[header][0]] if names[0] else cells[:0]
        written = [] if is_data else [name.strip() for name in source.grid.top[header]]
        again = [number for number, row in alike[:10_000].iterrows() if texts_of(row) in (names, written)]
        left_out |= dict.fromkeys(again, "it repeats the header")
    source.unused.update(left_out)
    for number in misfits.keys() - left_out.keys():
        source.rejected[number] = f"it has {misfits[number]} cells where the header has {len(names)}"
    dropped = [*left_out, *misfits]
    return Table(source, names, line, cells[~cells.index.isin(dropped)] if dropped else cells, captions)


def _is_filled(cells: pd.DataFrame) -> np.ndarray:
    is_filled = np.zeros(len(cells), bool)
    for place in cells:
        pending = cells[place][~is_filled]
        has_value = pending.notna() & (pending.str.strip() != "") if pending.dtype == "str" else pending.notna()
        is_filled[~is_filled] = has_value
        if is_filled.all():
            break
    return is_filled


def texts_of(row: pd.Series) -> list[str]:
    return ["" if pd.isna(cell) else str(cell).strip() for cell in row]


def _is_row_of_units(cells: list[str], below: list[str]) -> bool:
    if any(re.search(r"\d", cell) for cell in cells):
        return False
    # A category may be called M, so a bare unit counts only above a number.
    above_number = (cell for cell, under in zip(cells, below) if re.match(r"\W*\d", under))
    is_bracketed = all(re.fullmatch(r"[\[(].*[\])]|-?", cell) for cell in cells)
    return is_bracketed or any(is_unit(cell.strip("[]()")) for cell in above_number)


def _footer(source: OpenSource, cells: pd.DataFrame, misfits: dict[int, int]) -> list[int]:
    """The last rows, as far as they are totals or words."""
    one_cell_is_a_row = sum(column.required for column in source.kind.columns) < 2 and not source.kind.needs_one_of
    words, footer = [], []
    for position in range(len(cells) - 1, max(-1, len(cells) - 1 - LONGEST_FOOTER), -1):
        number, texts = cells.index[position], texts_of(cells.iloc[position])
        filled = [text for text in texts if text] or [""]
        is_total = bool(TOTALS.fullmatch(filled[0])) and not any(re.search(r"\d:\d\d", text) for text in filled)
        if not is_total and not (len(filled) <= 2 and PROSE.match(filled[0])):
            break
        words.append(number)
        if is_total and not any(column.type == "time" for column in source.kind.columns):
            source.warn(f"line {number} is left out as a row of totals; if {filled[0]!r} is a name, move the row up")
        is_set_off = position > 0 and number - cells.index[position - 1] > 1
        is_alone = len(filled) == 1 and len(texts) > 1
        is_no_row = number in misfits or filled[0].endswith(":")
        if is_total or is_no_row and (is_alone or is_set_off) or is_alone and (is_set_off or not one_cell_is_a_row):
            footer = list(words)
    return footer
