"""Synthetic prices and PV of a plausible central European shape."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.problem import Floats
from evpipe.problem.horizon import local_midnight


def time_steps(first_day: date, days: int, zone: ZoneInfo, minutes: int) -> pd.DatetimeIndex:
    start, end = local_midnight(first_day, zone), local_midnight(first_day + timedelta(days=days), zone)
    return pd.date_range(start, end, freq=f"{minutes}min", inclusive="left").tz_convert(zone)


def market_prices(times: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    """Per kWh: a morning and an evening peak, a dip at midday that deepens in summer, and noise."""
    hour = np.asarray(times.hour + times.minute / 60)

    def bump(at_hour: float, width_hours: float) -> Floats:
        return np.exp(-(((hour - at_hour) / width_hours) ** 2))

    summer = (1 - np.cos(2 * np.pi * (np.asarray(times.day_of_year) + 10) / 365)) / 2
    shape = 0.075 + 0.06 * bump(8, 1.8) + 0.12 * bump(19, 2.2) - (0.01 + 0.07 * summer) * bump(13.5, 2.8)
    return (shape * _per_day(times, rng.lognormal(0, 0.15, len(times))) + rng.normal(0, 0.004, len(times))).round(5)


def pv_per_kwp(times: pd.DatetimeIndex, lat: float, lon: float, rng: np.random.Generator) -> Floats:
    """kW for each kW installed: the sun's height, under a cloud cover drawn for each day."""
    utc = times.tz_convert("UTC")
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (np.asarray(utc.day_of_year) + 10) / 365)
    hour_angle = np.radians(15 * (np.asarray(utc.hour + utc.minute / 60) - 12) + lon)
    latitude = np.radians(lat)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.maximum(height, 0) * _per_day(times, rng.uniform(0.45, 0.95, len(times)))


def _per_day(times: pd.DatetimeIndex, draws: Floats) -> Floats:
    return draws[pd.factorize(times.date)[0]]
