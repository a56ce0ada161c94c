"""Fetch, ingest, derive, solve, fit, audit, publish."""

import time
from datetime import date, datetime
from pathlib import Path

from evpipe.derive.derivation import Derivation
from evpipe.derive.drivers_first import with_drivers_first
from evpipe.derive.fitting import fit_to_chargers
from evpipe.derive.under_way import warn_if_under_way
from evpipe.features.closed_loop.position import method_for_position
from evpipe.features.closed_loop.steadiness import steadiest
from evpipe.problem import Problem, Schedule
from evpipe.publish.plan import audit_plan
from evpipe.publish.summary import DaySummary, summarise
from evpipe.publish.writing import write_plan
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import check_method, choose_method, join_batches, plan_batches, solve_batch
from evpipe.store.runs import Run
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run
from .delivering import delivering
from .fetching import Fetched, fetch_inputs
from .stages import DAY_AHEAD_OUTPUTS, DAY_AHEAD_STEPS, RENEWAL_STEPS


@delivering
def day_ahead(
    runner: Runner, workspace: str, day: date | None = None, method: str | None = None, model_file: str | None = None
) -> DaySummary:
    opened = Workspace.open(workspace)
    day = day or opened.tomorrow()
    check_method(method or opened.settings.get(Solver).method)
    return plan_day(runner, opened, day, method, fetch_inputs(runner, opened, [day]), model_file)


def plan_day(
    runner: Runner,
    workspace: Workspace,
    day: date,
    method: str | None,
    fetched: Fetched,
    model_file: str | None = None,
    renewed_at: datetime | None = None,
    keeps_powers: bool = False,
) -> DaySummary:
    """With `renewed_at`, it replaces an outdated plan by what was known then, and keeps its position.

    With `keeps_powers`, that plan's powers stay if they are still as good as any.
    """
    method = method or workspace.settings.get(Solver).method
    steps, known = (
        (RENEWAL_STEPS, {"now": renewed_at, "known_until": renewed_at}) if renewed_at else (DAY_AHEAD_STEPS, {})
    )
    with ingested_run(runner, workspace, "day-ahead", day) as (run, input_notices):
        with fetched.needed():
            derived = runner.call("derive", Derivation.of_day(run.db, workspace, day, **known).run, steps)
        if model_file:
            from evpipe.solve.exact.model_file import write_model

            runner.call("write model", write_model, derived.problem, Path(model_file))
        schedule = solve_and_fit(runner, run, derived, method)
        if keeps_powers:
            schedule = runner.call("compare", steadiest, derived, schedule)
        notices = warn_if_under_way(run) + fetched.notices + derived.notices + input_notices
        plan = runner.call("audit", audit_plan, derived, schedule, notices)
        runner.call("publish", write_plan, run, plan, DAY_AHEAD_OUTPUTS)
        return summarise(run)


def solve_and_fit(runner: Runner, run: Run, day: Derivation, method: str) -> Schedule:
    def once() -> Schedule:
        schedule = solve_in_batches(runner, run, day.problem, method_for_position(day, method))
        return runner.call("fit", fit_to_chargers, day, schedule)

    return with_drivers_first(day, once)


def solve_in_batches(runner: Runner, run: Run, problem: Problem, method: str) -> Schedule:
    solver, started_s = run.workspace.settings.get(Solver), time.perf_counter()
    run.figures["method"] = method = choose_method(method, problem)
    batches = plan_batches(problem, method, solver.options())
    schedule = join_batches(problem, batches, runner.map("solve", solve_batch, batches))
    run.figures["solve_seconds"] = time.perf_counter() - started_s
    return schedule
