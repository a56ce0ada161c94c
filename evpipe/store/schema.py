"""Brings a database up to this version's schema.

Result tables come from sql/migrations/, each file applied once. Input tables follow the declarations of their kinds,
and only ever gain columns. Views hold no data, so they are made anew whenever their text changes.
"""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from evpipe.errors import EvpipeError
from evpipe.resources import sql_path
from evpipe.store.connection import Database, has_table, identifier, literal, scalar

USUAL_COMMENTS = {
    "run_id": "The run that made the row; see runs.",
    "day": "The local day.",
    "start": "Start of the step.",
    "site_id": "The site.",
    "vehicle_id": "The vehicle.",
    "file": "The input file that the row came from.",
    "line": "Its line in that file.",
}
COMMENT_LINE = re.compile(r"^COMMENT ON .*'(;$|\Z)", re.MULTILINE)


@dataclass(frozen=True)
class InputTable:
    name: str
    columns: list[str]
    """Each with its type, as in CREATE TABLE."""
    view_script: str


def is_current(db: Database, inputs: Sequence[InputTable]) -> bool:
    return has_table(db, "schema_state") and scalar(db, "SELECT fingerprint FROM schema_state") == _fingerprint(inputs)


def migrate(db: Database, inputs: Sequence[InputTable], *, comments: bool = True) -> None:
    """The views' comments take half of the time, and a database in memory has no reader for them."""
    if not is_current(db, inputs):
        # In one transaction, since each commit waits for the disk.
        db.execute("BEGIN")
        _migrate(db, inputs, comments)
        db.execute("COMMIT")


def _migrate(db: Database, inputs: Sequence[InputTable], comments: bool) -> None:
    db.execute("CREATE TABLE IF NOT EXISTS schema_migrations (name VARCHAR NOT NULL, applied_at TIMESTAMPTZ NOT NULL)")
    applied = {name for (name,) in db.execute("SELECT name FROM schema_migrations").fetchall()}
    migrations = _scripts("migrations")
    if unknown := applied - migrations.keys():
        raise EvpipeError(f"evpipe.duckdb was written by a newer evpipe (migration {min(unknown)}); upgrade evpipe")
    for name, script in migrations.items():
        if name not in applied:
            db.execute(script)
            db.execute("INSERT INTO schema_migrations VALUES (?, now())", [name])
    tables = {name for (name,) in db.execute("SELECT table_name FROM duckdb_tables()").fetchall()}
    for table in inputs:
        _add_input_columns(db, table, is_new=table.name not in tables)
    for script in _view_scripts(inputs):
        db.execute(script if comments else COMMENT_LINE.sub("", script))
    if comments:
        _complete_comments(db)
    db.execute("CREATE OR REPLACE TABLE schema_state AS SELECT ? AS fingerprint", [_fingerprint(inputs)])


def _complete_comments(db: Database) -> None:
    """A column without a comment gets the usual one or, in a view whose comment begins "Like OTHER", that in OTHER."""
    columns = db.execute(
        """SELECT view_name, v.comment, column_name, c.comment FROM duckdb_views() v
           JOIN duckdb_columns() c ON table_oid = view_oid WHERE NOT v.internal AND v.comment NOT NULL"""
    ).fetchall()
    stated = {(view, column): comment for view, _, column, comment in columns}
    for view, about, column, comment in columns:
        like = re.match(r"Like (\w+)", about)
        meaning = (like and stated.get((like[1], column))) or USUAL_COMMENTS.get(column)
        if meaning and not comment:
            db.execute(f"COMMENT ON COLUMN {identifier(view)}.{identifier(column)} IS {literal(meaning)}")


def _scripts(folder: str) -> dict[str, str]:
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(sql_path(folder).glob("*.sql"))}


def _view_scripts(inputs: Sequence[InputTable]) -> list[str]:
    return [*(table.view_script for table in inputs), *_scripts("views").values()]


def _fingerprint(inputs: Sequence[InputTable]) -> str:
    texts = [*_scripts("migrations"), *_view_scripts(inputs), *USUAL_COMMENTS.values()]
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()


def _add_input_columns(db: Database, table: InputTable, *, is_new: bool) -> None:
    if is_new:
        origin = "file VARCHAR NOT NULL, line BIGINT NOT NULL, superseded BOOLEAN NOT NULL DEFAULT false"
        db.execute(f"CREATE TABLE {table.name} ({', '.join(table.columns)}, {origin})")
        return
    for column in table.columns:
        db.execute(f"ALTER TABLE {table.name} ADD COLUMN IF NOT EXISTS {column}")
