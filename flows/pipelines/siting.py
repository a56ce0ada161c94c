"""Ingest, then where to build bus chargers."""

import time
from dataclasses import replace
from datetime import date

from evpipe.features.buses.siting.feedback import choose_design
from evpipe.features.buses.siting.loading import load_network
from evpipe.features.buses.siting.publishing import FOLDER, publish_design
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run, write_report


def siting(runner: Runner, workspace: str, day: date | None = None) -> str:
    opened = Workspace.open(workspace)
    with ingested_run(runner, opened, "siting") as (run, input_notices):
        loaded = runner.call("derive", load_network, run.db, opened, day)
        started_s = time.perf_counter()
        choice = runner.call("solve", choose_design, run.db, opened, loaded)
        run.figures["solve_seconds"] = time.perf_counter() - started_s
        loaded = replace(loaded, notices=loaded.notices + input_notices)
        printout = runner.call("publish", publish_design, run, loaded, choice)
        write_report(runner, run, FOLDER)
        return printout
