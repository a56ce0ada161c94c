"""The problem of one step: when to begin each charge, over this quarter-hour and the next hour.

minimise  sum over steps t of  imbalance_cost[t] * |chargers in use[t] - target[t]|
        + sum over charges of  postponement_cost[its group, its start]
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evpipe.features.market.aggregator.prices import LOW_SOC, Prices
from evpipe.features.market.aggregator.usage import UsageModel
from evpipe.problem import Floats, Ints

WINDOW_STEPS = 5
LATER = WINDOW_STEPS
"""The start of a charge that is left for a later window."""
STARTS = np.arange(LATER + 1)
STEP_WEIGHTS = 0.5 ** np.arange(WINDOW_STEPS)
"""An imbalance that is only forecast counts for less than a present one."""
URGENCY_SHARE = 0.01
"""Of the imbalance fee. It is small: it only decides which of several waiting cars goes first."""
LATEST_START_CLASSES = np.array([5, 7, 10, 14, 20, 28, 40])
"""Beyond the window, charges whose last timely start is in the same class are treated as identical."""


@dataclass(frozen=True)
class Window:
    """Identical charges form a group. Steps count from now, and power is in chargers."""

    target: Floats
    """For each step: the purchase plus the request, less the charges that are already running."""
    imbalance_cost: Floats
    group: Ints
    """The group of each charge."""
    earliest: Ints
    """The step of arrival. This and the fields below are for each group."""
    latest: Ints
    """The last start that fills the battery. It may have passed."""
    steps: Ints
    """For each start: how long the charge then runs, which departure may cut short."""
    postponement_cost: Floats
    """For each start."""

    def cost(self, start: Ints) -> float:
        end = np.minimum(start + self.steps[self.group, start], LATER)
        in_use = np.cumsum(np.bincount(start, minlength=LATER + 1) - np.bincount(end, minlength=LATER + 1))
        imbalance = self.imbalance_cost @ np.abs(in_use[:LATER] - self.target)
        return float(imbalance + self.postponement_cost[self.group, start].sum())


Scheduler = Callable[[Window], Ints]
"""Gives each charge a start, from its group's `earliest` to LATER."""


@dataclass(frozen=True)
class WindowCosts:
    imbalance_per_step: float
    """The fee for one charger too many or too few in one step."""
    by_missed_steps: Floats
    """The expected loss when a car leaves with 0, 1, 2, ... steps of charge missing."""

    @classmethod
    def of(cls, model: UsageModel, prices: Prices) -> "WindowCosts":
        """A missed step costs the profit of its range, times the chance that the car is low by its next stop."""
        car = model.car
        step_km = car.step_kwh / car.kwh_per_km
        spare_km = car.range_km * (1 - LOW_SOC) - step_km * np.arange(1, car.range_km / step_km + 2)
        chance = 1 - np.searchsorted(np.sort(model.sample_km), spare_km) / len(model.sample_km)
        by_missed_steps = np.concatenate([[0], np.cumsum(chance * step_km * prices.profit_per_km)])
        return cls(prices.imbalance_per_kwh * car.step_kwh, by_missed_steps)


def make_window(costs: WindowCosts, target: Floats, arrival: Ints, needed_steps: Ints, departure: Ints) -> Window:
    latest = departure - needed_steps
    has_time = latest >= LATER
    latest_class = LATEST_START_CLASSES[np.searchsorted(LATEST_START_CLASSES, latest, "right") - 1]
    latest = np.where(has_time, latest_class, latest)
    needed_steps = np.where(has_time, np.minimum(needed_steps, WINDOW_STEPS), needed_steps)
    key = (latest * len(costs.by_missed_steps) + needed_steps) * WINDOW_STEPS + arrival
    _, member, group = np.unique(key, return_index=True, return_inverse=True)

    earliest, latest, needed = arrival[member, None], latest[member, None], needed_steps[member, None]
    missed = np.minimum(np.maximum(STARTS - latest, 0), needed)
    unavoidable = np.minimum(np.maximum(earliest - latest, 0), needed)
    urgency = URGENCY_SHARE * costs.imbalance_per_step * np.minimum(needed, WINDOW_STEPS) / (1 + np.maximum(latest, 0))
    cost = costs.by_missed_steps[missed] - costs.by_missed_steps[unavoidable] + urgency * (STARTS - earliest)
    weights = costs.imbalance_per_step * STEP_WEIGHTS
    return Window(target, weights, group, earliest[:, 0], latest[:, 0], needed - missed, cost)
