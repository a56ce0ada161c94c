"""A workspace's bus service, day by day."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.blocks import Roads, legs_of, with_blocks, with_energy
from evpipe.features.buses.elevation import Terrain
from evpipe.features.buses.faults import root_fault
from evpipe.features.buses.timetable import Feed, Timetable, feeds_with_buses
from evpipe.features.buses.traction import Bus
from evpipe.notices import Notice
from evpipe.problem import Floats
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import Database, arrays, first_row, scalar
from evpipe.workspace import Workspace

FAR_DEPOT_KM = 50


@dataclass(frozen=True)
class Depot:
    site_id: str | None
    lon_lat: Floats
    assumed_at: str | None
    """The stop that stands for it where `sites` does not say where it is."""


@dataclass(frozen=True)
class ServiceDay:
    day: date
    timetable: Timetable
    depot: Depot
    trips: pd.DataFrame
    legs: pd.DataFrame
    """Their times are seconds since 1970."""


class BusService:
    def __init__(self, db: Database, workspace: Workspace, options: Buses) -> None:
        self.db, self.workspace, self.options = db, workspace, options
        self.bus = Bus.named(db, options.model)
        self.terrain = Terrain(db, workspace.root)
        self.feeds = feeds_with_buses(db)
        query = 'SELECT epoch(start) AS start_s, epoch("end") AS end_s, temperature_c FROM temperature ORDER BY start'
        self._weather = arrays(db, query)
        self._networks: dict[Feed, tuple[Timetable, Depot, Roads]] = {}
        self._blocks: dict[tuple[Feed, tuple[str, ...]], tuple[pd.DataFrame, pd.DataFrame] | None] = {}

    def feed_on(self, day: date) -> Feed | None:
        return next((feed for feed in reversed(self.feeds) if feed.covers(day)), None)

    def on(self, day: date) -> ServiceDay | None:
        """None if no bus runs."""
        feed = self.feed_on(day)
        if feed is None:
            return None
        timetable, depot, roads = self._network(feed)
        key = feed, timetable.services(day)
        if key not in self._blocks:
            self._blocks[key] = None
            if len(trips := timetable.trips(key[1])):
                trips = with_blocks(trips, roads)
                self._blocks[key] = trips, legs_of(trips, roads, self.bus)
        if (blocks := self._blocks[key]) is None:
            return None
        trips, legs = blocks
        legs = legs.assign(**{name: legs[name] + feed.day_start_s(day) for name in ("start_s", "end_s")})
        return ServiceDay(day, timetable, depot, trips, with_energy(legs, self.bus, self.temperature_c))

    def no_service(self, day: date) -> InputError:
        if not self.feeds:
            if fault := root_fault(self.db):
                file, line, reason = fault
                remedy = 'correct that row, and the others in: evpipe query "select * from rejected_rows"'
                return InputError(f"{reason}, and the feed has no usable bus trip", file=file, line=line, remedy=remedy)
            cause = "the feed has no usable trip on a bus route (route_type 3, 200 to 299 or 700 to 799)"
            return InputError(cause, file="inputs/gtfs", remedy="check routes.txt, and look in rejected_rows")
        remedy = "choose a day with service with --day, or add a feed that covers this one"
        return InputError(f"no bus runs on {day:%A %Y-%m-%d}: {'; '.join(map(str, self.feeds))}", remedy=remedy)

    def temperature_c(self, seconds: Floats) -> Floats:
        return np.nan_to_num(self._given_temperature_c(seconds), nan=self.options.temperature_c)

    def depot_site(self) -> str | None:
        """None where there are no sites."""
        sites = [name for (name,) in self.db.execute("SELECT site_id FROM sites ORDER BY 1").fetchall()]
        chosen = self.options.depot
        if chosen in sites or not sites:
            return chosen
        if chosen is None and len(sites) == 1:
            return sites[0]
        cause = f"the depot {chosen!r} is not in sites" if chosen else "there are several sites, and none is the depot"
        remedy = f'set depot = "..." under [buses] to one of {", ".join(sites[:10])}'
        raise InputError(cause, file="evpipe.toml", remedy=remedy)

    def bus_notice(self, seconds: Floats) -> Notice:
        bus, temperature_c = self.bus, self.temperature_c(seconds)
        lowest, highest = f"{temperature_c.min():.0f}", f"{temperature_c.max():.0f}"
        weather = f"{lowest} °C" if lowest == highest else f"{lowest} to {highest} °C"
        if len(self._weather["start_s"]) and np.isnan(self._given_temperature_c(seconds)).any():
            weather += f" ({self.options.temperature_c:g} °C where the input has no temperature)"
        figures = f"{bus.battery_kwh:g} kWh, {bus.charge_kw:g} kW"
        return Notice(
            "info", "bus", f"bus {bus.model} ({figures}) with {self.options.passengers:g} passengers at {weather}"
        )

    def notices(self, today: ServiceDay) -> list[Notice]:
        """What was assumed for a day."""
        trips, feed, depot = today.trips, today.timetable.feed, today.depot
        notices = [self.bus_notice(today.legs["start_s"].to_numpy())]

        def note(condition: object, level: Literal["info", "warning"], topic: str, message: str) -> None:
            if condition:
                notices.append(Notice(level, topic, message))

        remedy = "give its lat and lon in inputs/sites.csv"
        note(
            depot.assumed_at, "info", "depot", f"the depot is taken to be at the terminus {depot.assumed_at}; {remedy}"
        )
        termini_xy = today.timetable.stops_xy[trips["first_stop"]]
        far_km = np.linalg.norm(termini_xy - self._network(feed)[2].depot_xy, axis=1).min() / 1000
        far = f"the depot is {far_km:,.0f} km from the nearest terminus; check its lat and lon"
        note(far_km > FAR_DEPOT_KM, "warning", "depot", far)
        note(
            not self.terrain,
            "info",
            "elevation",
            "the roads are taken as flat; a GeoTIFF in inputs/elevation adds hills",
        )
        off_km = today.timetable.off_terrain_m / 1000
        off = f"inputs/elevation does not cover {off_km:,.1f} km of the routes, which are taken as flat there"
        note(self.terrain and off_km > 0.5, "warning", "elevation", off)
        unshaped, factor = (trips["measured_by"] == "stops").sum(), self.options.detour_factor
        straight = f"trips with no shape that fits, taken as {factor:g} times the straight lines between stops"
        note(unshaped, "info", "shapes", f"{straight}: {unshaped:,}")
        chained, clashes = trips["is_chained"].sum(), trips["is_clash"].sum()
        note(chained, "info", "blocks", f"trips with no block, chained into as few as possible: {chained:,}")
        note(
            clashes, "warning", "blocks", f"trips that overlap another of their block, and were taken out: {clashes:,}"
        )
        not_buses = scalar(self.db, "SELECT count(*) FROM gtfs_routes WHERE feed = ? AND NOT is_bus", [feed.number])
        note(not_buses, "info", "routes", f"routes left out because their route_type is not a bus: {not_buses:,}")
        others = ", ".join(other.file for other in self.feeds if other != feed and other.covers(today.day))
        note(others, "warning", "feeds", f"{feed.file} is used for {today.day}, and not {others}")
        own_zone = self.workspace.settings.general.timezone
        zones = f"the feed's times are those of {feed.timezone}, and are shown in {own_zone}"
        note(feed.timezone != own_zone, "info", "time zone", zones)
        return notices

    def _given_temperature_c(self, seconds: Floats) -> Floats:
        row = np.searchsorted(self._weather["start_s"], seconds, side="right") - 1
        end_s, values = (np.append(self._weather[name], np.nan)[row] for name in ("end_s", "temperature_c"))
        return np.where(seconds < end_s, values, np.nan)

    def _network(self, feed: Feed) -> tuple[Timetable, Depot, Roads]:
        if feed not in self._networks:
            timetable, site_id = Timetable(self.db, feed, self.bus, self.options, self.terrain), self.depot_site()
            query = "SELECT lon, lat FROM sites WHERE site_id = ? AND lon + lat NOT NULL"
            if place := first_row(self.db, query, [site_id]):
                depot = Depot(site_id, np.array(place), None)
            else:
                stop = timetable.stops.iloc[timetable.central_stop()]
                name = stop["stop_name"] if pd.notna(stop["stop_name"]) else stop["stop_id"]
                depot = Depot(site_id, stop[["lon", "lat"]].to_numpy(float), name)
            depot_xy = timetable.projection.metres(depot.lon_lat[None])[0]
            self._networks[feed] = timetable, depot, Roads(timetable.stops_xy, depot_xy, self.options)
        return self._networks[feed]
