"""Cost, saving, peak, readiness and market earnings over days, weeks and months."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from evpipe.report.blocks import Block, Chart, Link, PerChoice, Report, Section, Table, Text, Tile, Tiles
from evpipe.report.charts import BLUE, GREEN, GREY, ORANGE, RED, axis, bars
from evpipe.report.fleet.days import day_link
from evpipe.text import counted

RECENT_DAYS = 30
DAYS_DRAWN = 62
PERIODS = {"Day": "D", "Week": "W", "Month": "M"}
SUMS = ["cost", "baseline_cost", "saving", "departures", "ready_departures", "market_revenue", "market_net"]
PEAKS = ["peak_kw", "baseline_peak_kw", "metered_peak_kw"]


def build(report: Report, days: pd.DataFrame) -> Section | None:
    if days.empty:
        return None
    money, periods = report.currency, by_period(days)
    cost = [("Plan", "cost", BLUE), ("Charging on arrival", "baseline_cost", GREY)]
    peak = [("Plan", "peak_kw", BLUE), ("Charging on arrival", "baseline_peak_kw", GREY)]
    about_saving = "It also counts demand charges, wear, and energy that is stored or missing."
    blocks: list[Block] = [
        _tiles(days, money),
        chart("Cost", periods, money, cost),
        chart("Saving against charging on arrival", periods, money, [("Saving", "saving", GREEN)], about_saving),
        chart("Peak", periods, "kW", [*peak, ("Metered", "metered_peak_kw", ORANGE)]),
    ]
    if periods["Month"]["short"].any():
        blocks.append(chart("Departures short of energy", periods, "", [("Short", "short", RED)], whole=True))
    for name in ("Week", "Month"):
        rows = periods[name].iloc[::-1]
        labels = rows["day"].dt.strftime("%G-W%V" if name == "Week" else "%b\u00a0%Y").str.replace("-", "\u2011")
        blocks.append(_table(rows.assign(label=labels), f"{name}s", money, label=name, days="Days"))
    return Section("Weeks and months", blocks)


def market(report: Report, days: pd.DataFrame) -> Section | None:
    if days.empty or days["market_revenue"].isna().all():
        return None
    recent, money = _recent(days), report.currency
    span = f"over the last {counted(len(recent), 'planned day')}"
    tiles = [
        Tile("Revenue", f"{recent['market_revenue'].sum():,.2f} {money}", span),
        Tile(
            "Net earnings", f"{recent['market_net'].sum():,.2f} {money}", "after imbalance, energy, wear and lost trips"
        ),
    ]
    series = [("Revenue", "market_revenue", GREY), ("Net", "market_net", GREEN)]
    return Section("Market", [Tiles(tiles), chart("Market earnings", by_period(days), money, series)])


def day_list(report: Report, days: pd.DataFrame, folders: list[str]) -> Section | None:
    blocks: list[Block] = []
    if len(days):
        rows = _periods(days, "D").merge(days[["day", "vehicles_at_risk", "metered_cost"]]).iloc[::-1]
        rows = rows.assign(label=[day_link(day, folders) or f"{day:%a %Y-%m-%d}" for day in rows["day"]])
        blocks.append(_table(rows, "", report.currency, label="Day"))
    planned = {f"{day:%Y-%m-%d}" for day in days["day"]}
    others = [name for name in folders if name not in planned]
    if others:
        others.sort(key=lambda name: bool(re.match(r"\d", name)))
        links = [Link(name.capitalize(), f"{name}/report.html") for name in others]
        blocks.append(Table(pd.DataFrame({"Other reports": links}), most_rows=len(links)))
    return Section("Days", blocks or [Text("No day has been planned yet.")])


def by_period(days: pd.DataFrame) -> dict[str, pd.DataFrame]:
    periods = {name: _periods(days, code) for name, code in PERIODS.items()}
    return periods | {"Day": _recent(periods["Day"], DAYS_DRAWN)}


def chart(
    title: str,
    periods: dict[str, pd.DataFrame],
    unit: str,
    series: list[tuple[str, str, str]],
    caption: str = "",
    **y_axis: Any,
) -> Chart:
    """Bars by day, week or month. Each series is a name, a column and a colour; one with no values is left out."""

    def of(column: str) -> PerChoice:
        return PerChoice([rows[column] for rows in periods.values()])

    known = [part for part in series if any(rows[part[1]].notna().any() for rows in periods.values())]
    traces = [bars(name, of("day"), of(column), colour) for name, column, colour in known]
    formats = PerChoice(["%a %e %b %Y", "Week from %e %b %Y", "%b %Y"])
    x_axis = {"type": "date", "hoverformat": formats, "tickformat": PerChoice([None, None, "%b %Y"])}
    layout = {"xaxis": x_axis, "yaxis": axis(unit, **y_axis), "hovermode": "x unified", "height": 210}
    return Chart(title, traces, layout, caption, list(periods), "By")


def _periods(days: pd.DataFrame, code: str) -> pd.DataFrame:
    """A row for each day, week from Monday, or month. `day` is its first day."""
    groups = days.groupby(days["day"].dt.to_period(code).dt.start_time)
    rows = pd.concat([groups[SUMS].sum(min_count=1), groups[PEAKS].max(), groups.size().rename("days")], axis=1)
    rows["short"] = rows["departures"] - rows["ready_departures"]
    rows["ready_pct"] = 100 * rows["ready_departures"] / rows["departures"].where(rows["departures"] > 0)
    return rows.reset_index()


def _recent(days: pd.DataFrame, count: int = RECENT_DAYS) -> pd.DataFrame:
    return days[days["day"] > days["day"].max() - pd.Timedelta(days=count)]


def _tiles(days: pd.DataFrame, money: str) -> Tiles:
    recent = _recent(days)
    total, peak = recent[SUMS].sum(min_count=1), recent[PEAKS].max()
    span = f"{counted(len(recent), 'day')} to {recent['day'].max():%Y-%m-%d}"
    departures, ready = int(total["departures"]), int(total["ready_departures"])
    saving = "Not known" if pd.isna(total["saving"]) else f"{round(total['saving'], 2) + 0:,.2f} {money}"
    return Tiles(
        [
            Tile(f"Cost of {span}", f"{total['cost']:,.2f} {money}", f"on arrival: {total['baseline_cost']:,.2f}"),
            Tile("Saving", saving, "against charging on arrival", "good" if total["saving"] > 0.005 else "plain"),
            Tile("Peak", f"{peak['peak_kw']:,.0f} kW", f"on arrival: {peak['baseline_peak_kw']:,.0f} kW"),
            Tile(
                "Departures ready",
                f"{ready:,} of {departures:,}",
                "by the plans",
                "bad" if ready < departures else "plain",
            ),
        ]
    )


def _table(rows: pd.DataFrame, title: str, money: str, **first: str) -> Table:
    names = {
        "cost": f"Cost ({money})",
        "saving": "Saving",
        "peak_kw": "Peak (kW)",
        "ready_pct": "Ready (%)",
        "vehicles_at_risk": "Vehicles at risk",
        "metered_cost": "Metered cost",
        "market_net": "Market, net",
    }
    shown = {column: name for column, name in names.items() if column in rows and rows[column].notna().any()}
    return replace(Table.of(rows, title, **first, **shown), most_rows=len(rows))
