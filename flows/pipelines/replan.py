"""Fetch, ingest, derive the rest of the day, solve, audit, publish."""

from datetime import UTC, datetime

from evpipe.features.closed_loop.loading import derive_rest_of_day, rest_of_day
from evpipe.features.closed_loop.position import method_for_position
from evpipe.features.closed_loop.publishing import publish_replan
from evpipe.publish.plan import audit_plan
from evpipe.publish.printout import Printout
from evpipe.settings.sections.closed_loop import Replan
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import check_method
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import has_plan, ingested_run, write_report
from .day_ahead import solve_in_batches
from .fetching import fetch_inputs
from .stages import REPLAN_OUTPUTS, REPLAN_STEPS


def replan(runner: Runner, workspace: str, at: datetime | None = None, method: str | None = None) -> Printout:
    """A time with no offset is local."""
    opened = Workspace.open(workspace)
    at = at or datetime.now(UTC)
    at = (at if at.tzinfo else at.replace(tzinfo=opened.zone)).astimezone(UTC)
    day = opened.local_day(rest_of_day(opened, at).start)
    method = method or opened.settings.get(Solver).method
    check_method(method)
    fetched = fetch_inputs(runner, opened, [day], wait=False)
    with ingested_run(runner, opened, "replan", day) as (run, input_notices):
        rest = runner.call("derive", derive_rest_of_day, run.db, opened, at, REPLAN_STEPS)
        problem, notices = rest.derivation.problem, fetched.notices + rest.derivation.notices + input_notices
        method, changed = method_for_position(method, opened.settings.get(Replan), rest.requested_kw)
        schedule = solve_in_batches(runner, run, problem, method)
        plan = runner.call("audit", audit_plan, problem, schedule, notices + changed)
        printout = runner.call("publish", publish_replan, run, rest, plan, REPLAN_OUTPUTS)
        write_report(runner, run)
        return printout


def replan_if_planned(
    runner: Runner, workspace: str, at: datetime | None = None, method: str | None = None
) -> Printout:
    """For a schedule. That a day has no plan, as on the first day of service, is no failure to report 96 times."""
    opened = Workspace.open(workspace)
    day = opened.local_day(rest_of_day(opened, datetime.now(UTC)).start)
    if at is None and not has_plan(opened, day):
        return Printout(f"{day} has no day-ahead plan, so there is nothing to plan again")
    return replan(runner, workspace, at, method)
