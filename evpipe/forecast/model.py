"""Ridge regression of each hour's departure from the usual, with a band from its own recent errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from evpipe.forecast.calendar import Calendar, region_of
from evpipe.forecast.features import WINDOW_DAYS, Windows
from evpipe.forecast.history import History
from evpipe.problem import Bools, Floats, Ints

REFIT_DAYS = 14
TRAINING_DAYS = 730
"""Also the most examples of one fit, however many series share it."""
LEAST_TRAINING_DAYS = 28
ERROR_DAYS = 56
DAYS_READ = ERROR_DAYS + REFIT_DAYS + TRAINING_DAYS + WINDOW_DAYS
LEAST_ERROR_DAYS = 5
ASSUMED_SPREAD = 0.3
"""The band's width on either side, as a share of the value, until there are past errors to go by."""
PENALTY_PER_STEP = 3.0
OLDEST_DAYS = 2
"""The model leans on the last hours, so a series whose last value is older than this gets the naive forecast."""
ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Question:
    """What to forecast: for consecutive days, the steps that lie `offsets` after each day's cut-off."""

    cutoffs: Ints
    offsets: Ints
    holidays: str | None
    """The country or region whose holidays apply; None for that of the time zone."""
    follows_calendar: bool = True
    error_days: int = ERROR_DAYS
    naive_only: bool = False


@dataclass(frozen=True)
class Answer:
    """[cut-off, series, offset]; NaN for a series of which nothing was known."""

    expected: Floats
    p10: Floats
    median: Floats
    p90: Floats
    naive: Floats
    is_modelled: Bools
    """[cut-off, series]"""


def forecast(history: History, question: Question) -> Answer:
    per_day, asked = history.clock.per_day, len(question.cutoffs)
    # The days before the first are forecast too, for their errors.
    cutoffs = question.cutoffs[0] + per_day * np.arange(-question.error_days, asked)
    shape = len(cutoffs), len(history.names)
    point, naive = np.full((2, *shape, len(question.offsets)), np.nan)
    scale, lowest = np.ones((2, *shape, 1))
    is_modelled = np.zeros(shape, bool)
    for model, day, series in _batches(history, question, cutoffs):
        windows = Windows.before(history, series, cutoffs[day])
        point[day, series] = naive[day, series] = windows.naive(question.offsets, weekly=question.follows_calendar)
        scale[day, series] = windows.scale
        lowest[day, series, 0] = np.where(windows.values.min(axis=(1, 2)) < 0, -np.inf, 0)
        if model is not None:
            is_modelled[day, series] = usable = _is_usable(windows)
            point[day[usable], series[usable]] = model.predict(windows)[usable]
    point = np.maximum(point, lowest)
    bands = np.empty((3, asked, *point.shape[1:]))
    every_series = np.arange(shape[1])[:, None]
    for number, today in enumerate(range(question.error_days, len(cutoffs))):
        past = slice(number, today)
        actual = history.seen(every_series, cutoffs[past, None, None] + question.offsets, cutoffs[today])
        spread = (
            _error_quantiles((actual - point[past]) / scale[past], _hours(question.offsets, per_day)) * scale[today]
        )
        assumed = ASSUMED_SPREAD * np.abs(point[today]) * np.array([-1, 0, 1])[:, None, None]
        bands[:, number] = np.maximum(point[today] + np.where(np.isnan(spread), assumed, spread), lowest[today])
    return Answer(point[-asked:], bands[0], bands[1], bands[2], naive[-asked:], is_modelled[-asked:])


@dataclass(frozen=True)
class _Model:
    offsets: Ints
    calendar: Calendar
    by_hour: list[tuple[Ints, float, Any]]
    """The hour's columns, the spread of its departures, and its regression if they have any."""

    def predict(self, windows: Windows) -> Floats:
        usual, departures, flags = map(np.nan_to_num, windows.features(self.offsets, self.calendar))
        for columns, spread, regression in self.by_hour:
            if regression is not None:
                inputs = _inputs(departures[:, columns] / spread, flags[:, columns])
                usual[:, columns] += spread * regression.predict(inputs).reshape(-1, len(columns))
        # What never varied, such as the sun at night, stays as it is.
        step = self.offsets % windows.values.shape[2]
        is_steady = (np.ptp(windows.values, axis=1) == 0)[:, step]
        return np.where(is_steady, windows.values[:, -1, step], usual * windows.scale)


