"""The fleet's page, out/index.html: what needs doing, and the days together."""

from collections.abc import Sequence
from datetime import datetime

import filelock

from evpipe.ingest.schema import input_tables
from evpipe.report.blocks import Report, Task
from evpipe.report.fleet import history, inputs, meters, to_do
from evpipe.report.fleet.days import read_days
from evpipe.report.page import render
from evpipe.store.connection import open_published
from evpipe.store.schema import is_current
from evpipe.workspace import Workspace

LOCK_WAIT_SECONDS = 600


def write_index(workspace: Workspace, now: datetime, alerts: Sequence[Task] = ()) -> None:
    """From the published database, so it holds up no run. `alerts` are matters that the database does not know."""
    workspace.private.mkdir(exist_ok=True)
    # The database is opened under the lock, so that the last page to be written is of the latest publication.
    with filelock.FileLock(workspace.private / "index.lock", LOCK_WAIT_SECONDS), open_published(workspace) as db:
        if not is_current(db, input_tables()):
            return
        report, now = Report(db, workspace.settings, workspace.local_day(now)), now.astimezone(workspace.zone)
        days, out = read_days(report, workspace.private / "day-details.parquet"), workspace.root / "out"
        folders = sorted(path.parent.name for path in out.glob("[!.]*/report.html"))
        sections = [
            to_do.build(report, days, folders, now, alerts),
            history.build(report, days),
            meters.build(report, days),
            history.market(report, days),
            inputs.build(report, now),
            history.day_list(report, days, folders),
        ]
        out.mkdir(exist_ok=True)
        unfinished = out / ".index.html"
        with unfinished.open("w", encoding="utf-8") as file:
            file.writelines(render(workspace, "The fleet", list(filter(None, sections)), is_index=True))
        unfinished.replace(out / "index.html")
