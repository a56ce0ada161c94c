"""Tables with a day on each row and a column for each of its intervals."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype

from evpipe.ingest.cell_text import clean_text, without_missing
from evpipe.ingest.table import Table

CLOCK = r"(\d\d?)[:.h](\d\d)(?::\d\d)?(?: ?([AaPp])[Mm])?"
CLOCK_HEADER = re.compile(rf"\D*{CLOCK}(?: ?(?:-|–|to|bis) ?{CLOCK})?\D*(?:\.\d)?")
NUMBERED_HEADER = re.compile(r"(\D*?)(\d{1,3})(?:-\d\d)?(\D*)")
FEWEST_CLOCKS = 6
PERIODS_IN_A_DAY = (23, 24, 25, 46, 48, 50, 92, 96, 100)


def range_name(table: Table) -> str | None:
    """What a mapping calls all the columns of the day together, such as `00:00 to 23:00`."""
    places = list(_intervals(table))
    return f"{table.names[places[0]]} to {table.names[places[-1]]}" if places else None


def spread(table: Table, name: str) -> Table:
    """A row for each interval, if `name` is the range of the day's columns or one of its clock times."""
    intervals = _intervals(table)
    names = [table.names[place] for place in intervals]
    if not names or not (name.startswith(f"{names[0]} to ") or name in names and CLOCK_HEADER.fullmatch(name)):
        return table
    columns = [table.cells[place] for place in intervals]
    if not all(is_float_dtype(cells) or clean_text(cells).isna().all() for cells in columns):
        columns = [without_missing(clean_text(cells)) for cells in columns]
    else:
        columns = [pd.to_numeric(cells, errors="coerce") for cells in columns]
    rows, slots = np.divmod(np.arange(len(table.cells) * len(columns)), len(columns))
    others = [place for place in range(len(table.names)) if place not in intervals]
    cells = table.cells[others].iloc[rows].set_axis(range(len(others)), axis=1)
    cells[len(others)] = pd.array(list(intervals.values()), "str")[slots]
    cells[len(others) + 1] = pd.concat(columns).array[slots * len(table.cells) + rows]
    labels = list(intervals.values())
    is_end = ":" in labels[0] and " - " not in labels[0] and labels[0] != "00:00" and labels[-1] == "24:00"
    table.source.note(f"each row is a day, with a value in each column from {names[0]!r} to {names[-1]!r}")
    return replace(
        table,
        names=[*(table.names[place] for place in others), "time of day" + " (end)" * is_end, name],
        captions=[*map(table.caption, others), "", names[0]],
        # Days have columns to spare for the night in which the clocks go back.
        cells=cells[cells[len(others) + 1].notna().to_numpy()],
        clock_place=len(others),
    )


def _intervals(table: Table) -> dict[int, str]:
    """By place, each column's clock time, span or number in the day."""
    if table.source.kind.series_by is None:
        return {}
    clocks = {place: match for place, name in enumerate(table.names) if (match := CLOCK_HEADER.fullmatch(name))}
    if len(clocks) >= FEWEST_CLOCKS:
        labels = {place: _label(match) for place, match in clocks.items()}
        first, *_, before_last, last = labels.values()
        return labels | {max(labels): "24:00"} if last == "00:00" and before_last > first else labels
    runs: dict[tuple[str, str], dict[int, int]] = {}
    for place, name in enumerate(table.names):
        is_unnamed = name == f"column {place + 1}"
        if (match := NUMBERED_HEADER.fullmatch(name)) and not (is_unnamed and _is_a_label(table, place)):
            runs.setdefault((match[1], match[3]), {})[place] = int(match[2])
    for run in runs.values():
        numbers = list(run.values())
        if len(run) in PERIODS_IN_A_DAY and numbers == list(range(numbers[0], numbers[0] + len(run))):
            return {place: str(number) for number, place in enumerate(run, start=1)}
    return {}


def _is_a_label(table: Table, place: int) -> bool:
    """Of a table without a header: a date, a name or a long number, and not a value."""
    return not clean_text(table.cells[place][:20]).dropna().str.fullmatch(r"-?\d{0,7}([.,]\d+)?").all()


def _label(match: re.Match[str]) -> str:
    clocks = [match.groups()[:3]] + [match.groups()[3:]] * bool(match[4])
    hours = [int(hour) % 12 + 12 * (half in "Pp") if half else int(hour) for hour, _, half in clocks]
    return " - ".join(f"{hour:02}:{minute}" for hour, (_, minute, _) in zip(hours, clocks))
