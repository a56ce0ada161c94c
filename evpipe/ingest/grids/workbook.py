"""Excel and OpenDocument workbooks. A row's line is its number in the sheet."""

import re
import zipfile
from collections.abc import Callable
from dataclasses import replace

from evpipe.ingest.archives import DAMAGE, LARGEST_DOCUMENT_BYTES, check_size, unpacked_limit_bytes
from evpipe.ingest.grids.grid import Grid, grid_of_rows
from evpipe.ingest.grids.xlsx_cells import column_number
from evpipe.ingest.source import Source

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MOST_CELLS = 50_000_000


def read_grid(source: Source, fits: Callable[[Grid], bool], note: Callable[[str], None]) -> Grid:
    """The sheet that is set, or the only one with cells, or that named after the kind, or the only one that fits.

    A publisher's sheet does not have our columns, so the only one with a table in it is taken last.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(source.path):
            _check_sizes(source)
        with source.path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        chosen = source.options.sheet
        if chosen is not None and chosen not in book.sheet_names:
            raise source.question(f"it has no sheet {chosen!r}", "sheet", tuple(book.sheet_names))
        names = [chosen] if chosen else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, *DAMAGE) as error:
        raise source.error(f"the workbook cannot be opened ({error})", "save it again, as xlsx or CSV") from None
    grids = {
        name: replace(grid_of_rows("workbook", rows, range(1, len(rows) + 1)), sheet=name)
        for name, rows in sheets.items()
        if rows
    }
    if len(grids) < 2:
        return next(iter(grids.values()), grid_of_rows("workbook", [], []))
    fitting = [name for name in grids if name.strip().lower() == source.kind.name]
    fitting = fitting or [name for name, grid in grids.items() if fits(grid)]
    fitting = fitting or [name for name, grid in grids.items() if sum(sum(map(bool, row)) > 2 for row in grid.top) > 1]
    if len(fitting) != 1:
        raise source.question(
            "it has several sheets and none is chosen", "sheet", tuple(dict.fromkeys([*fitting, *grids]))
        )
    note(f"only the sheet {fitting[0]!r} is read, of: {', '.join(grids)}")
    return grids[fitting[0]]


def _check_sizes(source: Source) -> None:
    with zipfile.ZipFile(source.path) as archive:
        limit_bytes = min(LARGEST_DOCUMENT_BYTES, unpacked_limit_bytes(source))
        check_size(source, sum(part.file_size for part in archive.infolist()), limit_bytes, "unpacked, it is")
        for name in archive.namelist():
            with archive.open(name) as part:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            # The reader keeps every cell up to the farthest one in memory, empty or not.
            if corner and column_number(corner[1]) * int(corner[2]) > MOST_CELLS:
                cause = f"a sheet reaches to {(corner[1] + corner[2]).decode()}, past the limit of {MOST_CELLS:,} cells"
                raise source.error(cause, "delete the rows and columns around the table, or save it as CSV")
