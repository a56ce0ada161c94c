"""Fetch, ingest, derive, assign, audit, publish."""

from datetime import date

from pydantic import ValidationError

from evpipe.errors import InputError
from evpipe.features.balancing.loading import load_community
from evpipe.features.balancing.methods import solve
from evpipe.features.balancing.publishing import BalanceSummary, store_balance
from evpipe.features.balancing.results import audit_solution
from evpipe.settings.sections.balance import Balance
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run, write_report
from .fetching import fetch_inputs
from .stages import BALANCE_STEPS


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
        return printout


def _overridden(rules: Balance, **changes: str | None) -> Balance:
    try:
        return Balance.model_validate(rules.model_dump() | {name: value for name, value in changes.items() if value})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"the {first['loc'][0]} {first['input']!r} is unknown", remedy=first["msg"].lower()) from None
