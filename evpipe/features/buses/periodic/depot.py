"""The periodic problem and its schedule. Times are hours, and may run past 24."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats, Texts

PERIOD_H = 24.0


@dataclass(frozen=True)
class Price:
    at: Callable[[Floats], Floats]
    integral: Callable[[Floats], Floats]

    @classmethod
    def repeating(cls, per_kwh: Floats) -> "Price":
        """Equal steps that fill the period."""
        edges_h = np.linspace(0, PERIOD_H, len(per_kwh) + 1)
        sums = np.concatenate([[0], np.cumsum(per_kwh * np.diff(edges_h))])
        return cls(
            lambda hours: per_kwh[np.searchsorted(edges_h[1:-1], hours % PERIOD_H, side="right")],
            lambda hours: hours // PERIOD_H * sums[-1] + np.interp(hours % PERIOD_H, edges_h, sums),
        )


@dataclass(frozen=True)
class Battery:
    min_kwh: float = 0.0
    max_kwh: float = 0.0
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_per_kwh: float = 0.0
    """Of the energy that it gives out."""


@dataclass(frozen=True)
class Depot:
    """Buses are in the order of their arrival, and are served in it."""

    vehicle_id: Texts
    earliest_h: Floats
    latest_h: Floats
    plug_kwh: Floats
    charge_kw: Floats
    grid_kw: float
    idle_h: float
    battery: Battery
    price: Price
    ordered_by_h: Floats | None = None
    """Arrival times for the thesis's (5.111), which a real depot does not need: (5.109) already orders the charges."""

    @property
    def soonest_ends_h(self) -> Floats:
        """When each charge ends if all start at once, and have all the power of the grid and the battery."""
        hours = self.plug_kwh / np.minimum(self.charge_kw, self.grid_kw + self.battery.discharge_kw)
        ends_h = [-np.inf]
        for earliest_h, charge_hours in zip(self.earliest_h, hours):
            ends_h.append(max(ends_h[-1] + self.idle_h, earliest_h) + charge_hours)
        return np.array(ends_h[1:])


@dataclass(frozen=True)
class Cycle:
    """For each bus an idle interval and then its charging interval, each with constant powers."""

    edges_h: Floats
    battery_kw: Floats
    """For each interval; positive when charging."""
    start_kwh: float
    cost: float
    lower_bound: float = -np.inf
