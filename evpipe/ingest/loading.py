"""Makes the raw_* tables agree with the files in inputs/."""

import importlib
import logging
from dataclasses import dataclass

import pyarrow as pa

from evpipe.ingest.converting import as_arrow
from evpipe.ingest.files import SHIPPED_PREFIX, InputFile, Survey, survey
from evpipe.ingest.kinds import Kind, all_kinds
from evpipe.ingest.reading import describe, read_file
from evpipe.ingest.repeating import BETTER_PLACES
from evpipe.ingest.schema import input_tables
from evpipe.ingest.source import UNREAD_COLUMNS, Source
from evpipe.notices import Notice
from evpipe.spelling import nearest
from evpipe.store.connection import Database, append, identifier, literal, open_published, scalar
from evpipe.store.schema import is_current
from evpipe.text import first_few
from evpipe.workspace import Workspace

log = logging.getLogger(__name__)
MOST_WARNINGS = 5


@dataclass(frozen=True)
class Ingested:
    files_read: int
    files_unchanged: int
    files_removed: int
    rows_rejected: int
    """In all files, not only those just read."""
    ignored: list[str]
    warnings: tuple[Notice, ...] = ()
    """About the tables in use, the other files just read, and the settings."""
    unread_columns: tuple[Notice, ...] = ()
    """Of all hand-written tables, where a column that is not read may leave a default in force."""

    @property
    def notices(self) -> list[Notice]:
        notices = [Notice("warning", "ignored file", _why_ignored(name), name) for name in self.ignored]
        if self.rows_rejected:
            message = f"{self.rows_rejected:,} rejected input row{'s' * (self.rows_rejected > 1)}"
            notices.append(Notice("warning", "rejected rows", message + ': evpipe query "select * from rejected_rows"'))
        return [*notices, *self.warnings, *self.unread_columns]

    @property
    def text(self) -> str:
        counts = f"Files: {self.files_read} read, {self.files_unchanged} unchanged, {self.files_removed} removed"
        return "\n  ".join([counts, *(notice.message for notice in self.notices)])


def _why_ignored(entry: str) -> str:
    cause = f"{entry} was not read: it is named after no kind of input"
    stem = entry.removeprefix("inputs/").partition(".")[0]
    if stem.lower().startswith("tarif"):
        return f"{cause}; {BETTER_PLACES['prices']}"
    kind = nearest(stem, all_kinds())
    return f"{cause}; if it holds {kind}, move it into inputs/{kind}/" if kind else cause


def ingest(db: Database, workspace: Workspace) -> Ingested:
    found = survey(db, workspace)
    changed = [file for file in found.files if file.is_changed]
    stale = found.removed | {file.source.name: file.source.kind.name for file in changed}
    # A file of sessions may hold their meter readings too.
    names = {*stale.values(), *["meter_readings"] * ("sessions" in stale.values())}
    kinds = [kind for kind in all_kinds().values() if kind.name in names]
    tables = [f"raw_{kind.name}" for kind in kinds if kind.tabular]
    tables += ["input_rejections", "input_rejected_spans", "input_unused", "input_notes", "input_files"]
    for table in tables * bool(stale):
        db.execute(f"DELETE FROM {table} WHERE file IN (SELECT unnest(?))", [list(stale)])
    for file in changed:
        _load(db, file)
    db.execute(
        "UPDATE input_files SET rank = now.rank, stamp = now.stamp"
        " FROM (SELECT unnest($1) AS file, unnest($2) AS rank, unnest($3) AS stamp) now"
        " WHERE now.file = input_files.file",
        list(zip(*[(file.source.name, file.rank, file.stamp) for file in found.files])),
    )
    for kind in kinds:
        if kind.loader:
            _load_together(db, kind.loader, [file.source for file in found.files if file.source.kind.name == kind.name])
        else:
            _mark_superseded(db, kind)
    return _summary(db, found)


def up_to_date(workspace: Workspace) -> Ingested | None:
    """The state of the inputs if the published database already holds them, so that there is nothing to write."""
    if not workspace.database.exists():
        return None
    with open_published(workspace) as db:
        found = survey(db, workspace) if is_current(db, input_tables()) else None
        return None if found is None or found.has_changes else _summary(db, found)


def _summary(db: Database, found: Survey) -> Ingested:
    changes = [file.is_changed for file in found.files if not file.source.name.startswith(SHIPPED_PREFIX)]
    rejected = scalar(db, "SELECT count(DISTINCT (file, line)) FROM rejected_rows")
    warnings = _file_warnings(db, found.files)
    if len(warnings) > MOST_WARNINGS + 1:
        more = f'{len(warnings) - MOST_WARNINGS} more warnings on inputs: evpipe query "select * from input_notes"'
        warnings[MOST_WARNINGS:] = [Notice("warning", "input", more)]
    warnings += [Notice("warning", "input", f"{table} in evpipe.toml matches no file") for table in found.idle_patterns]
    query = "SELECT file, message FROM input_notes WHERE contains(message, ?) AND list_contains(?, file) ORDER BY ALL"
    hand_written = [file.source.name for file in found.files if file.source.kind.is_hand_written]
    notes = db.execute(query, [UNREAD_COLUMNS, hand_written]).fetchall()
    unread = [Notice("info", "input", f"{file}: {message}", file) for file, message in notes]
    counts = sum(changes), len(changes) - sum(changes), len(found.removed)
    return Ingested(*counts, rejected, found.ignored, tuple(warnings), tuple(unread))


