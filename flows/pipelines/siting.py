"""Ingest, then where to build bus chargers."""

import time
from dataclasses import replace
from datetime import date

from evpipe.features.buses.siting.audit import audit_design
from evpipe.features.buses.siting.loading import load_network
from evpipe.features.buses.siting.publishing import FOLDER, publish_design
from evpipe.features.buses.siting.search import find_design
from evpipe.settings.sections.siting import Siting
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run, write_report


def siting(runner: Runner, workspace: str, day: date | None = None) -> str:
    opened = Workspace.open(workspace)
    settings = opened.settings.get(Siting)
    with ingested_run(runner, opened, "siting") as (run, input_notices):
        loaded = runner.call("derive", load_network, run.db, opened, day)
        started_s = time.perf_counter()
        design = runner.call("solve", find_design, loaded.network, settings.gap, settings.time_limit_seconds)
        run.figures["solve_seconds"] = time.perf_counter() - started_s
        audited = runner.call("audit", audit_design, loaded.network, design)
        loaded = replace(loaded, notices=loaded.notices + input_notices)
        printout = runner.call("publish", publish_design, run, loaded, audited)
        write_report(runner, run, FOLDER)
        return printout
