"""Publishes what `evpipe forecast` made."""

from dataclasses import asdict
from datetime import date

import pandas as pd
import pyarrow as pa

from evpipe.forecast.days import Errors, errors_of
from evpipe.forecast.sources import WEATHER_KINDS, unit_of
from evpipe.publish.printout import Printout
from evpipe.store.runs import Run
from evpipe.text import counted


def publish_forecasts(run: Run, kind: str, first_day: date, last_day: date, rows: pd.DataFrame) -> Printout:
    """Stores the rows and their errors."""
    run.store("result_forecasts", pa.Table.from_pandas(rows, preserve_index=False))
    unit, errors = unit_of(kind, run.workspace.settings.general.currency), errors_of(rows)
    if errors:
        row = asdict(errors) | {"kind": kind, "first_day": first_day, "last_day": last_day, "unit": unit}
        run.store("result_forecast_errors", pa.Table.from_pylist([row]))
    days = rows["start"].dt.tz_convert(run.workspace.zone).dt.date
    lines = [f"Forecast of {kind} for {first_day} to {last_day}, each day from noon of the day before"]
    lines += _error_lines(errors, unit, "the last known day" if kind in WEATHER_KINDS else "last week's value")
    if naive := days[rows["method"] == "naive"].nunique():
        lines.append(f"  Method    naive on {counted(naive, 'day')}, as the history is short or ends early")
    if lacking := (last_day - first_day).days + 1 - days.nunique():
        lines.append(f"  Left out  {counted(lacking, 'day')} with no history before")
    lines.append(f"  Results   the forecasts view, and {run.workspace.out('forecast') / 'report.html'}")
    return Printout("\n".join(lines))


def _error_lines(errors: Errors | None, unit: str, naive_name: str) -> list[str]:
    if errors is None:
        return ["  Error     unknown: the inputs have no values for these days yet"]

    def shown(mae: float, mape_pct: float | None) -> str:
        size = f"{mae:,.0f}" if mae >= 100 else f"{mae:.3g}"
        return f"MAE {size} {unit}" + ("" if mape_pct is None else f", MAPE {mape_pct:.2f}%")

    return [
        f"  Error     {shown(errors.mae, errors.mape_pct)}",
        f"  Naive     {shown(errors.naive_mae, errors.naive_mape_pct)} with {naive_name}",
        f"  Coverage  {errors.coverage_pct:.1f}% of {errors.steps:,} values lie between p10 and p90",
    ]
