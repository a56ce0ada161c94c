"""A synthetic station-based car-sharing fleet.

It follows the Swiss fleet of Nespoli et al. (2023): 73% of stations have one car, 15% two and 5% five or more; 21% of
cars are booked at any time, most in the afternoon; about half of the cars are idle on most days; 34% of bookings are
made over a day ahead and 20% within the hour; 0.3% are one-way. Durations, distances, categories, prices and PV are
our own assumptions.
"""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.features.closed_loop.lead_times import draw_lead_hours
from evpipe.problem import Floats
from evpipe.problem.horizon import local_midnight

CARS_PER_STATION = {1: 0.73, 2: 0.15, 3: 0.045, 4: 0.025, 5: 0.025, 6: 0.015, 8: 0.01}
CATEGORIES = {"budget": 0.3, "economy": 0.35, "combi": 0.25, "transporter": 0.1}
REQUESTS_PER_CAR_DAY = 1.15
"""Before those that find the car taken are dropped. With the next two, it is fitted to the booked and idle shares."""
POPULARITY_SHAPE = 1.2
MEDIAN_BOOKING_HOURS = 4.6
ONE_WAY_SHARE = 0.003
EFFICIENCY = 0.933
"""Each way, for the paper's round trip of 87%."""


def make_fleet(cars: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `sites` and `vehicles` inputs."""
    drawn = rng.choice(list(CARS_PER_STATION), cars, p=list(CARS_PER_STATION.values()))
    station = np.repeat(np.arange(cars), drawn)[:cars]
    size = np.bincount(station)
    site_id = np.array([f"S{number:0{len(str(cars))}}" for number in range(1, len(size) + 1)])
    limit_kw = np.maximum(11, 7 * size)
    sites = pd.DataFrame(
        {
            "site_id": site_id,
            "import_limit_kw": limit_kw,
            "export_limit_kw": limit_kw,
            "lat": (47.38 + rng.normal(0, 0.02, len(size))).round(5),
            "lon": (8.53 + rng.normal(0, 0.03, len(size))).round(5),
        }
    )
    vehicles = pd.DataFrame(
        {
            "vehicle_id": [f"V{number:0{len(str(cars))}}" for number in range(1, cars + 1)],
            "site_id": site_id[station],
            "category": rng.choice(list(CATEGORIES), cars, p=list(CATEGORIES.values())),
            "discharge_kw": 7.0,
            "charge_efficiency": EFFICIENCY,
            "discharge_efficiency": EFFICIENCY,
            "soc_start": rng.uniform(0.4, 0.8, cars).round(2),
        }
    )
    return sites, vehicles


def make_bookings(
    vehicles: pd.DataFrame,
    first_day: date,
    days: int,
    zone: ZoneInfo,
    rng: np.random.Generator,
    *,
    one_way: bool = True,
) -> pd.DataFrame:
    """The `bookings` input. A car's bookings do not overlap."""
    popularity = rng.gamma(POPULARITY_SHAPE, 1 / POPULARITY_SHAPE, len(vehicles))
    car = np.repeat(np.arange(len(vehicles)), rng.poisson(popularity * REQUESTS_PER_CAR_DAY * days))
    midnights = [local_midnight(first_day + timedelta(days=day), zone).timestamp() / 3600 for day in range(days)]
    start_h = rng.choice(midnights, len(car)) + np.round(4 * (rng.normal(12.5, 4, len(car)) % 24)) / 4
    hours = np.clip(np.round(4 * rng.lognormal(np.log(MEDIAN_BOOKING_HOURS), 0.95, len(car))) / 4, 0.5, 96)
    kept = _first_come_first_served(car, start_h, start_h + hours)
    car, start_h, hours, count = car[kept], start_h[kept], hours[kept], len(kept)
    moves = (rng.random(count) < ONE_WAY_SHARE) & one_way
    return pd.DataFrame(
        {
            "booking_id": [f"B{number:07}" for number in range(1, count + 1)],
            "vehicle_id": vehicles["vehicle_id"].to_numpy()[car],
            "start": _instants(start_h, zone),
            "end": _instants(start_h + hours, zone),
            "distance_km": (13 * hours**0.6 * rng.lognormal(0, 0.5, count)).round(1),
            "to_site_id": pd.Series(rng.choice(vehicles["site_id"].to_numpy(), count)).where(moves),
            "booked_at": _instants(start_h - draw_lead_hours(count, rng), zone),
        }
    )


def _first_come_first_served(car: np.ndarray, start_h: Floats, end_h: Floats) -> np.ndarray:
    kept, last_car, free_from_h = [], -1, 0.0
    order = np.lexsort((start_h, car))
    for row, this_car, start, end in zip(order, car[order].tolist(), start_h[order].tolist(), end_h[order].tolist()):
        if this_car != last_car or start >= free_from_h:
            kept.append(row)
            last_car, free_from_h = this_car, end
    return np.array(kept, dtype=np.int64)


def _instants(epoch_hours: Floats, zone: ZoneInfo) -> pd.DatetimeIndex:
    return pd.to_datetime(np.rint(epoch_hours * 60).astype(np.int64) * 60, unit="s", utc=True).tz_convert(zone)
