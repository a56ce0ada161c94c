"""The latest simulation of the fleet as an aggregator."""

import pandas as pd

from evpipe.report.blocks import Block, Chart, Report, Section, Table, Text, Tile, Tiles
from evpipe.report.charts import BLUE, GREEN, GREY, ORANGE, axis, bars, closed, step_edges, step_line, time_layout
from evpipe.text import counted

DAYS_SHOWN = 3
THIS_RUN = "run_id IN (SELECT run_id FROM latest_runs WHERE flow = 'aggregate')"


def build(report: Report) -> Section | None:
    # Other results of no single day have pages of their own.
    if report.day or report.frame("SELECT arg_max(flow, started_at) FROM run_log").iloc[0, 0] != "aggregate":
        return None
    kpis = report.frame(f"SELECT name[12:] AS name, value, baseline_value FROM kpis WHERE {THIS_RUN}").set_index("name")
    if kpis.empty:
        return None
    notices = report.frame(
        f"SELECT message FROM notices WHERE {THIS_RUN} AND topic IN ('usage', 'requests', 'small fleet')"
    )
    blocks: list[Block] = [
        _tiles(kpis["value"], kpis["baseline_value"], report.currency),
        Text(
            f"A simulation of {counted(round(kpis['value']['cars']), 'car')}, not a plan for real ones. Each figure "
            "stands beside that of the same stops when cars charge on arrival and no service is sold."
        ),
        *(Text(f"{message[0].upper()}{message[1:]}.") for message in notices["message"]),
        *_power(report),
        _daily_imbalance(report),
        _settlement(kpis, report.currency),
        _usage(report),
    ]
    return Section("Aggregator", blocks)


def _percent(value: float, digits: int = 1) -> str:
    return "none" if pd.isna(value) else f"{value:,.{digits}f}%"


def _tiles(ours: pd.Series, baseline: pd.Series, currency: str) -> Tiles:
    saves = ours["cost"] <= baseline["cost"]
    costs = f"{ours['cost']:,.2f} {currency} a day, against {baseline['cost']:,.2f}"
    return Tiles(
        [
            Tile("Saving", _percent(ours["cost_saving_pct"]), costs, "good" if saves else "bad"),
            Tile("Imbalance", _percent(ours["imbalance_pct"]), f"on arrival: {_percent(baseline['imbalance_pct'])}"),
            Tile("Requests met", _percent(ours["requests_met_pct"]), "to within half a charger"),
            Tile(
                "Leaving below half charge",
                _percent(ours["low_soc_pct"], 2),
                f"on arrival: {_percent(baseline['low_soc_pct'], 2)}",
            ),
        ]
    )


def _power(report: Report) -> list[Chart]:
    steps = report.frame("SELECT * FROM aggregator_steps ORDER BY start")
    x = step_edges(steps["start"])

    def layout(second_title: str | None = None) -> dict[str, object]:
        layout = time_layout("kW", second_title)
        layout["xaxis"]["range"] = [x[0], x[min(DAYS_SHOWN * 96, len(steps))]]
        return layout

    scheduled = [
        step_line("Drawn", x, closed(steps["power_kw"]), BLUE),
        step_line("Purchase plus request", x, closed(steps["purchase_kw"] + steps["request_kw"]), ORANGE, "dot"),
        step_line("Request", x, closed(steps["request_kw"]), GREEN, yaxis="y2"),
    ]
    unscheduled = [
        step_line("Drawn", x, closed(steps["unscheduled_power_kw"]), GREY),
        step_line("Purchase", x, closed(steps["unscheduled_purchase_kw"]), ORANGE, "dot"),
    ]
    caption = "A positive request is to draw more. The first days are shown; double-click for all."
    return [
        Chart("Power with the scheduler", scheduled, layout("Request (kW)"), caption),
        Chart("Power when charging on arrival", unscheduled, layout()),
    ]


def _daily_imbalance(report: Report) -> Chart:
    days = report.frame(
        """SELECT day::VARCHAR AS day, scheduled, 100 * imbalance_kwh / nullif(energy_kwh, 0) AS percent
           FROM aggregator_days ORDER BY day"""
    )
    traces = []
    for name, scheduled, colour in ("On arrival", False, GREY), ("Scheduled", True, BLUE):
        own = days[days["scheduled"] == scheduled]
        traces.append(bars(name, own["day"], own["percent"], colour))
    layout = {"xaxis": {"type": "date"}, "yaxis": axis("% of the day's energy", hoverformat=".1f")}
    return Chart("Imbalance by day", traces, layout)


def _settlement(kpis: pd.DataFrame, currency: str) -> Table:
    labels = {
        "energy_cost": "Energy",
        "imbalance_cost": "Imbalance fees",
        "lost_profit": "Lost rental profit",
        "service_revenue": "Less service revenue",
        "cost": "Total",
    }
    rows = kpis.loc[list(labels)].rename(index=labels).reset_index()
    return Table(rows.set_axis(["Item", "Scheduled", "On arrival"], axis=1), f"Settlement, {currency} a day")


def _usage(report: Report) -> Chart:
    hours = report.frame("SELECT * FROM aggregator_usage ORDER BY hour")
    traces = [
        step_line(name, list(range(25)), closed(hours["stops"][hours["weekend"] == weekend]), colour, dash)
        for name, weekend, colour, dash in (
            ("Monday to Friday", False, BLUE, "solid"),
            ("Weekend", True, ORANGE, "dot"),
        )
    ]
    axes = {"xaxis": axis("Hour", dtick=3), "yaxis": axis("Cars", rangemode="tozero")}
    return Chart("Arrivals at a charger in the usage model", traces, axes)
