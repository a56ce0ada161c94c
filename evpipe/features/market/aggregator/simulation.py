"""The closed loop: buy each day at noon the day before, and every quarter-hour begin the charges that are due."""

import time
from dataclasses import dataclass

import numpy as np

from evpipe.features.market.aggregator.charges import Charges, steps_to_fill
from evpipe.features.market.aggregator.clock import STEP_HOURS, STEPS_PER_DAY, Clock
from evpipe.features.market.aggregator.outlook import Outlook, buy_day
from evpipe.features.market.aggregator.prices import Prices
from evpipe.features.market.aggregator.requests import RequestHistory
from evpipe.features.market.aggregator.usage import Stops, UsageModel, draw_stops
from evpipe.features.market.aggregator.window import WINDOW_STEPS, Scheduler, Window, WindowCosts, make_window
from evpipe.problem import Floats, Ints

WARM_UP_DAYS = 2
"""Simulated first and not settled: a fleet begins with no car plugged in."""
GATE_CLOSURE_SLOT = STEPS_PER_DAY // 2


@dataclass(frozen=True)
class Aggregator:
    """What the aggregator knows before the simulation: the fleet's habits, past requests and prices."""

    usage: UsageModel
    outlook: Outlook
    requests: RequestHistory
    prices: Prices
    offer_share: float = 0.26
    """The largest request, as a share of the fleet's mean power."""
    plain_purchase: bool = False
    """Buys what a fleet without a scheduler would, to show what the purchase adds to the scheduling."""

    @property
    def offer_kw(self) -> float:
        return self.offer_share * self.usage.mean_kw


@dataclass(frozen=True)
class Events:
    """The stops and requests that really come, which the aggregator learns step by step, warm-up days included."""

    clock: Clock
    stops: Stops
    request_kw: Floats


@dataclass(frozen=True)
class Operation:
    """What the fleet bought, was asked for and drew in each step."""

    purchase_kw: Floats
    request_kw: Floats
    """As accepted: a fleet cannot give up more than it has bought."""
    power_kw: Floats
    charges: Charges
    step_seconds: Floats
    """How long the scheduler took in each step."""


def draw_events(aggregator: Aggregator, clock: Clock, seed: tuple[int, ...]) -> Events:
    stops = draw_stops(aggregator.usage, clock, np.random.default_rng([*seed, 1]))
    share = aggregator.requests.draw(clock, np.random.default_rng([*seed, 2]))
    return Events(clock, stops, share * aggregator.offer_kw)


def operate(aggregator: Aggregator, events: Events, scheduler: Scheduler) -> Operation:
    loop = _Loop(aggregator, events)
    clock, seconds = events.clock, np.zeros(events.clock.steps)
    for step in range(clock.steps):
        loop.plug_in(step)
        started_s = time.perf_counter()
        if len(loop.waiting):
            loop.begin(step, scheduler(loop.window(step))[: len(loop.waiting)] == 0)
        seconds[step] = time.perf_counter() - started_s
        if clock.slot[step] % STEPS_PER_DAY == GATE_CLOSURE_SLOT - 1 and not aggregator.plain_purchase:
            loop.buy_tomorrow(step)
    power_kw = loop.in_use[: clock.steps] * aggregator.usage.car.charge_kw
    accepted_kw = np.maximum(events.request_kw, -loop.purchase_kw)
    return Operation(loop.purchase_kw, accepted_kw, power_kw, loop.charges, seconds)


