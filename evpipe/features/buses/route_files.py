"""Loads routes that have no timetable from geographic files into route_points."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from evpipe.features.buses.elevation import metres_per_unit, plausible
from evpipe.features.buses.geometry import WGS84, Projection, along_m
from evpipe.ingest.source import Source
from evpipe.problem import Floats
from evpipe.store.connection import Database, append

STARTS = {".geojson": b"{", ".json": b"{", ".gpx": b"<", ".gpkg": b"SQLite", ".shp": b"\0\0\x27\x0a", ".zip": b"PK"}
SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx", ".xml", ".gpkg-shm", ".gpkg-wal")
USUAL_NAMES = {
    "route_id": ("route_id", "route", "route_num", "ref", "name"),
    "elevation": ("elevation", "elevation_m", "ele", "elev", "z", "altitude", "alt", "height"),
}
WIDEST_GAP_M = 200.0


def load(db: Database, sources: Sequence[Source]) -> dict[str, int]:
    db.execute("DELETE FROM route_points")
    points_read, taken = {}, set[str]()
    for source in sources:
        if source.path.suffix.lower() in SIDECARS:
            continue
        points_read[source.name] = 0
        for name, points in _routes_in(source):
            route_id, count = name, 1
            while route_id in taken:
                route_id = f"{name}/{(count := count + 1)}"
            taken.add(route_id)
            columns = dict(zip(("lon", "lat", "elevation_m"), points.T), point_sequence=np.arange(len(points)))
            append(db, "route_points", columns, file=source.name, route_id=route_id)
            points_read[source.name] += len(points)
        if not points_read[source.name]:
            raise source.error("it holds no route", "draw the route as a line, or as points in their order")
    return points_read


def _routes_in(source: Source) -> Iterator[tuple[str, Floats]]:
    """Each route's name, and its points as longitude, latitude and height."""
    import shapely

    layers = [layer.explode(ignore_index=True) for layer in _layers(source)]
    # Points beside a line are its stops or waypoints.
    lines = [layer[layer.geom_type == "LineString"] for layer in layers]
    has_lines = any(len(layer) for layer in lines)
    for layer in lines if has_lines else [layer[layer.geom_type == "Point"] for layer in layers]:
        if layer.empty:
            continue
        points, feature = shapely.get_coordinates(layer.geometry.array, include_z=True, return_index=True)
        if not (np.abs(points[:, :2]) <= (180, 90)).all():
            raise source.error(
                "its coordinates are not degrees", "export it with its coordinate system (the .prj file)"
            )
        points[:, 2] = _heights_m(source, layer, points[:, 2], feature)
        names, projection = _names(source, layer, has_lines)[feature], Projection.around(points[:, :2])
        points = np.column_stack([points, projection.metres(points[:, :2])])
        for name in pd.unique(names):
            own = names == name
            parts = np.split(points[own], np.flatnonzero(np.diff(feature[own])) + 1) if has_lines else [points[own]]
            yield from ((name, route[:, :3]) for route in _joined(parts) if along_m(route[:, 3:])[-1] >= 1)


def _layers(source: Source) -> list[Any]:
    import geopandas

    suffix = source.path.suffix.lower()
    if suffix not in STARTS or not source.head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(STARTS[suffix]):
        raise source.error("it is not GeoJSON, GPX, a GeoPackage or a shapefile", "export the route as one of these")
    try:
        with warnings.catch_warnings(action="ignore"):
            if suffix == ".gpx":
                layers = [_gpx_points(source)]
            else:
                names = geopandas.list_layers(source.path).dropna()["name"]
                layers = [geopandas.read_file(source.path, layer=name) for name in names]
    except (RuntimeError, ValueError) as error:
        remedy = "export it again; a shapefile needs its .shx, .dbf and .prj files beside it"
        raise source.error(f"it cannot be read ({error})", remedy) from None
    layers = [layer[~layer.geometry.isna() & ~layer.is_empty] for layer in layers if len(layer)]
    return [layer.to_crs(WGS84) if layer.crs else layer for layer in layers]


def _gpx_points(source: Source) -> Any:
    """Of the tracks, else of the routes: only their points carry the heights."""
    import geopandas

    for kind in ("track", "route"):
        points = geopandas.read_file(source.path, layer=f"{kind}_points")
        if len(points):
            names = geopandas.read_file(source.path, layer=f"{kind}s")["name"].fillna(source.path.stem)
            names = names.where(~names.duplicated(), names + "/" + (names.index + 1).astype(str))
            return points.assign(route_id=names.to_numpy()[points[f"{kind}_fid"]])
    return points


def _attribute(source: Source, layer: Any, ours: str, usual: Sequence[str]) -> pd.Series | None:
    columns = {str(name).lower(): name for name in layer.columns.drop(layer.geometry.name)}
    if ours in source.options.columns:
        chosen = str(source.options.columns[ours])
        if not chosen:
            return None
        if chosen.lower() not in columns:
            remedy = f"set {ours} under [inputs.routes.columns] to one of: {', '.join(map(str, columns.values()))}"
            raise source.error("the attribute is missing", remedy, column=chosen)
        return layer[columns[chosen.lower()]]
    return next(
        (layer[columns[name]] for name in usual if name in columns and layer[columns[name]].notna().any()), None
    )


def _names(source: Source, layer: Any, is_lines: bool) -> np.ndarray:
    # A point's name or reference is that of a stop.
    names = _attribute(source, layer, "route_id", USUAL_NAMES["route_id"][: None if is_lines else -2])
    fallback = str(source.options.constants.get("route_id", source.path.stem))
    return np.array(
        [fallback if pd.isna(name) else str(name) for name in ([None] * len(layer) if names is None else names)]
    )


def _heights_m(source: Source, layer: Any, z: Floats, feature: np.ndarray) -> Floats:
    """Exports that know no heights write a Z of 0."""
    if "elevation" in source.options.columns or not np.nan_to_num(z).any():
        attribute = _attribute(source, layer, "elevation", USUAL_NAMES["elevation"])
        z = z * np.nan if attribute is None else pd.to_numeric(attribute, errors="coerce").to_numpy(float)[feature]
    return plausible(z * metres_per_unit(source))


def _joined(parts: list[Floats]) -> Iterator[Floats]:
    """Joins lines end to end, whatever their order and direction. The first one gives the direction."""
    ends_xy, is_left = np.array([part[[0, -1], 3:] for part in parts]), np.ones(len(parts), bool)
    while is_left.any():
        line = [parts[is_left.argmax()]]
        is_left[is_left.argmax()] = False
        while is_left.any():
            tips_xy = np.array([line[-1][-1, 3:], line[0][0, 3:]])
            gaps_m = np.where(is_left[:, None], np.linalg.norm(ends_xy - tips_xy[:, None, None], axis=3), np.inf)
            at_head, part, by_its_end = np.unravel_index(gaps_m.argmin(), gaps_m.shape)
            if gaps_m.min() > WIDEST_GAP_M:
                break
            is_left[part] = False
            line.insert(0 if at_head else len(line), parts[part][:: 1 if at_head == by_its_end else -1])
        yield np.vstack(line)
