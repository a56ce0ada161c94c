"""Day-ahead forecasts of a run of days, each from noon of the day before, and how far they err."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.forecast.history import History
from evpipe.forecast.model import DAYS_READ, Question, forecast
from evpipe.forecast.sources import EVENT_UNITS, WEATHER_KINDS, clock_for, forecast_kinds, read_events, read_series
from evpipe.forecast.tables import forecast_rows
from evpipe.ingest.only_site import find_only_site
from evpipe.settings.sections.forecast import Forecast
from evpipe.store.connection import Database
from evpipe.workspace import Workspace

CUTOFF_HOUR = 12
MOST_DAYS = 3660


@dataclass(frozen=True)
class Errors:
    """Over the steps for which the real value is known."""

    steps: int
    mae: float
    naive_mae: float
    mape_pct: float | None
    naive_mape_pct: float | None
    """None where a real value is zero or below."""
    coverage_pct: float


def check_request(kind: str, first_day: date, last_day: date) -> None:
    if kind not in forecast_kinds():
        raise InputError(f"{kind!r} cannot be forecast", remedy=f"use one of: {', '.join(forecast_kinds())}")
    check_days(first_day, last_day)


def check_days(first_day: date, last_day: date) -> None:
    if last_day < first_day:
        raise InputError(f"--to {last_day} is before --from {first_day}", remedy="swap them")
    if (last_day - first_day).days >= MOST_DAYS:
        raise InputError(f"{first_day} to {last_day} is more than ten years", remedy="ask for fewer days")


def forecast_days(db: Database, workspace: Workspace, kind: str, first_day: date, last_day: date) -> pd.DataFrame:
    """Rows of `forecasts`, with the real values where the inputs have them."""
    clock = clock_for(workspace, kind, first_day - timedelta(days=DAYS_READ + 1), last_day)
    if kind in EVENT_UNITS:
        history, last_real_day = read_events(db, workspace, kind, clock)
    else:
        find_only_site(db)
        history, last_real_day = read_series(db, kind, clock), clock.days
    rows = day_ahead_rows(workspace, kind, history, first_day, last_day)
    if rows["p50"].isna().all():
        source = "bookings or inputs/sessions" if kind in EVENT_UNITS else kind
        raise InputError(
            f"there is no history of {kind} in the two years before noon of {last_day - timedelta(days=1)}",
            remedy=f"add earlier rows to inputs/{source}, or look in rejected_rows for why they were not read",
        )
    starts = clock.instants(DAYS_READ + 1, clock.days)
    positions = clock.positions(starts)
    is_real = positions // clock.per_day <= (last_real_day or 0)
    rows["actual"] = np.where(is_real, history.values[:, positions], np.nan).ravel()
    return rows.dropna(subset="p50")


def day_ahead_rows(workspace: Workspace, kind: str, history: History, first_day: date, last_day: date) -> pd.DataFrame:
    clock, per_day = history.clock, history.clock.per_day
    days = np.arange((first_day - clock.first_day).days, (last_day - clock.first_day).days + 1)
    lead = (24 - CUTOFF_HOUR) * per_day // 24
    cutoffs, follows_calendar = days * per_day - lead, kind not in WEATHER_KINDS
    region = workspace.settings.get(Forecast).holidays
    answer = forecast(history, Question(cutoffs, lead + np.arange(per_day), region, follows_calendar))
    starts = clock.instants(int(days[0]), int(days[-1]) + 1)
    day, column = np.divmod(clock.positions(starts) - days[0] * per_day, per_day)
    return forecast_rows(kind, history, answer, cutoffs, starts, day, column)


def errors_of(rows: pd.DataFrame) -> Errors | None:
    rows = rows.dropna(subset="actual")
    if rows.empty:
        return None
    actual = rows["actual"]
    ours, naive = (rows["p50"] - actual).abs(), (rows["naive"] - actual).abs()
    mape, naive_mape = (100 * (error / actual).mean() if actual.min() > 0 else None for error in (ours, naive))
    inside = actual.between(rows["p10"] - 1e-9, rows["p90"] + 1e-9)
    return Errors(len(rows), ours.mean(), naive.mean(), mape, naive_mape, 100 * inside.mean())
