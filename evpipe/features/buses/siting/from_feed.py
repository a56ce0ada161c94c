"""Lines and candidate sites from a day of a GTFS feed."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.geometry import Projection
from evpipe.features.buses.service import BusService, ServiceDay
from evpipe.features.buses.tables import fill_day_tables
from evpipe.notices import Notice
from evpipe.settings.sections.buses import Buses
from evpipe.settings.sections.siting import Siting
from evpipe.store.connection import Database, run_script
from evpipe.workspace import Workspace

TERMINUS_REACH_KM = 1.0
SAME_TERMINUS_M = 300.0
TERMINUS_SITE = {
    "max_sockets": 40,
    "max_socket_kw": np.inf,
    "max_total_kw": np.inf,
    "fixed_cost_per_year": 20_000.0,
    "socket_cost_per_year": 8_000.0,
    "socket_kw_cost_per_year": 50.0,
}


def lines_from_feed(
    db: Database, workspace: Workspace, day: date | None, battery_kwh: float
) -> tuple[pd.DataFrame, pd.DataFrame, list[Notice]]:
    """Each route as a row of `lines`, its termini, and what was assumed."""
    settings = workspace.settings.get(Siting)
    service = BusService(db, workspace, workspace.settings.get(Buses))
    today = _service_day(service, day)
    notices = fill_day_tables(service, today.day, today, {})
    run_script(db, "siting/feed_routes.sql", {})
    routes = db.execute("SELECT * FROM siting_routes ORDER BY line_id").df()
    usable_kwh = (settings.soc_target - settings.soc_min) * battery_kwh
    for route in routes[routes["trip_kwh"] > usable_kwh].head(1).itertuples():
        cause = f"one trip of line {route.line_id} takes {route.trip_kwh:.0f} kWh, but a charge gives {usable_kwh:.0f}"
        raise InputError(cause, remedy="raise battery_kwh or soc_target under [siting], or narrow [buses] routes")
    # (6.1) and (6.2). A bus charges at least once a day, however little it drives.
    most_trips = np.minimum(routes["trips"], np.maximum(routes["span_hours"] // routes["trip_hours"], 1))
    trips = np.minimum(usable_kwh // routes["trip_kwh"], most_trips)
    lines = pd.DataFrame(
        {
            "line_id": routes["line_id"],
            "soc_arrival": settings.soc_target - trips * routes["trip_kwh"] / battery_kwh,
            "soc_target": settings.soc_target,
            "hours_between_charges": trips * routes["trip_hours"],
            "min_charges_per_hour": routes["trips"] / routes["span_hours"] / trips,
            "operating_hours_per_year": routes["span_hours"] * settings.days_per_year,
            "bus_cost_per_year": settings.bus_cost_per_year,
            "cost_per_cycle": settings.cost_per_km * trips * routes["trip_km"],
        }
    )
    notices.append(
        Notice("info", "lines", f"lines are the feed's routes on {today.day:%A %Y-%m-%d}, at their mean frequency")
    )
    return lines, db.execute("SELECT * FROM siting_termini ORDER BY ends DESC, stop_id, line_id").df(), notices


def sites_at_termini(termini: pd.DataFrame) -> tuple[pd.DataFrame, Notice]:
    """The busiest stop of each group of termini that lie close together."""
    stops = termini.drop_duplicates("stop_id")
    points = stops[["lon", "lat"]].to_numpy(float)
    metres, kept = Projection.around(points).metres(points), list[int]()
    for row, point in enumerate(metres):
        if not (np.linalg.norm(metres[kept] - point, axis=1) <= SAME_TERMINUS_M).any():
            kept.append(row)
    stops = stops.iloc[kept]
    sites = pd.DataFrame(
        {"site_id": stops["stop_name"] + " (" + stops["stop_id"] + ")", **stops[["lon", "lat"]], **TERMINUS_SITE}
    )
    message = (
        "with no candidate_sites, every terminus is one, with room for {max_sockets} sockets and ASSUMED yearly "
        "costs of {fixed_cost_per_year:,.0f} to open, {socket_cost_per_year:,.0f} a socket "
        "and {socket_kw_cost_per_year:g} a kW"
    )
    return sites.sort_values("site_id", ignore_index=True), Notice("warning", "sites", message.format(**TERMINUS_SITE))


def _service_day(service: BusService, day: date | None) -> ServiceDay:
    """Without a day, the busiest of the feed's first seven."""
    if not service.feeds:
        raise InputError(
            "there is no line", remedy="list lines in inputs/lines.csv, or put a GTFS feed at inputs/gtfs.zip"
        )
    days = [day] if day else [service.feeds[-1].first_day + timedelta(days=offset) for offset in range(7)]
    busiest = max(filter(None, map(service.on, days)), key=lambda today: len(today.trips), default=None)
    if busiest is None:
        raise service.no_service(days[0])
    return busiest
