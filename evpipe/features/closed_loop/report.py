"""The plans in force against the day-ahead position, on a day that was planned again."""

from evpipe.report.blocks import Block, Chart, Report, Section, Table, Text
from evpipe.report.charts import BLUE, GREY, ORANGE, closed, step_edges, step_line, time_layout


def build(report: Report) -> Section | None:
    replans = report.frame("SELECT start FROM plans_in_force WHERE day = $day AND flow = 'replan' ORDER BY start")
    if replans.empty:
        return None
    fleet = report.frame("SELECT * FROM imbalance WHERE day = $day ORDER BY start")
    times = step_edges(fleet["start"])
    traces = [
        step_line("Plan in force", times, closed(fleet["planned_kw"]), BLUE, fill="tozeroy", fillcolor=BLUE + "22"),
        step_line("Day-ahead position", times, closed(fleet["position_kw"]), GREY, "dot"),
    ]
    if fleet["requested_kw"].any():
        asked_kw = fleet["position_kw"] + fleet["requested_kw"]
        traces.append(step_line("Position with activations", times, closed(asked_kw), ORANGE, "dash"))
    imbalance_kwh = fleet["imbalance_kw"].abs().sum() * (times[1] - times[0]).total_seconds() / 3600
    blocks: list[Block] = [
        Text(
            f"The day was last planned again from {replans['start'].iloc[-1]:%H:%M}. The plans in force have "
            f"{imbalance_kwh:,.1f} kWh of imbalance. The sections below show the day-ahead plan."
        ),
        Chart("The fleet's grid power", traces, time_layout("kW")),
    ]
    risks = report.frame(
        """SELECT vehicle_id AS "Vehicle", departure AS "Leaves", missing_kwh AS "Lacks (kWh)", cause AS "Cause"
           FROM current_shortfalls WHERE day = $day AND purpose IN ('trip', 'session') ORDER BY departure, vehicle_id"""
    )
    blocks.append(Table(risks, "Vehicles at risk now") if len(risks) else Text("No vehicle is at risk now."))
    return Section("Replanning", blocks)
