"""Forecasts what the series lack, and the demand that is not known yet. Makes day_forecasts."""

from datetime import timedelta

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.forecast.days import day_ahead_rows
from evpipe.forecast.gaps import forecast_gaps
from evpipe.forecast.model import DAYS_READ, OLDEST_DAYS
from evpipe.forecast.sources import clock_for, read_events, site_kinds
from evpipe.problem import Floats
from evpipe.settings.sections.forecast import Forecast
from evpipe.store.connection import arrays, registered, scalar

LEAST_EVENT_DAYS = 14


def run(day: Derivation, *, bands: bool = True) -> None:
    day.db.execute("CREATE OR REPLACE TEMP TABLE day_forecasts AS FROM result_forecasts LIMIT 0")
    for kind in site_kinds():
        _fill(day, kind, day.series[kind], bands)
    prices = _prices_to_forecast(day)
    for tariff in _fill(day, "prices", prices, bands):
        _follow_with_sell_price(day, tariff)


def _prices_to_forecast(day: Derivation) -> dict[str, Floats]:
    """Those of the tariffs in use. A gap in the day itself stays, and is an error, unless the settings allow it."""
    allowed, buy = day.settings.get(Forecast).allow_missing_prices, day.series["buy"]
    used = {"default"} | {tariff for (tariff,) in day.db.execute("SELECT DISTINCT tariff FROM sites").fetchall()}
    return {
        tariff: values
        for tariff, values in buy.items()
        if tariff in used and (allowed or not np.isnan(values[: day.horizon.day_steps]).any())
    }


def _fill(day: Derivation, kind: str, series: dict[str, Floats], bands: bool) -> list[str]:
    """Fills gaps in place, and returns the names of the series that had a forecast."""
    missing = {name: np.isnan(values) for name, values in series.items() if np.isnan(values).any()}
    if not missing:
        return []
    # A later step repeats the day for a series that has nothing older. Later in the day, it sees only part.
    history_end = day.horizon.day_end if day.horizon.start > day.day_start else day.horizon.start
    filled, rows = forecast_gaps(day.db, day.workspace, kind, day.horizon, missing, history_end, bands)
    if not filled:
        return []
    _keep(day, rows)
    for name, values in filled.items():
        np.copyto(series[name], values, where=missing[name])
    steps = np.any([missing[name] for name in filled], axis=0)
    noun, first = "tariff" if kind == "prices" else "site", next(iter(filled))
    who = f"{noun} {first} has" if len(filled) == 1 else f"{len(filled)} {noun}s have"
    naive = " that repeats earlier days" if (rows["method"] == "naive").all() else ""
    message = f"{who} no {kind} for {day.describe_steps(steps)}; the plan uses a forecast{naive}"
    subject = first if len(filled) == 1 else None
    if kind == "prices" and steps[: day.horizon.day_steps].any():
        day.warn("forecast prices", message, subject)
    else:
        day.inform(f"forecast {kind}", message, subject)
    if kind != "prices":
        _warn_if_stale(day, kind, list(filled))
    return list(filled)


def _warn_if_stale(day: Derivation, kind: str, names: list[str]) -> None:
    query = """SELECT name, strftime(max("end"), '%Y-%m-%d %H:%M') FROM day_series_rows
               WHERE quantity = ? AND name IN (SELECT unnest(?)) AND start < ?
               GROUP BY name HAVING max("end") < ? ORDER BY name"""
    times = [day.horizon.end, day.horizon.start - timedelta(days=OLDEST_DAYS)]
    for name, last in day.db.execute(query, [kind, names, *times]).fetchall():
        day.warn(
            f"missing {kind}", f"the {kind} of site {name} ends at {last}, so its forecast rests on old values", name
        )


def _follow_with_sell_price(day: Derivation, tariff: str) -> None:
    """The sell price keeps its recent relation to the buy price: forecast apart, they could invent an arbitrage."""
    query = """SELECT buy_per_kwh AS buy, sell_per_kwh AS sell FROM prices WHERE tariff = ? AND start < ?
               ORDER BY start DESC LIMIT 672"""
    past, sell = arrays(day.db, query, [tariff, day.horizon.end]), day.series["sell"][tariff]
    buy_above_mean = past["buy"] - past["buy"].mean()
    slope = buy_above_mean @ past["sell"] / (buy_above_mean @ buy_above_mean) if np.ptp(past["buy"]) else 0.0
    buy = day.series["buy"][tariff]
    fitted = past["sell"].mean() + slope * (buy - past["buy"].mean())
    np.copyto(sell, np.minimum(fitted, buy + (past["sell"] - past["buy"]).max()), where=np.isnan(sell))


def forecast_demand(day: Derivation) -> None:
    """For a day that has not begun, the bookings and sessions in the inputs are not all that will come."""
    if day.now >= day.horizon.start:
        return
    before = [day.horizon.start - timedelta(days=LEAST_EVENT_DAYS)]
    has_bookings = scalar(day.db, "SELECT count(*) FROM bookings WHERE start < ?", before)
    if not has_bookings and not scalar(day.db, "SELECT count(*) FROM sessions WHERE arrival < ?", before):
        return
    for kind in ("arrivals", "arrival_energy", *(["bookings"] if has_bookings else [])):
        clock = clock_for(day.workspace, kind, day.day - timedelta(days=DAYS_READ + 1), day.day)
        history, _ = read_events(day.db, day.workspace, kind, clock)
        _keep(day, day_ahead_rows(day.workspace, kind, history, day.day, day.day))


def _keep(day: Derivation, rows: pd.DataFrame) -> None:
    with registered(day.db, "new_forecasts", rows.dropna(subset="p50")):
        day.db.execute("INSERT INTO day_forecasts BY NAME FROM new_forecasts")
