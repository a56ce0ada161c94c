"""Deletes runs with all that they stored. Inputs stay: they follow the files in inputs/."""

import re
import shutil
from datetime import date, datetime

from evpipe.store.connection import identifier, scalar
from evpipe.store.runs import Run
from evpipe.workspace import Workspace


def delete_runs(run: Run, unused_before: datetime, days_before: date | None) -> int:
    """Those that no view shows and that started before an instant, and all those of days before a day."""
    db = run.db
    views = db.execute(
        """SELECT table_name FROM duckdb_columns() JOIN duckdb_views() v ON table_oid = view_oid
           WHERE column_name = 'run_id' AND NOT v.temporary AND table_name NOT IN ('runs', 'run_files')"""
    ).fetchall()
    shown = " UNION ".join(f"SELECT run_id FROM {identifier(view)} WHERE run_id NOT NULL" for (view,) in views)
    db.execute(
        f"""CREATE OR REPLACE TEMP TABLE pruned AS SELECT run_id FROM run_log
            WHERE started_at < ? AND run_id NOT IN ({shown}) OR day < ?""",
        [unused_before, days_before],
    )
    tables = db.execute(
        """SELECT table_name FROM duckdb_columns() JOIN duckdb_tables() t USING (table_oid, table_name)
           WHERE column_name = 'run_id' AND NOT t.temporary AND regexp_matches(table_name, '^(run|result)_')"""
    ).fetchall()
    for (table,) in tables:
        db.execute(f"DELETE FROM {identifier(table)} WHERE run_id IN (SELECT run_id FROM pruned)")
    count = scalar(db, "SELECT count(*) FROM pruned")
    assert run.draft
    run.draft.compacts = count > 0
    return count


def delete_day_folders(workspace: Workspace, before: date) -> int:
    folders = [
        folder
        for folder in (workspace.root / "out").glob("*")
        if re.fullmatch(r"\d{4}-\d\d-\d\d", folder.name) and folder.name < before.isoformat()
        if folder.is_dir() and not folder.is_symlink()
    ]
    for folder in folders:
        shutil.rmtree(folder)
    return len(folders)