def _batches(history: History, question: Question, cutoffs: Ints) -> Iterator[tuple[_Model | None, Ints, Ints]]:
    """Pairs of a cut-off and a series, with the model that serves them.

    Models are fitted on fixed dates, so that a day's forecast is the same whichever days are asked for with it.
    """
    clock = history.clock
    since_fit = (clock.first_day.toordinal() + cutoffs // clock.per_day) % REFIT_DAYS
    fitted_at = cutoffs - since_fit * clock.per_day
    for cutoff in np.unique(fitted_at[cutoffs > 0]):
        model = None if question.naive_only else _fit(history, question, int(cutoff))
        days = np.flatnonzero((fitted_at == cutoff) & (cutoffs > 0))
        day, series = np.divmod(np.arange(len(days) * len(history.names)), len(history.names))
        for first in range(0, len(day), ROWS_AT_ONCE):
            yield model, days[day[first : first + ROWS_AT_ONCE]], series[first : first + ROWS_AT_ONCE]


def _fit(history: History, question: Question, cutoff: int) -> _Model | None:
    """One model for all the series, from what was known at the cut-off. None if that is too little."""
    clock, offsets = history.clock, question.offsets
    earlier = cutoff - clock.per_day * np.arange(1, TRAINING_DAYS + 1)
    every_series = np.arange(len(history.names))[:, None]
    has_values = [
        np.isfinite(history.seen(every_series, earlier + offset, cutoff))
        for offset in (-7 * clock.per_day, offsets[-1])
    ]
    series, day = np.nonzero(has_values[0] & has_values[1])
    if len(set(day)) < LEAST_TRAINING_DAYS:
        return None
    chosen = np.random.default_rng(0).permutation(len(day))[:TRAINING_DAYS]
    series, cutoffs = series[chosen], earlier[day[chosen]]
    windows = Windows.before(history, series, cutoffs)
    calendar = Calendar.blank(clock.days)
    if question.follows_calendar:
        calendar = Calendar.of(clock.first_day, clock.days, question.holidays or region_of(clock.zone.key))
    usual, departures, flags = windows.features(offsets, calendar)
    wanted = history.seen(series[:, None], cutoffs[:, None] + offsets, cutoff) / windows.scale - usual
    # A series that was idle for four weeks has no scale, and would swamp the others when it wakes.
    wanted[~_is_usable(windows) | ~windows.values.any(axis=(1, 2))] = np.nan

    from sklearn.linear_model import Ridge

    by_hour = []
    for columns in _hours(offsets, clock.per_day):
        target = wanted[:, columns].ravel()
        known = np.isfinite(target)
        spread, regression = float(np.sqrt(np.mean(target[known] ** 2))) if known.any() else 0.0, None
        if spread > 1e-9:
            inputs = _inputs(departures[:, columns] / spread, flags[:, columns])
            regression = Ridge(PENALTY_PER_STEP * len(columns), solver="svd" if spread < 1e-4 else "cholesky")
            regression.fit(inputs[known], target[known] / spread)
        by_hour.append((columns, spread, regression))
    return _Model(offsets, calendar, by_hour)


def _is_usable(windows: Windows) -> Bools:
    return (windows.known_days >= 6) & (windows.age_days <= OLDEST_DAYS)


def _inputs(departures: Floats, flags: Floats) -> Floats:
    joined = np.concatenate([departures, flags], axis=2)
    return joined.reshape(-1, joined.shape[2])


def _hours(offsets: Ints, per_day: int) -> list[Ints]:
    hour = offsets * 24 // per_day
    return np.split(np.arange(len(offsets)), np.flatnonzero(np.diff(hour)) + 1)


def _error_quantiles(errors: Floats, hours: list[Ints]) -> Floats:
    """From errors [day, series, offset], their 10th, 50th and 90th percentile in each hour. NaN if they are few."""
    quantiles = np.full((3, *errors.shape[1:]), np.nan)
    for columns in hours:
        ordered = np.sort(errors[:, :, columns].transpose(1, 0, 2).reshape(errors.shape[1], len(errors) * len(columns)))
        count = np.isfinite(ordered).sum(axis=1)
        days = count / len(columns)
        # A new error falls below the k-th of n with the chance k / (n + 1). Those of one hour move together.
        rank = (np.array([[0.1], [0.5], [0.9]]) * (days + 1) - 0.5) * len(columns)
        found = ordered[np.arange(len(ordered)), np.clip(rank.astype(int), 0, np.maximum(count - 1, 0))]
        quantiles[:, :, columns] = np.where(days >= LEAST_ERROR_DAYS, found, np.nan)[:, :, None]
    return quantiles
