"""The day's balance, the cars' response, and what it asks of the drivers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from evpipe.report.blocks import Block, Chart, Report, Section, Table, Text, Tile, Tiles
from evpipe.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    axis,
    closed,
    map_layout,
    plain,
    plain_all,
    step_edges,
    step_line,
    time_layout,
)

MOST_WARNINGS = 6


def build(report: Report) -> Section | None:
    hours = report.frame("SELECT * FROM balance_hours WHERE day = $day")
    if hours.empty:
        return None
    run_id = hours["run_id"].iloc[0]
    kpis = report.frame("SELECT name, value FROM kpis WHERE run_id = $run_id", run_id=run_id)
    value = kpis.set_index(kpis["name"].str.removeprefix("balance_"))["value"].astype(float)
    query = "SELECT message FROM notices WHERE run_id = $run_id AND level = 'warning'"
    warnings = report.frame(query, run_id=run_id)["message"].head(MOST_WARNINGS)
    blocks: list[Block] = [
        Tiles(list(_tiles(value))),
        *(Text(message, "bad") for message in warnings),
        _response(hours),
    ]
    booked = report.frame("SELECT a.*, lat, lon FROM appointments a LEFT JOIN sites USING (site_id) WHERE day = $day")
    if len(located := booked.dropna(subset=["lat", "lon", "from_lat", "from_lon"])):
        blocks.append(_map(report, located))
    if len(booked):
        blocks += [_preferences(report), *_fronts(report, value), _appointments(booked)]
    return Section("Grid balancing", blocks)


def _tiles(value: pd.Series) -> Iterator[Tile]:
    for label, need, moved, action in (
        ("Surplus absorbed", "surplus", "charged", "charge"),
        ("Deficit covered", "deficit", "discharged", "discharge"),
    ):
        if value[need]:
            pearson = value[f"pearson_{action}"]
            note = f"of {value[need]:,.0f} kWh" + ("" if np.isnan(pearson) else f", correlation {pearson:.3f}")
            yield Tile(
                label, f"{value[moved]:,.0f} kWh", note, "good" if value[moved] > 0.99 * value[need] else "plain"
            )
    if not np.isnan(share := value["time_preferences_met_pct"]):
        yield Tile("Time preferences met", f"{share:.0f}%", "of the appointments")
    yield Tile("CO2 saved", f"{value['co2_saved']:,.0f} kg", "grid energy that the surplus replaces")
    if not np.isnan(share := value["flexibility_pct"]):
        yield Tile("Flexibility gained", f"{share:.0f}%", "of the load in the deficit hours")


def _response(hours: pd.DataFrame) -> Chart:
    edges = step_edges(hours["start"])
    traces = [
        step_line("Cars' response", edges, closed(hours["response_kwh"]), BLUE, fill="tozeroy", fillcolor=BLUE + "44"),
        step_line("Forecast balance", edges, closed(hours["forecast_kwh"]), GREY, "dot"),
        step_line("Balance to cancel", edges, closed(hours["target_kwh"]), ORANGE, "dash"),
        step_line("Left", edges, closed(hours["remaining_kwh"]), RED, yaxis="y2"),
    ]
    caption = (
        "A surplus, and charging, are above zero. The balance to cancel is the forecast with its value-at-risk margin, "
        "in the hours of the service."
    )
    return Chart("Balance and response", traces, time_layout("kWh in the hour", "kWh left"), caption)


def _map(report: Report, booked: pd.DataFrame) -> Chart:
    stations = report.frame("SELECT * FROM sites WHERE lat + lon IS NOT NULL AND coalesce(sockets, 1) > 0")
    idle = report.frame(
        """SELECT vehicle_id, lat, lon FROM drivers
           WHERE lat IS NOT NULL AND vehicle_id NOT IN (SELECT vehicle_id FROM appointments WHERE day = $day)"""
    )
    traces: list[dict[str, object]] = []
    for action, colour in (("charge", GREEN), ("discharge", ORANGE)):
        ways = booked[booked["action"] == action]
        x, y = (
            np.column_stack([ways[f"from_{c}"], ways[c], np.full(len(ways), np.nan)]).ravel() for c in ("lon", "lat")
        )
        line = {"color": colour + "88", "width": 1}
        traces.append({"name": f"Way to {action}", "mode": "lines", "x": x, "y": y, "line": line, "hoverinfo": "skip"})
    calls = [f"{r.start:%H:%M} {r.action} {r.energy_kwh:.1f} kWh at {plain(r.site_id)}" for r in booked.itertuples()]
    cars = (
        booked.assign(call=calls).groupby(["vehicle_id", "from_lon", "from_lat"])["call"].agg("<br>".join).reset_index()
    )
    about = [f"{plain(car.vehicle_id)}<br>{car.call}" for car in cars.itertuples()]
    for name, x, y, text, marker in (
        ("Car not called", idle["lon"], idle["lat"], plain_all(idle["vehicle_id"]), {"color": GREY, "size": 6}),
        ("Car called", cars["from_lon"], cars["from_lat"], about, {"color": RED, "size": 7}),
        (
            "Station",
            stations["lon"],
            stations["lat"],
            plain_all(stations["site_id"]),
            {"color": BLUE, "size": 14, "symbol": "square-open", "line": {"width": 2}},
        ),
    ):
        traces.append(
            {"name": name, "mode": "markers", "x": x, "y": y, "text": text, "marker": marker, "hoverinfo": "text"}
        )
    return Chart("Cars and stations", traces, map_layout(booked["lat"], showlegend=True))


def _preferences(report: Report) -> Table:
    query = """SELECT preference AS "Preference", level AS "Level", charging AS "Cars charging",
                      discharging AS "Cars discharging"
               FROM balance_preferences WHERE day = $day"""
    return Table(report.frame(query), "Drivers' preferences")


def _fronts(report: Report, value: pd.Series) -> Iterator[Block]:
    rows = report.frame(
        "SELECT * FROM balance_fronts WHERE day = $day ORDER BY front <> 'reference', solution DESC, start"
    )
    traces = []
    for (front, number), points in rows.groupby(["front", "solution"], sort=False):
        is_reference = front == "reference"
        colour = GREY if is_reference else PALETTE[(number - 1) % (len(PALETTE) - 1)]
        name = "Reference front" if is_reference else "Published plan" if number == 1 else f"Solution {number}"
        traces.append(
            {
                "name": name,
                "legendgroup": name,
                "showlegend": bool(not is_reference or number == 1),
                "mode": "lines" if is_reference else "lines+markers",
                "x": points["start"],
                "y": points["remaining_kwh"],
                "line": {"color": colour, "width": 1 if is_reference else 3 if number == 1 else 1.5},
            }
        )
    layout = time_layout("kWh left", hovermode="closest", showlegend=True, legend={"traceorder": "reversed"})
    layout["xaxis"] |= {"dtick": 3_600_000, "tickformat": "%H:%M", "gridcolor": GREY}
    layout["yaxis"] |= {"showgrid": False, "range": np.array([-0.05, 1.05]) * max(rows["remaining_kwh"].max(), 1)}
    caption = "Each hour is an objective and has an axis. Each line is a solution, and lower is better."
    yield Chart("Parallel coordinates", traces, layout, caption)
    if "hypervolume" in value:
        yield Tiles(
            [
                Tile("Generational distance", f"{value['generational_distance']:.2f} kWh", "mean way to the reference"),
                Tile("Maximum front error", f"{value['maximum_front_error']:.2f} kWh", "the longest such way"),
                Tile("Spacing", f"{value['spacing']:.2f} kWh", "0 is evenly spread"),
                Tile("Hypervolume", f"{value['hypervolume']:.3f}", "1 is a perfect balance"),
                Tile("Non-dominated", f"{value['non_dominated_pct']:.0f}%", "of the hawks"),
            ]
        )
    plans = rows[rows["front"] == "trade-off"].groupby("solution").agg({"remaining_kwh": "sum", "deviation": "first"})
    if len(plans) > 1:
        trace = {"mode": "lines+markers", "x": plans["deviation"], "y": plans["remaining_kwh"], "line": {"color": BLUE}}
        axes = {"xaxis": axis("Deviation from preferences (points)"), "yaxis": axis("kWh left")}
        yield Chart("Trade-off", [trace], axes, "The published plan is the one farthest right.")


def _appointments(booked: pd.DataFrame) -> Table:
    headings = {
        "start": "Hour",
        "vehicle_id": "Car",
        "site_id": "Station",
        "plug": "Plug",
        "action": "Action",
        "energy_kwh": "kWh",
        "distance_km": "Distance (km)",
    }
    return Table.of(booked.sort_values(["start", "site_id", "plug"]), "Appointments", **headings)
