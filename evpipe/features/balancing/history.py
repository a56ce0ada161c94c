"""The community's past balances, and what was expected of them."""

from datetime import timedelta

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.derive.steps import series
from evpipe.problem import Floats, Horizon
from evpipe.problem.horizon import local_midnight
from evpipe.store.connection import arrays

GRID_QUANTITIES = {"pv": 1, "wind": 1, "load": -1}
"""With the sign of each in the balance."""


def past_balances_kwh(day: Derivation, days: int) -> tuple[Floats, Floats]:
    """The expected and the actual balance of the days before, each [day, clock hour] and NaN where unknown.

    A series is expected to follow its published forecast, or else to repeat the day before as in (24).
    """
    zone = day.workspace.zone
    first_day = day.day - timedelta(days=days + 1)
    start = local_midnight(first_day, zone)
    hours = (day.horizon.start - start) // timedelta(hours=1)
    past = Derivation(day.db, day.workspace, first_day, Horizon(start, 60, hours, hours))
    series.run(past)
    local = pd.date_range(start, periods=hours, freq="h").tz_convert(zone).tz_localize(None)
    cell = (local.normalize() - pd.Timestamp(first_day)).days, local.hour

    def by_day(hourly: Floats) -> Floats:
        table = np.full((days + 1, 24), np.nan)
        table[cell] = hourly
        return table

    expected, actual = [], []
    for quantity, sign in GRID_QUANTITIES.items():
        forecasts = _hourly_forecasts(past, quantity)
        for site_id in day.problem.sites.site_id:
            hourly_kwh = past.series[quantity].get(site_id)
            if hourly_kwh is not None and np.isfinite(hourly_kwh).any():
                actual_kwh, forecast_kwh = (
                    by_day(hourly_kwh),
                    by_day(forecasts.get(site_id, np.full(hours, np.nan)))[1:],
                )
                expected.append(sign * np.where(np.isnan(forecast_kwh), actual_kwh[:-1], forecast_kwh))
                actual.append(sign * actual_kwh[1:])
    unknown = np.full((days, 24), np.nan)
    return (np.sum(expected, axis=0), np.sum(actual, axis=0)) if actual else (unknown, unknown)


def _hourly_forecasts(past: Derivation, kind: str) -> dict[str, Floats]:
    rows = arrays(
        past.db,
        """SELECT site_id, floor((epoch(start) - $start) / 3600)::BIGINT AS hour, avg(p50) AS kwh FROM forecasts
           WHERE kind = $kind AND hour BETWEEN 0 AND $hours - 1 GROUP BY ALL""",
        {"start": past.horizon.start.timestamp(), "kind": kind, "hours": past.horizon.steps},
    )
    row, site_ids = pd.factorize(rows["site_id"], use_na_sentinel=False)
    table = np.full((len(site_ids), past.horizon.steps), np.nan)
    table[row, rows["hour"]] = rows["kwh"]
    return dict(zip(site_ids, table))
