"""Ingest, forecast, publish."""

from datetime import date

from evpipe.forecast.days import check_request, forecast_days
from evpipe.publish.forecasts import publish_forecasts
from evpipe.publish.printout import Printout
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run, write_report


def forecast(
    runner: Runner, workspace: str, kind: str, first_day: date | None = None, last_day: date | None = None
) -> Printout:
    opened = Workspace.open(workspace)
    first_day = first_day or last_day or opened.tomorrow()
    last_day = last_day or first_day
    check_request(kind, first_day, last_day)
    with ingested_run(runner, opened, "forecast") as (run, _):
        rows = runner.call("forecast", forecast_days, run.db, opened, kind, first_day, last_day)
        printout = runner.call("publish", publish_forecasts, run, kind, first_day, last_day, rows)
        write_report(runner, run, "forecast")
        return printout
