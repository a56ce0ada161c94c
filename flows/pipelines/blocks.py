"""Ingest, then a day's bus blocks and their energy."""

from datetime import date

from evpipe.features.buses.publishing import BlocksSummary, derive_blocks, publish_day, summarise_blocks
from evpipe.publish.writing import store_notices
from evpipe.settings.sections.buses import Buses
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run, write_report


def bus_blocks(runner: Runner, workspace: str, day: date | None = None, bus: str | None = None) -> BlocksSummary:
    opened = Workspace.open(workspace)
    day = day or opened.tomorrow()
    options = opened.settings.get(Buses)
    with ingested_run(runner, opened, "blocks", day) as (run, input_notices):
        notices = runner.call("blocks", derive_blocks, run, options, bus) + input_notices
        store_notices(run, notices)
        runner.call("publish", publish_day, run)
        write_report(runner, run)
        return summarise_blocks(run, notices)
