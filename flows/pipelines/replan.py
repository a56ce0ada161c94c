"""Fetch, ingest, derive the rest of the day, solve, audit, publish."""

from datetime import UTC, date, datetime

from evpipe.derive.position import method_for_position
from evpipe.derive.replan import derive_rest_of_day, rest_of_day
from evpipe.ingest.loading import ingest
from evpipe.publish.plan import audit_plan
from evpipe.publish.replan import publish_replan
from evpipe.publish.told import Told
from evpipe.settings.sections.closed_loop import Replan
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import check_method
from evpipe.store.connection import open_published, scalar
from evpipe.store.runs import open_run
from evpipe.workspace import Workspace

from ..runner import Runner
from .day_ahead import solve_in_batches
from .fetching import fetch_inputs


def replan(runner: Runner, workspace: str, at: datetime | None = None, method: str | None = None) -> Told:
    """A time with no offset is local."""
    opened = Workspace.open(workspace)
    at = at or datetime.now(UTC)
    at = (at if at.tzinfo else at.replace(tzinfo=opened.zone)).astimezone(UTC)
    day = opened.local_day(rest_of_day(opened, at).start)
    method = method or opened.settings.get(Solver).method
    check_method(method)
    fetched = fetch_inputs(runner, opened, [day], wait=False)
    with open_run(opened, "replan", day) as run:
        ingested = runner.call("ingest", ingest, run.db, opened)
        run.keep_work_so_far()
        rest = runner.call("derive", derive_rest_of_day, run.db, opened, at)
        problem, notices = rest.derivation.problem, fetched.notices + rest.derivation.notices + ingested.notices
        method, changed = method_for_position(method, opened.settings.get(Replan), rest.requested_kw)
        schedule = solve_in_batches(runner, run, problem, method)
        plan = runner.call("audit", audit_plan, problem, schedule, notices + changed)
        return runner.call("publish", publish_replan, run, rest, plan)


def replan_if_planned(runner: Runner, workspace: str, at: datetime | None = None, method: str | None = None) -> Told:
    """For a schedule. That a day has no plan, as on the first day of service, is no failure to report 96 times."""
    opened = Workspace.open(workspace)
    day = opened.local_day(rest_of_day(opened, datetime.now(UTC)).start)
    if at is None and not _has_plan(opened, day):
        return Told(f"{day} has no day-ahead plan, so there is nothing to plan again")
    return replan(runner, workspace, at, method)


def _has_plan(workspace: Workspace, day: date) -> bool:
    if not workspace.database.exists():
        return False
    with open_published(workspace) as db:
        return bool(scalar(db, "SELECT count(*) FROM latest_plans WHERE day = ?", [day]))
