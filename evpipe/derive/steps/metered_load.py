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
ANY_READINGS = """SELECT EXISTS (FROM meter_readings WHERE coalesce(session_id, vehicle_id, charger_id) IS NULL
                                 AND time BETWEEN $since AND $until)"""
# A meter that shows too little may mean chargers that did not deliver. That must not pass for room.
LOADS = """
    SELECT site_id, start, p.load_kw AS expected_kw,
           greatest(m.load_kw, least(m.load_kw + greatest(unmetered_vehicles_kw, 0), p.load_kw), 0) AS load_kw
    FROM metered_steps_between($since, $until) m JOIN site_power p USING (site_id, start)
    WHERE source = 'site' ORDER BY start"""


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
        usual_kw = None if site_id in day.series["load"] else _usual_kw(day, rows[rows["start"] < day.day_start])
        if usual_kw is not None:
            load_kw[site] += usual_kw
            day.inform(
                "metered load", f"site {site_id} has no load series, so its meter's last days stand in", str(site_id)
            )
        recent = rows[rows["start"] > last - RECENT]
        ahead_h = (horizon.start - last) / timedelta(hours=1) + np.arange(horizon.steps) * horizon.step_hours
        more_kw = (recent["load_kw"] - recent["expected_kw"]).mean()
        if ahead_h[0] <= STALE_H and abs(more_kw) >= NOTICED_KW and last >= day.day_start:
            # With nothing else to go by, the load stays as it is.
            fades = site_id in day.series["load"] or usual_kw is not None
            load_kw[site] += more_kw * 0.5 ** (np.maximum(ahead_h - HELD_H, 0) / HALF_LIFE_H * fades)
            message = f"the meter of site {site_id} shows {more_kw:+.1f} kW of load beside what was expected"
            day.inform("metered load", message + ", so the next hours allow for that", str(site_id))
    day.problem = replace(day.problem, sites=replace(sites, load_kw=np.maximum(load_kw, np.minimum(sites.load_kw, 0))))


def _usual_kw(day: Derivation, rows: pd.DataFrame) -> Floats | None:
    """For each step, the mean load of the past days at that time of day. Times with none take the nearest."""
    if rows.empty or rows["load_kw"].max() < NOTICED_KW:
        return None
    horizon = day.horizon
    means = rows.groupby(60 * rows["start"].dt.hour + rows["start"].dt.minute)["load_kw"].mean()
    times = pd.date_range(horizon.start, horizon.end, horizon.steps + 1)[:-1].tz_convert(day.workspace.zone)
    return np.interp(60 * times.hour + times.minute, means.index, means.to_numpy(), period=24 * 60)