class _Loop:
    def __init__(self, aggregator: Aggregator, events: Events) -> None:
        self.outlook, self.car = aggregator.outlook, aggregator.usage.car
        self.clock, self.stops, self.request_kw = events.clock, events.stops, events.request_kw
        self.costs = WindowCosts.of(aggregator.usage, aggregator.prices)
        self.mean_request_kw = float(aggregator.requests.share.mean()) * aggregator.offer_kw
        self.first_stop = np.searchsorted(self.stops.arrival, np.arange(self.clock.steps + 1))

        stops = len(self.stops.car)
        self.charges = Charges(self.stops.arrival.copy(), np.zeros(stops, np.int64), np.zeros(stops))
        self.stored_kwh = np.full(aggregator.usage.cars, self.car.start_kwh)
        self.needed_steps = np.zeros(stops, np.int64)
        self.waiting: Ints = np.zeros(0, np.int64)
        self.in_use = np.zeros(self.clock.steps + len(self.costs.by_missed_steps) + WINDOW_STEPS)
        self.purchase_kw: Floats = np.zeros(self.clock.steps)
        self.usual_kw = self.outlook.postponed_kw[self.clock.slot]
        if aggregator.plain_purchase:
            self.purchase_kw = self.outlook.on_arrival_kw[self.clock.slot]
        else:
            self._buy(0, 0.0)

    def plug_in(self, step: int) -> None:
        new = np.arange(self.first_stop[step], self.first_stop[step + 1])
        # One by one, as a car of a small fleet may stop twice in a step.
        for stop, car, driven_kwh in zip(
            new.tolist(), self.stops.car[new].tolist(), self.stops.driven_kwh[new].tolist()
        ):
            self.charges.arrival_kwh[stop] = self.stored_kwh[car] = max(self.stored_kwh[car] - driven_kwh, 0.0)
        self.needed_steps[new] = steps_to_fill(self.car, self.charges.arrival_kwh[new])
        waiting = np.concatenate([self.waiting, new[self.needed_steps[new] > 0]])
        self.waiting = waiting[self.stops.departure[waiting] > step]

    def window(self, step: int) -> Window:
        """The waiting charges come first, then the forecast ones. The present request is taken to last."""
        ahead = np.minimum(step + np.arange(WINDOW_STEPS), self.clock.steps - 1)
        due_kw = np.maximum(self.purchase_kw[ahead] + self.request_kw[step], 0)
        target = due_kw / self.car.charge_kw - self.in_use[step : step + WINDOW_STEPS]
        present = np.stack([self.needed_steps[self.waiting], self.stops.departure[self.waiting] - step])
        by_step = [present, *(self.outlook.arrivals[slot] for slot in self.clock.slot[ahead[1:]])]
        arrival = np.repeat(np.arange(WINDOW_STEPS), [charges.shape[1] for charges in by_step])
        needed_steps, stay_steps = np.concatenate(by_step, axis=1)
        return make_window(self.costs, target, arrival, needed_steps, arrival + stay_steps)

    def begin(self, step: int, chosen: Ints) -> None:
        begun, self.waiting = self.waiting[chosen], self.waiting[~chosen]
        steps = self._possible_steps(begun, step)
        self.charges.start[begun], self.charges.steps[begun] = step, steps
        self.stored_kwh[self.stops.car[begun]] += steps * self.car.step_kwh
        still_running = len(begun) - np.cumsum(np.bincount(steps))
        self.in_use[step : step + len(still_running)] += still_running

    def buy_tomorrow(self, step: int) -> None:
        """Buys the usual day, plus what waiting cars need beyond the usual and today's purchase does not cover."""
        tomorrow = self.clock.day[step] + 1
        rest_of_today = slice(step + 1, self.clock.first_step_of(tomorrow))
        bought_kwh = (self.purchase_kw + self.mean_request_kw - self.usual_kw)[rest_of_today].sum() * STEP_HOURS
        waiting_kwh = self._possible_steps(self.waiting, step + 1).sum() * self.car.step_kwh
        self._buy(tomorrow, waiting_kwh - self.outlook.waiting_kwh[self.clock.slot[step]] - bought_kwh)

    def _buy(self, day: int, queue_kwh: float) -> None:
        steps = self.clock.day == day
        # Downward requests bring energy that the cars can take only if it has not been bought as well.
        requested_kwh = self.mean_request_kw * steps.sum() * STEP_HOURS
        self.purchase_kw[steps] = buy_day(self.usual_kw[steps], queue_kwh - requested_kwh, self.car.charge_kw)

    def _possible_steps(self, stops: Ints, start: int) -> Ints:
        return np.minimum(self.needed_steps[stops], self.stops.departure[stops] - start)
