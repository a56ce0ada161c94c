"""The energy of one run along each route that has no timetable."""

import numpy as np
import pandas as pd

from evpipe.features.buses.elevation import smoothed
from evpipe.features.buses.geometry import Projection, along_m
from evpipe.features.buses.paths import Path, add_heights, traction_kwh
from evpipe.features.buses.service import BusService
from evpipe.features.buses.traction import climate_kw
from evpipe.notices import Notice

SUSPECT_GRADE, SUSPECT_SHARE = 0.15, 0.03


def drawn_routes(service: BusService, noon_s: float) -> tuple[pd.DataFrame, list[Notice]]:
    bus, options = service.bus, service.options
    points = service.db.execute("SELECT * FROM route_points ORDER BY route_id, point_sequence").df()
    rows, notices = [], []
    for (route_id, file), route in points.groupby(["route_id", "file"]):
        path = _path(route, options.route_stops_per_km)
        if path.height_m is None:
            add_heights([path], service.terrain)
        if path.height_m is None:
            notices.append(
                Notice("info", "elevation", f"route {route_id} has no heights, and is taken as flat", route_id)
            )
        elif (np.abs(np.diff(path.height_m) / np.diff(path.sample_m)) > SUSPECT_GRADE).mean() > SUSPECT_SHARE:
            message = f'route {route_id} is very steep; if its heights are feet, set unit = "ft" under [inputs.routes]'
            notices.append(Notice("warning", "elevation", message, route_id))
        times_s = path.stop_m / options.route_speed_kmh * 3.6
        hours = times_s[-1] / 3600
        cabin_kw = bus.auxiliary_kw + climate_kw(bus, service.weather.temperature_c(np.array([noon_s])))[0]
        rows.append(
            {
                "route_id": route_id,
                "name": route_id,
                "file": file,
                "service_hours": hours,
                "distance_km": path.length_m / 1000,
                "energy_kwh": traction_kwh(bus, options, path, times_s, times_s) + cabin_kw * hours,
                "climb_m": path.climb_m,
                "paths": [path],
            }
        )
    if rows:
        pace = f"{options.route_speed_kmh:g} km/h with {options.route_stops_per_km:g} stops a km"
        notices.append(Notice("info", "routes", f"routes with no timetable are driven once, at {pace}"))
    return pd.DataFrame(rows), notices


def _path(route: pd.DataFrame, stops_per_km: float) -> Path:
    lon_lat, height_m = route[["lon", "lat"]].to_numpy(), route["elevation_m"].to_numpy()
    vertex_m = along_m(Projection.around(lon_lat).metres(lon_lat))
    stops = max(round(vertex_m[-1] / 1000 * stops_per_km), 1)
    path = Path(lon_lat, vertex_m, np.linspace(0, vertex_m[-1], stops + 1))
    if (is_known := ~np.isnan(height_m)).any():
        path.height_m = smoothed(np.interp(path.sample_m, vertex_m[is_known], height_m[is_known]))
    return path
