"""Each vehicle's day."""

from typing import Any

import numpy as np
import pandas as pd

from evpipe.report.blocks import Block, Chart, PerChoice, Report, Section, Text
from evpipe.report.charts import BLUE, GREEN, ORANGE, RED, closed, plain_all, step_edges, step_line, time_layout
from evpipe.report.in_force import IS_AT_RISK
from evpipe.store.connection import arrays

PAGE = 40
MOST_CELLS = 160_000
"""Vehicles times steps. More would make the page too large to send."""


def build(report: Report) -> Section | None:
    vehicles = report.frame(
        f"""SELECT vehicle_id, bool_or(at_risk) AS at_risk FROM (
                SELECT vehicle_id, {IS_AT_RISK} AS at_risk FROM current_stays WHERE day = $day
                UNION SELECT vehicle_id, false FROM current_schedule WHERE day = $day
            ) GROUP BY vehicle_id ORDER BY at_risk DESC, vehicle_id"""
    )
    if vehicles.empty:
        return None
    steps = report.frame("SELECT DISTINCT start FROM current_site_power WHERE day = $day ORDER BY 1")
    edges = step_edges(steps["start"])
    shown = vehicles.head(MOST_CELLS // len(edges))
    names = [name + " ⚠" * at_risk for name, at_risk in shown.itertuples(index=False)]
    power_kw, soc_pct = _day_by_vehicle(report, shown["vehicle_id"], edges)
    blocks: list[Block] = [
        _timelines(names, edges, power_kw),
        _one_vehicle(report, shown["vehicle_id"], names, edges, power_kw, soc_pct),
    ]
    if len(shown) < len(vehicles):
        blocks.append(Text(f"{len(shown):,} of {len(vehicles):,} vehicles are shown; schedule.csv has them all."))
    return Section("Vehicles", blocks)


def _day_by_vehicle(report: Report, vehicle_ids: pd.Series, edges: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Power for each step and charge at each edge; NaN while the vehicle is away."""
    cells = arrays(
        report.db,
        """SELECT row, round((epoch(start) - $first) / $seconds)::BIGINT AS step, power_kw, soc
           FROM current_schedule
           JOIN (SELECT unnest($ids) AS vehicle_id, unnest(range(len($ids))) AS row) USING (vehicle_id)
           WHERE day = $day""",
        {
            "day": report.day,
            "ids": list(vehicle_ids),
            "first": edges[0].timestamp(),
            "seconds": (edges[1] - edges[0]).seconds,
        },
    )
    power_kw, soc_pct = (
        np.full((len(vehicle_ids), len(edges) - 1), np.nan),
        np.full((len(vehicle_ids), len(edges)), np.nan),
    )
    power_kw[cells["row"], cells["step"]] = cells["power_kw"]
    soc_pct[cells["row"], cells["step"] + 1] = 100 * cells["soc"]
    return power_kw, soc_pct


def _timelines(names: list[str], edges: pd.DatetimeIndex, power_kw: np.ndarray) -> Chart:
    size = min(PAGE, len(names))
    pages = [names[first : first + size] for first in range(0, len(names), size)]
    padded = np.full((len(pages) * size, power_kw.shape[1]), np.nan)
    padded[: len(names)] = power_kw
    most_kw = max(float(np.nan_to_num(np.abs(power_kw)).max()), 1)
    heatmap = {
        "type": "heatmap",
        "x": edges,
        "y": PerChoice([plain_all(page) for page in pages]),
        "z": PerChoice(padded.reshape(len(pages), size, -1)),
        "zmin": -most_kw,
        "zmax": most_kw,
        "colorscale": [[0, ORANGE], [0.49, "#f3d9bf"], [0.5, "#e4e8ec"], [0.51, "#c3d9ec"], [1, BLUE]],
        "colorbar": {"title": {"text": "kW"}},
        "ygap": 3,
        "hovertemplate": "%{y}, %{x|%H:%M}: %{z:.1f} kW<extra></extra>",
    }
    layout = {
        "xaxis": {"type": "date", "showgrid": False},
        "yaxis": {
            "type": "category",
            "range": [size - 0.5, -0.5],
            "dtick": 1,
            "showgrid": False,
        },
        "height": max(120, 40 + 15 * size),
    }
    caption = (
        "Blue charges, orange feeds back, grey is plugged in and idle, and white is away or on the street. "
        "⚠ marks a vehicle at risk."
    )
    choices = [f"{page[0]} to {page[-1]}" for page in pages] if len(pages) > 1 else []
    return Chart("Timelines", [heatmap], layout, caption, choices, "Vehicles")


def _one_vehicle(
    report: Report,
    vehicle_ids: pd.Series,
    names: list[str],
    edges: pd.DatetimeIndex,
    power_kw: np.ndarray,
    soc_pct: np.ndarray,
) -> Chart:
    needs = report.frame(
        """SELECT row, departure, round(100 * required_kwh / battery_kwh, 1) AS soc_pct, guessed NOT NULL AS is_guess
           FROM current_stays
           JOIN (SELECT unnest($ids) AS vehicle_id, unnest(range(len($ids))) AS row) USING (vehicle_id)
           WHERE day = $day AND leaves_in_day AND purpose <> 'end of horizon' ORDER BY row, departure, stay""",
        ids=list(vehicle_ids),
    )

    def markers(name: str, rows: pd.DataFrame, symbol: str) -> dict[str, Any]:
        firsts = np.searchsorted(rows["row"], np.arange(1, len(names)))
        return {
            "name": name,
            "x": PerChoice(np.split(rows["departure"].to_numpy(), firsts)),
            "y": PerChoice(np.split(rows["soc_pct"].to_numpy(), firsts)),
            "mode": "markers",
            "marker": {"color": RED, "symbol": symbol, "size": 10},
        }

    guesses = needs[needs["is_guess"]]
    traces: list[dict[str, Any]] = [
        {
            "name": "Charge",
            "x": edges,
            "y": PerChoice(soc_pct),
            "mode": "lines",
            "line": {"color": GREEN},
            "yhoverformat": ".0f",
        },
        markers("Needed on leaving", needs[~needs["is_guess"]], "triangle-up"),
        *([markers("Guessed need or departure", guesses, "triangle-up-open")] if len(guesses) else []),
        step_line("Power", edges, PerChoice(closed(power_kw)), BLUE, yaxis="y2"),
    ]
    layout = time_layout("Charge (%)", "kW", height=400)
    layout["yaxis"]["rangemode"] = "tozero"
    return Chart("Charge through the day", traces, layout, "The lines break while it is away.", names, "Vehicle")
