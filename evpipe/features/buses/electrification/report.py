"""The planner's page: buses, sockets, power and cost for each model and temperature."""

from typing import Any

import numpy as np
import pandas as pd

from evpipe.report.blocks import Block, Chart, Report, Section, Table, Text, Tile, Tiles
from evpipe.report.charts import PALETTE, axis, bars, closed, plain, plain_all, step_line
from evpipe.text import counted

SUMMED = ["buses", "sockets", "depot_kw", "energy_kwh", "energy_cost"]
NOTICES = """SELECT DISTINCT level, message FROM result_notices
             WHERE run_id IN (SELECT run_id FROM electrification) ORDER BY level DESC, message"""


def build(report: Report) -> Section | None:
    cases = report.frame("SELECT * FROM electrification")
    if cases.empty:
        return None
    totals = cases.groupby(["model", "temperature_c"], sort=False, as_index=False)[SUMMED].sum(min_count=1)
    risks = report.frame("SELECT * FROM electrification_risks ORDER BY missing_kwh DESC, block_id")
    blocks: list[Block] = [
        Tiles(
            [_tile(model, rows, model in set(risks["model"])) for model, rows in totals.groupby("model", sort=False)]
        ),
        Text(
            f"The timetable of {cases['service_day'][0]:%A %Y-%m-%d}, driven day after day. "
            "Each tile has the most that any of the temperatures asks for."
        ),
        _case_table(cases, report.currency),
    ]
    if len(risks):
        headings = {
            "model": "Model",
            "temperature_c": "°C",
            "vehicle_id": "Bus",
            "block_id": "Block",
            "routes": "Routes",
        }
        headings["missing_kwh"] = "Lacks (kWh)"
        blocks.append(Table.of(risks, "Buses at risk", **headings))
    blocks += [_buses(totals, cases["fewest_buses"].max()), _power(report)]
    notices = report.frame(NOTICES).rename(columns=str.capitalize)
    return Section("Electric buses", [*blocks, Table(notices, "What was assumed")])


def _tile(model: str, rows: pd.DataFrame, has_risks: bool) -> Tile:
    depot = f"{counted(rows['sockets'].max(), 'socket')} and {rows['depot_kw'].max():,.0f} kW"
    note = depot + "; some blocks run out of charge" * has_risks
    return Tile(model, counted(rows["buses"].max(), "bus"), note, "bad" if has_risks else "plain")


def _case_table(cases: pd.DataFrame, currency: str) -> Table:
    headings = {
        "model": "Model",
        "temperature_c": "°C",
        "depot": "Depot",
        "buses": "Buses",
        "sockets": "Sockets",
        "depot_kw": "Power (kW)",
        "energy_kwh": "kWh a day",
        "energy_cost": f"{currency} a day",
        "blocks_split": "Blocks split",
        "empty_km": "Empty km",
    }
    shown = cases[list(headings)].dropna(axis=1, how="all").drop(columns=["depot"] * (cases["depot"].nunique() == 1))
    whole = [name for name in ("depot_kw", "energy_kwh", "energy_cost", "empty_km") if name in shown]
    shown = shown.assign(**shown[whole].round().astype(int), temperature_c=shown["temperature_c"].map("{:g}".format))
    return Table(shown.rename(columns=headings), "What each model needs")


def _buses(totals: pd.DataFrame, fewest: int) -> Chart:
    traces = [
        bars(f"{temperature_c:g} °C", plain_all(rows["model"]), rows["buses"], PALETTE[number % len(PALETTE)])
        | {"text": rows["buses"]}
        for number, (temperature_c, rows) in enumerate(totals.groupby("temperature_c"))
    ]
    bound = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": int(fewest), "y1": int(fewest)}
    layout: dict[str, Any] = {"xaxis": {"type": "category"}, "yaxis": axis("Buses"), "showlegend": True}
    layout["shapes"] = [bound | {"line": {"dash": "dash", "width": 1.5}}]
    return Chart("Buses", traces, layout, "The dashed line is the fleet with no limit on range.")


def _power(report: Report) -> Chart:
    power = report.frame(
        """SELECT model, temperature_c, hour, sum(power_kw) AS power_kw FROM electrification_power
           GROUP BY ALL ORDER BY ALL"""
    )
    models, coldest_c = list(power["model"].unique()), power["temperature_c"].min()
    traces = [
        step_line(
            plain(f"{model} at {temperature_c:g} °C"),
            np.append(rows["hour"], 24),
            closed(rows["power_kw"]),
            PALETTE[models.index(model) % len(PALETTE)],
            "solid" if temperature_c == coldest_c else "dot",
        )
        for (model, temperature_c), rows in power.groupby(["model", "temperature_c"])
    ]
    layout = {
        "xaxis": axis("Hour", dtick=3),
        "yaxis": axis("kW"),
        "hovermode": "x unified",
    }
    return Chart("Charging at the depot", traces, layout, "The cheapest charging within each case's sockets and power.")
