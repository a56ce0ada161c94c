"""The fleet and its roster, the routes by their consumption, and each block's charge through the day."""

from typing import Any

import numpy as np
import pandas as pd

from evpipe.report.blocks import Block, Chart, Report, Section, Table, Tile, Tiles
from evpipe.report.charts import BLUE, ORANGE, RED, map_layout, plain, plain_all, time_layout

COLOURS = ("#f2c12e", "#e07b1a", "#c8372d", "#7d1d62", "#2b1055")
MOST_BLOCKS = 400
MOST_BUSES = 150


def build(report: Report) -> Section | None:
    routes = report.frame("SELECT * FROM bus_routes WHERE day = $day AND distance_km > 0 ORDER BY kwh_per_km")
    if routes.empty:
        return None
    blocks = report.frame("SELECT * FROM bus_blocks WHERE day = $day ORDER BY missing_kwh DESC, energy_kwh DESC")
    parts: list[Block] = [_map(routes, blocks)]
    if len(blocks):
        parts = [_tiles(report, blocks), *_risks(report), *_roster(report), *parts, _charge(report, blocks)]
        parts += [_block_table(blocks), *_splits(report)]
    return Section("Buses", [*parts, _route_table(routes)])


def _tiles(report: Report, blocks: pd.DataFrame) -> Tiles:
    total_km, empty_km, energy_kwh = (blocks[name].sum() for name in ("distance_km", "empty_km", "energy_kwh"))
    short, models = int((blocks["missing_kwh"] > 0).sum()), blocks.groupby("model")["battery_kwh"].first()
    battery = "; ".join(f"bus {model}, {battery_kwh:g} kWh" for model, battery_kwh in models.items())
    fleet = [
        Tile("Buses", f"{day.buses:,}", f"{day.fewest_buses:,} if chained anew with no limit on range")
        for day in report.frame("SELECT * FROM bus_days WHERE day = $day").itertuples()
    ]
    return Tiles(
        [
            *fleet,
            Tile("Blocks", f"{len(blocks):,}", f"{blocks['trips'].sum():,} trips"),
            Tile("In service", f"{total_km - empty_km:,.0f} km", f"and {empty_km:,.0f} km empty"),
            Tile("Energy", f"{energy_kwh:,.0f} kWh", f"{energy_kwh / total_km:.2f} kWh/km"),
            Tile("Too long for one battery", f"{short:,}", battery, "bad" if short else "good"),
        ]
    )


def _risks(report: Report) -> list[Table]:
    risks = report.frame("SELECT * FROM buses_at_risk WHERE day = $day ORDER BY missing_kwh DESC, vehicle_id")
    headings = {"vehicle_id": "Bus", "block_id": "Block", "routes": "Routes", "departure": "Leaves"}
    return [Table.of(risks, "Buses at risk", **headings, missing_kwh="Lacks, kWh", cause="Cause")] if len(risks) else []


def _roster(report: Report) -> list[Chart]:
    stints = report.frame(
        """SELECT *, dense_rank() OVER (ORDER BY vehicle_id) AS bus, count(DISTINCT vehicle_id) OVER () AS buses,
                  dense_rank() OVER (PARTITION BY vehicle_id ORDER BY block_start) % 2 = 0 AS is_alternate
           FROM (SELECT *, min(start) OVER (PARTITION BY vehicle_id, block_id) AS block_start
                 FROM bus_roster WHERE day = $day)
           QUALIFY bus <= $most ORDER BY vehicle_id, start""",
        most=MOST_BUSES,
    )
    if stints.empty:
        return []
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "y": plain_all(rows["vehicle_id"]),
            "base": rows["start"],
            "x": (rows["end"] - rows["start"]).dt.total_seconds() * 1000,
            "hovertext": plain_all(
                rows["vehicle_id"] + ": block " + rows["block_id"] + " on " + rows["routes"].fillna("")
            ),
            "hoverinfo": "text",
            "marker": {"color": ORANGE if is_alternate else BLUE},
        }
        for is_alternate, rows in stints.groupby("is_alternate")
    ]
    shown, buses = stints["bus"].max(), stints["buses"][0]
    layout = time_layout("", hovermode="closest", barmode="overlay", showlegend=False, height=120 + 12 * int(shown))
    layout["yaxis"] |= {"type": "category", "autorange": "reversed"}
    caption = (
        "A bar is a time on the road, and a gap is a chance to charge. The colour changes with the bus's next block."
    )
    return [Chart("Roster", traces, layout, caption + f" Shown: {shown} of {buses:,} buses." * bool(shown < buses))]


def _splits(report: Report) -> list[Table]:
    splits = report.frame("SELECT * FROM bus_splits WHERE day = $day ORDER BY block_id, part")
    headings = {"block_id": "Block", "part": "Part", "first_trip_id": "From trip", "start": "Leaves", "end": "Back"}
    title = "The cheapest split of each block that is too long"
    return [Table.of(splits, title, **headings, empty_km="Empty km", energy_kwh="kWh")] if len(splits) else []


