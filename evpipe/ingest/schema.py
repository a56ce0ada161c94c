"""The table and the view that each kind of input has in the database."""

from functools import cache

from evpipe.ingest.kinds import Kind, all_kinds
from evpipe.store.connection import identifier, literal
from evpipe.store.schema import InputTable


@cache
def input_tables() -> tuple[InputTable, ...]:
    return tuple(_table_of(kind) for kind in all_kinds().values() if kind.tabular)


def _table_of(kind: Kind) -> InputTable:
    columns = [f"{identifier(column.name)} {column.sql_type}" for column in kind.columns]
    return InputTable(f"raw_{kind.name}", columns, _current_rows_view(kind))


def _current_rows_view(kind: Kind) -> str:
    """The view named after a kind: its rows that count, with defaults filled in."""
    selected, comments = [], [f"COMMENT ON VIEW {kind.name} IS {literal(kind.meaning)}"]
    meanings = {"file": "The input file that the row came from.", "line": "Its line in that file."}
    for column in kind.columns:
        name = identifier(column.name)
        selected.append(name if column.default is None else f"coalesce({name}, {literal(column.default)}) AS {name}")
        meanings[column.name] = column.meaning + (f" Unit: {column.unit}." if column.unit else "")
    comments += [
        f"COMMENT ON COLUMN {kind.name}.{identifier(name)} IS {literal(text)}" for name, text in meanings.items()
    ]
    query = f"SELECT {', '.join(selected)}, file, line FROM raw_{kind.name} WHERE NOT superseded"
    return ";\n".join([f"CREATE OR REPLACE VIEW {kind.name} AS {query}", *comments])
