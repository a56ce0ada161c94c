"""A service day as the temporary tables day_bus_*, which have the columns of result_bus_*."""

from datetime import date, datetime, time

import numpy as np
import pandas as pd
import shapely

from evpipe.features.buses.drawn_routes import drawn_routes
from evpipe.features.buses.notices import bus_notice, day_notices
from evpipe.features.buses.paths import Path
from evpipe.features.buses.service import BusService, ServiceDay
from evpipe.notices import Notice
from evpipe.store.connection import append, registered, run_script

TABLES = ("legs", "blocks", "splits", "routes", "days", "roster", "fleet")
TOLERANCE_DEGREES = 3e-5
"""About 3 m. It thins out the lines that are published; distances are taken before."""
TRIP_COLUMNS = ["trip_id", "route_id", "route_name", "direction_id", "climb_m", "first_stop", "last_stop", "is_chained"]


def fill_day_tables(
    service: BusService,
    day: date,
    today: ServiceDay | None,
    stints: pd.DataFrame | None = None,
    fleet: pd.DataFrame | None = None,
) -> list[Notice]:
    """`stints` are a plan's roster. Returns what was assumed."""
    db, noon_s = service.db, datetime.combine(day, time(12), service.workspace.zone).timestamp()
    for name in TABLES:
        query = f"SELECT * EXCLUDE (run_id, day) FROM result_bus_{name} LIMIT 0"
        db.execute(f"CREATE OR REPLACE TEMP TABLE day_bus_{name} AS {query}")
    if fleet is not None:
        append(db, "day_bus_fleet", dict(fleet[["depot", "model"]].reset_index()))
    if stints is not None and len(stints):
        with registered(db, "new_stints", stints):
            run_script(db, "buses/roster.sql", {"day": day})
    drawn, notices = drawn_routes(service, noon_s)
    if today is not None:
        _fill_blocks(service, today)
    for routes in (drawn, *([] if today is None else [_routes(today)])):
        if len(routes):
            routes["wkt"] = [_wkt(paths) for paths in routes.pop("paths")]
            with registered(db, "new_routes", routes):
                db.execute("INSERT INTO day_bus_routes BY NAME FROM new_routes")
    assumed = [bus_notice(service, service.bus, np.array([noon_s]))] if today is None else day_notices(service, today)
    return assumed + notices


def _fill_blocks(service: BusService, today: ServiceDay) -> None:
    db, offered = service.db, today.legs[:0] if today.split_legs is None else today.split_legs
    legs = pd.concat([today.legs.assign(is_offered=False), offered.assign(is_offered=True)], ignore_index=True)
    legs = legs.join(today.trips[[*TRIP_COLUMNS, "feed_block_id", "part"]], on="row").reset_index(names="place")
    legs = legs.join(today.sites[["lon", "lat"]].add_prefix("depot_"), on="depot")
    with registered(db, "new_legs", legs), registered(db, "new_stops", today.timetable.stops.reset_index(names="stop")):
        found = {"day": today.day, "search_key": today.search.key, "fewest_buses": today.search.fewest_buses}
        run_script(db, "buses/day_tables.sql", found)


def _routes(today: ServiceDay) -> pd.DataFrame:
    energy_kwh = today.legs.loc[today.legs["activity"] == "service", "energy_kwh"].to_numpy()
    return pd.DataFrame(
        {
            "route_id": route_id,
            "name": trips["route_title"].iloc[0] or route_id,
            "file": today.timetable.feed.file,
            "trips": len(trips),
            "peak_buses": _most_at_once(trips["start_s"].to_numpy(), trips["end_s"].to_numpy()),
            "service_hours": (trips["end_s"] - trips["start_s"]).sum() / 3600,
            "distance_km": trips["distance_km"].sum(),
            "energy_kwh": trips["energy_kwh"].sum(),
            "climb_m": trips["climb_m"].sum(min_count=1),
            "paths": list(dict.fromkeys(trips["path"])),
        }
        for route_id, trips in today.trips.assign(energy_kwh=energy_kwh).groupby("route_id")
    )


def _most_at_once(start_s: np.ndarray, end_s: np.ndarray) -> int:
    ended = np.searchsorted(np.sort(end_s), np.sort(start_s), side="right")
    return max(int((np.arange(1, len(start_s) + 1) - ended).max()), 1)


def _wkt(paths: list[Path]) -> str:
    lines = shapely.simplify([shapely.linestrings(path.lon_lat) for path in paths], TOLERANCE_DEGREES)
    return shapely.to_wkt(shapely.multilinestrings(list(dict.fromkeys(lines))), rounding_precision=6)
