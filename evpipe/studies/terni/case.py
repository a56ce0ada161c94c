"""The Terni case of Pop et al., with synthetic curves and places.

From the paper: the three models and their shares, the distributions of charge and cycles, the stations' plugs, one
preferred hour for each driver and service, the services' hours and energies, and Italy's CO2 mix. All else is assumed.
"""

from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.balancing.community import PRIORITY_WEIGHTS, Community, Drivers
from evpipe.problem import Floats, Horizon, Problem, Sites, Stays
from evpipe.settings.sections.balance import Balance
from evpipe.studies.synthetic.curves import time_steps

ZONE = ZoneInfo("Europe/Rome")
CENTRE_LAT, CENTRE_LON = 42.5636, 12.6427
KM_PER_DEGREE = 111.2
MODELS = (("ZOE22", 22.0, 35), ("ZOE41", 41.0, 45), ("LEAF", 24.0, 20))
"""Name, kWh and cars in a hundred (Table 3)."""
CARS, STATIONS, PLUGS, PLUG_KW = 100, 5, 2, 22.0
CO2_KG_PER_KWH = 0.363
FIRST_CHARGE_HOUR, FIRST_DISCHARGE_HOUR, SERVICE_HOURS = 7, 15, 8
PV_KW = (0, 0, 0, 0, 0, 0, 8, 32, 54, 71, 82, 86, 84, 76, 62, 44, 27, 12, 3, 0, 0, 0, 0, 0)
LOAD_KW = (16, 14, 13, 13, 13, 14, 16, 18, 20, 19, 18, 18, 21, 26, 32, 74, 93, 100, 97, 84, 68, 50, 35, 22)
"""By clock hour: 375 kWh of surplus from 07:00 and 515 kWh of deficit from 15:00 to 23:00."""
STATION_SPACING_KM, PARKING_RADIUS_KM = 1.2, 1.5
EFFICIENCY = 0.9
RULES = {"from_hour": FIRST_CHARGE_HOUR, "plug_kw": PLUG_KW}
SETTINGS = f"""\
# The Terni case of Pop et al. Every input is synthetic.
timezone = "{ZONE.key}"

[tariffs.default]
co2_kg_per_kwh = {CO2_KG_PER_KWH}

[balance]
""" + "".join(f"{key} = {value}\n" for key, value in RULES.items())


def draw_inputs(seed: int, cars: int = CARS, stations: int = STATIONS) -> dict[str, pd.DataFrame]:
    """The `sites`, `vehicles` and `drivers` inputs. The last site is the town, which has the curves and no plug."""
    rng = np.random.default_rng(seed)
    # A sunflower pattern keeps the stations evenly apart, however many there are.
    index = np.arange(stations)
    station_km = STATION_SPACING_KM * np.sqrt(index / 2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
    home = rng.integers(stations, size=cars)
    car_km = station_km[home] + PARKING_RADIUS_KM * np.sqrt(rng.random(cars)) * np.exp(2j * np.pi * rng.random(cars))
    site_id = np.array([f"CS{number + 1:0{len(str(stations))}}" for number in index])
    model = np.searchsorted(np.cumsum([share for *_, share in MODELS]), np.arange(cars) * 100 // cars, side="right")
    vehicle_id = [f"EV{number + 1:0{len(str(cars))}}-{MODELS[row][0]}" for number, row in enumerate(model)]
    sites = {
        "site_id": [*site_id, "town"],
        "sockets": [PLUGS] * stations + [0],
        **_degrees(np.append(station_km, np.nan)),
    }
    vehicles = {
        "vehicle_id": vehicle_id,
        "site_id": site_id[home],
        "battery_kwh": [MODELS[row][1] for row in model],
        **dict.fromkeys(("charge_kw", "discharge_kw"), PLUG_KW),
        **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), EFFICIENCY),
        "soc_min": 0.2,
        "soc_max": 0.8,
        "soc_start": (0.2 + 0.6 * rng.beta(2, 5, cars)).round(4),
        "kwh_per_km": 0.0,  # The paper does not count the drive to the station.
    }
    drivers = {
        "vehicle_id": vehicle_id,
        **_degrees(car_km),
        "charge_from_hour": FIRST_CHARGE_HOUR + rng.integers(SERVICE_HOURS, size=cars),
        "discharge_from_hour": FIRST_DISCHARGE_HOUR + rng.integers(SERVICE_HOURS, size=cars),
        "preferred_km": rng.uniform(0.5, 2.5, cars).round(2),
        "time_priority": rng.choice(list(PRIORITY_WEIGHTS), cars),
        "distance_priority": rng.choice(list(PRIORITY_WEIGHTS), cars),
        "remaining_cycles": (1000 * rng.weibull(2, cars)).round(),
    }
    return {"sites": pd.DataFrame(sites), "vehicles": pd.DataFrame(vehicles), "drivers": pd.DataFrame(drivers)}


