"""A workspace's bus service, day by day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.audit import audit_blocks
from evpipe.features.buses.blocks import Search, given_blocks, search, task_of, with_blocks
from evpipe.features.buses.depots import Pool, Pools, read_sites
from evpipe.features.buses.elevation import Terrain
from evpipe.features.buses.faults import root_fault
from evpipe.features.buses.legs import legs_of
from evpipe.features.buses.roads import Roads
from evpipe.features.buses.timetable import Feed, Timetable, feeds_with_buses
from evpipe.features.buses.traction import Bus
from evpipe.features.buses.weather import Weather
from evpipe.problem import Floats
from evpipe.problem.horizon import local_midnight
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import Database
from evpipe.workspace import Workspace

TIMES = ["start_s", "end_s"]


@dataclass(frozen=True)
class ServiceDay:
    day: date
    timetable: Timetable
    sites: pd.DataFrame
    """As `read_sites` gives them, with `x` and `y` in metres."""
    assumed_depot: str | None
    """The stop that stands for the depot where `sites` does not say where it is."""
    pools: Sequence[Pool]
    search: Search
    trips: pd.DataFrame
    legs: pd.DataFrame
    """The times of both are seconds since 1970."""
    split_legs: pd.DataFrame | None
    """The legs of the splits that are offered, if there are any."""


class BusService:
    """`only_bus` drives every block, `sites` replace those of the workspace, and `temperature_c` its weather."""

    def __init__(
        self,
        db: Database,
        workspace: Workspace,
        options: Buses,
        *,
        only_bus: Bus | None = None,
        sites: pd.DataFrame | None = None,
        temperature_c: float | None = None,
    ) -> None:
        self.db, self.workspace, self.options = db, workspace, options
        self.terrain = Terrain(db, workspace.root)
        self.feeds = feeds_with_buses(db)
        self.step_s = workspace.settings.general.step_minutes * 60.0
        self.bus = only_bus or Bus.named(db, options.model_names[0])
        """The model for routes that have no timetable."""
        self.weather = Weather(db, options.temperature_c, temperature_c)
        self._only_bus, self._given_sites = only_bus, sites
        self._timetables: dict[Feed, Timetable] = {}
        self._trips: dict[tuple[Feed, tuple[str, ...]], pd.DataFrame] = {}

    @cached_property
    def sites(self) -> pd.DataFrame:
        return read_sites(self.db, self.options) if self._given_sites is None else self._given_sites

    @cached_property
    def pools(self) -> Pools:
        pools = Pools(self.db, self.options, self.sites, self._only_bus)
        pools.check_names(self.db)
        return pools

    def feed_on(self, day: date) -> Feed | None:
        return next((feed for feed in reversed(self.feeds) if feed.covers(day)), None)

    def departures(self, day: date) -> pd.DataFrame:
        """A day's trips, in seconds of the service day and before they have blocks."""
        if (feed := self.feed_on(day)) is None:
            return pd.DataFrame()
        if feed not in self._timetables:
            self._timetables[feed] = Timetable(self.db, feed, self.pools.buses, self.options, self.terrain)
        key = feed, self._timetables[feed].services(day)
        if key not in self._trips:
            self._trips[key] = self._timetables[feed].trips(key[1])
        return self._trips[key]

    def busiest_day(self) -> date:
        """Of the last feed's first seven."""
        if not self.feeds:
            raise self.no_service(self.workspace.tomorrow())
        days = [self.feeds[-1].first_day + timedelta(days=offset) for offset in range(7)]
        return max(days, key=lambda day: len(self.departures(day)))

    def on(self, day: date, published_key: str | None = None) -> ServiceDay | None:
        """A day's audited blocks, or None if no bus runs. `published_key` names the search that a plan has used."""
        feed, departures, options = self.feed_on(day), self.departures(day), self.options
        if feed is None or departures.empty:
            return None
        timetable = self._timetables[feed]
        sites, assumed_depot = self._placed_sites(timetable)
        roads, trips = Roads.of(departures, timetable.stops_xy, sites, options)
        given, trips["is_clash"] = given_blocks(trips, options.rechain)
        # Counted from the start of a step, the times are the same on every day of this service.
        into_step_s = (feed.day_start_s(day) - local_midnight(day, self.workspace.zone).timestamp()) % self.step_s
        zero_s = feed.day_start_s(day) - into_step_s
        trips[TIMES] += into_step_s

        def temperature_c(seconds: Floats) -> Floats:
            return self.weather.temperature_c(seconds + zero_s)

        def legs(own: pd.DataFrame) -> pd.DataFrame:
            found = legs_of(own, roads, self.pools.all, sites, self.step_s, temperature_c)
            found[TIMES] += zero_s
            return found

        task = task_of(trips, given, roads, self.pools, sites, self.step_s, temperature_c)
        found = search(
            self.db, task, given, split=options.split, effort=options.search_effort, published_key=published_key
        )
        trips = with_blocks(trips, given, found.blocks, options.split)
        offered = trips[(trips["part"] > 0) & (not options.split)]
        split_legs = (
            legs(offered.assign(block_id=offered["block_id"] + "/" + offered["part"].astype(str)))
            if len(offered)
            else None
        )
        own_legs = legs(trips)
        trips[TIMES] += zero_s
        today = ServiceDay(day, timetable, sites, assumed_depot, self.pools.all, found, trips, own_legs, split_legs)
        self._audit(today, departures)
        return today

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

    def on_or_fail(self, day: date) -> ServiceDay:
        if (today := self.on(day)) is None:
            raise self.no_service(day)
        return today

    def _audit(self, today: ServiceDay, departures: pd.DataFrame) -> None:
        timetable, trips, legs = departures[["trip_id", *TIMES]].copy(), today.trips, today.legs
        timetable[TIMES] += today.timetable.feed.day_start_s(today.day)
        for end in ("first", "last"):
            stops = today.timetable.stops.iloc[departures[f"{end}_stop"]]
            timetable[[f"{end}_lon", f"{end}_lat"]] = stops[["lon", "lat"]].to_numpy()
        is_promised = ~trips["runs_out"] & (not today.search.had_other_weather)
        models = {bus.model: bus for bus in self.pools.buses}
        legs = legs.join(trips[["trip_id", "is_chained"]], on="row")
        audit_blocks(timetable, legs, today.sites, models, self.options, set(trips.loc[is_promised, "block_id"]))

    def _placed_sites(self, timetable: Timetable) -> tuple[pd.DataFrame, str | None]:
        sites, assumed_depot = self.sites.assign(x=np.nan, y=np.nan), None
        if (is_unplaced := sites["is_depot"] & sites[["lon", "lat"]].isna().any(axis=1)).any():
            stop = timetable.stops.iloc[timetable.central_stop()]
            assumed_depot = stop["stop_name"] if pd.notna(stop["stop_name"]) else stop["stop_id"]
            sites.loc[is_unplaced, ["lon", "lat"]] = stop["lon"], stop["lat"]
        is_placed = sites[["lon", "lat"]].notna().all(axis=1)
        sites.loc[is_placed, ["x", "y"]] = timetable.projection.metres(sites.loc[is_placed, ["lon", "lat"]].to_numpy())
        return sites, assumed_depot
