"""Forecasts of the parts of a horizon that the inputs do not cover."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from evpipe.forecast.history import History
from evpipe.forecast.model import DAYS_READ, ERROR_DAYS, OLDEST_DAYS, Question, forecast
from evpipe.forecast.sources import WEATHER_KINDS, clock_for, read_series
from evpipe.forecast.tables import forecast_rows
from evpipe.problem import Bools, Floats, Horizon, Ints
from evpipe.settings.sections.forecast import Forecast
from evpipe.store.connection import Database
from evpipe.workspace import Workspace

SHORTEST_DAY_MINUTES = 23 * 60
MOST_MODELS = 2
"""Series that end at the same time share a model. Beyond this many groups, the smaller get the naive forecast."""
SERIES_DAYS_READ = 10_000
LEAST_DAYS_READ = 70
SERIES_ERROR_DAYS = 2_000
LEAST_ERROR_DAYS = 10
"""Many series pool their examples, so that less of each one's past is read and forecast again."""


def forecast_gaps(
    db: Database,
    workspace: Workspace,
    kind: str,
    horizon: Horizon,
    missing: Mapping[str, Bools],
    history_end: datetime,
    bands: bool = True,
) -> tuple[dict[str, Floats], pd.DataFrame]:
    """Each series' forecast for the horizon's steps, and the rows that stand in for missing ones.

    A series with less than a day of values before `history_end` is left out. Measuring the `bands` around
    the values takes most of the time.
    """
    days_read = int(np.clip(SERIES_DAYS_READ // len(missing), LEAST_DAYS_READ, DAYS_READ))
    first_day = workspace.local_day(horizon.start) - timedelta(days=days_read)
    clock = clock_for(workspace, kind, first_day, workspace.local_day(horizon.end))
    history = read_series(db, kind, clock, list(missing))
    steps = pd.date_range(horizon.start, periods=horizon.steps, freq=timedelta(minutes=horizon.step_minutes))
    positions, is_missing = clock.positions(steps), np.array(list(missing.values()))
    earlier = history.values[:, : clock.positions(pd.DatetimeIndex([history_end]))[0]]
    series = np.flatnonzero(np.isfinite(earlier).sum(axis=1) * clock.step_minutes >= SHORTEST_DAY_MINUTES)
    first_missing = np.where(is_missing[series], positions, positions.max()).min(axis=1)
    cutoffs = history.known_until(series, first_missing)
    is_stale = cutoffs < positions.min() - OLDEST_DAYS * clock.per_day
    cutoffs[is_stale] = positions.min()
    modelled = [cutoff for cutoff, _ in Counter(cutoffs[~is_stale].tolist()).most_common(MOST_MODELS)]
    follows_calendar = kind not in WEATHER_KINDS
    values: dict[str, Floats] = {}
    tables = []
    for cutoff in np.unique(cutoffs).tolist():
        group = series[cutoffs == cutoff]
        part = History(history.names[group], clock, history.values[group], history.known_from[group])
        wanted = np.flatnonzero(is_missing[group].any(axis=0))
        offsets, column = np.unique(positions[wanted] - cutoff, return_inverse=True)
        error_days = int(np.clip(SERIES_ERROR_DAYS // len(series), LEAST_ERROR_DAYS, ERROR_DAYS)) if bands else 1
        region, at = workspace.settings.get(Forecast).holidays, np.array([cutoff])
        answer = forecast(part, Question(at, offsets, region, follows_calendar, error_days, cutoff not in modelled))
        rows = forecast_rows(kind, part, answer, at, steps[wanted], np.zeros_like(column), column)
        tables.append(rows[is_missing[group][:, wanted].ravel()])
        values |= dict(zip(part.names, _spread(answer.expected[0][:, column], wanted, horizon.steps)))
    return values, pd.concat(tables) if tables else pd.DataFrame()


def _spread(values: Floats, steps: Ints, count: int) -> Floats:
    whole = np.full((len(values), count), np.nan)
    whole[:, steps] = values
    return whole
