"""The batteries as the replay goes on, and the plan that their chargers hold."""

import math

import numpy as np

from evpipe.features.closed_loop.backtest.world import World
from evpipe.problem import Ints, Problem, Schedule

INSTANT_H = 1e-9


class Fleet:
    """One row for each chain of the truth: a vehicle, a session or a site's battery."""

    def __init__(self, world: World) -> None:
        self._stays = stays = world.truth.stays
        self.stay = np.flatnonzero(~stays.follows)
        """The one that it is in, or has last left."""
        self.last_stay = np.append(self.stay[1:], len(stays))[: len(self.stay)] - 1
        self.has_left = np.zeros(len(self.stay), bool)
        self.held_kwh = stays.arrival_kwh[self.stay].copy()
        """For one that is away, what it left with."""
        times_h = np.stack([np.where(stays.follows, stays.arrival_h, np.inf), stays.departure_h], axis=1).ravel()
        self._events = [(times_h[event], *divmod(int(event), 2)) for event in np.argsort(times_h, kind="stable")[::-1]]

    def move_to(self, now_h: float) -> list[int]:
        """Lets vehicles leave and come back. Returns the stays that have begun, and those that have ended."""
        stays, changed = self._stays, []
        while self._events and self._events[-1][0] <= now_h + INSTANT_H:
            _, row, leaves = self._events.pop()
            chain = stays.chain[row]
            if not leaves:
                left_with_kwh = max(self.held_kwh[chain], stays.required_kwh[row - 1])
                self.held_kwh[chain] = left_with_kwh - stays.trip_kwh[row - 1]
            self.stay[chain], self.has_left[chain] = row, leaves
            changed.append(row)
        return changed

    def plugged_in(self, step: int) -> Ints:
        return np.flatnonzero((self._stays.first_step[self.stay] <= step) & (step < self._stays.end_step[self.stay]))


class Setpoints:
    """The plans in force. Only a few days are held: a step's column is its number modulo `width`."""

    def __init__(self, world: World) -> None:
        truth = world.truth
        self._truth = truth
        self.width = 2 * max(day.end_step - day.first_step for day in world.outlooks)
        chains = int((~truth.stays.follows).sum())
        self.power_kw = np.full((chains, self.width), np.nan)
        """NaN where the plan does not expect the battery to be plugged in."""
        self.generated_kw = np.zeros((len(truth.generators), self.width))
        self.curtailed_kw, self.grid_kw = np.zeros((2, len(truth.sites), self.width))

    def put(
        self, first_step: int, problem: Problem, schedule: Schedule, chain: Ints, every: Ints, site_rows: Ints
    ) -> None:
        """A plan of some sites. `chain` is that of each of its stays, and `every` lists the chains of those sites."""
        stays, columns = problem.stays, (first_step + np.arange(problem.horizon.steps)) % self.width
        self.power_kw[np.ix_(every, columns)] = np.nan
        self.power_kw[chain[stays.slot_stay], columns[stays.slot_step]] = schedule.power_kw
        generators = np.flatnonzero(np.isin(self._truth.generators.site, site_rows))
        self.generated_kw[np.ix_(generators, columns)] = schedule.generation_kw(problem)
        self.curtailed_kw[np.ix_(site_rows, columns)] = schedule.curtailed_kw
        self.grid_kw[np.ix_(site_rows, columns)] = schedule.grid_kw(problem)

    def forget(self, step: int) -> None:
        self.power_kw[:, step % self.width] = np.nan

    def after(self, row: int, held_kwh: float, from_h: float, to_h: float) -> float:
        """What the battery of a stay would hold after following its plan between two times."""
        stays, hours = self._truth.stays, self._truth.horizon.step_hours
        if to_h <= max(from_h, 0):
            return held_kwh
        kept = (1 - stays.self_discharge_per_day[row]) ** (hours / 24)
        steps = np.arange(math.ceil(max(from_h, 0) / hours - INSTANT_H), math.floor(to_h / hours + INSTANT_H))
        for power_kw in self.power_kw[stays.chain[row], steps % self.width].tolist():
            held_kwh *= kept
            if power_kw > 0:
                held_kwh = min(
                    held_kwh + power_kw * stays.charge_efficiency[row] * hours, max(held_kwh, stays.max_kwh[row])
                )
            elif power_kw < 0:
                held_kwh = max(
                    held_kwh + power_kw / stays.discharge_efficiency[row] * hours, min(held_kwh, stays.min_kwh[row])
                )
        return held_kwh
