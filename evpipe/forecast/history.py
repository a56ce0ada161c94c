"""Past values on the local clock, each with the time from which it was known.

A *position* is the number of a step on that clock. A *cut-off* is the position at which a forecast is made.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.problem import Floats, Ints, Texts
from evpipe.problem.horizon import local_midnight

NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Clock:
    """Numbers the steps by their local time, so that every day has as many and a week back is the same time of day.

    The hour that repeats in autumn has one set of positions, and that which spring skips has no values.
    """

    first_day: date
    days: int
    zone: ZoneInfo
    step_minutes: int

    @property
    def per_day(self) -> int:
        return 24 * 60 // self.step_minutes

    def midnight(self, day: int) -> datetime:
        return local_midnight(self.first_day + timedelta(days=day), self.zone)

    def instants(self, first_day: int, end_day: int) -> pd.DatetimeIndex:
        """The real steps of some days."""
        step = timedelta(minutes=self.step_minutes)
        return pd.date_range(self.midnight(first_day), self.midnight(end_day), freq=step, inclusive="left")

    def positions(self, instants: pd.DatetimeIndex) -> Ints:
        since = instants.tz_convert(self.zone).tz_localize(None) - pd.Timestamp(self.first_day)
        return np.asarray(since // pd.Timedelta(minutes=self.step_minutes), np.int64)

    def instant(self, position: int) -> datetime:
        midnight = datetime.combine(self.first_day, time(), self.zone)
        return midnight + timedelta(minutes=int(position) * self.step_minutes)


@dataclass(frozen=True)
class History:
    names: Texts
    clock: Clock
    values: Floats
    """[series, position]; NaN where there is none."""
    known_from: Ints
    """[series, position]: the first cut-off that may see the value."""

    def seen(self, series: Ints, positions: Ints, cutoffs: Ints | int) -> Floats:
        """The only way in which a forecast reads values: NaN for those not known at the cut-off."""
        inside = np.clip(positions, 0, self.values.shape[1] - 1)
        is_known = (self.known_from[series, inside] <= cutoffs) & (inside == positions)
        return np.where(is_known, self.values[series, inside], np.nan)

    def known_until(self, series: Ints, cutoffs: Ints) -> Ints:
        """The position after each series' last value that is known at its cut-off; 0 if it has none."""
        until = np.zeros(len(series), np.int64)
        for row, (one, cutoff) in enumerate(zip(series.tolist(), cutoffs.tolist())):
            is_known = self.known_from[one, : max(cutoff, 0)][::-1] <= cutoff
            until[row] = len(is_known) - is_known.argmax() if is_known.any() else 0
        return until
