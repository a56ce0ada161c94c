"""Finds the table in a JSON document: records at any depth, rows as lists, parallel arrays, or times as keys."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from evpipe.ingest.grids.grid import Grid, as_text, grid_of_rows
from evpipe.ingest.source import Source

DEEPEST = 12
MANY_RECORDS = 1000
HAS_OUR_COLUMNS = 3
NAMES_OF_COLUMNS = ("columns", "fields", "header", "headers", "column_names")
OUTER = "outer."
"""Before the name of a field of the object that holds the rows, so that it is not taken for a column of ours."""
TIME = re.compile(
    r"(19|20)\d\d([-/.]\d\d?[-/.]\d\d?|[01]\d[0-3]\d(?!\d\d?\d?$))"
    r"|\d\d?[-/.]\d\d?[-/.]\d\d|(/Date\()?1\d{9}(\d{3})?(?!\d)|.*\b(19|20)\d\d,? \d\d?:\d\d"
)
"""How a time begins, closely enough to tell which table has some."""
BOOKKEEPING = re.compile(r"(?i)created|update|modified")

Record = dict[str, Any]


@dataclass(frozen=True)
class _Found:
    path: str
    records: list[Record]
    details: dict[str, str] = field(default_factory=dict)
    """The single values of the objects around it."""
    is_object: bool = False
    """One object taken for a table of one row."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(key for record in self.records for key in record))


def json_grid(source: Source, document: Any) -> Grid:
    """The table that has the mapped columns; failing that, the longest one with times."""
    time_name = next((column.name for column in source.kind.columns if column.type == "time"), "time")
    found = _tables(document, "", time_name, DEEPEST)
    tables = list(islice(found, 1))
    # Looking into each of many records takes long, and the outermost table with our columns wins anyway.
    if not (tables and isinstance(document, list) and _merit(source, tables[0])[0] == HAS_OUR_COLUMNS):
        tables += found
    if not tables:
        raise source.error("the JSON holds no table", 'write a list of objects: [{"column": value, ...}, ...]')
    merits: list[tuple[float, ...]] = [_merit(source, table) for table in tables] if len(tables) > 1 else [(0.0,)]
    table = tables[merits.index(max(merits))]
    # Tomorrow's list may have a field more than today's.
    peers = [t for t, merit in zip(tables, merits) if merit[0] == HAS_OUR_COLUMNS and merit[:3] == max(merits)[:3]]
    if len(peers) > 1:
        table = replace(table, records=[row | {OUTER + "key": t.path[1:]} for t in peers for row in t.records])
    header = table.names or source.kind.column_names
    rows: list[list[Any]] = [header, *([record.get(key) for key in header] for record in table.records)]
    grid = grid_of_rows("json", rows, range(len(rows)))
    return Grid(grid.format, grid.top[:1], [0], grid.body, details=table.details)


def _merit(source: Source, table: _Found) -> tuple[float, ...]:
    nested = {name for record in table.records[:1] for name, cell in record.items() if not _is_single(cell)}
    keys, mapped = _keys(set(table.names) - nested), source.options.columns
    required = [column.name for column in source.kind.columns if column.required and column.name not in mapped]
    wanted = _keys([*source.options.headers, *required]) - _keys(source.options.constants)
    if wanted <= keys:
        return HAS_OUR_COLUMNS, not table.is_object, -_depth(table), len(table.records)
    if not table.records:
        # An empty reply has no columns to go by, and is no fault of the mapping.
        return (1.5 if mapped else 0.5,)
    own = {name: cell for record in table.records[1::-1] for name, cell in record.items() if not name.startswith(OUTER)}
    times = _count_times([cell for name, cell in own.items() if not BOOKKEEPING.search(name)])
    needed = min(2, sum(column.type == "time" for column in source.kind.columns))
    if source.kind.series_by is None and needed == 2:
        # A session may list its meter readings, and a charger its sessions.
        return 1 + (times >= 2), not table.is_object, -_depth(table) * (times >= 2), len(table.records)
    return (
        1 + (times >= min(needed, 1)) if len(table.records) > 1 else 0,
        len(table.records),
        len(wanted & keys),
        len(keys),
    )


def _depth(table: _Found) -> int:
    return table.path.count(".")


def _tables(node: Any, path: str, time_name: str, depth: int) -> Iterator[_Found]:
    if isinstance(node, list) and depth:
        yield from _in_list(node, path, time_name, depth)
    elif isinstance(node, dict) and depth:
        details = {key: as_text(value) for key, value in _flattened(node, most=20).items() if _is_single(value)}
        for table in _in_object(node, path, time_name, depth):
            yield replace(table, details={} if table.is_object else details | table.details)


def _in_list(items: list[Any], path: str, time_name: str, depth: int) -> Iterator[_Found]:
    if items and all(isinstance(row, list) for row in items):
        if all(isinstance(item, dict) for row in items for item in row):
            yield from _in_list([item for row in items for item in row], path, time_name, depth - 1)
        elif all(isinstance(cell, str) for cell in items[0]) and not _count_times(items[0]):
            yield _Found(path, [dict(zip(items[0], row)) for row in items[1:]])
        else:
            yield _Found(path, [{f"column {place}": cell for place, cell in enumerate(row, 1)} for row in items])
    elif all(isinstance(item, dict) for item in items):
        records = [_flattened(item) for item in items]
        yield _Found(path, records)
        inner: dict[str, _Found] = {}
        for item, record in zip(items, records):
            if len(items) > MANY_RECORDS and not any(map(_holds_objects, record.values())):
                continue
            outer = {OUTER + key: value for key, value in record.items() if _is_single(value) and len(record) < 50}
            for table in _tables(item, path + "[]", time_name, depth - 1):
                if table.records and table.records != [record]:
                    whole = inner.setdefault(table.path, _Found(table.path, []))
                    whole.records.extend(row | outer for row in table.records)
        yield from inner.values()


