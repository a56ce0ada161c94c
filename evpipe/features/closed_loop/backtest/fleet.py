"""The batteries as the replay goes on, and the plan that their chargers hold."""

from datetime import timedelta

import numpy as np
import pandas as pd

from evpipe.problem import Ints, Problem, Schedule
from evpipe.problem.battery import after_trip_kwh

INSTANT_H = 1e-9


class Fleet:
    """One row for each chain of the truth: a vehicle, a session or a site's battery."""

    def __init__(self, truth: Problem) -> None:
        self._stays = stays = truth.stays
        self.stay = np.flatnonzero(~stays.follows)
        """Each chain's present stay or, while it is away, its last one."""
        self.has_left = np.zeros(len(self.stay), bool)
        self.held_kwh = stays.arrival_kwh[self.stay].copy()
        """For one that is away, what it left with."""
        # A vehicle that comes back within a step and has a part of it must be there when the step is carried out.
        back_h = np.where(stays.missed_before > 0, stays.first_step * truth.horizon.step_hours, np.inf)
        times_h = np.stack([np.minimum(stays.arrival_h, back_h), stays.departure_h], axis=1).ravel()
        times_h = pd.Series(times_h[::-1]).groupby(np.repeat(stays.chain, 2)[::-1]).cummin().to_numpy()[::-1].copy()
        times_h[::2][~stays.follows] = np.inf
        self._events = [(times_h[event], *divmod(int(event), 2)) for event in np.argsort(times_h, kind="stable")[::-1]]

    def move_to(self, now_h: float) -> None:
        """Lets vehicles leave and come back."""
        stays = self._stays
        while self._events and self._events[-1][0] <= now_h + INSTANT_H:
            _, row, leaves = self._events.pop()
            chain = stays.chain[row]
            if not leaves:
                self.held_kwh[[chain]] = after_trip_kwh(stays, self.held_kwh[[chain]], np.array([row - 1]))
            self.stay[chain], self.has_left[chain] = row, leaves

    def plugged_in(self, step: int) -> Ints:
        return np.flatnonzero((self._stays.first_step[self.stay] <= step) & (step < self._stays.end_step[self.stay]))


class Setpoints:
    """The plans in force, which know batteries by name."""

    def __init__(self, truth: Problem) -> None:
        self._truth, steps = truth, truth.horizon.day_steps
        self.battery, self._names = pd.MultiIndex.from_arrays(
            [truth.stays.is_storage, truth.stays.vehicle_id]
        ).factorize()
        """For each stay of the truth, its row in `power_kw`."""
        self.power_kw = np.full((len(self._names) + 1, steps), np.nan)
        """The chargers' limits; NaN where the plan expects nobody. The last row takes those that never come."""
        self.drawn_kw = self.power_kw.copy()
        """The mean power that the plan expects under those limits."""
        self.generated_kw = np.zeros((len(truth.generators), steps))
        self.curtailed_kw = np.zeros((len(truth.sites) + 1, steps))

    def put(self, problem: Problem, schedule: Schedule) -> None:
        """The plan's own day, without its look-ahead."""
        stays, count, truth = problem.stays, problem.horizon.day_steps, self._truth
        first = steps_between(truth, problem)
        steps, in_day = slice(first, first + count), stays.slot_step < count
        battery = self._names.get_indexer(pd.MultiIndex.from_arrays([stays.is_storage, stays.vehicle_id]))
        for table, power_kw in ((self.power_kw, schedule.offers_kw(problem)), (self.drawn_kw, schedule.power_kw)):
            table[:, steps] = np.nan
            table[battery[stays.slot_stay[in_day]], first + stays.slot_step[in_day]] = power_kw[in_day]
        self.generated_kw[:, steps] = schedule.generation_kw(problem)[:, :count]
        site = pd.Index(truth.sites.site_id).get_indexer(problem.sites.site_id)
        self.curtailed_kw[site, steps] = schedule.curtailed_kw[:, :count]


def steps_between(truth: Problem, problem: Problem) -> int:
    return (problem.horizon.start - truth.horizon.start) // timedelta(minutes=truth.horizon.step_minutes)
