"""For sites with devices or a number of sockets: the stacked power balance, and who has which socket when."""

from typing import Any

import numpy as np
import pandas as pd

from evpipe.report.blocks import Block, Chart, PerChoice, Report, Section, Table, Text
from evpipe.report.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    PURPLE,
    RED,
    YELLOW,
    closed,
    plain,
    step_edges,
    step_line,
    time_layout,
)  # fmt: skip
from evpipe.report.in_force import last_replan

MOST_SITES = 50
TEAL = "#3aa6b0"
KINDS = {
    "load": ("Own load", GREY),
    "vehicle": ("Vehicles", BLUE),
    "pv": ("PV", YELLOW),
    "wind": ("Wind", TEAL),
    "generator": ("Generators", ORANGE),
    "battery": ("Battery", GREEN),
    "curtailment": ("Curtailed", PURPLE),
}


def build(report: Report) -> Section | None:
    if report.day is None:
        return None
    site_ids = report.frame(
        """SELECT site_id FROM (
               SELECT site_id FROM current_socket_use WHERE day = $day
               UNION ALL SELECT site_id FROM current_device_power
               WHERE day = $day AND kind IN ('battery', 'generator', 'wind')
           ) GROUP BY site_id ORDER BY count(*) DESC, site_id"""
    )["site_id"].tolist()
    services = report.frame("SELECT * FROM event_services WHERE day = $day AND start::DATE <= day ORDER BY start")
    if last_replan(report) is not None:
        # The event method's own plan is no longer in force, and a replan has none.
        services = services.head(0)
    site_ids += [site_id for site_id in services["site_id"].unique() if site_id not in site_ids]
    if not site_ids:
        return None
    shown = site_ids[:MOST_SITES]
    blocks: list[Block] = [_balance(report, shown)]
    spans = report.frame("SELECT * FROM current_socket_use WHERE day = $day ORDER BY start")
    vehicles = pd.Index(dict.fromkeys([*spans["vehicle_id"], *services["vehicle_id"]]))
    if len(spans):
        caption = "Each bar is a vehicle that draws or feeds power; one that pauses may change socket."
        blocks.append(_gantt("Sockets", caption, spans, vehicles, shown))
    if len(services):
        caption = (
            "The event method's own plan. The schedule's times and sockets differ where whole steps cannot follow."
        )
        blocks += [_profiles(report, shown), _gantt("Sockets in continuous time", caption, services, vehicles, shown)]
        blocks.append(_services(services))
    late = report.frame(
        """SELECT vehicle_id AS "Vehicle", site_id AS "Site", due AS "Due", ready AS "Ready",
                  late_hours AS "Hours late", cost AS "Cost"
           FROM current_due_times WHERE day = $day AND late_hours > 0 ORDER BY cost DESC"""
    )
    if len(late):
        blocks.append(Table(late, "Ready after the due time"))
    if len(site_ids) > len(shown):
        blocks.append(Text(f"The charts show the {len(shown)} busiest of {len(site_ids)} such sites."))
    return Section("Power balance and sockets", blocks)


def _balance(report: Report, site_ids: list[str]) -> Chart:
    where = "WHERE day = $day AND list_contains($sites, site_id)"
    grid = report.frame(
        f"SELECT site_id, start, grid_kw, import_limit_kw FROM current_site_power {where}", sites=site_ids
    )
    devices = report.frame(
        f"""SELECT site_id, start, kind, sum(greatest(power_kw, 0)) AS taken_kw, sum(least(power_kw, 0)) AS given_kw,
                   100 * avg(soc) AS charge FROM current_device_power {where} GROUP BY ALL""",
        sites=site_ids,
    )
    starts = pd.DatetimeIndex(grid["start"].unique()).sort_values()
    times = step_edges(starts)

    def by_site(rows: pd.DataFrame, column: str) -> np.ndarray:
        table = rows.pivot(index="site_id", columns="start", values=column)
        return closed(table.reindex(index=site_ids, columns=starts).to_numpy(float, na_value=np.nan))

    traces: list[dict[str, Any]] = []
    for kind, (name, colour) in KINDS.items():
        sides = {
            side: np.nan_to_num(by_site(devices[devices["kind"] == kind], side)) for side in ("taken_kw", "given_kw")
        }
        for number, side in enumerate(side for side, values in sides.items() if values.any()):
            area: dict[str, Any] = {"stackgroup": side, "fillcolor": colour + "aa", "legendgroup": kind, "width": 0}
            traces.append(step_line(name, times, PerChoice(sides[side]), colour, showlegend=not number, **area))
    grid_kw, limit_kw = by_site(grid, "grid_kw"), by_site(grid, "import_limit_kw")
    traces.append(step_line("Grid", times, PerChoice(grid_kw), INK))
    # A limit far above the plan would flatten the chart.
    limit_kw[limit_kw > 1.5 * np.nan_to_num(np.abs(grid_kw)).max(axis=1, keepdims=True)] = np.nan
    if np.isfinite(limit_kw).any():
        traces.append(step_line("Import limit", times, PerChoice(limit_kw), RED, "dash"))
    batteries = devices[devices["kind"] == "battery"]
    if len(batteries):
        charge = PerChoice(by_site(batteries, "charge")[:, :-1])
        traces.append(step_line("Battery charge", times[1:], charge, GREEN, yaxis="y2", shape="linear"))
    layout = time_layout("kW", "%" if len(batteries) else None)
    caption = "Above zero is what takes power, and below zero what gives it. The grid makes up the difference."
    return Chart("Power balance", traces, layout, caption, site_ids, "Site")


