"""Plans a range of days in order, each from where the one before ends."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta

from evpipe.errors import EvpipeError, InputError
from evpipe.publish.summary import DaySummary
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import check_method
from evpipe.store.connection import open_published
from evpipe.text import counted
from evpipe.workspace import Workspace

from ..runner import Runner
from .day_ahead import plan_day
from .delivering import delivering
from .fetching import fetch_inputs

log = logging.getLogger("evpipe.flows")


@dataclass(frozen=True)
class Backfill:
    planned: list[DaySummary]
    kept: list[date]
    text: str


@delivering
def backfill(
    runner: Runner, workspace: str, first_day: date, last_day: date, method: str | None = None, force: bool = False
) -> Backfill:
    """Each day is published on its own, and one that has a plan is kept: so the same call resumes."""
    if last_day < first_day:
        raise InputError(f"the last day, {last_day}, is before the first, {first_day}", remedy="swap --from and --to")
    opened = Workspace.open(workspace)
    check_method(method or opened.settings.get(Solver).method)
    days = [first_day + timedelta(days=number) for number in range((last_day - first_day).days + 1)]
    existing = set() if force else _planned_days(opened, method)
    wanted, kept = [day for day in days if day not in existing], [day for day in days if day in existing]
    fetched = fetch_inputs(runner, opened, wanted) if wanted else None
    planned: list[DaySummary] = []
    for number, day in enumerate(wanted, start=1):
        assert fetched
        log.info("planning %s, day %d of %d", day, number, len(wanted))
        try:
            planned.append(plan_day(runner, opened, day, method, fetched.of_day(day)))
        except EvpipeError as error:
            resume = f"run it with --from {day}" if force else "the same command resumes there"
            error.args = (f"{error}\nStopped at {day}. The days before it are published; {resume}.",)
            raise
    return Backfill(planned, kept, _text(opened, planned, kept))


def _planned_days(workspace: Workspace, method: str | None) -> set[date]:
    if not workspace.database.exists():
        return set()
    with open_published(workspace) as db:
        rows = db.execute("SELECT runs.day, method FROM latest_plans JOIN runs USING (run_id)").fetchall()
    return {day for day, used in rows if method in (None, "auto", used)}


def _text(workspace: Workspace, planned: list[DaySummary], kept: list[date]) -> str:
    currency, lines, savings = workspace.settings.general.currency, [], []
    for summary in planned:
        cost, baseline = next(kpi[1:3] for kpi in summary.kpis if kpi[0] == "cost")
        risk = f", {counted(summary.vehicles_at_risk, 'vehicle')} at risk" if summary.vehicles_at_risk else ""
        savings.append(next(kpi[1] or 0 for kpi in summary.kpis if kpi[0] == "saving"))
        saving = f"saving {round(savings[-1], 2) + 0:,.2f}"
        lines.append(f"{summary.day}  {cost:>12,.2f} {currency}, against {baseline:,.2f} on arrival, {saving}{risk}")
        if summary.doubt:
            lines.append(f"  Whether every vehicle is ready is not known, since {summary.doubt}")
        if summary.day == workspace.tomorrow() - timedelta(days=1):
            lines.append("  That day has begun: run `evpipe replan` now for a plan that can be followed")
    if any(summary.doubt for summary in planned):
        lines.append("Each day's report, and the notices view, have the warnings in full")
    if planned:
        lines.append(f"The saving over these days is {round(sum(savings), 2) + 0:,.2f} {currency}")
        lines.append("  Beside the energy bills, a saving counts demand charges and what stays in the batteries")
    lines.append(f"Planned {counted(len(planned), 'day')}; the files are in {workspace.root / 'out'}")
    if kept:
        lines.append(f"Kept {counted(len(kept), 'day')} that had a plan; --force plans them again with today's inputs")
    return "\n".join(lines + (_input_warnings(workspace, planned[-1]) if planned else []))


def _input_warnings(workspace: Workspace, last: DaySummary) -> list[str]:
    """Each day repeats the doubts about the files that it reads, so the last day's will do."""
    query = "SELECT message FROM result_notices WHERE run_id = ? AND topic = 'input' AND level = 'warning'"
    with open_published(workspace) as db:
        return [f"Attention: {message}" for (message,) in db.execute(query, [last.run_id]).fetchall()]
