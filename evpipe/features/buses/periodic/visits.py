"""The charges of a day that repeats: when each vehicle is at the site, and what it takes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evpipe.features.buses.periodic.depot import PERIOD_H
from evpipe.notices import Notice
from evpipe.problem import Floats, Ints, Stays

TOLERANCE_KWH = 1e-6


@dataclass(frozen=True)
class Visits:
    """In the order of their arrival, which lies in the day."""

    stay: Ints
    earliest_h: Floats
    latest_h: Floats
    stored_kwh: Floats
    notices: list[Notice]


def visits_of(stays: Stays, site: int) -> Visits:
    """The sessions that begin in the day repeat, and so do the trips. Those of the days around it play no part."""
    is_session = (stays.purpose == "session") & _is_in_day(stays.arrival_h)
    leaves = (stays.purpose == "trip") & _is_in_day(stays.departure_h)
    returns = stays.follows & np.roll(leaves, 1)
    begins_h = np.select([is_session, leaves], [stays.arrival_h, stays.departure_h], np.inf)
    again_h = pd.Series(begins_h).groupby(stays.vehicle_id).transform("min").to_numpy() + PERIOD_H
    latest_h = np.minimum(np.where(is_session | leaves, stays.departure_h, np.inf), again_h)
    returns &= stays.arrival_h < again_h
    wanted_kwh = np.select([returns, is_session], [np.roll(stays.trip_kwh, 1), stays.required_kwh - stays.arrival_kwh])
    stored_kwh = np.minimum(wanted_kwh, stays.max_kwh - np.where(returns, stays.min_kwh, stays.arrival_kwh))

    is_here, warnings = stays.site == site, []
    for row in np.flatnonzero(is_here & (returns | is_session) & (wanted_kwh > stored_kwh + TOLERANCE_KWH)):
        cause = f"needs {wanted_kwh[row]:.1f} kWh, but its battery has room for {max(stored_kwh[row], 0):.1f}"
        warnings.append((row - returns[row], f"{cause}, and it gets no more; check that row and its battery_kwh"))
    for row in np.flatnonzero(is_here & leaves & ~np.roll(returns, -1)):
        warnings.append((row, "is not back before its day repeats, so that trip gets no charge; use `evpipe run`"))
    notices = [
        Notice("warning", "periodic", f"{stays.vehicle_id[row]} ({stays.stay_id[row]}) {text}", stays.vehicle_id[row])
        for row, text in warnings
    ]

    rows = np.flatnonzero(is_here & (stored_kwh > 0))
    rows = rows[np.argsort(stays.arrival_h[rows] % PERIOD_H, kind="stable")]
    # A return after midnight is also one in this day's small hours.
    shift_h = stays.arrival_h[rows] // PERIOD_H * PERIOD_H
    return Visits(rows, stays.arrival_h[rows] - shift_h, latest_h[rows] - shift_h, stored_kwh[rows], notices)


def _is_in_day(hours: Floats) -> np.ndarray:
    return (hours >= 0) & (hours < PERIOD_H)
