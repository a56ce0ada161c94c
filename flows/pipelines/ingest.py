"""Fetch and ingest alone."""

from datetime import UTC, datetime, timedelta

from evpipe.ingest.loading import Ingested, ingest, up_to_date
from evpipe.ingest.schema import input_tables
from evpipe.store.runs import has_unrecorded_runs, open_run
from evpipe.workspace import Workspace

from ..runner import Runner
from .fetching import fetch_inputs


def ingest_inputs(runner: Runner, workspace: str) -> Ingested:
    opened = Workspace.open(workspace)
    today = opened.local_day(datetime.now(UTC))
    failures = fetch_inputs(runner, opened, [today, today + timedelta(days=1)], wait=False).failures
    unchanged = runner.call("look for changes", up_to_date, opened)
    if unchanged and not failures and not has_unrecorded_runs(opened):
        return unchanged
    with open_run(opened, input_tables(), "ingest") as run:
        ingested = runner.call("ingest", ingest, run.db, opened)
        if failures:
            run.keep_work_so_far()
            raise failures[0].as_error("".join(f"\n{failure.as_error()}" for failure in failures[1:]))
        return ingested
