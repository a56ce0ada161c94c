"""One file as it is understood: its rows as CSV, and the account of the rest in words."""

import pandas as pd

from evpipe.ingest.converting import as_arrow
from evpipe.ingest.file_rows import FileRows
from evpipe.ingest.intervals import LONGEST_FILLED_GAP, find_gaps
from evpipe.ingest.reading import describe
from evpipe.ingest.source import Source
from evpipe.store.connection import connect, identifier
from evpipe.store.export import print_csv
from evpipe.text import first_few, first_lines

MOST_LISTED = 50
MOST_LINES_NAMED = 5


def print_rows(read: FileRows) -> None:
    """The columns that the file has or implies, with UTC times."""
    with connect(None, "UTC") as db:
        db.register("file_rows", as_arrow(read.rows))
        columns = [column for column in read.kind.columns if column.name in read.rows]
        selected = ", ".join(f"{identifier(c.name)}::{c.sql_type} AS {identifier(c.name)}" for c in columns)
        print_csv(db.sql(f"SELECT {selected} FROM file_rows"))


def account(source: Source, read: FileRows) -> list[str]:
    superseded = read.all_rows.index[read.is_superseded]
    counts = {"read": read.rows, "superseded": superseded, "left out": read.unused, "rejected": read.rejected}
    summary = ", ".join(f"{len(rows):,} {fate}" for fate, rows in counts.items() if len(rows) or fate == "read")
    lines = [f"{source.name}: {source.kind.name} in the format {read.format}; rows: {summary}"]
    lines += [f"{'warning' if note.level == 'warning' else 'note'}: {describe(note, source)}" for note in read.notes]
    if len(superseded):
        lines.append(f"superseded, {_lines(superseded)}: a later line has the same key")
    lines += [f"left out, {_lines(rows.index)}: {reason}" for reason, rows in read.unused.groupby(read.unused)]
    rejected = [f"rejected, line {line}: {reason}" for line, reason in read.rejected.items()]
    lines += first_lines(rejected, "rejected rows", MOST_LISTED)
    if source.kind.series_by is not None and len(read.rows):
        lines += first_lines(_gaps(source, read.rows), "gaps", MOST_LISTED)
    return lines + [read.suggestion] * bool(read.suggestion)


def _gaps(source: Source, rows: pd.DataFrame) -> list[str]:
    is_fillable = source.kind.series_by in ((), ("site_id",)) and "power_kw" in rows
    gaps = find_gaps(rows, source.kind.series_by or ()).drop_duplicates()
    return [
        f"gap from {start:%Y-%m-%dT%H:%MZ} to {end:%Y-%m-%dT%H:%MZ}: "
        + ("short, so a plan fills it" if is_fillable and end - start <= LONGEST_FILLED_GAP else "not filled")
        for start, end in zip(gaps["start"], gaps["end"])
    ]


def _lines(index: pd.Index) -> str:
    return f"line{'s' * (len(index) > 1)} {first_few(list(index), MOST_LINES_NAMED)}"
