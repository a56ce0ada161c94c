"""What happens at each stop, and charging without a scheduler."""

from dataclasses import dataclass

import numba
import numpy as np

from evpipe.features.market.aggregator.usage import Car, Stops, UsageModel
from evpipe.problem import Floats, Ints

ROUNDING_KWH = 1e-9


@dataclass(frozen=True)
class Charges:
    """One for each stop: `steps` whole steps at full power from `start`.

    Room for less than a step's energy stays empty until a later stop.
    """

    start: Ints
    steps: Ints
    arrival_kwh: Floats

    def departure_kwh(self, car: Car) -> Floats:
        return self.arrival_kwh + self.steps * car.step_kwh

    def power_kw(self, car: Car, steps: int) -> Floats:
        began, ended = (np.bincount(step, minlength=steps)[:steps] for step in (self.start, self.start + self.steps))
        return np.cumsum(began - ended) * car.charge_kw


def steps_to_fill(car: Car, stored_kwh: Floats) -> Ints:
    return ((car.battery_kwh - stored_kwh + ROUNDING_KWH) / car.step_kwh).astype(np.int64)


def charge_unscheduled(model: UsageModel, stops: Stops, waited_share: Floats | None = None) -> Charges:
    """Each car charges on arrival, or after the given share of the time that it can spare."""
    if waited_share is None:
        waited_share = np.zeros(len(stops.car))
    stored_kwh = np.full(model.cars, model.car.start_kwh)
    spans, sizes_kwh = (stops.arrival, stops.departure), (float(model.car.battery_kwh), model.car.step_kwh)
    return Charges(*_charge(stops.car, *spans, stops.driven_kwh, waited_share, stored_kwh, *sizes_kwh))


@numba.njit(cache=True, nogil=True)
def _charge(
    car: Ints,
    arrival: Ints,
    departure: Ints,
    driven_kwh: Floats,
    waited_share: Floats,
    stored_kwh: Floats,
    battery_kwh: float,
    step_kwh: float,
) -> tuple[Ints, Ints, Floats]:
    start, steps, arrival_kwh = np.empty_like(car), np.empty_like(car), np.empty_like(driven_kwh)
    for stop in range(len(car)):
        stay = departure[stop] - arrival[stop]
        arrival_kwh[stop] = max(stored_kwh[car[stop]] - driven_kwh[stop], 0.0)
        steps[stop] = min(int((battery_kwh - arrival_kwh[stop] + ROUNDING_KWH) / step_kwh), stay)
        start[stop] = arrival[stop] + int(waited_share[stop] * (stay - steps[stop] + 1))
        stored_kwh[car[stop]] = arrival_kwh[stop] + steps[stop] * step_kwh
    return start, steps, arrival_kwh
