"""How a free-floating fleet is used: when cars are plugged in, for how long, and how far they have driven."""

import heapq
from dataclasses import dataclass

import numba
import numpy as np

from evpipe.features.market.aggregator.clock import SLOT_HOURS, STEP_HOURS, STEPS_PER_HOUR, Clock
from evpipe.problem import Floats, Ints


@dataclass(frozen=True)
class Car:
    """All cars are alike. Energy is counted at the plug."""

    charge_kw: float = 7.0
    battery_kwh: float = 40.0
    kwh_per_km: float = 0.2

    @property
    def step_kwh(self) -> float:
        return self.charge_kw * STEP_HOURS

    @property
    def start_kwh(self) -> float:
        """The mean energy after charging in whole steps. Starting full would lower the first days' demand."""
        return self.battery_kwh - self.step_kwh / 2

    @property
    def range_km(self) -> float:
        return self.battery_kwh / self.kwh_per_km


@dataclass(frozen=True)
class UsageModel:
    """A stop's length and distance are those of a random sample from the same hour."""

    car: Car
    cars: int
    stops_per_car: Floats
    """The mean in each hour of a working day, then of a weekend day."""
    dispersion: float
    """Variance over mean of the number of arrivals: 1 if they are independent, more if they come in bursts."""
    sample_hour: Ints
    """Ascending. Every hour that has stops has a sample."""
    sample_stay_steps: Ints
    sample_km: Floats

    def hourly_mean(self, of_samples: Floats | Ints) -> Floats:
        samples = np.bincount(self.sample_hour, minlength=SLOT_HOURS)
        return np.bincount(self.sample_hour, of_samples, SLOT_HOURS) / np.maximum(samples, 1)

    def per_day(self, per_car_and_hour: Floats) -> float:
        """The fleet's total on the mean day of a week."""
        working_day, weekend_day = per_car_and_hour.reshape(2, -1).sum(axis=1)
        return float(self.cars * (5 * working_day + 2 * weekend_day) / 7)

    @property
    def mean_kw(self) -> float:
        return self.per_day(self.stops_per_car * self.hourly_mean(self.sample_km)) * self.car.kwh_per_km / 24


@dataclass(frozen=True)
class Stops:
    """In order of arrival. A car can charge from step `arrival` up to, but not in, step `departure`."""

    car: Ints
    arrival: Ints
    departure: Ints
    driven_kwh: Floats
    """Used since the car's previous stop."""


def draw_stops(model: UsageModel, clock: Clock, random: np.random.Generator) -> Stops:
    hour = clock.slot // STEPS_PER_HOUR
    mean = model.cars * model.stops_per_car[hour] / STEPS_PER_HOUR
    if model.dispersion > 1:
        # A gamma mixture of Poisson counts is negative binomial.
        mean = random.gamma(mean / (model.dispersion - 1), model.dispersion - 1)
    arrival = np.repeat(np.arange(clock.steps), random.poisson(mean))
    first_sample = np.searchsorted(model.sample_hour, np.arange(SLOT_HOURS + 1))
    sample = random.integers(first_sample[hour[arrival]], first_sample[hour[arrival] + 1])
    departure = arrival + model.sample_stay_steps[sample]
    car = _assign_cars(arrival, departure, model.cars)
    return Stops(car, arrival, departure, model.sample_km[sample] * model.car.kwh_per_km)


@numba.njit(cache=True, nogil=True)
def _assign_cars(arrival: Ints, departure: Ints, cars: int) -> Ints:
    """Each stop goes to the car that left longest ago. If all are plugged in, the next to leave does so early."""
    car = np.empty_like(arrival)
    by_departure = [(-1, number, -1) for number in range(cars)]
    for stop in range(len(arrival)):
        left, number, previous = by_departure[0]
        if left >= arrival[stop]:
            departure[previous] = max(arrival[previous], arrival[stop] - 1)
        car[stop] = number
        heapq.heapreplace(by_departure, (departure[stop], number, stop))
    return car
