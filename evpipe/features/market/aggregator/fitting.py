"""The usage model and the request history that a workspace's own records give."""

from datetime import date

import numpy as np
import pandas as pd

from evpipe.features.market.aggregator.clock import SLOT_HOURS, STEP_MINUTES, STEPS_PER_DAY, STEPS_PER_HOUR, Clock
from evpipe.features.market.aggregator.requests import RequestHistory
from evpipe.features.market.aggregator.usage import Car, UsageModel
from evpipe.problem import Floats

STEP_SECONDS = STEP_MINUTES * 60
FEWEST_DAYS, FEWEST_STOPS = 14, 50
DEADLINE_STEPS = STEPS_PER_DAY
"""A car that stays longer is to be full after a day."""


def fit_usage(
    car: Car, cars: int, arrival_s: Floats, departure_s: Floats, energy_kwh: Floats, timezone: str
) -> UsageModel | None:
    """Times are Unix seconds. None if the history is too short. Weeks without any stop count as missing records."""
    if len(arrival_s) < FEWEST_STOPS or not energy_kwh.any():
        return None
    clock = _clock_over(arrival_s.min(), arrival_s.max() + STEP_SECONDS, timezone)
    origin_s = clock.times[0].timestamp()
    arrival = np.ceil((arrival_s - origin_s) / STEP_SECONDS).astype(np.int64)
    departure = np.floor((departure_s - origin_s) / STEP_SECONDS).astype(np.int64)
    recorded = np.isin(clock.day // 7, clock.day[arrival] // 7)
    if len(np.unique(clock.day[recorded])) < FEWEST_DAYS:
        return None

    # One count for each hour of each recorded day. The hour that an autumn night repeats is one long hour.
    hour = clock.slot // STEPS_PER_HOUR
    day_hours, index = np.unique((clock.day * SLOT_HOURS + hour)[recorded], return_inverse=True)
    counts = np.bincount(index, np.bincount(arrival, minlength=clock.steps)[recorded])
    kind = day_hours % SLOT_HOURS
    mean = np.bincount(kind, counts, SLOT_HOURS) / np.maximum(np.bincount(kind, minlength=SLOT_HOURS), 1)
    used = mean[kind] > 0
    pearson = np.sum((counts - mean[kind])[used] ** 2 / mean[kind][used])
    dispersion = max(pearson / max(used.sum() - np.count_nonzero(mean), 1), 1.0)

    order = np.argsort(hour[arrival], kind="stable")
    stay_steps = np.clip(departure - arrival, 0, DEADLINE_STEPS)
    km = np.minimum(energy_kwh / car.kwh_per_km, car.range_km)
    return UsageModel(car, cars, mean / cars, float(dispersion), hour[arrival][order], stay_steps[order], km[order])


def fit_requests(start_s: Floats, end_s: Floats, downward_kw: Floats, timezone: str) -> RequestHistory:
    """From periods that may overlap and have any length; upward power is negative. Days without a period drop out."""
    clock = _clock_over(start_s.min(), end_s.max(), timezone)
    edges_s = clock.times[0].timestamp() + STEP_SECONDS * np.arange(clock.steps + 1)
    changes_s, index = np.unique(np.concatenate([start_s, end_s]), return_inverse=True)

    def mean_by_step(value: Floats) -> Floats:
        level = np.cumsum(np.bincount(index, np.concatenate([value, -value])))[:-1]
        integral = np.concatenate([[0], np.cumsum(level * np.diff(changes_s))])
        return np.diff(np.interp(edges_s, changes_s, integral)) / STEP_SECONDS

    net_kw = mean_by_step(downward_kw)
    # Running sums leave a residue where nothing is requested.
    net_kw[np.abs(net_kw) < 1e-7 * np.abs(downward_kw).max()] = 0
    by_day = np.zeros((clock.day[-1] + 1, STEPS_PER_DAY))
    by_day[clock.day, clock.slot % STEPS_PER_DAY] = net_kw
    return RequestHistory.scaled(by_day[np.unique(clock.day[mean_by_step(np.ones(len(start_s))) > 0])])


def _clock_over(first_s: float, last_s: float, timezone: str) -> Clock:
    def local_day(seconds: float) -> date:
        return pd.Timestamp(seconds, unit="s", tz=timezone).date()

    return Clock.of_days(local_day(first_s), (local_day(last_s) - local_day(first_s)).days + 1, timezone)
