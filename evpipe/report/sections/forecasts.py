"""The forecasts that a plan rests on, or those of `evpipe forecast` beside what came."""

from typing import Any

import pandas as pd

from evpipe.forecast.sources import unit_of
from evpipe.report.blocks import Block, Chart, Report, Section, Table
from evpipe.report.charts import BLUE, GREY, ORANGE, step_line, time_layout

MOST_DAYS_SHOWN = 14
TITLES = {"pv": "PV", "arrival_energy": "Energy of arrivals", "bookings": "Bookings not yet made"}


def build(report: Report) -> Section | None:
    if report.day is not None:
        runs = "SELECT run_id FROM latest_plans WHERE day = $day"
    elif report.frame("SELECT arg_max(flow, started_at) AS flow FROM run_log")["flow"][0] == "forecast":
        runs = "SELECT arg_max(run_id, started_at) FROM run_log"
    else:
        return None
    rows = report.frame(
        f"""SELECT kind, start, if(kind = 'prices', count(*), 1) AS series, sum(p10) AS p10, sum(p90) AS p90,
                   sum(expected) AS expected, sum(actual) AS actual, sum(naive) AS naive
            FROM result_forecasts WHERE run_id IN ({runs}) GROUP BY kind, start
            QUALIFY start > max(start) OVER () - INTERVAL {MOST_DAYS_SHOWN} DAY ORDER BY kind, start"""
    )
    if rows.empty:
        return None
    blocks: list[Block] = [_chart(report, str(kind), part) for kind, part in rows.groupby("kind")]
    errors = report.frame(
        """SELECT kind AS "Kind", first_day::VARCHAR AS "From", last_day::VARCHAR AS "To", mae AS "MAE",
                  naive_mae AS "Naive MAE", unit AS "Unit", mape_pct AS "MAPE (%)", naive_mape_pct AS "Naive MAPE (%)",
                  coverage_pct AS "From p10 to p90 (%)" FROM forecast_errors"""
    )
    return Section("Forecasts", blocks + ([Table(errors, "Measured errors")] if len(errors) else []))


def _chart(report: Report, kind: str, rows: pd.DataFrame) -> Chart:
    times, values = rows["start"], rows.drop(columns=["kind", "start"]).div(rows["series"], axis=0)
    edge: dict[str, Any] = {"line": {"shape": "hv", "width": 0}, "legendgroup": "band", "hoverinfo": "skip"}
    traces = [
        step_line("p10", times, values["p10"], BLUE, showlegend=False, **edge),
        step_line("p10 to p90", times, values["p90"], BLUE, fill="tonexty", fillcolor=BLUE + "33", **edge),
        step_line("Expected", times, values["expected"], BLUE),
    ]
    if values["actual"].notna().any():
        traces.append(step_line("Real", times, values["actual"], ORANGE))
        traces.append(step_line("Naive", times, values["naive"], GREY, "dot", visible="legendonly"))
    caption = "The mean of the tariffs, without adders." if kind == "prices" else "Summed over the fleet."
    if report.day is None:
        caption += f" At most the last {MOST_DAYS_SHOWN} days are shown."
    return Chart(TITLES.get(kind, kind.capitalize()), traces, time_layout(unit_of(kind, report.currency)), caption)
