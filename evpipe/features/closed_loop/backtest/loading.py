"""Reads the days of a backtest from the input tables, once."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation, Step
from evpipe.derive.distances import guess_distances
from evpipe.features.closed_loop.backtest.world import Bookings, Outlook, World
from evpipe.features.closed_loop.lead_times import draw_lead_hours
from evpipe.features.closed_loop.position import requested_kw
from evpipe.forecast.days import CUTOFF_HOUR
from evpipe.forecast.model import DAYS_READ, Question, forecast
from evpipe.forecast.reserve import learn_habits
from evpipe.forecast.sources import WEATHER_KINDS, clock_for, read_series, site_kinds
from evpipe.notices import Notice
from evpipe.problem import Floats, Horizon
from evpipe.settings.sections.closed_loop import Backtest, Replan
from evpipe.settings.sections.demand import Reserve, Trips
from evpipe.settings.sections.forecast import Forecast
from evpipe.settings.sections.tariffs import Tariff
from evpipe.store.connection import Database
from evpipe.workspace import Workspace


def read_world(
    db: Database,
    workspace: Workspace,
    first_day: date,
    last_day: date,
    service_levels: Sequence[float],
    steps: Sequence[Step],
) -> tuple[World, list[Notice]]:
    general, settings = workspace.settings.general, workspace.settings
    dates = [first_day + timedelta(days=offset) for offset in range((last_day - first_day).days + 1)]
    horizons = [Horizon.of_day(day, workspace.zone, general.step_minutes, general.lookahead_hours) for day in dates]
    day_steps, lookahead = sum(horizon.day_steps for horizon in horizons), horizons[0].steps - horizons[0].day_steps
    whole = replace(horizons[0], steps=day_steps + lookahead, day_steps=day_steps)
    days = Derivation(db, workspace, first_day, whole).run(steps)
    days.set_terms(reserve_kwh=None)
    days.notices = [notice for notice in days.notices if notice.topic != "reserve"]
    _warn_of_days_without_demand(days, last_day)
    stays = days.problem.stays
    rows = {key: row for row, key in enumerate(zip(stays.vehicle_id, stays.stay_id)) if stays.purpose[row] == "trip"}
    outlooks = [
        _outlook(days, rows, horizon, series, service_levels)
        for horizon, series in zip(horizons, _expected_series(days, horizons))
    ]
    query = (
        "SELECT vehicle_id, false, soc_end FROM day_vehicles UNION ALL SELECT battery_id, true, soc_end FROM batteries"
    )
    end_soc = {(name, is_storage): soc for name, is_storage, soc in db.execute(query).fetchall()}
    end_kwh = np.array([end_soc.get(key) for key in zip(stays.vehicle_id, stays.is_storage)], float) * stays.battery_kwh
    market, price = settings.get(Replan), settings.get(Reserve).price_per_kwh_hour
    world = World(
        days.problem, _bookings(days, rows), outlooks, end_kwh, requested_kw(days), workspace.zone, market, price
    )
    return world, days.notices


def _warn_of_days_without_demand(days: Derivation, last_day: date) -> None:
    query = """SELECT min(start)::DATE, max("end")::DATE, EXISTS (FROM gtfs_feeds)
               FROM (SELECT start, "end" FROM bookings UNION ALL SELECT arrival, departure FROM sessions)"""
    ((first, last, has_buses),) = days.db.execute(query).fetchall()
    known = f"; the bookings and sessions run from {first} to {last}" if first else ""
    stays, day_hours = days.problem.stays, days.horizon.day_steps * days.horizon.step_hours
    is_session = (stays.purpose != "trip") & (stays.stay_id != "")
    if not (
        (stays.purpose == "trip") & (stays.departure_h < day_hours) | is_session & (stays.arrival_h < day_hours)
    ).any():
        days.warn("backtest", f"these days have no trip or session, so the savings are those of an idle fleet{known}")
    elif first and not has_buses and (days.day < first or last < last_day):
        days.warn("backtest", f"some of these days lie outside the data, and the fleet is idle on them{known}")


def _bookings(days: Derivation, rows: dict[tuple[str, str], int]) -> Bookings:
    stays, seed = days.problem.stays, days.settings.get(Backtest).seed
    is_session = (stays.purpose != "trip") & (stays.stay_id != "")
    known_h = np.where(is_session & (stays.arrival_h > 0), stays.arrival_h, -np.inf)
    start_h, end_h, to_site = stays.departure_h.copy(), np.full(len(stays), np.inf), np.full(len(stays), -1)
    site_rows = {site_id: row for row, site_id in enumerate(days.problem.sites.site_id)}
    query = """SELECT vehicle_id, trip_id, to_site_id, booked_start IS NOT NULL, (epoch(booked_at) - $1) / 3600,
                      (epoch(coalesce(booked_start, start)) - $1) / 3600,
                      (epoch(coalesce(booked_end, "end")) - $1) / 3600
               FROM day_trips"""
    drawn, origin_s = 0, days.horizon.start.timestamp()
    for vehicle_id, trip_id, to_site_id, is_booked, *hours in days.db.execute(query, [origin_s]).fetchall():
        if (row := rows.get((vehicle_id, trip_id))) is None:
            continue
        booked_h, start_h[row], end_h[row] = hours
        to_site[row] = site_rows.get(to_site_id, -1)
        if is_booked and booked_h is None:
            # Seeded by the booking, so that its draw depends on no other row.
            rng = np.random.default_rng(
                [seed, zlib.crc32(f"{vehicle_id} {origin_s + start_h[row] * 3600:.0f}".encode())]
            )
            booked_h, drawn = start_h[row] - draw_lead_hours(1, rng)[0], drawn + 1
        if is_booked:
            known_h[row] = min(booked_h, stays.departure_h[row])
    if drawn:
        shares = "20% within an hour of their start and 34% more than a day ahead"
        days.inform("backtest", f"{drawn:,} bookings have no booked_at; it is drawn, {shares}")
    return Bookings(known_h, start_h, end_h, to_site)


def _outlook(
    days: Derivation,
    rows: dict[tuple[str, str], int],
    horizon: Horizon,
    series: dict[str, Floats],
    service_levels: Sequence[float],
) -> Outlook:
    workspace, start = days.workspace, days.horizon.start
    decided = datetime.combine(
        workspace.local_day(horizon.start) - timedelta(days=1), time(CUTOFF_HOUR), workspace.zone
    )

    def guesses(quantile: float) -> dict[int, float]:
        if not rows:
            return {}
        guess_distances(days, quantile, decided)
        query = """SELECT d.vehicle_id, d.trip_id, guessed_kwh FROM day_distances d JOIN day_trips t ON t.rowid = d.trip
                   WHERE t."end" > ? AND least(t.start, booked_start) <= ? AND (d.is_estimated OR NOT ?)"""
        found = days.db.execute(query, [decided, horizon.end, days.settings.get(Backtest).distances_known]).fetchall()
        return {rows[vehicle_id, trip_id]: kwh for vehicle_id, trip_id, kwh in found if (vehicle_id, trip_id) in rows}

    habits = {level: learn_habits(days.db, decided, level) if level else None for level in service_levels}
    first = round((horizon.start - start) / timedelta(minutes=horizon.step_minutes))
    return Outlook(
        decided_h=(decided.timestamp() - start.timestamp()) / 3600,
        first_step=first,
        day_end_step=first + horizon.day_steps,
        end_step=first + horizon.steps,
        series=series,
        trip_kwh=guesses(days.settings.get(Trips).distance_quantile),
        habits=habits,
        long_trip_kwh={level: guesses(level) if habits[level] else {} for level in service_levels},
    )


def _expected_series(days: Derivation, horizons: list[Horizon]) -> list[dict[str, Floats]]:
    """For each day: its series as forecast at noon before it. Of its prices, only the look-ahead's are forecast."""
    sites, expected = days.problem.sites, [dict[str, Floats]() for _ in horizons]
    for kind in site_kinds():
        site_rows = [row for row, site_id in enumerate(sites.site_id) if site_id in days.series[kind]]
        for series, (steps, forecast_kw) in zip(
            expected, _forecasts(days, kind, list(sites.site_id[site_rows]), horizons)
        ):
            power_kw = series[f"{kind}_kw"] = getattr(sites, f"{kind}_kw")[:, steps].copy()
            power_kw[site_rows] = np.where(np.isnan(forecast_kw), power_kw[site_rows], forecast_kw)
    if horizons[0].steps > horizons[0].day_steps:
        tariffs = [name for (name,) in days.db.execute("SELECT tariff FROM day_sites ORDER BY site").fetchall()]
        names, of_site = np.unique(
            [name if name in days.series["buy"] else "default" for name in tariffs], return_inverse=True
        )
        buy, sell = (np.array([days.series[side][name] for name in names]) for side in ("buy", "sell"))
        above_mean = buy - buy.mean(axis=1, keepdims=True)
        slope = (above_mean * np.nan_to_num(sell)).sum(axis=1) / ((above_mean**2).sum(axis=1) + 1e-12)
        read = {name for (name,) in days.db.execute("SELECT DISTINCT tariff FROM prices").fetchall()}
        markets = [row for row, name in enumerate(names) if _follows_a_market(days, name, read)]
        for series, (steps, price) in zip(expected, _forecasts(days, "prices", list(names[markets]), horizons)):
            error = np.zeros_like(buy[:, steps])
            error[markets] = np.nan_to_num(price - buy[markets, steps])
            error = error[of_site]
            series["buy_per_kwh"] = sites.buy_per_kwh[:, steps] + error
            series["sell_per_kwh"] = sites.sell_per_kwh[:, steps] + slope[of_site, None] * error
    return expected


