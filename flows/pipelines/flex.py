"""The plan in force, the bids that it can deliver together, and each hour's envelope, fanned out."""

from dataclasses import replace
from datetime import UTC, date, datetime, time

from evpipe.audit import audit
from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.features.closed_loop.loading import derive_rest_of_day, rest_of_day
from evpipe.features.closed_loop.steadiness import steadiest
from evpipe.features.market.flex.envelope import Hour, envelope_of
from evpipe.features.market.flex.loading import bidder_of
from evpipe.features.market.flex.products import spans_of_day
from evpipe.features.market.flex.publishing import publish_offers
from evpipe.settings.sections.charging import Charging
from evpipe.settings.sections.flex import Flex
from evpipe.settings.sections.solver import Solver
from evpipe.solve.holding import without_awards
from evpipe.store.connection import scalar
from evpipe.store.runs import Run
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import has_plan, ingested_run, write_report
from .day_ahead import day_ahead, solve_and_fit
from .stages import DAY_AHEAD_STEPS, REPLAN_STEPS


def flex(
    runner: Runner,
    workspace: str,
    day: date | None = None,
    at: datetime | time | None = None,
    no_envelope: bool = False,
) -> str:
    """A time with no offset is local."""
    opened = Workspace.open(workspace)
    if isinstance(at, time):
        at = datetime.combine(day or opened.local_day(datetime.now(UTC)), at)
    at = at and (at if at.tzinfo else at.replace(tzinfo=opened.zone)).astimezone(UTC)
    day = day or (opened.local_day(rest_of_day(opened, at).start) if at else opened.tomorrow())
    if at and opened.local_day(rest_of_day(opened, at).start) > day:
        raise InputError(f"no step of {day} is left at that time", remedy="leave out --day, or name an earlier --at")
    if opened.settings.get(Charging).start_only:
        cause = "chargers that can only be started cannot hold power ready, so there is nothing safe to bid"
        remedy = "`evpipe replan` follows calls by moving starts, and `evpipe aggregate` estimates what that earns"
        raise InputError(cause, file="evpipe.toml", remedy=remedy)
    # A bid is a promise against a plan, so there must be a published one.
    planned = [] if has_plan(opened, day) else [day_ahead(runner, workspace, day).text]
    solver, settings = opened.settings.get(Solver), opened.settings.get(Flex)
    with ingested_run(runner, opened, "flex", day) as (run, _):
        derived = runner.call("derive", _derive, run, day, at)
        schedule = solve_and_fit(runner, run, derived, solver.method)
        plan = runner.call("audit", audit, derived.problem, runner.call("compare", steadiest, derived, schedule))
        run.figures |= {"objective": plan.objective, "lower_bound": plan.lower_bound, "gap": plan.gap}
        bidder = runner.call("read the market", bidder_of, derived, plan)
        bids = runner.call("bid", bidder.choose)
        alone, plan = without_awards(bidder.problem), replace(plan, called=None)
        spans = [] if no_envelope else spans_of_day(derived.horizon, opened.zone, 1)
        hours = [Hour(alone, plan, steps, settings, solver.options()) for steps in spans]
        envelope = runner.map("envelope", envelope_of, hours) if hours else []
        text = runner.call("publish", publish_offers, run, derived, plan, bids, envelope)
        write_report(runner, run)
        return "\n".join([*planned, text])


def _derive(run: Run, day: date, at: datetime | None) -> Derivation:
    """A day that is under way starts from now, or from its last replan if that is later."""
    whole, now = Derivation.of_day(run.db, run.workspace, day), datetime.now(UTC)
    if at is None and run.workspace.local_day(rest_of_day(run.workspace, now).start) == day:
        at = now
    replanned_s = scalar(run.db, "SELECT epoch(max(start)) FROM plans_in_force WHERE day = ?", [day])
    if replanned_s is None and (at is None or at <= whole.day_start):
        return whole.run(DAY_AHEAD_STEPS)
    since = max(at or whole.day_start, datetime.fromtimestamp(replanned_s or 0, UTC))
    return derive_rest_of_day(run.db, run.workspace, since, REPLAN_STEPS)
