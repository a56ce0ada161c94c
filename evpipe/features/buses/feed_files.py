"""Splits a text file of a GTFS feed into cells."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from evpipe.errors import InputError
from evpipe.ingest.encoding import find_encoding
from evpipe.ingest.source import Source


@dataclass(frozen=True)
class Cells:
    file: str
    rows: pa.Table
    """Text with no blanks around it, null where empty, and the column `line`."""
    rejected: dict[int, str]


def read_cells(file: Source | None, required: Sequence[str], optional: Sequence[str]) -> Cells:
    """A file that is absent or empty has no rows, and a column that is absent no values."""
    wanted, text = [*required, *optional], _text(file).rstrip() if file else ""
    columns: dict[str, pa.Array] = {}
    lines, rejected = np.empty(0, np.int64), dict[int, str]()
    if file and text:
        header = [name.strip().lower() for name in next(csv.reader(text[:65536].splitlines()[:1]))]
        for name in required:
            if name not in header:
                remedy = "add it; a GTFS file starts with a line of column names, parted by commas"
                raise file.error("the column is missing", remedy, 1, name)
        places = {name: header.index(name) for name in wanted if name in header}
        columns, lines, rejected = _regular(text, len(header), places) or _ragged(file, text, len(header), places)
    cleaned = {
        name: _cleaned(columns[name]) if name in columns else pa.nulls(len(lines), pa.string()) for name in wanted
    }
    return Cells(file.name if file else "", pa.table(cleaned | {"line": lines}), rejected)


def _text(file: Source) -> str:
    try:
        encoding, _ = find_encoding(file, file.head)
    except InputError:
        if file.options.encoding:
            raise
        # A garbled letter in a stop's name changes no figure, so it is no reason to refuse a feed.
        encoding = "utf-8-sig"
    return file.path.read_bytes().decode(encoding, "backslashreplace")


Split = tuple[dict[str, pa.Array], np.ndarray, dict[int, str]]


def _regular(text: str, width: int, places: dict[str, int]) -> Split | None:
    """The fast way, for a file in which every line is one whole row."""
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=[str(place) for place in range(width)], skip_rows=1),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types={str(place): pa.string() for place in places.values()},
                include_columns=[str(place) for place in places.values()],
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count("\n") or ', "' in text:
        return None
    return dict(zip(places, table.columns)), np.arange(table.num_rows) + 2, {}


def _ragged(file: Source, text: str, width: int, places: dict[str, int]) -> Split:
    """Takes blank lines, line breaks within cells, and rows that leave out their last, empty cells."""
    reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True)
    columns: dict[str, list[str]] = {name: [] for name in places}
    lines, rejected, line = [], {}, 1
    try:
        next(reader)
        for row in reader:
            if any(row[width:]):
                rejected[line + 1] = f"it has {len(row)} cells where the header has {width}"
            elif reader.line_num > line + 1 and any(cell.count(",") >= width - 1 for cell in row if "\n" in cell):
                raise csv.Error("a cell has swallowed the rows below it")
            elif any(row):
                lines.append(line + 1)
                for name, place in places.items():
                    columns[name].append(row[place] if place < len(row) else "")
            line = reader.line_num
    except csv.Error as error:
        remedy = "close the quotation that starts here"
        raise file.error(f"not valid CSV ({error})", remedy, line + 1) from None
    return {name: pa.array(cells, pa.string()) for name, cells in columns.items()}, np.array(lines, np.int64), rejected


def _cleaned(cells: pa.Array) -> pa.Array:
    trimmed = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.equal(trimmed, ""), None, trimmed)
