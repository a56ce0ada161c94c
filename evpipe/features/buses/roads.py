"""Empty runs between a day's termini and the depots."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evpipe.features.buses.paths import STEEPEST_GRADE
from evpipe.features.buses.scheduling.task import NO_SITE
from evpipe.features.buses.traction import Bus, stop_and_go, stop_and_go_kwh_per_m, traffic_halts
from evpipe.problem import Floats, Ints
from evpipe.settings.sections.buses import Buses

SAME_PLACE_M = 200.0
"""Stops this close are bays of one terminus."""
CHARGER_REACH_M = 300.0
"""A site this close to a terminus charges the buses that wait there."""


@dataclass(frozen=True)
class Roads:
    """The *places* are the termini, and then the depots."""

    xy: Floats
    height_m: Floats
    """NaN where the ground is taken as flat. A depot is as high as its nearest terminus."""
    site_at: Ints
    """The site at which a bus that waits there can charge, or `NO_SITE`."""
    depot_place: Mapping[str, int]
    options: Buses

    @classmethod
    def of(
        cls, trips: pd.DataFrame, stops_xy: Floats, sites: pd.DataFrame, options: Buses
    ) -> tuple["Roads", pd.DataFrame]:
        """The roads, and the trips with their `origin` and `destination`. `sites` have an `x` and a `y` in metres."""
        stops, places = np.unique(trips[["first_stop", "last_stop"]].to_numpy().ravel(), return_inverse=True)
        heights_m = pd.Series(trips[["first_height_m", "last_height_m"]].to_numpy().ravel()).groupby(places).mean()
        distance_m = np.linalg.norm(stops_xy[stops, None] - sites[["x", "y"]].to_numpy(), axis=2)
        is_depot = sites["is_depot"].to_numpy()
        is_charger = ~is_depot & (sites["sockets"].to_numpy() > 0)
        to_charger_m = np.where(is_charger & (distance_m <= CHARGER_REACH_M), distance_m, np.inf)
        site_at = np.where(np.isfinite(to_charger_m).any(axis=1), to_charger_m.argmin(axis=1), NO_SITE)
        roads = cls(
            np.vstack([stops_xy[stops], sites.loc[is_depot, ["x", "y"]]]),
            np.append(heights_m, heights_m[distance_m[:, is_depot].argmin(axis=0)]),
            np.append(site_at, np.full(is_depot.sum(), NO_SITE)),
            {name: place for place, name in enumerate(sites.index[is_depot], len(stops))},
            options,
        )
        return roads, trips.assign(origin=places[::2], destination=places[1::2])

    def run(self, origin: Ints, destination: Ints) -> tuple[Floats, Floats]:
        """Metres and whole seconds."""
        straight_m = np.linalg.norm(self.xy[destination] - self.xy[origin], axis=-1)
        length_m = np.where(straight_m > SAME_PLACE_M, straight_m * self.options.empty_detour_factor, 0)
        return length_m, np.ceil(length_m / self.options.empty_speed_kmh * 3.6)

    def traction_kwh(self, bus: Bus, origin: Ints, destination: Ints) -> Floats:
        length_m, seconds = self.run(origin, destination)
        halts = 1 + traffic_halts(length_m, seconds, self.options.traffic_halts_per_km)
        rise_m = np.nan_to_num(self.height_m[destination] - self.height_m[origin])
        grade = np.clip(rise_m / np.maximum(length_m, 1), -STEEPEST_GRADE, STEEPEST_GRADE)
        return length_m * stop_and_go_kwh_per_m(bus, 0, *stop_and_go(length_m, seconds, halts), grade)