def _follows_a_market(days: Derivation, tariff: str, read: set[str]) -> bool:
    """Prices that are written in the settings are known for any day. `read` names the tariffs of the inputs."""
    base = tariff if tariff in read else "default"
    return base in read and all(days.settings.get(Tariff, name).buy_per_kwh is None for name in (tariff, base))


def _forecasts(
    days: Derivation, kind: str, names: list[str], horizons: list[Horizon]
) -> Iterator[tuple[slice, Floats]]:
    """For each day, its horizon's steps and [series, step]; NaN where the real value counts as known."""
    if not names:
        return
    workspace, step = days.workspace, timedelta(minutes=days.horizon.step_minutes)
    clock = clock_for(
        workspace,
        kind,
        days.day - timedelta(days=DAYS_READ + 1),
        workspace.local_day(days.horizon.end) + timedelta(days=1),
    )
    cutoff_hour = 24 if kind == "prices" else CUTOFF_HOUR - 24
    cutoffs = (DAYS_READ + 1 + np.arange(len(horizons))) * clock.per_day + cutoff_hour * clock.per_day // 24
    ahead = [
        clock.positions(pd.date_range(h.start, periods=h.steps, freq=step)) - at for h, at in zip(horizons, cutoffs)
    ]
    offsets = np.arange(max(ahead[0][0], 0), max(one.max() for one in ahead) + 1)
    question = Question(cutoffs, offsets, workspace.settings.get(Forecast).holidays, kind not in WEATHER_KINDS)
    answer = forecast(read_series(days.db, kind, clock, names), question)
    if unknown := int(np.isnan(answer.expected).any(axis=(1, 2)).sum()):
        days.inform("backtest", f"days with no earlier {kind} to forecast from, which take it as known: {unknown}")
    for horizon, offset, values in zip(horizons, ahead, answer.expected):
        first = round((horizon.start - days.horizon.start) / step)
        yield (
            slice(first, first + horizon.steps),
            np.where(offset >= 0, values[:, np.maximum(offset - offsets[0], 0)], np.nan),
        )
