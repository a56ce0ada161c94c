"""Corrects each site's own load by what its meter has lately shown."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.problem import Floats
from evpipe.store.connection import scalar

PROFILE_DAYS = 7
RECENT = timedelta(minutes=30)
STALE_H = 3.0
HELD_H, HALF_LIFE_H = 1.0, 2.0
"""A difference from the expected load is taken to last this long, and then to fade."""
NOTICED_KW = 0.1
NEAR_MINUTES, DAY_MINUTES = 30, 24 * 60
ANY_READINGS = """SELECT EXISTS (FROM meter_readings WHERE coalesce(session_id, vehicle_id, charger_id) IS NULL
                                 AND time BETWEEN $since AND $until)"""
# A meter that shows too little may mean chargers that did not deliver. That must not pass for room.
LOADS = """
    SELECT site_id, start, p.load_kw AS planned_kw,
           greatest(m.load_kw, least(m.load_kw + greatest(unmetered_vehicles_kw, 0), p.load_kw), 0) AS load_kw
    FROM metered_steps_between($since, $until) m JOIN site_power p USING (site_id, start)
    WHERE source = 'site' ORDER BY start"""
# A series that ends before the horizon is a measurement, and says nothing of what the plan expects next.
LISTED_LOAD = """
    WITH listed AS (FROM day_series_rows WHERE quantity = 'load' AND name = $site_id AND "end" > $since)
    SELECT sum(value * seconds) / sum(seconds) FROM (
        SELECT value, epoch(least("end", $until)) - epoch(greatest(start, $since)) AS seconds
        FROM listed WHERE start < $until
    ) WHERE EXISTS (FROM listed WHERE start <= $next AND "end" > $next)"""


def run(day: Derivation) -> None:
    horizon, sites = day.horizon, day.problem.sites
    span = {"since": day.day_start - timedelta(days=PROFILE_DAYS), "until": day.read_until}
    if not scalar(day.db, ANY_READINGS, span):
        return
    load_kw, site_row = sites.load_kw.copy(), pd.Index(sites.site_id)
    for site_id, rows in day.db.execute(LOADS, span).df().groupby("site_id"):
        if site_id not in site_row:
            continue
        site, last = site_row.get_loc(site_id), rows["start"].max()
        recent, has_series = rows[rows["start"] > last - RECENT], site_id in day.series["load"]
        earlier = rows[rows["start"] < day.day_start]
        has_usual = not has_series and earlier["load_kw"].max() >= NOTICED_KW
        # The difference is added to this plan's load, which may be newer than that of the day-ahead plan.
        expected_kw = _listed_kw(day, str(site_id), recent) if has_series else 0.0
        if has_usual:
            times = pd.date_range(horizon.start, horizon.end, horizon.steps + 1)[:-1]
            load_kw[site] += _usual_kw(day, earlier, times)
            expected_kw = _usual_kw(day, earlier, pd.DatetimeIndex(recent["start"])).mean()
            day.inform(
                "metered load", f"site {site_id} has no load series, so its meter's last days stand in", str(site_id)
            )
        ahead_h = (horizon.start - last) / timedelta(hours=1) + np.arange(horizon.steps) * horizon.step_hours
        more_kw = recent["load_kw"].mean() - expected_kw
        if ahead_h[0] <= STALE_H and abs(more_kw) >= NOTICED_KW and last >= day.day_start:
            # With nothing else to go by, the load stays as it is.
            fades = has_series or has_usual
            load_kw[site] += more_kw * 0.5 ** (np.maximum(ahead_h - HELD_H, 0) / HALF_LIFE_H * fades)
            message = f"the meter of site {site_id} shows {more_kw:+.1f} kW of load beside what was expected"
            day.inform("metered load", message + ", so the next hours allow for that", str(site_id))
    day.problem = replace(day.problem, sites=replace(sites, load_kw=np.maximum(load_kw, np.minimum(sites.load_kw, 0))))


def _listed_kw(day: Derivation, site_id: str, recent: pd.DataFrame) -> float:
    """The mean load that the inputs now give for the recent steps, or else the one that was forecast for them."""
    until = recent["start"].max() + timedelta(minutes=day.horizon.step_minutes)
    span = {"since": recent["start"].min(), "until": until, "next": day.horizon.start}
    listed_kw = scalar(day.db, LISTED_LOAD, span | {"site_id": site_id})
    return float(recent["planned_kw"].mean() if listed_kw is None else listed_kw)


def _usual_kw(day: Derivation, rows: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
    """For each time, the mean load of the past days at that time of day. Times far from any take the median."""
    means = rows.groupby(60 * rows["start"].dt.hour + rows["start"].dt.minute)["load_kw"].mean()
    local = times.tz_convert(day.workspace.zone)
    minute, known = np.asarray(60 * local.hour + local.minute), means.index.to_numpy()
    apart = np.abs((minute[:, None] - known + DAY_MINUTES // 2) % DAY_MINUTES - DAY_MINUTES // 2).min(axis=1)
    near_kw = np.interp(minute, known, means.to_numpy(), period=DAY_MINUTES)
    return np.where(apart <= NEAR_MINUTES, near_kw, means.median())
