"""Ingest, read the days, replay each policy, settle, publish."""

from datetime import date

from evpipe.errors import InputError
from evpipe.features.closed_loop.backtest.controller import with_known_prices
from evpipe.features.closed_loop.backtest.loading import read_world
from evpipe.features.closed_loop.backtest.loop import run_trial
from evpipe.features.closed_loop.backtest.publishing import publish_backtest
from evpipe.features.closed_loop.backtest.settlement import settle, trials_of
from evpipe.features.closed_loop.position import EVENT_GIVES_WAY
from evpipe.forecast.days import check_days
from evpipe.notices import Notice
from evpipe.publish.printout import Printout
from evpipe.settings.sections.demand import Reserve
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import check_method
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run, write_report
from .stages import BACKTEST_STEPS, REPLAYED


def backtest(
    runner: Runner, workspace: str, first_day: date, last_day: date, service_levels: list[float] | None = None
) -> Printout:
    opened = Workspace.open(workspace)
    solver, levels = (
        opened.settings.get(Solver),
        sorted(set(service_levels or [opened.settings.get(Reserve).service_level])),
    )
    check_days(first_day, last_day)
    check_method(solver.method)
    for level in levels:
        if not 0 <= level <= 1:
            raise InputError(f"the service level {level:g} is not between 0 and 1", remedy="write 95% as 0.95")
    with ingested_run(runner, opened, "backtest") as (run, input_notices):
        world, notices = runner.call("derive", read_world, run.db, opened, first_day, last_day, BACKTEST_STEPS)
        if solver.method == "event" and (world.imbalance_per_kwh or world.requested_kw.any()):
            notices.append(Notice("warning", "method", EVENT_GIVES_WAY))
        world = runner.call("prices", with_known_prices, world, REPLAYED)
        trials = trials_of(world, REPLAYED, levels)
        rows, shortfalls = runner.call("settle", settle, trials, runner.map("replay", run_trial, trials))
        notices += input_notices
        printout = runner.call("publish", publish_backtest, run, first_day, last_day, rows, shortfalls, notices)
        write_report(runner, run, "backtest")
        return printout
