"""The plans in force against the day-ahead position, on a day that was planned again."""

from evpipe.report.blocks import Block, Chart, Report, Section, Text
from evpipe.report.charts import BLUE, GREY, ORANGE, closed, step_edges, step_line, time_layout
from evpipe.report.in_force import last_replan


def build(report: Report) -> Section | None:
    if last_replan(report) is None:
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
        Text(f"The plans in force differ from the day-ahead position by {imbalance_kwh:,.1f} kWh of imbalance."),
        Chart("The fleet's grid power", traces, time_layout("kW")),
    ]
    return Section("Replanning", blocks)
