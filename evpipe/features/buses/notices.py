"""What was assumed for a day's blocks."""

from typing import Literal

import numpy as np

from evpipe.features.buses.service import BusService, ServiceDay
from evpipe.features.buses.traction import Bus
from evpipe.notices import Notice
from evpipe.problem import Floats
from evpipe.store.connection import scalar

FAR_DEPOT_KM = 50
MOST_LOST_SHARE = 0.25
"""Of the time at terminus chargers, what may fall between whole steps without a notice."""


def bus_notice(service: BusService, bus: Bus, seconds: Floats) -> Notice:
    figures = f"{bus.battery_kwh:g} kWh, {bus.charge_kw:g} kW"
    conditions = f"{service.options.passengers:g} passengers at {service.weather.describe(seconds)}"
    return Notice("info", "bus", f"bus {bus.model} ({figures}) with {conditions}")


def day_notices(service: BusService, today: ServiceDay) -> list[Notice]:
    trips, legs, feed, options = today.trips, today.legs, today.timetable.feed, service.options
    buses = dict.fromkeys(today.pools[pool].bus for pool in np.unique(trips["pool"]))
    notices = [bus_notice(service, bus, legs["start_s"].to_numpy()) for bus in buses]

    def note(condition: object, level: Literal["info", "warning"], topic: str, message: str) -> None:
        if condition:
            notices.append(Notice(level, topic, message))

    assumed = (
        f"the depot is taken to be at the terminus {today.assumed_depot}; give its lat and lon in inputs/sites.csv"
    )
    note(today.assumed_depot, "info", "depot", assumed)
    termini_xy, depots = today.timetable.stops_xy[trips["first_stop"]], today.sites[today.sites["is_depot"]]
    for name, xy in zip(depots.index, depots[["x", "y"]].to_numpy()):
        far_km = np.linalg.norm(termini_xy - xy, axis=1).min() / 1000
        far = f"the depot{f' {name}' * (len(depots) > 1)} is {far_km:,.0f} km from the nearest terminus"
        note(far_km > FAR_DEPOT_KM, "warning", "depot", f"{far}; check its lat and lon")
    layovers = legs[(legs["activity"] == "wait") & legs["site_id"].notna()]
    note(len(layovers), "info", "termini", f"buses charge in layovers at {', '.join(sorted(set(layovers['site_id'])))}")
    lost_share = 1 - layovers["charging_hours"].sum() * 3600 / max((layovers["end_s"] - layovers["start_s"]).sum(), 1)
    lost = f"{lost_share:.0%} of the layovers' time falls between whole steps, and is lost; lower step_minutes"
    note(len(layovers) and lost_share > MOST_LOST_SHARE, "warning", "termini", lost)
    flat = "the roads are taken as flat; a GeoTIFF in inputs/elevation adds hills"
    note(not service.terrain, "info", "elevation", flat)
    off_km = today.timetable.off_terrain_m / 1000
    off = f"inputs/elevation does not cover {off_km:,.1f} km of the routes, which are taken as flat there"
    note(service.terrain and off_km > 0.5, "warning", "elevation", off)
    unshaped = (trips["measured_by"] == "stops").sum()
    straight = (
        f"trips with no shape that fits, taken as {options.detour_factor:g} times the straight lines between stops"
    )
    note(unshaped, "info", "shapes", f"{straight}: {unshaped:,}")
    chained, clashes = trips["is_chained"].sum(), trips["is_clash"].sum()
    note(chained, "info", "blocks", f"trips chained into blocks that the buses can drive: {chained:,}")
    note(clashes, "warning", "blocks", f"trips that overlap another of their block, and were taken out: {clashes:,}")
    split = trips.loc[trips["part"] > 0, "feed_block_id"].nunique() * options.split
    note(split, "info", "blocks", f"blocks of the feed that were too long, and are split: {split:,}")
    not_buses = scalar(service.db, "SELECT count(*) FROM gtfs_routes WHERE feed = ? AND NOT is_bus", [feed.number])
    note(not_buses, "info", "routes", f"routes left out because their route_type is not a bus: {not_buses:,}")
    others = ", ".join(other.file for other in service.feeds if other != feed and other.covers(today.day))
    note(others, "warning", "feeds", f"{feed.file} is used for {today.day}, and not {others}")
    own_zone = service.workspace.settings.general.timezone
    zones = f"the feed's times are those of {feed.timezone}, and are shown in {own_zone}"
    note(feed.timezone != own_zone, "info", "time zone", zones)
    return notices
