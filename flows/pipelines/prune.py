"""Deletes old runs."""

from datetime import UTC, date, datetime, timedelta

from evpipe.errors import InputError
from evpipe.ingest.schema import input_tables
from evpipe.store.connection import open_published
from evpipe.store.pruning import delete_day_folders, delete_runs
from evpipe.store.runs import open_run
from evpipe.text import counted
from evpipe.workspace import Workspace

from ..runner import Runner


def prune(runner: Runner, workspace: str, keep_days: int = 30, before: date | None = None) -> str:
    opened, now = Workspace.open(workspace), datetime.now(UTC)
    yesterday = opened.local_day(now) - timedelta(days=1)
    if before and before > yesterday:
        cause = f"--before {before} would delete yesterday's plan, which today's starts from"
        raise InputError(cause, remedy=f"give {yesterday} or an earlier day")
    open_published(opened).close()
    before_mb = opened.database.stat().st_size / 1e6
    with open_run(opened, input_tables(), "prune") as run:
        count = runner.call("prune", delete_runs, run, now - timedelta(days=keep_days), before)
    folders = delete_day_folders(opened, before) if before else 0
    sizes = f"{before_mb:,.1f} MB before, {opened.database.stat().st_size / 1e6:,.1f} MB now"
    return f"Deleted {counted(count, 'run')} and {counted(folders, 'folder')}. The database: {sizes}"
