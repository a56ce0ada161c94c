"""Which stations each car can be sent to (36)."""

from dataclasses import dataclass

import numpy as np

from evpipe.features.balancing.community import Community
from evpipe.problem import Floats, Ints

GEOCENTRIC = "EPSG:4978"
"""Metres from the Earth's centre. Unlike a map projection, it is true to scale for every place in the inputs."""


@dataclass(frozen=True)
class Reach:
    """One row for each pair of a stay and a station."""

    stay: Ints
    station: Ints
    distance_km: Floats


def stations_in_reach(community: Community) -> Reach:
    """The nearest stations within the limit. A car that cannot move or be placed has only its own site."""
    from scipy.spatial import KDTree  # Slow to load, and most runs do without.

    drivers, rules, home = community.drivers, community.rules, community.problem.stays.site
    has_plugs = community.has_plugs
    stations = np.flatnonzero(has_plugs & np.isfinite(community.station_lat + community.station_lon))
    is_mobile = drivers.can_move & np.isfinite(drivers.lat + drivers.lon) & (len(stations) > 0)
    is_at_home = (drivers.lat == community.station_lat[home]) & (drivers.lon == community.station_lon[home])
    at_home = np.flatnonzero(has_plugs[home] & (~is_mobile | is_at_home | ~np.isin(home, stations)))
    stay, station, distance_km = at_home, home[at_home], np.zeros(len(at_home))
    if is_mobile.any():
        mobile = np.flatnonzero(is_mobile)
        tree = KDTree(_points_km(community.station_lat[stations], community.station_lon[stations]))
        ranks = np.arange(min(rules.nearest_stations, len(stations))) + 1
        found_km, found = tree.query(_points_km(drivers.lat[mobile], drivers.lon[mobile]), ranks)
        is_listed = np.isin(mobile, at_home)[:, None] & (stations[found] == home[mobile, None])
        row, rank = np.nonzero((found_km <= rules.max_distance_km) & ~is_listed)
        stay = np.concatenate([stay, mobile[row]])
        station = np.concatenate([station, stations[found[row, rank]]])
        distance_km = np.concatenate([distance_km, found_km[row, rank]])
    return Reach(stay, station, distance_km)


def _points_km(lat: Floats, lon: Floats) -> Floats:
    import geopandas  # Slow to load, and most runs do without.

    points = geopandas.GeoSeries.from_xy(lon, lat, np.zeros(len(lat)), crs="EPSG:4326").to_crs(GEOCENTRIC)
    return points.get_coordinates(include_z=True).to_numpy() / 1000
