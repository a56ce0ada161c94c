"""What a balancing day is made of, and what a method returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Problem
from evpipe.settings.sections.balance import Balance

PRIORITY_WEIGHTS = {"low": 1.0, "medium": 3.0, "high": 9.0}
DRIVING_KM_PER_HOUR = 20.0
"""In a straight line through a town."""


@dataclass(frozen=True)
class Drivers:
    """One row for each stay of the problem, as a one-way trip moves a car. NaN stands for what is not stated."""

    lat: Floats
    lon: Floats
    can_move: Bools
    """False in a session, where the car is plugged in at its site."""
    kwh_per_km: Floats
    charge_from_hour: Floats
    charge_to_hour: Floats
    discharge_from_hour: Floats
    discharge_to_hour: Floats
    preferred_km: Floats
    time_weight: Floats
    distance_weight: Floats
    max_wait_hours: Floats
    remaining_cycles: Floats


@dataclass(frozen=True)
class Community:
    """A *car* is a chain of the problem's stays, a *station* one of its sites, and an *hour* one of the day's."""

    problem: Problem
    drivers: Drivers
    station_lat: Floats
    station_lon: Floats
    clock_hour: Ints
    """What the local clock shows when each hour starts."""
    margin_kwh: Floats
    rules: Balance

    @property
    def hours(self) -> int:
        return len(self.clock_hour)

    @property
    def steps_per_hour(self) -> int:
        return 60 // self.problem.horizon.step_minutes

    @property
    def plugs(self) -> Floats:
        """[station, hour]: those that are free for the whole hour."""
        return self.by_hour(self.problem.sites.sockets).min(axis=2)

    @property
    def has_plugs(self) -> Bools:
        return self.plugs.max(axis=1) > 0

    def by_hour(self, by_step: Floats) -> Floats:
        """[site, step] as [site, hour of the day, step of that hour]."""
        return by_step[:, : self.hours * self.steps_per_hour].reshape(len(by_step), self.hours, self.steps_per_hour)

    def total_kwh(self, power_kw: Floats) -> Floats:
        """[site, step] summed to the community's energy in each hour."""
        return self.by_hour(power_kw).mean(axis=2).sum(axis=0)

    @cached_property
    def forecast_kwh(self) -> Floats:
        return 0.0 - self.total_kwh(self.problem.sites.own_kw)

    @cached_property
    def need_kwh(self) -> Floats:
        """The balance (23) where the service acts on it (26), else zero. A surplus is positive."""
        rules, balance_kwh = self.rules, self.forecast_kwh + self.margin_kwh
        is_open = (self.clock_hour >= rules.from_hour) & (self.clock_hour < rules.to_hour)
        absorbs = (balance_kwh >= rules.min_energy_kwh) & (rules.service != "congestion")
        covers = (balance_kwh <= -rules.min_energy_kwh) & (rules.service != "renewable")
        return np.where(is_open & (absorbs | covers), balance_kwh, 0.0)


@dataclass(frozen=True)
class Appointments:
    """One row for each time that a driver is asked to plug in."""

    stay: Ints
    station: Ints
    hour: Ints
    energy_kwh: Floats
    """At the plug; positive when charging."""

    def __len__(self) -> int:
        return len(self.stay)

    def response_kwh(self, hours: int) -> Floats:
        """(28): what the cars take in each hour."""
        return np.bincount(self.hour, self.energy_kwh, hours).astype(float)
