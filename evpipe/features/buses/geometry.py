"""Distances in a metric projection, and where a trip's stops lie along its shape."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats

WGS84 = "EPSG:4326"
MOST_STOP_OFFSET_M = 300.0
LOOP_BIAS_M = 20.0
MOST_OVERHANG = 0.1


@dataclass(frozen=True)
class Projection:
    """Equidistant about the middle of a network: unlike UTM, it has no zones for a network to straddle."""

    crs: str

    @classmethod
    def around(cls, lon_lat: Floats) -> "Projection":
        lon, lat = np.quantile(lon_lat, 0.5, axis=0, method="lower")
        return cls(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m")

    def metres(self, lon_lat: Floats) -> Floats:
        return reproject(lon_lat, WGS84, self.crs)


def reproject(points: Floats, source_crs: object, target_crs: object) -> Floats:
    import geopandas
    import shapely

    # As one line, the points need one object and not one each. A line has at least two.
    line = geopandas.GeoSeries([shapely.linestrings(np.vstack([points, points[:1]]))], crs=source_crs)
    return shapely.get_coordinates(line.to_crs(target_crs).array)[:-1]


def along_m(xy: Floats) -> Floats:
    return np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())


def points_at(metres: Floats, vertex_m: Floats, vertices: Floats) -> Floats:
    return np.column_stack([np.interp(metres, vertex_m, column) for column in vertices.T])


def place_by_traveled(stops_xy: Floats, stop_traveled: Floats, xy: Floats, traveled: Floats) -> Floats | None:
    """By shape_dist_traveled, which serves only as a key into the shape, so that its unit does not matter."""
    stop_traveled = with_zero_start(stop_traveled)
    if not (is_increasing(stop_traveled) and is_increasing(traveled)):
        return None
    return _if_it_fits(np.interp(stop_traveled, traveled, along_m(xy)), stops_xy, xy)


def place_by_nearness(stops_xy: Floats, xy: Floats) -> Floats | None:
    """The places, in order, with the least total distance to the stops. The order tells a loop's passes apart."""
    vertex_m, steps = along_m(xy), np.diff(xy, axis=0)
    step_m = np.diff(vertex_m)
    east, north = (stops_xy[:, [axis]] - xy[:-1, axis] for axis in (0, 1))
    share = np.clip((east * steps[:, 0] + north * steps[:, 1]) / np.maximum(step_m**2, 1e-9), 0, 1)
    cost = np.hypot(east - share * steps[:, 0], north - share * steps[:, 1])
    # A loop's terminus is as near to its start as to its end.
    bias = LOOP_BIAS_M * vertex_m[:-1] / max(vertex_m[-1], 1)
    cost[0] += bias
    cost[-1] -= bias
    for stop in range(1, len(cost)):
        cost[stop] += np.minimum.accumulate(cost[stop - 1])
    stop_m, step = np.empty(len(cost)), len(steps) - 1
    for stop in reversed(range(len(cost))):
        step = int(cost[stop, : step + 1].argmin())
        stop_m[stop] = vertex_m[step] + share[stop, step] * step_m[step]
    return _if_it_fits(np.maximum.accumulate(stop_m), stops_xy, xy)


def with_zero_start(traveled: Floats) -> Floats:
    """Some feeds leave the first stop's distance empty."""
    return np.append(np.nan_to_num(traveled[0]), traveled[1:])


def is_increasing(values: Floats) -> bool:
    return bool((np.diff(values) >= 0).all() and values[-1] > values[0])


def _if_it_fits(stop_m: Floats, stops_xy: Floats, xy: Floats) -> Floats | None:
    vertex_m = along_m(xy)
    offset_m = np.hypot(*(points_at(stop_m, vertex_m, xy) - stops_xy).T)
    is_long_enough = stop_m[-1] - stop_m[0] >= 0.8 * along_m(stops_xy)[-1]
    if not is_long_enough or np.median(offset_m) > MOST_STOP_OFFSET_M:
        return None
    # A little shape beyond the end stops is a turning loop, which is driven. More belongs to longer trips.
    if stop_m[-1] - stop_m[0] >= (1 - MOST_OVERHANG) * vertex_m[-1]:
        stop_m[[0, -1]] = vertex_m[[0, -1]]
    return stop_m
