"""Fetch, ingest, derive, assign, audit, publish, and renew the day's plan."""

from datetime import UTC, date, datetime

from pydantic import ValidationError

from evpipe.errors import InputError
from evpipe.features.balancing.loading import load_community
from evpipe.features.balancing.methods import solve
from evpipe.features.balancing.publishing import BalanceSummary, store_balance
from evpipe.features.balancing.results import audit_solution
from evpipe.settings.sections.balance import Balance
from evpipe.store.connection import scalar
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import has_plan, ingested_run, write_report
from .day_ahead import plan_day
from .delivering import delivering
from .fetching import fetch_inputs
from .replan import replan
from .stages import BALANCE_STEPS


@delivering
def balance_day(
    runner: Runner,
    workspace: str,
    day: date | None = None,
    method: str | None = None,
    service: str | None = None,
    trade_off: int = 0,
) -> BalanceSummary:
    opened = Workspace.open(workspace)
    day = day or opened.tomorrow()
    rules = _overridden(opened.settings.get(Balance), method=method, service=service)
    if trade_off and (trade_off < 2 or rules.method != "exact"):
        raise InputError(
            "a trade-off needs the exact method and 2 points or more", remedy="use --method exact --trade-off 5"
        )
    fetched = fetch_inputs(runner, opened, [day], wait=False)
    with ingested_run(runner, opened, "balance", day) as (run, input_notices):
        with fetched.needed():
            community, notices = runner.call("derive", load_community, run.db, opened, day, rules, BALANCE_STEPS)
        solution = runner.call("assign", solve, community, trade_off)
        balanced = runner.call("audit", audit_solution, community, solution)
        printout = runner.call("publish", store_balance, run, balanced, fetched.notices + notices + input_notices)
        write_report(runner, run)
        # Those of earlier runs count too, as their cars go back into the plan.
        changes_plan = scalar(run.db, "SELECT count(*) FROM result_appointments WHERE day = ?", [day])
    if not (changes_plan and has_plan(opened, day)):
        return printout
    now = datetime.now(UTC)
    if opened.local_day(now) == day:
        renewed = replan(runner, workspace, now).text
    else:
        renewed = plan_day(runner, opened, day, None, fetched, renewed_at=now, keeps_powers=True).text
    return BalanceSummary("\n".join([printout.text, "The day's plan is renewed for the other cars.", renewed]))


def _overridden(rules: Balance, **changes: str | None) -> Balance:
    try:
        return Balance.model_validate(rules.model_dump() | {name: value for name, value in changes.items() if value})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"the {first['loc'][0]} {first['input']!r} is unknown", remedy=first["msg"].lower()) from None
