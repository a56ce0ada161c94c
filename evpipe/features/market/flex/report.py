"""The flexibility envelope, its costs, and the bids."""

from typing import Any

import pandas as pd

from evpipe.report.blocks import Chart, PerChoice, Report, Section, Table, Text
from evpipe.report.charts import BLUE, GREEN, INK, ORANGE, RED, axis, closed, step_line, time_layout


def build(report: Report) -> Section | None:
    envelope = report.frame("SELECT * FROM flex_envelope WHERE day = $day ORDER BY start, price_per_mwh")
    bids = report.frame(
        """SELECT start AS "From", "end" AS "To", direction AS "Direction", power_kw AS "Power (kW)", price_per_mwh,
                  cost_per_mwh, capacity_price_per_mw_h, expected_profit AS "Expected profit"
           FROM flex_bids WHERE day = $day ORDER BY start, direction DESC"""
    ).dropna(axis="columns", how="all")
    if envelope.empty and bids.empty:
        return None
    headings = {
        "price_per_mwh": f"Price ({report.currency}/MWh)",
        "cost_per_mwh": f"Cost of a call ({report.currency}/MWh)",
        "capacity_price_per_mw_h": f"Capacity price ({report.currency}/MW/h)",
    }
    offered = (
        Table(bids.rename(columns=headings), "Bids. The fleet receives an upward price, and pays a downward one")
        if len(bids)
        else Text("No bid reaches the minimum size.")
    )
    charts = [] if envelope.empty else [_envelope(envelope, report.currency), _one_hour(envelope, report.currency)]
    return Section("Flexibility", [*charts, offered])


def _envelope(envelope: pd.DataFrame, currency: str) -> Chart:
    hours = envelope.drop_duplicates("start")
    times = pd.DatetimeIndex([*hours["start"], hours["end"].iloc[-1]])
    prices = sorted(set(envelope["price_per_mwh"]), reverse=True)
    # A band is filled from the trace before it, so the plan comes again, unseen, before each.
    edge = step_line("", times, closed(hours["baseline_kw"]), INK, width=0, hoverinfo="skip", showlegend=False)
    traces = []
    for direction, sign, colour in (("down", 1, BLUE), ("up", -1, ORANGE)):
        for price in prices:
            rows = envelope[(envelope["direction"] == direction) & (envelope["price_per_mwh"] == price)]
            band: dict[str, Any] = {"fill": "tonexty", "fillcolor": colour + "30", "legendgroup": direction}
            reached_kw = closed(rows["baseline_kw"] + sign * rows["power_kw"])
            name = f"{direction} at {price:g}"
            traces += [edge, step_line(name, times, reached_kw, colour, width=0.6, showlegend=False, **band)]
    traces.append(step_line("Plan, hourly mean", times, closed(hours["baseline_kw"]), INK))
    ladder = ", ".join(f"{price:g}" for price in reversed(prices))
    caption = "The grid power reached in a called hour: blue draws more, orange less. "
    caption += f"Each band is paler than the last: {ladder} {currency}/MWh."
    return Chart("Envelope", traces, time_layout("kW", height=440), caption)


def _one_hour(envelope: pd.DataFrame, currency: str) -> Chart:
    """Figures 6 and 7 of Nespoli et al., for any hour."""
    starts, prices = list(envelope["start"].drop_duplicates()), sorted(set(envelope["price_per_mwh"]))
    envelope = envelope.assign(
        gain=envelope["revenue"] - envelope["extra_cost"], other=envelope["extra_cost"] - envelope["extra_bills"]
    )
    lines = (
        ("power", "power_kw", INK, ""),
        ("revenue", "revenue", GREEN, "2"),
        ("extra bills", "extra_bills", ORANGE, "2"),
        ("shortfall and other costs", "other", RED, "2"),
        ("net gain", "gain", BLUE, "2"),
    )
    traces = [
        {
            "name": name.capitalize(),
            "legendgroup": name,
            "showlegend": direction == "up",
            "x": prices,
            "y": PerChoice(
                envelope.loc[envelope["direction"] == direction, column].to_numpy().reshape(len(starts), -1)
            ),
            "xaxis": f"x{panel}",
            "yaxis": f"y{panel}",
            "mode": "lines+markers",
            "line": {"color": colour, "dash": dash},
            "hovertemplate": f"{direction}, {name}: %{{y:,.2f}}<extra></extra>",
        }
        for direction, dash in (("up", "solid"), ("down", "dot"))
        for name, column, colour, panel in lines
    ]
    price_title = f"Price offered ({currency}/MWh)"
    layout = {
        "xaxis": axis(price_title, domain=[0, 0.45]),
        "yaxis": axis("Delivered (kW)", rangemode="tozero"),
        "xaxis2": axis(price_title, domain=[0.55, 1], anchor="y2"),
        "yaxis2": axis(currency, anchor="x2"),
    }
    hours = [f"{start:%H:%M}" for start in starts]
    return Chart(
        "Response and cost by price",
        traces,
        layout,
        "Solid lines are upward calls, dotted ones downward.",
        hours,
        "Hour",
    )
