"""Ingest and derive a day, then schedule one depot as if that day repeated."""

import time
from datetime import date

from evpipe.derive.derivation import Derivation
from evpipe.features.buses.periodic.audit import audit_cycle
from evpipe.features.buses.periodic.solving import solve_cycle
from evpipe.features.buses.periodic.visits import visits_of
from evpipe.features.buses.periodic.workspace_depot import LOOKAHEAD_HOURS, depot_of, left_out, only_site, publish_cycle
from evpipe.problem import Horizon
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run
from .stages import PERIODIC_STEPS


def periodic(runner: Runner, workspace: str, day: date | None = None, site: str | None = None) -> str:
    opened = Workspace.open(workspace)
    day = day or opened.tomorrow()
    horizon = Horizon.of_day(day, opened.zone, opened.settings.general.step_minutes, LOOKAHEAD_HOURS)
    with ingested_run(runner, opened, "periodic", day) as (run, input_notices):
        problem = runner.call("derive", Derivation(run.db, opened, day, horizon).run, PERIODIC_STEPS).problem
        row, started_s = only_site(problem, site), time.perf_counter()
        visits = visits_of(problem.stays, row)
        depot = depot_of(problem, row, visits)
        cycle = runner.call("solve", solve_cycle, depot)
        run.figures["solve_seconds"] = time.perf_counter() - started_s
        audited = runner.call("audit", audit_cycle, depot, cycle)
        notices = visits.notices + left_out(problem, row, visits) + input_notices
        return runner.call("publish", publish_cycle, run, problem, row, depot, audited, notices)
