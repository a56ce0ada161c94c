"""Fetch, ingest, derive the rest of the day, solve, fit, audit, publish."""

from datetime import UTC, datetime, timedelta

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.features.closed_loop.loading import derive_rest_of_day, rest_of_day
from evpipe.features.closed_loop.publishing import summarise_replan
from evpipe.features.closed_loop.steadiness import needs_renewal, steadiest
from evpipe.publish.plan import audit_plan
from evpipe.publish.printout import Printout
from evpipe.publish.writing import write_plan
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import check_method
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import has_plan, ingested_run
from .day_ahead import plan_day, solve_and_fit
from .delivering import delivering
from .fetching import fetch_inputs
from .stages import RENEWAL_CHECK, REPLAN_OUTPUTS, REPLAN_STEPS


@delivering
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
        schedule = solve_and_fit(runner, run, rest, method)
        schedule = runner.call("compare", steadiest, rest, schedule)
        plan = runner.call("audit", audit_plan, rest, schedule, fetched.notices + rest.notices + input_notices)
        runner.call("publish", write_plan, run, plan, REPLAN_OUTPUTS)
        printout = summarise_replan(run, rest, plan)
        next_day = Derivation.of_day(run.db, opened, day + timedelta(days=1), now=at, known_until=at)
        renews = runner.call("check the next day", needs_renewal, next_day, RENEWAL_CHECK)
    if not renews:
        return printout
    renewed = plan_day(runner, opened, next_day.day, method, fetched.of_day(next_day.day), renewed_at=at)
    return Printout("\n".join([printout.text, "That outdated the next day's plan, so it is renewed.", renewed.text]))


def replan_if_planned(
    runner: Runner, workspace: str, at: datetime | None = None, method: str | None = None
) -> Printout:
    """For a schedule. A day with no plan fails at once, without a download or a row in `runs` every few minutes."""
    opened = Workspace.open(workspace)
    day = opened.local_day(rest_of_day(opened, datetime.now(UTC)).start)
    if at is None and not has_plan(opened, day):
        raise InputError(f"{day} has no day-ahead plan", remedy=f"run `evpipe run --day {day}`")
    return replan(runner, workspace, at, method)
