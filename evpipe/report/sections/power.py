"""The fleet's power against price and limits, and the key figures."""

from evpipe.report.blocks import Chart, Report, Section, Table
from evpipe.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    YELLOW,
    closed,
    step_edges,
    step_line,
    time_layout,
)

LABELS = {
    "co2": "CO₂",
    "co2_saving": "CO₂ saving",
    "energy_in": "Energy into vehicles",
    "energy_out": "Energy out of vehicles",
}


def build(report: Report) -> Section | None:
    fleet = report.frame(
        """SELECT start, sum(grid_kw) AS grid_kw, sum(baseline_grid_kw) AS baseline_kw, sum(load_kw) AS load_kw,
                  sum(pv_kw) AS pv_kw, sum(expected_kw) AS expected_kw,
                  avg(buy_per_kwh) AS buy, avg(sell_per_kwh) AS sell,
                  sum(coalesce(import_limit_kw, 'inf')) AS import_kw,
                  -sum(coalesce(export_limit_kw, 'inf')) AS export_kw
           FROM current_site_power WHERE day = $day GROUP BY start ORDER BY start"""
    )
    if fleet.empty:
        return None
    times = step_edges(fleet["start"])
    traces = [
        step_line("Plan", times, closed(fleet["grid_kw"]), BLUE, fill="tozeroy", fillcolor=BLUE + "22"),
        step_line("Charging on arrival", times, closed(fleet["baseline_kw"]), GREY, "dot"),
    ]
    for name, column, colour in (
        ("Own load", "load_kw", PURPLE),
        ("PV", "pv_kw", YELLOW),
        ("Of the plan, vehicles not known yet", "expected_kw", "#1d2730"),
    ):
        if fleet[column].any():
            traces.append(step_line(name, times, closed(fleet[column]), colour, "dash"))
    reach_kw = fleet[["grid_kw", "baseline_kw"]].abs().to_numpy().max()
    for name, column in (("Import limit", "import_kw"), ("Export limit", "export_kw")):
        limit_kw = fleet[column].abs().min()
        if limit_kw < float("inf"):
            # A limit far above the plan would flatten the chart.
            shown = True if limit_kw <= 2.5 * reach_kw else "legendonly"
            traces.append(step_line(name, times, closed(fleet[column]), RED, "dash", visible=shown))
    target = report.frame(
        'SELECT start, power_kw FROM target WHERE "end" > $first AND start < $last ORDER BY start',
        first=times[0],
        last=times[-1],
    )
    if len(target):
        edges = [*target["start"].clip(lower=times[0]), times[-1]]
        traces.append(step_line("Target", edges, closed(target["power_kw"]), "#1d2730", "dash"))
    traces.append(step_line("Buy price", times, closed(fleet["buy"]), ORANGE, yaxis="y2"))
    traces.append(step_line("Sell price", times, closed(fleet["sell"]), GREEN, "dot", yaxis="y2"))
    chart = Chart(
        "Grid power and price",
        traces,
        time_layout("kW", f"{report.currency}/kWh"),
        "Power and limits are summed over the sites, and prices are their mean. Below zero, the sites feed in.",
    )
    kpis = report.frame(
        """SELECT name AS "Figure", value AS "Plan", baseline_value AS "Charging on arrival", unit AS "Unit"
           FROM current_kpis WHERE day = $day AND value IS NOT NULL"""
    )
    kpis["Figure"] = [LABELS.get(name, name.replace("_", " ").capitalize()) for name in kpis["Figure"]]
    return Section("Power and price", [chart, Table(kpis, "Key figures")])
