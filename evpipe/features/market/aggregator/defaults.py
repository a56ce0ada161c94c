"""Stand-ins for the paper's private data, calibrated to what it reports of the fleet without a scheduler."""

import math

import numpy as np

from evpipe.features.market.aggregator.clock import SLOT_HOURS, STEPS_PER_DAY, STEPS_PER_HOUR
from evpipe.features.market.aggregator.requests import RequestHistory
from evpipe.features.market.aggregator.usage import Car, UsageModel
from evpipe.problem import Ints

# From the paper.
KM_PER_CAR_AND_DAY = 7940 / 1600 / 0.2
MEAN_KM_BETWEEN_STOPS = 100 / math.log(100)  # exponential, with 99% below 100 km
REQUESTED_SHARE_OF_STEPS = 0.406
DOWNWARD_SHARE = 0.792
LONGEST_ORDER_STEPS = 32
MEAN_REQUEST_SHARE = 15 / 0.04 / (REQUESTED_SHARE_OF_STEPS * 7940 * 0.26)  # 15 EUR a day; the largest is 26%

# Assumed: short urban rentals with a morning and a larger evening peak, the same on every day.
KM_PER_RENTAL = 6.0
RENTALS_BY_HOUR = (30, 20, 12, 7, 6, 9, 18, 40, 62, 56, 46, 45, 49, 51, 50, 51, 56, 66, 78, 76, 60, 46, 41, 37)
MEAN_ORDER_STEPS = 8

# Fitted to an imbalance of 17.3% at 1,600 cars.
DISPERSION = 3.8
# A car is not offered for rent just after it is plugged in. Without this, 0.19% leave below half charge even when
# charging on arrival, which is more than the paper has with its scheduler.
HELD_STEPS = 1

SAMPLES_PER_HOUR = 4000
HISTORY_DAYS = 364


def default_usage(cars: int, car: Car | None = None) -> UsageModel:
    """Some rentals end at a charger, and the car stays there until it is rented again."""
    car, random = car or Car(), np.random.default_rng(0)
    share_by_hour = np.array(RENTALS_BY_HOUR) / sum(RENTALS_BY_HOUR)
    hour = np.repeat(np.arange(SLOT_HOURS), SAMPLES_PER_HOUR)
    # Evenly spaced quantiles give every hour the same distances, free of sampling noise.
    exponential = -np.log1p(-(np.arange(SAMPLES_PER_HOUR) + 0.5) / SAMPLES_PER_HOUR)
    km = np.minimum(np.tile(exponential, SLOT_HOURS) * MEAN_KM_BETWEEN_STOPS, car.range_km)

    rentals_per_step = np.repeat(share_by_hour, STEPS_PER_HOUR) / STEPS_PER_HOUR * KM_PER_CAR_AND_DAY / KM_PER_RENTAL
    rentals_so_far = np.concatenate([[0], np.cumsum(np.tile(rentals_per_step, 7))])
    arrival = hour % 24 * STEPS_PER_HOUR + random.integers(STEPS_PER_HOUR, size=len(hour))
    departure = np.searchsorted(rentals_so_far, rentals_so_far[arrival] + random.exponential(size=len(hour)))

    stops_per_car = np.tile(share_by_hour, 2) * KM_PER_CAR_AND_DAY / MEAN_KM_BETWEEN_STOPS
    return UsageModel(car, cars, stops_per_car, DISPERSION, hour, departure - arrival + HELD_STEPS, km)


def default_requests() -> RequestHistory:
    """A year of orders, each of one size and direction, at random times."""
    random, steps = np.random.default_rng(0), HISTORY_DAYS * STEPS_PER_DAY
    requested = round(steps * REQUESTED_SHARE_OF_STEPS)
    downward = round(requested * DOWNWARD_SHARE)
    down, up = _order_lengths(downward, random), _order_lengths(requested - downward, random)
    order = random.permutation(len(down) + len(up))
    length, sign = np.concatenate([down, up])[order], np.where(order < len(down), 1, -1)
    size = random.beta(2, 2 / MEAN_REQUEST_SHARE - 2, len(order))
    size = np.minimum(size * MEAN_REQUEST_SHARE / np.average(size, weights=length), 1)
    idle_steps_before = np.sort(random.choice(steps - requested, len(order), replace=False))
    share = np.zeros(steps)
    share[np.arange(requested) + np.repeat(idle_steps_before, length)] = np.repeat(sign * size, length)
    return RequestHistory(share.reshape(HISTORY_DAYS, STEPS_PER_DAY))


def _order_lengths(total_steps: int, random: np.random.Generator) -> Ints:
    ends = np.cumsum(np.minimum(random.geometric(1 / MEAN_ORDER_STEPS, total_steps), LONGEST_ORDER_STEPS))
    return np.diff(ends[ends < total_steps], prepend=0, append=total_steps)
