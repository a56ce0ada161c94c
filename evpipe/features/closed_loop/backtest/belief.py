"""The problem as it looks at one moment. It follows the rules of docs/stays.md, on the bookings known by then."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from evpipe.features.closed_loop.backtest.fleet import INSTANT_H, Fleet, Setpoints
from evpipe.features.closed_loop.backtest.world import Outlook, World, between
from evpipe.forecast.reserve import with_reserve
from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.arrays import take_rows

LONGEST_DELAY_H = 48
"""A trip that really begins this long after the horizon was not booked to begin inside it."""


class _Stay(NamedTuple):
    row: int
    """The stay of the truth that lends it its battery."""
    purpose: str
    site: int
    arrival_h: float
    departure_h: float
    follows: bool
    arrival_kwh: float
    required_kwh: float
    trip_kwh: float = 0.0


@dataclass(frozen=True)
class Belief:
    world: World
    outlook: Outlook
    fleet: Fleet
    setpoints: Setpoints
    goal_kwh: dict[int, float]
    """By chain, what it must end the horizon with. The day's first plan sets it, and its replans keep it."""
    now_h: float
    first_step: int

    def problem(self, chains: Ints, site_rows: Ints, service_level: float, priced_until: int) -> tuple[Problem, Ints]:
        """For these sites and their chains, and the chain of each stay. Prices are known before `priced_until`."""
        truth, outlook = self.world.truth, self.outlook
        problem = between(truth, self.first_step, outlook.end_step, outlook.day_end_step)
        series: dict[str, Any] = {
            name: values[:, self.first_step - outlook.first_step :] for name, values in outlook.series.items()
        }
        is_priced = np.arange(self.first_step, outlook.end_step) < priced_until
        for name in series.keys() & {"buy_per_kwh", "sell_per_kwh"}:
            series[name] = np.where(is_priced, getattr(problem.sites, name), series[name])
        expected = [stay for chain in chains.tolist() for stay in self._stays_of(chain)]
        columns: dict[str, Any] = {
            name: np.array([getattr(stay, name) for stay in expected], getattr(truth.stays, name, chains).dtype)
            for name in _Stay._fields
        }
        rows = columns.pop("row")
        lent = take_rows(truth.stays, rows)
        columns["due_h"] = lent.due_h
        times: dict[str, Any] = {name: columns[name] - self._start_h for name in ("arrival_h", "departure_h", "due_h")}
        first_step, end_step = problem.horizon.whole_steps(times["arrival_h"], times["departure_h"])
        stays = replace(lent, **(columns | times), first_step=first_step, end_step=end_step)
        problem, _ = replace(problem, sites=replace(problem.sites, **series), stays=stays).part(site_rows)
        if habits := outlook.habits.get(service_level):
            long_kwh = outlook.long_trip_kwh[service_level]
            long_trip_kwh = np.array([long_kwh.get(row, 0.0) for row in rows.tolist()]) * (stays.purpose == "trip")
            problem = with_reserve(problem, self.world.zone, habits, long_trip_kwh, self.world.reserve_per_kwh_hour)
        return problem, truth.stays.chain[rows]

    @property
    def _start_h(self) -> float:
        return self.first_step * self.world.truth.horizon.step_hours

    @property
    def _end_h(self) -> float:
        return self.outlook.end_step * self.world.truth.horizon.step_hours

    def _stays_of(self, chain: int) -> Iterator[_Stay]:
        stays, row = self.world.truth.stays, int(self.fleet.stay[chain])
        is_session = stays.purpose[row] != "trip" and stays.stay_id[row] != ""
        return self._session(chain, row) if is_session else self._between_trips(chain, row)

    def _session(self, chain: int, row: int) -> Iterator[_Stay]:
        stays = self.world.truth.stays
        arrival_h, departure_h = stays.arrival_h[row], stays.departure_h[row]
        if self._is_known(row) and departure_h > self._start_h and arrival_h < self._end_h:
            held_kwh = self.setpoints.after(row, self.fleet.held_kwh[chain], self.now_h, self._start_h)
            purpose, required_kwh = "session", stays.required_kwh[row]
            if departure_h > self._end_h:
                from_h = max(arrival_h, self._start_h)
                share = (self._end_h - from_h) / (departure_h - from_h)
                purpose, required_kwh = (
                    "end of horizon",
                    held_kwh + share * (min(required_kwh, stays.max_kwh[row]) - held_kwh),
                )
            yield _Stay(row, purpose, stays.site[row], arrival_h, departure_h, False, held_kwh, required_kwh)

    def _between_trips(self, chain: int, row: int) -> Iterator[_Stay]:
        stays, booked = self.world.truth.stays, self.world.bookings
        site, held_kwh, back_h = stays.site[row], self.fleet.held_kwh[chain], max(self.now_h, stays.arrival_h[row])
        if self.fleet.has_left[chain]:
            # One that is overdue is expected a step from now.
            back_h = (
                booked.end_h[row]
                if booked.end_h[row] > self.now_h
                else self.now_h + self.world.truth.horizon.step_hours
            )
            site, held_kwh = self._destination(row, site), self._after_trip(row, held_kwh)
        trips = list(self._known_trips(row + self.fleet.has_left[chain], chain))
        while trips and max(booked.start_h[trips[0]], back_h) < self._start_h:
            trip = trips.pop(0)
            held_kwh = self._after_trip(trip, self.setpoints.after(row, held_kwh, back_h, booked.start_h[trip]))
            site, back_h = self._destination(trip, site), max(back_h, booked.end_h[trip])
        held_kwh = self.setpoints.after(row, held_kwh, back_h, self._start_h)
        goal_kwh = self.goal_kwh.setdefault(chain, self._goal_kwh(row, held_kwh))
        back_h, follows = max(back_h, self._start_h), False
        for trip in trips:
            if back_h >= self._end_h:
                return
            leaves_h, trip_kwh = max(booked.start_h[trip], back_h), self._trip_kwh(trip)
            yield _Stay(
                trip, "trip", site, back_h, leaves_h, follows, held_kwh, stays.min_kwh[row] + trip_kwh, trip_kwh
            )
            site, back_h, follows = self._destination(trip, site), max(leaves_h, booked.end_h[trip]), True
        if back_h < self._end_h:
            purpose = stays.purpose[row] if stays.is_storage[row] else "end of horizon"
            yield _Stay(row, purpose, site, back_h, self._end_h, follows, held_kwh, goal_kwh)

    def _known_trips(self, first_row: int, chain: int) -> Iterator[int]:
        stays = self.world.truth.stays
        for row in range(first_row, self.fleet.last_stay[chain] + 1):
            if stays.departure_h[row] > self._end_h + LONGEST_DELAY_H:
                return
            if stays.purpose[row] == "trip" and self._is_known(row) and self.world.bookings.start_h[row] <= self._end_h:
                yield row

    def _is_known(self, row: int) -> bool:
        return self.world.bookings.known_h[row] <= self.now_h + INSTANT_H

    def _trip_kwh(self, row: int) -> float:
        return self.outlook.trip_kwh.get(row, self.world.truth.stays.trip_kwh[row])

    def _after_trip(self, row: int, held_kwh: float) -> float:
        return max(held_kwh - self._trip_kwh(row), self.world.truth.stays.min_kwh[row])

    def _destination(self, row: int, site: int) -> int:
        return site if self.world.bookings.to_site[row] < 0 else self.world.bookings.to_site[row]

    def _goal_kwh(self, row: int, held_kwh: float) -> float:
        stays, end_kwh = self.world.truth.stays, self.world.end_kwh[row]
        return min(max(held_kwh, stays.min_kwh[row]), stays.max_kwh[row]) if np.isnan(end_kwh) else end_kwh


def with_peaks_so_far(problem: Problem, grid_kw: Floats) -> Problem:
    """The problem, whose peaks start from the highest power of `grid_kw` [site, step], its first steps."""
    peaks = []
    for peak in problem.terms.peaks:
        power_kw = grid_kw.sum(axis=0) if peak.site is None else grid_kw[peak.site]
        reached_kw = (power_kw + peak.offset_kw[: len(power_kw)]).max(initial=peak.floor_kw)
        peaks.append(replace(peak, floor_kw=float(reached_kw)))
    return replace(problem, terms=replace(problem.terms, peaks=tuple(peaks)))
