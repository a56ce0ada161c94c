"""The regression's inputs, from the four weeks before a cut-off. An *offset* counts steps after the cut-off."""

from dataclasses import dataclass

import numpy as np

from evpipe.forecast.calendar import DAY_OFF, Calendar
from evpipe.forecast.history import History
from evpipe.problem import Floats, Ints

WINDOW_DAYS = 28
PROFILE_HALF_LIFE_DAYS = 10
RECENT_HOURS = (0, 1, 4, 12, 24, 48, 168)


@dataclass(frozen=True)
class Windows:
    """One row for each pair of a series and a cut-off. Every cut-off is at the same time of day."""

    values: Floats
    """[row, day, step]: spans of 24 hours, of which the last ends at the cut-off. Gaps are filled."""
    cutoffs: Ints
    known_days: Floats
    """How many days of the window had values."""
    age_days: Floats
    """From the last value to the cut-off."""

    @classmethod
    def before(cls, history: History, series: Ints, cutoffs: Ints) -> "Windows":
        per_day = history.clock.per_day
        age = cutoffs - history.known_until(series, cutoffs)
        # A series that ended long ago is moved forward by whole weeks.
        ends = cutoffs - age // (7 * per_day) * 7 * per_day
        positions = ends[:, None] + np.arange(-WINDOW_DAYS * per_day, 0)
        values = history.seen(series[:, None], positions, cutoffs[:, None]).reshape(len(series), WINDOW_DAYS, per_day)
        known_days = np.isfinite(values).sum(axis=(1, 2)) / per_day
        gapped = np.flatnonzero((known_days > 0) & (known_days < WINDOW_DAYS))
        values[gapped] = _filled(values[gapped])
        return cls(values, cutoffs, known_days, age / per_day)

    @property
    def scale(self) -> Floats:
        """The size of each row's values, by which series large and small can share a model."""
        size = np.abs(self.values).mean(axis=(1, 2))
        return np.where(size > 0, size, 1.0)[:, None]

    def naive(self, offsets: Ints, *, weekly: bool) -> Floats:
        """[row, offset]: the value of a week before, or with less than a week of values, that of the day before."""
        days, step = np.divmod(offsets, self.values.shape[2])
        has_week = weekly & (self.known_days[:, None] >= 6.9)
        return np.where(has_week, self.values[:, days % 7 - 7, step], self.values[:, -1, step])

    def features(self, offsets: Ints, calendar: Calendar) -> tuple[Floats, Floats, Floats]:
        """For each row and offset, in units of `scale`: the usual value, recent departures from it, and the calendar.

        The usual value is a mean of recent days of the same type, so that a holiday misleads none of the days after it.
        """
        count, _, per_day = self.values.shape
        values = self.values / self.scale[:, :, None]
        past = self.cutoffs[:, None] + np.arange(-WINDOW_DAYS * per_day, 0)
        past_type = calendar.day_type[np.maximum(past // per_day, 0)].reshape(values.shape)
        recency = 0.5 ** (np.arange(WINDOW_DAYS)[::-1, None] / PROFILE_HALF_LIFE_DAYS)
        weights = [recency * ((past_type == day_type) + 1e-9) for day_type in range(DAY_OFF + 1)]
        profiles = np.stack([(weight * values).sum(axis=1) / weight.sum(axis=1) for weight in weights], axis=1)
        unusual = values - np.take_along_axis(profiles, past_type, axis=1)

        days, step = np.divmod(offsets, per_day)
        day = (self.cutoffs[:, None] + offsets) // per_day
        usual = profiles[np.arange(count)[:, None], calendar.day_type[day], step]
        weeks_ago = unusual[:, days[:, None] % 7 + np.arange(0, WINDOW_DAYS, 7), step[:, None]]
        in_order = unusual.reshape(count, -1)
        recent = [in_order[:, -max(hours * per_day // 24, 1) :].mean(axis=1, keepdims=True) for hours in RECENT_HOURS]
        at_this_time = [
            unusual[:, -1, step],
            unusual[:, -2, step],
            unusual[:, -7:].mean(axis=1)[:, step],
            weeks_ago[:, :, -1],
            weeks_ago.mean(axis=2),
            values[:, -1, step] - usual,
            usual,
        ]
        departures = np.stack(np.broadcast_arrays(*recent, *at_this_time), axis=2)
        cutoff_day = np.broadcast_to(self.cutoffs[:, None] // per_day, day.shape)
        return usual, departures, np.concatenate([calendar.features[day], calendar.features[cutoff_day, 7:]], axis=2)


def _filled(values: Floats) -> Floats:
    """A gap takes the same time of another week, else of another day, else the mean."""
    for lag in (7, 1):
        forwards = [(day, day - lag) for day in range(lag, WINDOW_DAYS)]
        for day, other in forwards + [(other, day) for day, other in reversed(forwards)]:
            np.copyto(values[:, day], values[:, other], where=np.isnan(values[:, day]))
    return np.where(np.isnan(values), np.nanmean(values, axis=(1, 2), keepdims=True), values)
