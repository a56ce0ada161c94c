"""Ingest, fit the aggregator's models, simulate and settle, publish."""

from datetime import date

from evpipe.errors import InputError
from evpipe.features.market.aggregator.loading import derive_aggregator
from evpipe.features.market.aggregator.publishing import FOLDER, summary_text, write_trial
from evpipe.features.market.aggregator.trial import clock_with_warm_up, make_scheduler, run_trial
from evpipe.settings.sections.aggregator import AggregatorSettings
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run, write_report

DEFAULT_DAYS, MOST_DAYS = 30, 732


def aggregate(
    runner: Runner,
    workspace: str,
    first_day: date | None = None,
    last_day: date | None = None,
    cars: int | None = None,
    scheduler: str | None = None,
) -> str:
    opened = Workspace.open(workspace)
    settings = opened.settings.get(AggregatorSettings)
    first_day = first_day or opened.tomorrow()
    days = (last_day - first_day).days + 1 if last_day else DEFAULT_DAYS
    if not 1 <= days <= MOST_DAYS:
        raise InputError(
            f"cannot simulate from {first_day} to {last_day}", remedy="give a --to from 0 days to 2 years after --from"
        )
    clock = clock_with_warm_up(first_day, days, opened.settings.general.timezone)
    with ingested_run(runner, opened, "aggregate") as (run, input_notices):
        aggregator, notices = runner.call("fit", derive_aggregator, run.db, opened, first_day, cars)
        notices += input_notices
        run.figures["method"] = scheduler = scheduler or settings.scheduler
        trial = runner.call("simulate", run_trial, aggregator, clock, (settings.seed,), make_scheduler(scheduler))
        run.figures["solve_seconds"] = float(trial.scheduled.step_seconds.sum())
        runner.call("publish", write_trial, run, trial, notices)
        write_report(runner, run, FOLDER)
        return summary_text(run, trial, notices)