def _gantt(title: str, caption: str, spans: pd.DataFrame, vehicles: pd.Index, site_ids: list[str]) -> Chart:
    """A vehicle's colour follows from its place among `vehicles`."""
    spans = spans.assign(
        milliseconds=(spans["end"] - spans["start"]).dt.total_seconds() * 1000,
        colour=np.array(PALETTE)[vehicles.get_indexer(spans["vehicle_id"]) % len(PALETTE)],
        label=spans["vehicle_id"].map(plain),
    )
    spans["hover"] = spans["label"] + spans["start"].dt.strftime(": %H:%M") + spans["end"].dt.strftime(" to %H:%M")

    def by_site(column: str) -> PerChoice:
        return PerChoice([spans.loc[spans["site_id"] == site_id, column] for site_id in site_ids])

    bars = {
        "type": "bar",
        "orientation": "h",
        "base": by_site("start"),
        "x": by_site("milliseconds"),
        "y": by_site("socket"),
        "width": 0.8,
        "text": by_site("label"),
        "hovertext": by_site("hover"),
        "hoverinfo": "text",
        "marker": {"color": by_site("colour"), "line": {"color": "white", "width": 1}},
    }
    sockets = int(spans["socket"].max())
    layout = time_layout("Socket", hovermode="closest", showlegend=False, barmode="overlay")
    layout["height"] = min(100 + 24 * sockets, 800)
    layout["yaxis"] |= {"autorange": "reversed", "tick0": 1, "dtick": 1 + sockets // 30, "zeroline": False}
    return Chart(title, [bars], layout, caption, site_ids, "Site")


def _profiles(report: Report, site_ids: list[str]) -> Chart:
    pieces = report.frame(
        """SELECT site_id, start, "end", kind, sum(start_kw) AS start_kw, sum(end_kw) AS end_kw FROM event_power
           WHERE day = $day AND list_contains($sites, site_id) GROUP BY ALL ORDER BY start""",
        sites=site_ids,
    )
    tables = [
        pieces[pieces["site_id"] == site_id].pivot(index=["start", "end"], columns="kind").drop(columns="site_id")
        for site_id in site_ids
    ]
    times = PerChoice([[time for piece in table.index for time in piece] for table in tables])
    traces = []
    for kind, (name, colour) in ({"grid": ("Grid", INK)} | KINDS).items():
        if (pieces["kind"] == kind).any():
            ends = [table.reindex(columns=[("start_kw", kind), ("end_kw", kind)]) for table in tables]
            power_kw = PerChoice([np.nan_to_num(end.to_numpy(float)).ravel().round(3) for end in ends])
            traces.append(step_line(name, times, power_kw, colour, shape="linear"))
    caption = "The event method's plan. Its limits are checked at every instant."
    return Chart("Power in continuous time", traces, time_layout("kW"), caption, site_ids, "Site")


def _services(services: pd.DataFrame) -> Table:
    names = {
        "vehicle_id": "Vehicle",
        "site_id": "Site",
        "socket": "Socket",
        "start": "Start",
        "taper_start": "Taper from",
        "end": "End",
        "initial_kw": "Initial kW",
        "energy_kwh": "kWh",
        "shortest_hours": "Shortest time, h",
    }
    return Table.of(services, "Services", **names)
