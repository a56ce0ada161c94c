"""The chosen charger sites."""

import numpy as np
import pandas as pd

from evpipe.report.blocks import Block, Chart, Report, Section, Table, Tile, Tiles
from evpipe.report.charts import BLUE, GREY, ORANGE, axis, bars, map_layout, plain, plain_all
from evpipe.text import counted


def build(report: Report) -> Section | None:
    sites = report.frame(
        "SELECT * FROM result_siting_sites WHERE run_id IN (SELECT run_id FROM siting_lines) ORDER BY site_id"
    )
    if sites.empty:
        return None
    lines = report.frame("SELECT * FROM siting_lines ORDER BY site_id, line_id")
    run = report.frame("SELECT objective, gap FROM runs WHERE run_id = $run", run=sites["run_id"][0]).iloc[0]
    opened, currency = sites[sites["sockets"] > 0], report.currency
    tiles = [
        Tile("Sites", f"{len(opened)} of {len(sites)}", f"with {counted(opened['sockets'].sum(), 'socket')}"),
        Tile("Buses", f"{lines['buses'].sum():,}", f"on {counted(len(lines), 'line')}"),
        Tile("Chargers", f"{opened['cost_per_year'].sum():,.0f} {currency}", "a year"),
        Tile("All costs", f"{run['objective']:,.0f} {currency}", f"a year, within {run['gap']:.3%} of the least"),
    ]
    blocks: list[Block] = [Tiles(tiles)]
    if len(checks := report.frame("SELECT * FROM siting_checks ORDER BY attempt")):
        blocks.append(_checks(checks, currency))
    if sites["lat"].notna().any():
        blocks.append(_map(sites.dropna(subset=["lat", "lon"])))
    site_headings = {
        "site_id": "Site",
        "sockets": "Sockets",
        "socket_kw": "Socket (kW)",
        "lines": "Lines",
        "utilisation": "Utilisation",
        "cost_per_year": f"{currency} a year",
    }
    line_headings = {
        "line_id": "Line",
        "site_id": "Site",
        "buses": "Buses",
        "charge_kw": "Power (kW)",
        "charge_hours": "Charging (h)",
        "wait_hours": "Spare (h)",
    }
    if len(opened):
        blocks.append(Table.of(opened, "Sites to build", **site_headings))
    blocks += [
        _cycles(lines),
        Table.of(lines, "Lines", **line_headings),
    ]
    return Section("Charger sites", blocks)


def _checks(checks: pd.DataFrame, currency: str) -> Table:
    headings = {
        "design": "Design",
        "sites": "Sites",
        "sockets": "Sockets",
        "buses": "Buses",
        "blocks_split": "Blocks split",
        "blocks_short": "Blocks too long",
        "empty_km": "Empty km",
        "cost_per_year": f"{currency} a year",
    }
    named = checks.assign(design=checks["design"].where(~checks["is_chosen"], checks["design"] + " (chosen)"))
    return Table.of(named, "The timetable on each design that was tried", **headings)


def _map(sites: pd.DataFrame) -> Chart:
    traces = [
        {
            "name": "Chosen" if is_open else "Not chosen",
            "mode": "markers+text" if is_open else "markers",
            "x": group["lon"],
            "y": group["lat"],
            "text": group["sockets"],
            "textfont": {"color": "white", "size": 11},
            "hovertext": [
                plain(f"{site.site_id}: {site.sockets} × {site.socket_kw:.0f} kW") for site in group.itertuples()
            ],
            "hoverinfo": "text",
            "marker": {
                "color": BLUE if is_open else GREY,
                "size": 15 + 20 * np.sqrt(group["sockets"] / max(sites["sockets"].max(), 1)) if is_open else 6,
                "opacity": 0.85,
            },
        }
        for is_open, group in sites.groupby(sites["sockets"] > 0)
    ]
    return Chart("Map", traces, map_layout(sites["lat"], showlegend=True), "The number is the site's sockets.")


def _cycles(lines: pd.DataFrame) -> Chart:
    parts = (
        ("Driving", "hours_between_charges", BLUE),
        ("Charging", "charge_hours", ORANGE),
        ("Spare", "wait_hours", GREY),
    )
    traces = [bars(name, plain_all(lines["line_id"]), lines[column].round(2), colour) for name, column, colour in parts]
    layout = {"barmode": "stack", "xaxis": axis("Line", type="category"), "yaxis": axis("Hours")}
    return Chart("A bus's cycle", traces, layout, "A line with much time to spare is close to needing one bus less.")