def _in_object(node: Record, path: str, time_name: str, depth: int) -> Iterator[_Found]:
    if _has_time_keys(node):
        yield from _by_time(node, path, time_name, depth)
        return
    values = list(node.values())
    if values and all(isinstance(value, dict) for value in values):
        # As pandas writes a table: by row, or by column.
        rows = dict.fromkeys(row for column in values for row in column)
        if all(key.isdigit() for key in node):
            yield from _in_list(values, path, time_name, depth - 1)
            return
        if all(row.isdigit() for row in rows) and not _has_time_keys(rows):
            yield _Found(path, [{name: column.get(row) for name, column in node.items()} for row in rows])
            return
    names = _column_names(node)
    inner = []
    for key, value in node.items():
        if names and isinstance(value, list) and value and all(isinstance(row, list) for row in value):
            records = [dict(zip(names, row)) for row in value]
            if isinstance(index := node.get("index"), list) and len(index) == len(records) and _count_times(index[:1]):
                records = [{time_name: time} | record for time, record in zip(index, records)]
            inner.append(_Found(f"{path}.{key}", records))
        elif not (isinstance(value, dict) and _is_column_by_time(value)):
            inner += _tables(value, f"{path}.{key}", time_name, depth - 1)
    yield from _side_by_side(node, path, time_name)
    yield from _joined(inner, path)
    if any(map(_is_single, values)):
        yield _Found(path, [_flattened(node)], is_object=True)


def _by_time(node: Record, path: str, time_name: str, depth: int) -> Iterator[_Found]:
    """Under each time stands a value, an object, the values of a day, or a table."""
    name = path.rpartition(".")[2] or "value"

    def cells(value: Any) -> Record:
        if isinstance(value, list) and all(map(_is_single, value)):
            return {str(number): cell for number, cell in enumerate(value, 1)}
        return value if isinstance(value, dict) else {name: value}

    items = [{time_name: time} | cells(value) for time, value in node.items()]
    yield from _in_list(items, f"{path}.*", time_name, depth - 1)


def _side_by_side(node: Record, path: str, time_name: str) -> Iterator[_Found]:
    """Columns that are arrays of one length, or objects with the same times as keys."""
    arrays = {key: value for key, value in node.items() if isinstance(value, list) and all(map(_is_single, value))}
    for series in (item for value in node.values() if isinstance(value, list) for item in value[:50]):
        # As charts want them: [{"name": "Solar", "data": [...]}, ...] beside one array of times.
        if isinstance(series, dict) and isinstance(series.get("name"), str) and isinstance(series.get("data"), list):
            arrays.setdefault(series["name"], series["data"])
    for length in dict.fromkeys(map(len, arrays.values())):
        columns = {key: cells for key, cells in arrays.items() if len(cells) == length}
        if length and (len(columns) > 1 or len(node) == 1):
            yield _Found(f"{path}.{length}", [dict(zip(columns, row)) for row in zip(*columns.values())])
    by_times: dict[tuple[str, ...], Record] = {}
    for key, value in node.items():
        if isinstance(value, dict) and _is_column_by_time(value):
            by_times.setdefault(tuple(value), {})[key] = value
    for times, columns in by_times.items():
        records = [{time_name: time} | {key: cells[time] for key, cells in columns.items()} for time in times]  # type: ignore[call-overload]
        yield _Found(f"{path}.{'+'.join(columns)}", records)


def _joined(tables: list[_Found], path: str) -> Iterator[_Found]:
    """Tables with the same columns are one, such as `today` and `tomorrow`. `outer.key` tells which a row is from."""
    alike: dict[frozenset[str], list[_Found]] = {}
    for table in tables:
        alike.setdefault(frozenset(table.names), []).append(table)
    for first, *others in alike.values():
        records = [
            record | {OUTER + "key": table.path.removeprefix(path + ".").partition(".")[0]}
            for table in (first, *others) * bool(others)
            for record in table.records
        ]
        yield replace(first, records=records, is_object=False) if others else first


def _column_names(node: Record) -> list[str]:
    """Of rows that are lists: those under a telling key, or any list of as many words."""
    for key in NAMES_OF_COLUMNS:
        if isinstance(names := node.get(key), list):
            return [str(name.get("name") or name.get("id") if isinstance(name, dict) else name) for name in names]
    lists = [value for value in node.values() if isinstance(value, list) and value]
    widths = {len(rows[0]) for rows in lists if isinstance(rows[0], list)}
    worded = (names for names in lists if len(names) in widths and all(isinstance(name, str) for name in names))
    return next((names for names in worded if not _count_times(names)), [])


def _is_single(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _holds_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not _is_single(value[0])


def _is_column_by_time(node: Record) -> bool:
    return _has_time_keys(node) and all(map(_is_single, node.values()))


def _has_time_keys(node: Record) -> bool:
    keys = [key for key, _ in zip(node, range(5))]
    return bool(keys) and _count_times(keys) == len(keys)


def _count_times(cells: list[Any]) -> int:
    return sum(bool(TIME.match(as_text(cell)[:60])) for cell in cells if _is_single(cell))


def _keys(names: Iterable[str]) -> set[str]:
    """In any case and spacing."""
    return {re.sub(r"[\W_]+", "", name.casefold()) for name in names}


def _flattened(record: Record, most: int | None = None) -> Record:
    """The keys of an inner object become `outer.inner`, unless it has more than `most` of them."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and (most is None or len(value) <= most):
            flat |= {f"{key}.{inner}": cell for inner, cell in _flattened(value, most).items()}
        else:
            flat[key] = value
    return flat