def terni_community(draw: int, cars: int = CARS, stations: int = STATIONS, **rules: object) -> Community:
    """The case without a workspace. The curves grow with the number of cars."""
    sites, vehicles, drivers = draw_inputs(draw, cars, stations).values()
    horizon, in_town = Horizon.of_day(date(2026, 6, 10), ZONE, 60, 0), (sites["sockets"] == 0).to_numpy()
    battery_kwh, unstated = vehicles["battery_kwh"], np.full(cars, np.nan)
    shared = ("vehicle_id", "battery_kwh", "charge_kw", "discharge_kw", "charge_efficiency", "discharge_efficiency")
    problem = Problem(
        horizon,
        Sites.build(
            len(sites),
            horizon.steps,
            site_id=sites["site_id"],
            sockets=sites["sockets"],
            co2_kg_per_kwh=CO2_KG_PER_KWH,
            pv_kw=np.outer(in_town, PV_KW) * cars / CARS,
            load_kw=np.outer(in_town, LOAD_KW) * cars / CARS,
        ),
        Stays.build(
            cars,
            **{name: vehicles[name] for name in shared},
            purpose="end of horizon",
            site=pd.Index(sites["site_id"]).get_indexer(vehicles["site_id"]),
            departure_h=horizon.steps,
            end_step=horizon.steps,
            arrival_kwh=vehicles["soc_start"] * battery_kwh,
            min_kwh=vehicles["soc_min"] * battery_kwh,
            max_kwh=vehicles["soc_max"] * battery_kwh,
        ),
    )
    stated = ("lat", "lon", "charge_from_hour", "discharge_from_hour", "preferred_km", "remaining_cycles")
    wishes = Drivers(
        **{name: drivers[name].to_numpy(float) for name in stated},
        can_move=np.ones(cars, bool),
        kwh_per_km=vehicles["kwh_per_km"].to_numpy(),
        charge_to_hour=unstated,
        discharge_to_hour=unstated,
        time_weight=drivers["time_priority"].map(PRIORITY_WEIGHTS).to_numpy(),
        distance_weight=drivers["distance_priority"].map(PRIORITY_WEIGHTS).to_numpy(),
        max_wait_hours=unstated,
    )
    lat, lon = sites["lat"].to_numpy(), sites["lon"].to_numpy()
    return Community(problem, wishes, lat, lon, np.arange(24), np.zeros(24), Balance.model_validate(RULES | rules))


def write_workspace(folder: Path, seed: int = 0, cars: int = CARS, stations: int = STATIONS) -> date:
    """Writes the case with curves for a week from tomorrow, and returns that day."""
    if (folder / "evpipe.toml").exists() or (folder / "inputs").exists():
        raise InputError("this is a workspace already", file=folder, remedy="name a new folder")
    day = datetime.now(ZONE).date() + timedelta(days=1)
    times, inputs = time_steps(day, 7, ZONE, 60), draw_inputs(seed, cars, stations)
    for kind, curve_kw in (("pv", PV_KW), ("load", LOAD_KW)):
        power_kw = np.array(curve_kw)[times.hour] * cars / CARS
        inputs[kind] = pd.DataFrame({"start": times, "site_id": "town", "power_kw": power_kw})
    (folder / "inputs").mkdir(parents=True)
    (folder / "evpipe.toml").write_text(SETTINGS, encoding="utf-8")
    for kind, rows in inputs.items():
        rows.to_csv(folder / "inputs" / f"{kind}.csv", index=False)
    return day


def _degrees(east_north_km: np.ndarray) -> dict[str, Floats]:
    lat = CENTRE_LAT + east_north_km.imag / KM_PER_DEGREE
    lon = CENTRE_LON + east_north_km.real / (KM_PER_DEGREE * np.cos(np.radians(CENTRE_LAT)))
    return {"lat": np.where(np.isnan(lon), np.nan, lat).round(6), "lon": lon.round(6)}