def _map(routes: pd.DataFrame, blocks: pd.DataFrame) -> Chart:
    import shapely

    lowest, highest = routes["kwh_per_km"].min() - 0.01, routes["kwh_per_km"].max() + 0.01
    traces: list[dict[str, Any]] = []
    for route in routes.itertuples():
        lines = map(shapely.get_coordinates, shapely.get_parts(shapely.from_wkt(route.wkt).simplify(1e-4)))
        lon, lat = np.vstack([part for line in lines for part in (line, [[np.nan, np.nan]])]).T
        line = {"color": _colour((route.kwh_per_km - lowest) / (highest - lowest)), "width": 2.5}
        label = f"{plain(route.name)}: {route.kwh_per_km:.2f} kWh/km"
        traces.append({"mode": "lines", "x": lon, "y": lat, "line": line, "text": label, "hoverinfo": "text"})
    latitudes = np.concatenate([trace["y"] for trace in traces])
    scale = {
        "color": [lowest, highest],
        "colorscale": [[place / (len(COLOURS) - 1), colour] for place, colour in enumerate(COLOURS)],
        "colorbar": {"title": {"text": "kWh/km"}, "thickness": 14},
    }
    traces.append({"mode": "markers", "x": [None], "y": [None], "marker": scale, "hoverinfo": "skip"})
    if len(blocks):
        depots = blocks.drop_duplicates("depot")
        place = {"x": depots["depot_lon"], "y": depots["depot_lat"], "hoverinfo": "text"}
        marker = {"symbol": "square", "size": 11, "color": BLUE, "line": {"color": "white", "width": 1}}
        traces.append(place | {"mode": "markers", "text": plain_all(depots["depot"].fillna("Depot")), "marker": marker})
    caption = "Energy from the battery in service, with heating and cooling."
    caption += " A square is a depot." * bool(len(blocks))
    return Chart("Routes by consumption", traces, map_layout(latitudes, showlegend=False), caption)


def _colour(share: float) -> str:
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in COLOURS]).T
    return "#" + bytes(round(np.interp(share, np.linspace(0, 1, len(COLOURS)), values)) for values in channels).hex()


def _charge(report: Report, blocks: pd.DataFrame) -> Chart:
    shown = blocks.iloc[np.unique(np.linspace(0, len(blocks) - 1, MOST_BLOCKS).round().astype(int))]
    points = report.frame(
        """WITH shown AS (FROM bus_blocks WHERE day = $day AND block_id IN (SELECT unnest($blocks)))
           SELECT block_id, missing_kwh > 0 AS is_short, 0 AS leg, start AS time, soc_max AS soc FROM shown
           UNION ALL SELECT block_id, missing_kwh > 0, leg, l."end", soc
           FROM bus_legs l JOIN shown USING (day, block_id) WHERE activity <> 'wait' OR site_id NOT NULL
           -- A point with no value lifts the pen between blocks.
           UNION ALL SELECT block_id, missing_kwh > 0, NULL, "end", NULL FROM shown
           ORDER BY block_id, leg NULLS LAST""",
        blocks=shown["block_id"].tolist(),
    )
    traces = [
        {
            "mode": "lines",
            "name": "Too long for one battery" if is_short else "One battery is enough",
            "x": rows["time"],
            "y": rows["soc"].round(3),
            "text": plain_all(rows["block_id"]),
            "line": {"color": RED if is_short else BLUE, "width": 1},
            "opacity": 0.55 if len(shown) > 30 else 1,
            "hovertemplate": "block %{text}: %{y:.0%} at %{x}<extra></extra>",
        }
        for is_short, rows in points.groupby("is_short")
    ]
    floor = dict.fromkeys(("y0", "y1"), float(blocks["soc_min"].iloc[0]))
    limit = floor | {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"dash": "dash", "width": 1.5}}
    layout = time_layout("State of charge", hovermode="closest", shapes=[limit], showlegend=True, height=420)
    layout["yaxis"]["tickformat"] = ".0%"
    caption = (
        "Each bus starts full, and charges in its breaks and at terminus chargers. The dashed line is its reserve."
    )
    if len(shown) < len(blocks):
        caption += f" Shown: {len(shown)} of {len(blocks):,} blocks, from the longest to the shortest."
    return Chart("Each block's charge", traces, layout, caption)


def _block_table(blocks: pd.DataFrame) -> Table:
    names = {
        "block_id": "Block",
        "vehicle_id": "Bus",
        "routes": "Routes",
        **{name: name.capitalize() for name in ("depot", "model") if blocks[name].nunique() > 1},
        "start": "Leaves",
        "end": "Back",
        "distance_km": "km",
        "energy_kwh": "kWh",
        "missing_kwh": "Lacks, kWh",
    }
    return Table(blocks[list(names)].dropna(axis=1, how="all").rename(columns=names), "Blocks, the hardest first")


def _route_table(routes: pd.DataFrame) -> Table:
    names = {
        "name": "Route",
        "trips": "Trips",
        "distance_km": "km",
        "climb_m": "Climb, m",
        "energy_kwh": "kWh",
        "kwh_per_km": "kWh/km",
    }
    return Table(routes[list(names)][::-1].dropna(axis=1, how="all").rename(columns=names), "Routes")
