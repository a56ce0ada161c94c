"""Rows of cells whose header is not yet known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import zip_longest

import pandas as pd

TOP_ROWS = 100


@dataclass(frozen=True)
class Body:
    cells: pd.DataFrame
    """A column for each cell of the header, by position; indexed by line."""
    misfits: dict[int, int] = field(default_factory=dict)
    """By line, the number of cells of each row that has fewer or more than the header."""


@dataclass(frozen=True)
class Grid:
    format: str
    top: list[list[str]]
    """The first rows, among which the header is."""
    top_lines: Sequence[int]
    body: Callable[[int], Body]
    """Reads the rows below a row of `top`."""
    delimiter: str = ""
    sheet: str | None = None
    """Its name, in a workbook."""
    details: dict[str, str] = field(default_factory=dict)
    """What JSON says beside its table, such as a unit."""


def grid_of_rows(format: str, rows: Sequence[Sequence[object]], lines: Sequence[int]) -> Grid:
    def body(header: int) -> Body:
        below, index = rows[header + 1 :], pd.Index(lines[header + 1 :], dtype="int64")
        columns = list(zip_longest(*below, fillvalue=""))
        columns += [("",) * len(below)] * (len(rows[header]) - len(columns))
        return Body(pd.DataFrame({place: _column(columns[place], index) for place in range(len(rows[header]))}))

    return Grid(format, [list(map(as_text, row)) for row in rows[:TOP_ROWS]], lines[:TOP_ROWS], body)


def _column(cells: Sequence[object], index: pd.Index) -> pd.Series:
    """Numbers stay numbers where they can, so that there is no doubt about their decimal sign."""
    types = {type(cell) for cell in cells if cell != "" and cell is not None}
    if float in types and types <= {float, int}:
        return pd.Series([None if cell == "" else cell for cell in cells], index, "float64")
    return pd.Series([cell if type(cell) is str else as_text(cell) for cell in cells], index, "str")


def as_text(cell: object) -> str:
    if isinstance(cell, datetime):
        # A spreadsheet keeps times as fractions of a day, which miss the second by a little.
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds") if cell.year < 9999 else str(cell)
    if isinstance(cell, time):
        return as_text(datetime.combine(date.min, cell))[11:]
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)
