"""What really happened, and when each part of it became known. Times are hours from the start of the first day."""

from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from evpipe.forecast.reserve import Habits
from evpipe.problem import Bools, Floats, Horizon, Ints, PowerCost, Problem, Terms
from evpipe.problem.arrays import take_rows
from evpipe.problem.fleet import SITE_SERIES
from evpipe.settings.sections.closed_loop import Replan


@dataclass(frozen=True)
class Bookings:
    """For each stay: the booking that it ends with, as it was made. For a session, only `known_h` counts."""

    known_h: Floats
    start_h: Floats
    end_h: Floats
    to_site: Ints
    """-1 for a round trip."""


@dataclass(frozen=True)
class Outlook:
    """What was expected of one day and its look-ahead at noon of the day before."""

    decided_h: float
    first_step: int
    day_end_step: int
    end_step: int
    series: dict[str, Floats]
    """Forecasts [site, step from `first_step`] that stand in for those fields of the sites."""
    trip_kwh: dict[int, float]
    """By stay: the guessed energy of its trip. One that is not listed is known."""
    habits: dict[float, Habits | None]
    long_trip_kwh: dict[float, dict[int, float]]
    """These two by service level."""


@dataclass(frozen=True)
class World:
    truth: Problem
    """All the days, as its published part, and the last one's look-ahead."""
    bookings: Bookings
    outlooks: list[Outlook]
    end_kwh: Floats
    """For each stay, the `soc_end` of its battery; NaN if that is to end where it started."""
    requested_kw: Floats
    zone: ZoneInfo
    market: Replan
    reserve_per_kwh_hour: float

    def foreseen(self) -> "World":
        """The same world, with every trip, session and series known from the start."""
        stays = self.truth.stays
        back_h = np.where(np.roll(stays.follows, -1), np.roll(stays.arrival_h, -1), np.inf)
        bookings = Bookings(np.full(len(stays), -np.inf), stays.departure_h, back_h, self.bookings.to_site)
        return replace(
            self, bookings=bookings, outlooks=[replace(day, series={}, trip_kwh={}) for day in self.outlooks]
        )


def between(problem: Problem, first: int, end: int, day_end: int) -> Problem:
    """The problem's sites and terms for some of its steps, with no stays."""
    steps, horizon = slice(first, end), problem.horizon
    sites = replace(problem.sites, **{name: getattr(problem.sites, name)[:, steps] for name in SITE_SERIES})
    return replace(
        problem,
        horizon=Horizon(horizon.instant(first), horizon.step_minutes, end - first, day_end - first),
        sites=sites,
        stays=take_rows(problem.stays, np.zeros(0, np.int64)),
        terms=_terms_between(problem.terms, steps),
    )


def _terms_between(terms: Terms, steps: slice) -> Terms:
    limit_kw = terms.fleet_limit_kw
    peaks = [replace(peak, offset_kw=peak.offset_kw[steps]) for peak in terms.peaks]
    return replace(
        terms,
        reserve_kwh=None,
        fleet_power=tuple(
            PowerCost(**{name: part[steps] for name, part in vars(cost).items()}) for cost in terms.fleet_power
        ),
        fleet_limit_kw=None if limit_kw is None else (limit_kw[0][steps], limit_kw[1][steps]),
        peaks=tuple(peak for peak in peaks if np.isfinite(peak.offset_kw).any()),
    )


def without_lookahead(truth: Problem) -> tuple[Problem, Bools]:
    """The days alone, and which stays are cut short by their end. Those owe nothing."""
    steps = truth.horizon.day_steps
    end_h = steps * truth.horizon.step_hours
    stays = take_rows(truth.stays, np.flatnonzero(truth.stays.arrival_h < end_h))
    is_cut = np.where(stays.purpose == "session", stays.departure_h > end_h, stays.departure_h >= end_h)
    stays = replace(
        stays,
        purpose=np.where(is_cut & ~stays.is_storage, "end of horizon", stays.purpose),
        departure_h=np.minimum(stays.departure_h, end_h),
        end_step=np.minimum(stays.end_step, steps),
        required_kwh=stays.required_kwh * ~is_cut,
        trip_kwh=stays.trip_kwh * ~is_cut,
        lateness_per_hour=stays.lateness_per_hour * ~is_cut,
    )
    return replace(between(truth, 0, steps, steps), stays=stays), is_cut