def _file_warnings(db: Database, files: list[InputFile]) -> list[Notice]:
    """A table's warnings are given until others replace all its rows. Those just read come first."""
    notes: dict[str, list[str]] = {}
    for name, message in db.execute("SELECT file, message FROM input_notes WHERE level = 'warning'").fetchall():
        notes.setdefault(name, []).append(message)
    warned = [file for file in files if file.source.name in notes]
    replaced = set()
    for kind in {file.source.kind.name for file in warned if file.source.kind.tabular and not file.is_changed}:
        query = f"SELECT file FROM raw_{kind} GROUP BY file HAVING bool_and(superseded)"
        replaced |= {name for (name,) in db.execute(query).fetchall()}
    names_by_message: dict[str, list[str]] = {}
    for file in sorted(warned, key=lambda file: (not file.is_changed, file.source.kind.name, -file.rank)):
        is_in_use = file.source.kind.tabular and file.source.name not in replaced
        for message in notes[file.source.name] if file.is_changed or is_in_use else ():
            names_by_message.setdefault(message, []).append(file.source.name)
    return [
        Notice("warning", "input", f"{first_few(names, 1)}: {message}", names[0])
        for message, names in names_by_message.items()
    ]


def _load(db: Database, file: InputFile) -> None:
    source = file.source
    if not source.name.startswith(SHIPPED_PREFIX):
        log.info("reading %s", source.name)
    format, counts = source.kind.name, [0, 0]
    if source.kind.tabular:
        read = read_file(source)
        pa.default_memory_pool().release_unused()
        format, counts = read.format, [len(read.all_rows), len(read.rejected)]
        append(db, f"raw_{source.kind.name}", as_arrow(read.all_rows), file=source.name)
        if read.meter_readings is not None:
            append(db, "raw_meter_readings", as_arrow(read.meter_readings), file=source.name)
        for table, reasons in (("input_rejections", read.rejected), ("input_unused", read.unused)):
            append(db, table, {"line": reasons.index, "reason": reasons}, file=source.name)
        append(db, "input_rejected_spans", as_arrow(read.rejected_spans), file=source.name)
        notes = {
            "level": [note.level for note in read.notes],
            "message": [describe(note, source) for note in read.notes],
        }
        append(db, "input_notes", notes, file=source.name)
    details = [file.rank, format, source.path.stat().st_size, file.stamp, file.sha256, file.reading, *counts]
    db.execute(
        "INSERT INTO input_files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, now())",
        [source.name, source.kind.name, *details],
    )


def _load_together(db: Database, loader: str, sources: list[Source]) -> None:
    for name, rows in importlib.import_module(loader).load(db, sources).items():
        db.execute("UPDATE input_files SET rows_read = ? WHERE file = ?", [rows, name])


def _mark_superseded(db: Database, kind: Kind) -> None:
    """Of the rows that share a key, the last line of the last file counts."""
    table, losers, unclaimed = f"raw_{kind.name}", [], "true"
    orders = [(key, "row_number", ", line DESC, r.rowid DESC") for key in kind.keys]
    for key, numbering, within_file in orders + [(kind.shared_key, "dense_rank", "")] * bool(kind.shared_key):
        newest = f"{identifier(kind.newest_by)} DESC NULLS FIRST, " if kind.newest_by and within_file else ""
        columns = ", ".join(f"coalesce({identifier(name)}, {literal(kind.column(name).default)})" for name in key)
        claimed = f"{unclaimed} AND {identifier(key[0])} IS NOT NULL"
        # Few keys repeat. Finding them by their hash first spares sorting all the others.
        repeated = f"SELECT hash({columns}) FROM {table} WHERE {claimed} GROUP BY ALL HAVING count(*) > 1"
        losers.append(
            f"(SELECT r.rowid FROM {table} r JOIN (SELECT file, rank AS file_rank FROM input_files) USING (file)"
            f" WHERE {claimed} AND hash({columns}) IN ({repeated})"
            f" QUALIFY {numbering}() OVER (PARTITION BY {columns} ORDER BY {newest}file_rank DESC{within_file}) > 1)"
        )
        unclaimed += f" AND {identifier(key[0])} IS NULL"
    if kind.withdrawn_by:
        losers.append(f"(SELECT rowid FROM {table} WHERE {identifier(kind.withdrawn_by)})")
    if kind.empty_while_open:
        losers.append(_closed_later(kind))
    if losers:
        lost = f"rowid IN ({' UNION ALL '.join(losers)})"
        db.execute(f"UPDATE {table} SET superseded = NOT superseded WHERE superseded <> ({lost})")


def _closed_later(kind: Kind) -> str:
    """A query for the open rows with no key that a later file has again."""
    assert kind.empty_while_open
    unnamed = " AND ".join(f"{identifier(key[0])} IS NULL" for key in kind.keys)
    first, *others = (identifier(name) for name in kind.shared_key if name != kind.empty_while_open)
    rows = f"raw_{kind.name} r JOIN (SELECT file, rank AS file_rank FROM input_files) USING (file)"
    is_open = f"{identifier(kind.empty_while_open)} IS NULL AND {unnamed}"
    return (
        f"(SELECT r.rowid FROM {rows} WHERE {first} IN (SELECT {first} FROM raw_{kind.name} WHERE {is_open})"
        f" QUALIFY {is_open} AND file_rank < max(file_rank) OVER (PARTITION BY {', '.join([first, *others])}))"
    )
