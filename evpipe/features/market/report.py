"""The day's awards and calls, and what they earned."""

import pandas as pd

from evpipe.report.blocks import Block, Chart, Report, Section, Table, Tile, Tiles
from evpipe.report.charts import BLUE, GREY, ORANGE, closed, step_edges, step_line, time_layout

PARTS = {
    "capacity_revenue": ("Capacity", 1),
    "energy_revenue": ("Delivered energy", 1),
    "energy_cost": ("Bills, against the day-ahead plan", -1),
    "stored_value": ("Energy left in the batteries", 1),
    "imbalance_cost": ("Imbalance", -1),
    "wear_cost": ("Wear", -1),
    "lost_trip_cost": ("Energy that drivers lacked", -1),
    "net": ("Net", 1),
}


def build(report: Report) -> Section | None:
    rows = report.frame("SELECT * FROM settlement WHERE day = $day")
    if rows.empty:
        return None
    total, currency = rows.select_dtypes("number").sum(), report.currency
    requested_kwh, delivered_kwh = total["requested_kwh"], total["delivered_kwh"]
    source = "by the meters where they have readings" if rows["is_metered"].any() else "by the plans in force"
    tiles = [
        Tile("Revenue", f"{total['revenue']:,.2f} {currency}", "at the awards' prices"),
        Tile("Net", f"{total['net']:,.2f} {currency}", "against the day-ahead plan"),
        Tile(
            "Delivered",
            f"{delivered_kwh:,.1f} of {requested_kwh:,.1f} kWh",
            source,
            "bad" if delivered_kwh < 0.99 * requested_kwh else "plain",
        ),
    ]
    money = pd.DataFrame(
        [(label, round(sign * total[name], 2) + 0) for name, (label, sign) in PARTS.items()], columns=["Item", currency]
    )
    blocks: list[Block] = [Tiles(tiles), _calls(report, rows), Table(money, "Earnings and costs")]
    return Section("Settlement", blocks)


def _calls(report: Report, rows: pd.DataFrame) -> Chart:
    starts = report.frame("SELECT start FROM imbalance WHERE day = $day ORDER BY start")["start"]
    times = step_edges(starts)
    hours, traces = (times[1] - times[0]).total_seconds() / 3600, []
    for direction, sign in (("up", 1), ("down", -1)):
        own = rows[rows["direction"] == direction].set_index("start").select_dtypes("number").reindex(starts).fillna(0)
        for name, power_kw, colour, dash, fill in (
            ("Awarded", own["awarded_kw"], GREY, "dot", "none"),
            ("Delivered", own["delivered_kwh"] / hours, BLUE, "solid", "tozeroy"),
            ("Called", own["requested_kwh"] / hours, ORANGE, "dash", "none"),
        ):
            style = {"fill": fill, "fillcolor": colour + "22", "legendgroup": name, "showlegend": direction == "up"}
            traces.append(step_line(name, times, closed(sign * power_kw), colour, dash, **style))
    return Chart("Awards and calls", traces, time_layout("kW"), "Upward power is above zero, and downward power below.")
