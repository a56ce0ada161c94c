"""Heights from GeoTIFF tiles, and their smoothing along a path."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from evpipe.errors import InputError
from evpipe.features.buses.geometry import WGS84, reproject
from evpipe.ingest.source import Source
from evpipe.problem import Floats
from evpipe.store.connection import Database

SAMPLE_M = 20.0
MEDIAN_SAMPLES, SMOOTHING_M = 9, 60.0
METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048}
LOWEST_M, HIGHEST_M = -450.0, 9000.0
WINDOW_CELLS = 1024
SIDECARS = (".xml", ".ovr", ".tfw", ".prj")


def load(db: Database, sources: Sequence[Source]) -> dict[str, int]:
    """Checks the tiles. They are large, so they stay in their files."""
    db.execute("DELETE FROM elevation_tiles")
    for source in sources:
        if source.path.suffix.lower() not in SIDECARS:
            with _open_tile(source.path, source.name):
                db.execute("INSERT INTO elevation_tiles VALUES (?, ?)", [source.name, metres_per_unit(source)])
    return {}


def metres_per_unit(source: Source) -> float:
    given = source.options.unit
    unit = (given.get("elevation") if isinstance(given, dict) else given) or "m"
    if unit not in METRES_PER_UNIT:
        raise source.error(
            f"{unit!r} is no unit of height", f'set unit = "m" or "ft" under [inputs.{source.kind.name}]'
        )
    return METRES_PER_UNIT[unit]


class Terrain:
    def __init__(self, db: Database, root: Path) -> None:
        self._root = root
        self._tiles = db.execute("SELECT file, metres_per_unit FROM elevation_tiles ORDER BY rowid").fetchall()

    def __bool__(self) -> bool:
        return bool(self._tiles)

    def heights_m(self, lon_lat: Floats) -> Floats:
        """NaN where no tile has a value."""
        heights = np.full(len(lon_lat), np.nan)
        for name, unit_m in self._tiles:
            with _open_tile(self._root / name, name) as tile:
                found = _sample(tile, reproject(lon_lat, WGS84, tile.crs.to_wkt()), unit_m)
            heights = np.where(np.isnan(found), heights, found)
        return heights


def plausible(heights_m: Floats) -> Floats:
    """Without the numbers that stand for no data, such as -9999."""
    return np.where((heights_m > LOWEST_M) & (heights_m < HIGHEST_M), heights_m, np.nan)


def smoothed(heights_m: Floats) -> Floats:
    """Of samples `SAMPLE_M` apart. A median removes bridges and trees, and a Gaussian the noise that is left."""
    from scipy.ndimage import gaussian_filter1d, median_filter

    index, is_known = np.arange(len(heights_m)), ~np.isnan(heights_m)
    filled = median_filter(np.interp(index, index[is_known], heights_m[is_known]), MEDIAN_SAMPLES, mode="nearest")
    # Continuing the slope past both ends keeps their heights, and so the net climb.
    margin = int(4 * SMOOTHING_M / SAMPLE_M)
    padded = np.pad(filled, margin, mode="reflect", reflect_type="odd")
    return gaussian_filter1d(padded, SMOOTHING_M / SAMPLE_M)[margin:-margin]


@contextmanager
def _open_tile(path: Path, name: str) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        remedy = "pip install 'evpipe[elevation]'"
        raise InputError("reading a GeoTIFF needs rasterio", file=name, remedy=remedy) from None
    try:
        with rasterio.open(path, driver="GTiff") as tile:
            if tile.crs is None:
                raise InputError("it names no coordinate system", file=name, remedy="export it with its projection")
            yield tile
    except rasterio.errors.RasterioIOError:
        raise InputError("it is not a readable GeoTIFF", file=name, remedy="export it as GeoTIFF again") from None


def _sample(tile: Any, xy: Floats, unit_m: float) -> Floats:
    """Bilinear, and window by window, so that a country's model is never in memory whole."""
    from scipy.ndimage import map_coordinates

    inverse = ~tile.transform
    cells = xy @ np.array([[inverse.d, inverse.a], [inverse.e, inverse.b]]) + (inverse.f, inverse.c)
    inside = np.flatnonzero(((cells >= 0) & (cells <= tile.shape)).all(axis=1))
    windows = (cells[inside] // WINDOW_CELLS).astype(int) @ (tile.width + 1, 1)
    heights = np.full(len(xy), np.nan)
    for window in np.unique(windows):
        points = inside[windows == window]
        low = np.maximum(cells[points].min(axis=0).astype(int) - 1, 0)
        high = np.minimum(cells[points].max(axis=0).astype(int) + 2, tile.shape)
        grid = tile.read(1, window=tuple(zip(low, high)), masked=True).astype(float).filled(np.nan)
        grid = plausible((grid * tile.scales[0] + tile.offsets[0]) * unit_m)
        heights[points] = map_coordinates(grid, (cells[points] - low - 0.5).T, order=1, mode="nearest")
    return heights
