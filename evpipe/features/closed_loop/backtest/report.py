"""A backtest's saving against its short trips."""

import pandas as pd

from evpipe.features.closed_loop.backtest.verdict import verdict
from evpipe.report.blocks import Chart, Report, Section, Table, Text
from evpipe.report.charts import INK, PALETTE, plain


def build(report: Report) -> Section | None:
    is_this_run = "run_id = (SELECT arg_max(run_id, started_at) FROM run_log)"
    rows = report.frame(f"SELECT * FROM backtest WHERE {is_this_run}") if report.day is None else pd.DataFrame()
    if rows.empty:
        return None
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers+text",
            "name": str(policy).capitalize(),
            "x": part["short_trips"],
            "y": part["saving"],
            "text": ["" if pd.isna(level) else f"{level:g}" for level in part["service_level"]],
            "textposition": "bottom center" if policy == "replanning" else "top center",
            "marker": {"color": colour, "size": 9},
        }
        for colour, (policy, part) in zip((*PALETTE, INK), rows.groupby("policy", sort=False))
    ]
    is_wide = 0 < 10 * rows["short_trips"].min() < rows["short_trips"].max()
    linear: dict[str, object] = (
        {"rangemode": "tozero", "whole": True} if rows["short_trips"].any() else {"range": [-0.5, 1], "dtick": 1}
    )
    scale = {"type": "log"} if is_wide else linear
    layout = {
        "xaxis": {"title": {"text": "Trips short of energy"}, **scale},
        "yaxis": {"title": {"text": f"Saving ({plain(report.currency)})"}},
        "hovermode": "closest",
    }
    table = report.frame(
        """SELECT policy AS "Policy", service_level::VARCHAR AS "Level", saving AS "Saving", short_trips AS "Short",
                  lost_trips AS "Lost", net_cost AS "Net cost", delivered_kwh AS "Delivered (kWh)",
                  peak_kw AS "Peak (kW)", energy_bill AS "Bill", demand_charge AS "Demand charge",
                  imbalance_cost AS "Imbalance", service_revenue AS "Services",
                  other_costs - demand_charge AS "Other",
                  shortfall_cost AS "Shortfalls",
                  energy_adjustment AS "Energy not stored" FROM backtest"""
    )
    first = rows.iloc[0]
    headline, *findings = verdict(rows, report.currency)
    blocks = (
        Text(headline, "lead"),
        Text(" ".join(findings)),
        Text(
            f"The days from {first['first_day']:%Y-%m-%d} to {first['last_day']:%Y-%m-%d} were replayed. "
            "Perfect foresight plans day by day and knows every trip. Hindsight is one plan that also knows the prices "
            "of all the days."
        ),
        Chart("Saving against short trips", traces, layout, "Points are labelled with their service level."),
        Table(table, f"Settlement ({report.currency})"),
    )
    return Section("Backtest", blocks)
