"""The road that a trip drives, and the energy of driving it to a timetable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evpipe.features.buses.elevation import SAMPLE_M, Terrain, smoothed
from evpipe.features.buses.geometry import points_at
from evpipe.features.buses.traction import Bus, stop_and_go, stop_and_go_kwh_per_m, traffic_halts
from evpipe.problem import Floats
from evpipe.settings.sections.buses import Buses

SECTION_SECONDS = 300
"""Timetables are rounded to minutes, so speeds over shorter times are mostly noise."""
STEEPEST_GRADE = 0.25


@dataclass(eq=False)
class Path:
    """From a trip's first stop to its last."""

    lon_lat: Floats
    vertex_m: Floats
    stop_m: Floats
    height_m: Floats | None = None
    """Smoothed, at `sample_m`. None where it is taken as flat."""

    @classmethod
    def cut(cls, lon_lat: Floats, vertex_m: Floats, stop_m: Floats) -> "Path":
        inner_m = vertex_m[(vertex_m > stop_m[0]) & (vertex_m < stop_m[-1])]
        kept_m = np.concatenate([stop_m[:1], inner_m, stop_m[-1:]])
        return cls(points_at(kept_m, vertex_m, lon_lat), kept_m - stop_m[0], stop_m - stop_m[0])

    @property
    def length_m(self) -> float:
        return float(self.stop_m[-1])

    @property
    def sample_m(self) -> Floats:
        return np.linspace(0, self.length_m, int(self.length_m / SAMPLE_M) + 2)

    @property
    def climb_m(self) -> float:
        return np.nan if self.height_m is None else float(np.maximum(np.diff(self.height_m), 0).sum())


def add_heights(paths: Sequence[Path], terrain: Terrain) -> float:
    """Returns the length in metres that the terrain model does not cover."""
    if not terrain or not paths:
        return sum(path.length_m for path in paths)
    samples = [points_at(path.sample_m, path.vertex_m, path.lon_lat) for path in paths]
    heights = np.split(terrain.heights_m(np.vstack(samples)), np.cumsum([len(points) for points in samples]))
    for path, height_m in zip(paths, heights):
        if not np.isnan(height_m).all():
            path.height_m = smoothed(height_m)
    return sum(path.length_m * np.isnan(height_m).mean() for path, height_m in zip(paths, heights))


def traction_kwh(bus: Bus, options: Buses, path: Path, arrival_s: Floats, departure_s: Floats) -> float:
    """Times are NaN at stops that have none, but never at the first and the last."""
    cuts = _section_ends(arrival_s, departure_s)
    edge_m = path.stop_m[cuts]
    length_m = np.diff(edge_m)
    waits_s = np.nan_to_num(departure_s - arrival_s).cumsum()
    seconds = arrival_s[cuts[1:]] - departure_s[cuts[:-1]] - (waits_s[cuts[1:] - 1] - waits_s[cuts[:-1]])
    halts = np.diff(cuts) * options.stop_share + traffic_halts(length_m, seconds, options.traffic_halts_per_km)
    halts[-1] += 1 - options.stop_share
    speed, ramp_share = stop_and_go(length_m, seconds, halts)
    if path.height_m is None:
        return float(length_m @ stop_and_go_kwh_per_m(bus, options.passengers, speed, ramp_share, 0.0))
    sample_m = path.sample_m
    piece_m = max(sample_m[1], 1e-3)
    section = np.searchsorted(edge_m[1:-1], sample_m[:-1] + piece_m / 2)
    grade = np.clip(np.diff(path.height_m) / piece_m, -STEEPEST_GRADE, STEEPEST_GRADE)
    per_m = stop_and_go_kwh_per_m(bus, options.passengers, speed[section], ramp_share[section], grade)
    return float(per_m.sum() * piece_m)


def _section_ends(arrival_s: Floats, departure_s: Floats) -> np.ndarray:
    """Timed stops that are at least `SECTION_SECONDS` apart, with the first and the last."""
    cuts, arrivals = [0], arrival_s.tolist()
    for stop, seconds in enumerate(arrivals):
        if departure_s[cuts[-1]] + SECTION_SECONDS <= seconds <= arrivals[-1] - SECTION_SECONDS:
            cuts.append(stop)
    return np.array([*cuts, len(arrivals) - 1])
