"""Lines and candidate sites from a day of a GTFS feed."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.geometry import Projection
from evpipe.features.buses.roads import CHARGER_REACH_M
from evpipe.features.buses.roster import steady_roster
from evpipe.features.buses.service import BusService
from evpipe.features.buses.stints import stints_of
from evpipe.features.buses.tables import fill_day_tables
from evpipe.features.buses.traction import Bus
from evpipe.notices import Notice
from evpipe.settings.sections.buses import Buses
from evpipe.settings.sections.siting import Siting
from evpipe.store.connection import Database, run_script
from evpipe.workspace import Workspace

ENDLESS_BATTERY_KWH = 1e5
TERMINUS_SITE = {
    "max_sockets": 40,
    "max_socket_kw": np.inf,
    "max_total_kw": np.inf,
    "fixed_cost_per_year": 20_000.0,
    "socket_cost_per_year": 8_000.0,
    "socket_kw_cost_per_year": 50.0,
}


@dataclass(frozen=True)
class FeedLines:
    day: date
    routes: pd.DataFrame
    """Each route's mean trip, and the `lacking_kwh` that its buses must take on the way in a day."""
    termini: pd.DataFrame
    sites: pd.DataFrame
    """The workspace's, with the depot's position even where it is assumed."""
    fewest_buses: int
    """For these blocks, with no limit on range."""
    notices: list[Notice]


def read_feed(db: Database, workspace: Workspace, day: date | None, bus: Bus) -> FeedLines:
    """The routes as the blocks drive them where range is no concern, which is what chargers are to make possible."""
    endless = replace(bus, battery_kwh=ENDLESS_BATTERY_KWH)
    service = BusService(db, workspace, workspace.settings.get(Buses), only_bus=endless)
    if not service.feeds:
        remedy = "list lines in inputs/lines.csv, or put a GTFS feed at inputs/gtfs.zip"
        raise InputError("there is no line", remedy=remedy)
    today = service.on_or_fail(day or service.busiest_day())
    notices = [notice for notice in fill_day_tables(service, today.day, today) if notice.topic not in ("bus", "blocks")]
    notices.append(Notice("info", "lines", f"lines are the feed's routes on {today.day:%A %Y-%m-%d}"))
    battery = {"battery_kwh": ENDLESS_BATTERY_KWH, "soc_max": bus.soc_max, "range_kwh": bus.range_kwh}
    run_script(db, "siting/feed_routes.sql", battery)
    routes = db.execute("SELECT * FROM siting_routes ORDER BY line_id").df()
    termini = db.execute("SELECT * FROM siting_termini ORDER BY ends DESC, stop_id, line_id").df()
    fleet = steady_roster(stints_of(today), today.pools, service.step_s)[1]
    return FeedLines(today.day, routes, termini, today.sites.drop(columns=["x", "y"]), len(fleet), notices)


def lines_of(routes: pd.DataFrame, settings: Siting, battery_kwh: float) -> pd.DataFrame:
    """Rows of `lines`, by (6.1) and (6.2). The day's driving is spread over the charges that the night leaves."""
    usable_kwh = (settings.soc_target - settings.soc_min) * battery_kwh
    for route in routes[routes["trip_kwh"] > usable_kwh].head(1).itertuples():
        cause = f"one trip of line {route.line_id} takes {route.trip_kwh:.0f} kWh, but a charge gives {usable_kwh:.0f}"
        raise InputError(cause, remedy="raise battery_kwh or soc_target under [siting], or narrow [buses] routes")
    charge_kwh = np.minimum(usable_kwh // routes["trip_kwh"] * routes["trip_kwh"], routes["lacking_kwh"])
    charges = routes["lacking_kwh"] / charge_kwh
    return pd.DataFrame(
        {
            "line_id": routes["line_id"],
            "soc_arrival": settings.soc_target - charge_kwh / battery_kwh,
            "soc_target": settings.soc_target,
            "hours_between_charges": routes["trips"] * routes["trip_hours"] / charges,
            "min_charges_per_hour": charges / routes["span_hours"],
            "operating_hours_per_year": routes["span_hours"] * settings.days_per_year,
            "bus_cost_per_year": settings.bus_cost_per_year,
            "cost_per_cycle": settings.cost_per_km * routes["trips"] * routes["trip_km"] / charges,
            "least_buses": routes["least_buses"],
        }
    )


def depot_lines(routes: pd.DataFrame, settings: Siting, bus: Bus) -> pd.DataFrame:
    """Rows of `siting_lines` for routes whose buses charge at the depot only. Their cycle is the day."""
    buses, day_kwh = routes["least_buses"], routes["trips"] * routes["trip_kwh"]
    used_kwh, driving_hours = np.minimum(day_kwh / buses, bus.range_kwh), routes["trips"] * routes["trip_hours"] / buses
    charge_hours = day_kwh / buses / (bus.charge_kw * bus.charge_efficiency)
    running_cost = settings.cost_per_km * routes["trips"] * routes["trip_km"] * settings.days_per_year
    return pd.DataFrame(
        {
            "line_id": routes["line_id"],
            "site_id": routes["depot"],
            "buses": buses,
            "charge_hours": charge_hours,
            "wait_hours": np.maximum(24 - driving_hours - charge_hours, 0),
            "charge_kw": bus.charge_kw,
            "soc_arrival": bus.soc_max - used_kwh / bus.battery_kwh,
            "soc_target": bus.soc_max,
            "hours_between_charges": driving_hours,
            "charges_per_hour": buses / 24,
            "cost_per_year": settings.bus_cost_per_year * buses + running_cost,
        }
    )


def sites_at_termini(termini: pd.DataFrame) -> tuple[pd.DataFrame, Notice]:
    """The busiest stop of each group of termini that lie close together."""
    stops = termini.drop_duplicates("stop_id")
    points = stops[["lon", "lat"]].to_numpy(float)
    metres, kept = Projection.around(points).metres(points), list[int]()
    for row, point in enumerate(metres):
        if not (np.linalg.norm(metres[kept] - point, axis=1) <= CHARGER_REACH_M).any():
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
