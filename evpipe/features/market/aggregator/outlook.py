"""The load and arrivals that the aggregator expects, found by simulating its usage model, and its daily purchase."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from evpipe.features.market.aggregator.charges import charge_unscheduled, steps_to_fill
from evpipe.features.market.aggregator.clock import SLOTS, STEP_HOURS, Clock
from evpipe.features.market.aggregator.usage import UsageModel, draw_stops
from evpipe.problem import Floats, Ints

SIMULATED_STOPS = 400_000
FEWEST_DAYS, MOST_DAYS = 63, 1400
SETTLING_DAYS = 7


@dataclass(frozen=True)
class Outlook:
    """Means for each quarter-hour of a working day, then of a weekend day."""

    on_arrival_kw: Floats
    """The load without a scheduler, and so the purchase without one."""
    postponed_kw: Floats
    """The load if each charge begins at a random one of its possible steps, which leaves room in both directions."""
    waiting_kwh: Floats
    """The energy of the charges that are then waiting when a step ends."""
    arrivals: list[Ints]
    """Typical arrivals: a row of the steps that each needs, and a row of the steps that it stays."""


def make_outlook(model: UsageModel) -> Outlook:
    # The stream is its own, so the outlook never holds the stops of a run. Bursts would only add noise to the means.
    random = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1,)))
    days = int(np.clip(SIMULATED_STOPS / model.per_day(model.stops_per_car), FEWEST_DAYS, MOST_DAYS))
    clock, car = Clock.of_days(date(2001, 1, 1), days), model.car
    settled = clock.first_step_of(SETTLING_DAYS)
    stops = draw_stops(replace(model, dispersion=1.0), clock, random)
    at_once = charge_unscheduled(model, stops)
    postponed = charge_unscheduled(model, stops, random.random(len(stops.car)))
    arrived, begun = (
        np.bincount(step, postponed.steps, clock.steps)[: clock.steps] for step in (stops.arrival, postponed.start)
    )

    needs = np.stack([steps_to_fill(car, at_once.arrival_kwh), stops.departure - stops.arrival])
    charging = (at_once.steps > 0) & (stops.arrival >= settled)
    slot, needs = clock.slot[stops.arrival[charging]], needs[:, charging]
    by_slot = np.split(needs[:, np.lexsort((needs[0], slot))], np.cumsum(np.bincount(slot, minlength=SLOTS))[:-1], 1)
    repeats = np.bincount(clock.slot[settled:], minlength=SLOTS)
    return Outlook(
        clock.mean_by_slot(at_once.power_kw(car, clock.steps), settled),
        clock.mean_by_slot(postponed.power_kw(car, clock.steps), settled),
        clock.mean_by_slot(np.cumsum(arrived - begun) * car.step_kwh, settled),
        [seen[:, times // 2 :: times] for seen, times in zip(by_slot, repeats)],
    )


def buy_day(usual_kw: Floats, extra_kwh: float, charge_kw: float) -> Floats:
    """A day's purchase: the usual profile, scaled to hold `extra_kwh` more, in whole chargers."""
    usual_kwh = usual_kw.sum() * STEP_HOURS
    scale = max(1 + extra_kwh / usual_kwh, 0) if usual_kwh else 0
    # Rounding the running total keeps the day's energy, even where a step's share is less than one charger.
    return np.diff(np.round(np.cumsum(usual_kw * scale) / charge_kw), prepend=0) * charge_kw
