"""Finds a table's header, which may be missing or take two lines, and the details above it."""

import re
from dataclasses import replace

import pandas as pd

from evpipe.ingest.cell_text import MISSING, name_key
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.table import Table, read_table, texts_of
from evpipe.ingest.values.dates import read_written

NUMBER = re.compile(r"[-+]?[\d.,]*\d")


def open_table(source: OpenSource) -> Table:
    header = _find_header(source)
    if _is_data(source, header):
        while header and _is_data(source, header - 1):
            header -= 1
        source.note("it has no header, so its columns are called 'column 1', 'column 2' and so on")
        table = read_table(source, header, is_data=True)
    else:
        if header and _is_units_below_names(source, header):
            header -= 1
        table = read_table(source, header, fewest_cells=1 if _is_typed_into_template(source, header) else None)
        table = _with_second_line(table, header)
    return replace(table, details=source.grid.details | _details_above(source.grid.top[:header]))


def _find_header(source: OpenSource) -> int:
    """The row with the most names that we know; failing that, the first wide row, and rather one of words."""
    if not source.grid.top or not any(map(any, source.top_keys)):
        raise source.error("it is empty: there is no header", "export it again, or remove it", 1)
    known = set(map(name_key, [*source.kind.column_names, *source.options.headers])) - {""}
    widths = [sum(map(bool, keys)) for keys in source.top_keys]
    usual_width = sorted(filter(None, widths))[sum(map(bool, widths)) // 2]
    has_names = any(known.intersection(keys) for keys, width in zip(source.top_keys, widths) if width >= usual_width)
    dated = (index for index in range(len(widths)) if not has_names and _starts_data(source, index, usual_width))
    first_dated = next(dated, len(widths) + 1)

    def merit(index: int) -> tuple[int, bool, bool, int]:
        keys = source.top_keys[index]
        is_wide = widths[index] >= usual_width
        is_words = not any(key[:1].isdigit() for key in keys)
        # A title or a line of details may have one of our names in it, but it is narrower than the table.
        names = len(known.intersection(keys)) * (is_wide or is_words and widths[index] > 2)
        if names:
            return names, is_wide and is_words, False, -index
        is_above_data = index + 1 == first_dated and (is_wide or widths[index] + 1 == usual_width > 2)
        return names, is_above_data, index <= first_dated and is_wide, -index

    return max((index for index, width in enumerate(widths) if width), key=merit)


def _starts_data(source: OpenSource, index: int, usual_width: int) -> bool:
    return 2 * sum(map(bool, source.top_keys[index])) > usual_width and _is_data(source, index)


def _is_data(source: OpenSource, index: int) -> bool:
    """A row with a date above a date, or with nothing but numbers. A header may have clock times, but no date."""
    row, *below = source.grid.top[index : index + 2]
    if not source.grid.top_lines[index] or not any(sign.isdigit() for cell in row for sign in cell):
        return False
    filled = [cell.strip() for cell in row if cell.strip()]
    if below and len(below[0]) != len(row) or len(filled) < 2:
        return False
    if all(map(NUMBER.fullmatch, filled)):
        return below == [] or all(bool(cell.strip()) or not under.strip() for cell, under in zip(row, below[0]))
    cells = pd.Series([cell.strip().partition(" - ")[0] for line in (row, *below) for cell in line], dtype="str")
    is_date = (read_written(cells, "dmy").day > 0).reshape(-1, len(row))
    # `From:,2026-06-01` above `To:,2026-06-30` are details.
    is_detail = len(filled) == 2 and not re.search(r"\d", filled[0])
    return bool(is_date.all(axis=0).any()) and not is_detail


def _is_units_below_names(source: OpenSource, index: int) -> bool:
    above, row = ([cell.strip() for cell in line] for line in source.grid.top[index - 1 : index + 1])
    is_mapped = not set(map(name_key, source.options.headers)).isdisjoint(source.top_keys[index])
    is_bracketed = all(re.fullmatch(r"[\[(].*[\])]|", cell) for cell in row)
    return is_bracketed and len(above) == len(row) and all(above) and not is_mapped


def _is_typed_into_template(source: OpenSource, header: int) -> bool:
    """People leave out the commas after their last value. Beside whole rows, a short one is more likely cut off."""
    names, *rows = source.grid.top[header:]
    return names == source.kind.column_names and all(len(row) < len(names) for row in rows)


def _with_second_line(table: Table, header: int) -> Table:
    """The other line of a header may group its columns, translate them or explain them."""
    source, width = table.source, len(table.names)
    if not table.line or not any(column.type == "time" for column in source.kind.columns):
        return table
    above = [cell.strip() for cell in source.grid.top[header - 1]] if header else []
    if len(table.cells) > 1 and _is_words_above_values(below := texts_of(table.cells.iloc[0]), table.cells.iloc[1]):
        source.leave_out(table.cells.index[:1], "it is the header's second line")
        table, upper, lower, other = replace(table, cells=table.cells[1:]), table.names, below, below
    elif len(above) == width and sum(map(bool, above)) > 1 and not re.search(r"\d", "".join(above)):
        upper, lower, other = above, table.names, above
    else:
        return table
    # A spreadsheet writes a name that spans several columns into the first of them.
    groups = pd.Series(upper).where(lambda names: names != "").ffill().fillna("")
    joined = [
        " ".join(dict.fromkeys(filter(None, pair))) if own or pair[1] else ""
        for own, pair in zip(upper, zip(groups, lower))
    ]
    names = [name if name and table.names.count(name) == 1 else both for name, both in zip(table.names, joined)]
    return replace(table, names=names, captions=other)


def _is_words_above_values(cells: list[str], below: pd.Series) -> bool:
    pairs = [(cell, under) for cell, under in zip(cells, texts_of(below)) if cell and cell not in MISSING]
    above_values = [cell for cell, under in pairs if re.match(r"\W*\d", under)]
    return bool(above_values) and not any(re.match(r"\W*\d|\w+,? \w+ \d", cell) for cell, _ in pairs)


def _details_above(rows: list[list[str]]) -> dict[str, str]:
    """Lines such as `Unit: kWh` and `Time zone;UTC`, or a line of names above a line of their values."""
    details: dict[str, str] = {}
    for row, below in zip(rows, [*rows[1:], []]):
        filled = [cell.strip() for cell in row if cell.strip()]
        if len(filled) > 2 and len(below) == len(row):
            details |= {name.strip(): value.strip() for name, value in zip(row, below)}
        elif len(pair := filled[0].split(":", 1) if len(filled) == 1 else filled) == 2:
            details[pair[0].strip("#: ")] = pair[1].strip()
    return details
