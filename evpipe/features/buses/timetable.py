"""Which feed holds on a day, and its bus trips with their distance and traction energy."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses import geometry
from evpipe.features.buses.elevation import Terrain
from evpipe.features.buses.paths import Path, add_heights, traction_kwh
from evpipe.features.buses.traction import Bus
from evpipe.problem import Floats
from evpipe.resources import sql_text
from evpipe.settings.sections.buses import Buses
from evpipe.spelling import use_instead
from evpipe.store.connection import Database, arrays

DAY_SECONDS = 86_400
UNITS_M = (0.3048, 1.0, 1000.0, 1609.344)
"""Feet, metres, kilometres and miles."""
UNTIMED_SPEED = 20 / 3.6


@dataclass(frozen=True)
class Feed:
    number: int
    file: str
    timezone: str
    first_day: date
    last_day: date

    def covers(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day

    def day_start_s(self, day: date) -> float:
        """GTFS counts from noon less 12 hours, which is not midnight when the clocks change."""
        return datetime.combine(day, time(12), ZoneInfo(self.timezone)).timestamp() - DAY_SECONDS / 2

    def __str__(self) -> str:
        return f"{self.file} has bus service from {self.first_day} to {self.last_day}"


def traction_column(bus: Bus) -> str:
    return f"traction_kwh of {bus.model}"


def feeds_with_buses(db: Database) -> list[Feed]:
    return [Feed(*row) for row in db.execute(sql_text("buses/feed_dates.sql")).fetchall()]


class Timetable:
    """One feed. Paths and energies are worked out once, however many days use them."""

    def __init__(self, db: Database, feed: Feed, buses: Sequence[Bus], options: Buses, terrain: Terrain) -> None:
        self.feed = feed
        self._db, self._buses, self._options, self._terrain = db, buses, options, terrain
        self._paths: dict[tuple[Any, ...], tuple[Path, str]] = {}
        self._traction_kwh: dict[tuple[Path, bytes], list[float]] = {}
        self._route_ids = self._chosen_routes()
        self.stops = db.execute("SELECT * FROM gtfs_stops WHERE feed = ? ORDER BY stop_id", [feed.number]).df()
        self._stops_lon_lat = self.stops[["lon", "lat"]].to_numpy()
        self.projection = geometry.Projection.around(self._stops_lon_lat)
        self.stops_xy = self.projection.metres(self._stops_lon_lat)
        self.off_terrain_m = 0.0

    def services(self, day: date) -> tuple[str, ...]:
        query = """SELECT service_id FROM gtfs_calendar
                   WHERE feed = $1 AND $2 BETWEEN start_date AND end_date AND weekdays[isodow($2)] = '1'
                   UNION SELECT service_id FROM gtfs_calendar_dates WHERE feed = $1 AND date = $2 AND is_added
                   EXCEPT SELECT service_id FROM gtfs_calendar_dates WHERE feed = $1 AND date = $2 AND NOT is_added"""
        return tuple(sorted(name for (name,) in self._db.execute(query, [self.feed.number, day]).fetchall()))

    def trips(self, services: tuple[str, ...]) -> pd.DataFrame:
        """A row for each departure, by its start in seconds of the service day."""
        chosen = {"feed": self.feed.number, "services": list(services), "routes": self._route_ids}
        self._db.execute(sql_text("buses/trips.sql"), chosen)
        trips = self._db.execute("SELECT * FROM chosen_trips ORDER BY trip").df()
        if trips.empty:
            return trips
        calls = arrays(self._db, sql_text("buses/calls.sql"), {"feed": self.feed.number})
        edges = np.searchsorted(calls["trip"], np.arange(len(trips) + 1))
        spans = [slice(first, end) for first, end in zip(edges, edges[1:])]
        trips["path"], trips["measured_by"] = zip(*self._paths_of(trips["shape_id"].fillna(""), calls, spans))
        trips[["start_s", "end_s", *map(traction_column, self._buses)]] = [
            self._drive(path, calls["arrival_s"][span], calls["departure_s"][span])
            for path, span in zip(trips["path"], spans)
        ]
        trips["first_stop"], trips["last_stop"] = calls["stop"][edges[:-1]], calls["stop"][edges[1:] - 1]
        facts = {
            path: (
                path.length_m / 1000,
                path.climb_m,
                *([np.nan] * 2 if path.height_m is None else path.height_m[[0, -1]]),
            )
            for path in set(trips["path"])
        }
        trips[["distance_km", "climb_m", "first_height_m", "last_height_m"]] = [facts[path] for path in trips["path"]]
        return self._with_frequencies(trips).sort_values(["start_s", "end_s", "trip_id"], ignore_index=True)

    def central_stop(self) -> int:
        """The terminus nearest to where the trips of the whole feed begin, so that it is the same on every day."""
        query = """SELECT stop_id, count(*) AS trips FROM (
                       SELECT arg_min(stop_id, stop_sequence) AS stop_id
                       FROM gtfs_stop_times JOIN gtfs_trips USING (feed, trip_id)
                       WHERE feed = ? AND route_id IN (SELECT unnest(?::VARCHAR[])) GROUP BY trip_id
                   ) GROUP BY stop_id ORDER BY trips DESC, stop_id LIMIT 2000"""
        termini = arrays(self._db, query, [self.feed.number, self._route_ids])
        stops = pd.Index(self.stops["stop_id"]).get_indexer(termini["stop_id"])
        xy = self.stops_xy[stops]
        return int(stops[(np.linalg.norm(xy[:, None] - xy, axis=2) @ termini["trips"]).argmin()])

    def _chosen_routes(self) -> list[str]:
        query = "SELECT route_id, coalesce(short_name, route_id) FROM gtfs_routes WHERE feed = ? AND is_bus"
        routes, wanted = self._db.execute(query, [self.feed.number]).fetchall(), set(self._options.routes)
        names = {name for route in routes for name in route}
        for name in sorted(wanted - names):
            remedy = "in [buses] routes, " + use_instead(name, names - {None}, "route", "use a route_id or short name")
            raise InputError(f"{self.feed.file} has no bus route {name!r}", file="evpipe.toml", remedy=remedy)
        return [route[0] for route in routes if not wanted or wanted.intersection(route)]

    @cached_property
    def _shapes(self) -> dict[str, Floats]:
        """Each point's longitude, latitude, x, y and shape_dist_traveled."""
        query = """SELECT shape_id, lon, lat, shape_dist_traveled FROM gtfs_shapes WHERE feed = ?
                   ORDER BY shape_id, point_sequence"""
        points = arrays(self._db, query, [self.feed.number])
        names, lon_lat = points["shape_id"], np.column_stack([points["lon"], points["lat"]])
        if not len(names):
            return {}
        table = np.column_stack([lon_lat, self.projection.metres(lon_lat), points["shape_dist_traveled"]])
        firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
        return {name: shape for name, shape in zip(names[firsts], np.split(table, firsts[1:])) if len(shape) > 1}

    def _paths_of(self, shape_ids: pd.Series, calls: dict[str, Any], spans: list[slice]) -> list[tuple[Path, str]]:
        patterns = [(name, calls["stop"][span], calls["traveled"][span]) for name, span in zip(shape_ids, spans)]
        keys = [(name, stops.tobytes(), traveled.tobytes()) for name, stops, traveled in patterns]
        new = {key: pattern for key, pattern in zip(keys, patterns) if key not in self._paths}
        unit_m = _unit_of_traveled([(self.stops_xy[stops], traveled) for _, stops, traveled in new.values()])
        for key, (shape_id, stops, traveled) in new.items():
            self._paths[key] = self._path(shape_id, stops, traveled, unit_m)
        self.off_terrain_m += add_heights([self._paths[key][0] for key in new], self._terrain)
        return [self._paths[key] for key in keys]

    def _path(self, shape_id: str, stops: np.ndarray, traveled: Floats, unit_m: float) -> tuple[Path, str]:
        stops_xy = self.stops_xy[stops]
        if shape_id in self._shapes:
            # Some feeds give both directions one shape.
            for shape in (self._shapes[shape_id], self._shapes[shape_id][::-1]):
                stop_m = geometry.place_by_traveled(stops_xy, traveled, shape[:, 2:4], shape[:, 4])
                if stop_m is None:
                    stop_m = geometry.place_by_nearness(stops_xy, shape[:, 2:4])
                if stop_m is not None:
                    return Path.cut(shape[:, :2], geometry.along_m(shape[:, 2:4]), stop_m), "shape"
        straight_m, given_m = geometry.along_m(stops_xy), geometry.with_zero_start(traveled) * unit_m
        if geometry.is_increasing(given_m) and given_m[-1] - given_m[0] >= 0.9 * straight_m[-1]:
            return Path.cut(self._stops_lon_lat[stops], given_m, given_m), "shape_dist_traveled"
        road_m = straight_m * self._options.detour_factor
        return Path.cut(self._stops_lon_lat[stops], road_m, road_m), "stops"

    def _drive(self, path: Path, arrival_s: Floats, departure_s: Floats) -> tuple[float, ...]:
        """When the trip starts and ends, and its traction energy for each model."""
        times_s = _mended_times(path.stop_m, np.column_stack([arrival_s, departure_s]).astype(float))
        start_s = times_s[0, 1]
        key = (path, (times_s - start_s).tobytes())
        if key not in self._traction_kwh:
            self._traction_kwh[key] = [traction_kwh(bus, self._options, path, *times_s.T) for bus in self._buses]
        return start_s, times_s[-1, 0], *self._traction_kwh[key]

    def _with_frequencies(self, trips: pd.DataFrame) -> pd.DataFrame:
        """A trip with headways is a pattern for departures from start_time up to, but not at, end_time."""
        query = """SELECT DISTINCT trip, unnest(range(start_s, end_s, headway_s)) AS leaves_s
                   FROM gtfs_frequencies JOIN chosen_trips USING (trip_id) WHERE feed = ?"""
        copies = trips.merge(self._db.execute(query, [self.feed.number]).df(), on="trip")
        leaves_s = copies.pop("leaves_s")
        copies["end_s"] += leaves_s - copies["start_s"]
        copies["start_s"] = leaves_s.astype(float)
        clocks = [f"@{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in leaves_s]
        copies["trip_id"] += pd.Series(clocks, dtype="str")
        # One block_id cannot say which of many departures follow each other.
        copies["block_id"] = None
        return pd.concat([trips[~trips["has_headway"]], copies])


def _unit_of_traveled(patterns: list[tuple[Floats, Floats]]) -> float:
    """The smallest unit in which the roads are no shorter than the straight lines between stops."""
    spans = [(geometry.along_m(xy)[-1], np.ptp(geometry.with_zero_start(traveled))) for xy, traveled in patterns]
    least_m = [straight_m / span for straight_m, span in spans if span > 0]
    typical_m = np.median(least_m) if least_m else np.nan
    return next((unit_m for unit_m in UNITS_M if 0.97 * typical_m <= unit_m <= 3 * typical_m), np.nan)


def _mended_times(stop_m: Floats, times_s: Floats) -> Floats:
    """Arrivals and departures that never run backwards, with times at both ends."""
    timed = np.flatnonzero(~np.isnan(times_s[:, 0]))
    known_s = times_s[timed].ravel()
    # Some feeds write 00:10 where they mean 24:10.
    known_s[1:] += DAY_SECONDS * (np.diff(known_s) < -DAY_SECONDS / 2).cumsum()
    times_s[timed] = np.maximum.accumulate(known_s).reshape(-1, 2)
    # A stop that is reached before an earlier one is left counts as untimed, or its road would take no time.
    is_backwards = known_s[::2] < times_s[timed, 0]
    times_s[timed[is_backwards]], timed = np.nan, timed[~is_backwards]
    first, last = timed[0], timed[-1]
    timed_m, timed_s = stop_m[last] - stop_m[first], times_s[last, 0] - times_s[first, 1]
    speed = timed_m / timed_s if timed_m > 0 and timed_s > 0 else UNTIMED_SPEED
    if first > 0:
        times_s[0] = round(times_s[first, 0] - stop_m[first] / speed)
    if last < len(stop_m) - 1:
        times_s[-1] = round(times_s[last, 1] + (stop_m[-1] - stop_m[last]) / speed)
    return times_s
