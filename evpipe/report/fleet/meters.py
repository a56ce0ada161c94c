"""The plans against what meters and telemetry say has happened."""

from datetime import timedelta

import pandas as pd

from evpipe.report.blocks import Block, Chart, Report, Section, Table
from evpipe.report.charts import BLUE, ORANGE, axis, bars, closed, step_edges, step_line, time_layout
from evpipe.report.fleet.history import DAYS_DRAWN

POWER_DAYS = 3
POWER = """WITH metered AS (
               SELECT start, sum(grid_kw) AS metered_kw, sum(planned_grid_kw) AS planned_kw
               FROM metered_steps_between((DATE '{first}' - 1)::TIMESTAMPTZ, (DATE '{last}' + 2)::TIMESTAMPTZ)
               GROUP BY start
           )
           SELECT * FROM (SELECT DISTINCT start FROM current_site_power WHERE day BETWEEN '{first}' AND '{last}')
           LEFT JOIN metered USING (start) ORDER BY start"""
FURTHEST = """SELECT vehicle_id AS "Vehicle", time AS "Read at", 100 * soc AS "Measured (%)",
                     100 * planned_soc AS "Planned (%)"
              FROM measured_charge_between(DATE '{day}', DATE '{day}')
              QUALIFY row_number() OVER (PARTITION BY vehicle_id ORDER BY time DESC) = 1 AND planned_soc - soc >= 0.02
              ORDER BY soc - planned_soc, vehicle_id LIMIT 10"""


def build(report: Report, days: pd.DataFrame) -> Section | None:
    if days.empty:
        return None
    blocks: list[Block] = []
    if len(metered := days.dropna(subset="metered_kwh").tail(DAYS_DRAWN)):
        last = metered["day"].max().date()
        power = report.frame(POWER.format(first=last - timedelta(days=POWER_DAYS - 1), last=last))
        times = step_edges(power["start"])
        traces = [
            step_line("Planned", times, closed(power["planned_kw"]), BLUE, fill="tozeroy", fillcolor=BLUE + "22"),
            step_line("Metered", times, closed(power["metered_kw"]), ORANGE),
        ]
        caption = "Summed over the sites that have readings in each step."
        blocks.append(Chart("Power on the last metered days", traces, time_layout("kW", height=260), caption))
        energy = metered["planned_kwh"], metered["metered_kwh"]
        blocks.append(_by_day("Net energy in the metered steps", metered["day"], *energy, "Metered", "kWh"))
    if len(measured := days.dropna(subset="measured_soc").tail(DAYS_DRAWN)):
        charge = 100 * measured["planned_soc"], 100 * measured["measured_soc"]
        blocks.append(_by_day("Mean charge at the readings", measured["day"], *charge, "Measured", "%"))
        if len(behind := report.frame(FURTHEST.format(day=measured["day"].max().date()))):
            blocks.append(Table(behind, "Furthest below their plan at their last reading"))
    return Section("Planned and metered", blocks) if blocks else None


def _by_day(title: str, days: pd.Series, planned: pd.Series, real: pd.Series, name: str, unit: str) -> Chart:
    traces = [bars("Planned", days, planned, BLUE), bars(name, days, real, ORANGE)]
    return Chart(
        title, traces, {"xaxis": {"type": "date"}, "yaxis": axis(unit), "hovermode": "x unified", "height": 210}
    )
