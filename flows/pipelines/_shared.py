"""The stages with which most flows begin and end."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.notices import Notice
from evpipe.report.page import write_page
from evpipe.store.connection import open_published, scalar
from evpipe.store.runs import Run, open_run
from evpipe.workspace import Workspace

from ..runner import Runner
from .stages import REPORT_SECTIONS


@contextmanager
def ingested_run(
    runner: Runner, workspace: Workspace, flow: str, day: date | None = None
) -> Iterator[tuple[Run, list[Notice]]]:
    """A run whose inputs are read, and the notices about them. They stay read even if the run then fails."""
    if day:
        runner.name_after(day)
    with open_run(workspace, input_tables(), flow, day) as run:
        ingested = runner.call("ingest", ingest, run.db, workspace)
        run.keep_work_so_far()
        yield run, ingested.notices


def write_report(runner: Runner, run: Run, folder: str | None = None) -> None:
    """For a flow that publishes no plan. It comes last, since the report reads what the others have stored."""
    runner.call("report", write_page, run, REPORT_SECTIONS, folder)


def has_plan(workspace: Workspace, day: date) -> bool:
    if not workspace.database.exists():
        return False
    with open_published(workspace) as db:
        return bool(scalar(db, "SELECT count(*) FROM latest_plans WHERE day = ?", [day]))
