"""The reference page of the views. `python -m evpipe.publish.reference > docs/views.md` writes it."""

import sys
from pathlib import Path

from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.schema import input_tables
from evpipe.store.connection import connect
from evpipe.store.schema import migrate

VIEWS = """SELECT view_name, v.comment, list(column_name ORDER BY column_index), list(c.comment ORDER BY column_index)
           FROM duckdb_views() v JOIN duckdb_columns() c ON table_oid = view_oid
           WHERE NOT v.internal GROUP BY 1, 2 ORDER BY 1"""


def reference_page() -> str:
    with connect(None, "UTC") as db:
        migrate(db, input_tables())
        views = db.execute(VIEWS).fetchall()
    parts = [Path(__file__).with_suffix(".md").read_text(encoding="utf-8")]
    for name, meaning, columns, meanings in views:
        if name not in all_kinds():
            rows = (f"| {column} | {text} |" for column, text in zip(columns, meanings))
            parts.append("\n".join([f"### {name}", "", meaning, "", "| Column | Meaning |", "|---|---|", *rows, ""]))
    return "\n".join(parts)


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
