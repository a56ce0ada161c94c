"""The month's peaks so far: as metered or else as planned, when charging on arrival, and as listed in `peaks`."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from evpipe.derive.demand_charges import DemandCharge
from evpipe.derive.derivation import Derivation
from evpipe.problem import Floats, Ints
from evpipe.problem.horizon import local_midnight
from evpipe.resources import sql_text
from evpipe.store.connection import arrays, registered, scalar


@dataclass(frozen=True)
class SitePeaks:
    """What the sites of one tariff have reached under one of its demand charges."""

    site: Ints
    reached_kw: Floats
    """The highest mean of this month's windows that are over."""
    under_way_kw: Floats
    """What has been drawn of the mean of the window that the horizon begins in."""
    baseline_reached_kw: Floats
    baseline_under_way_kw: Floats
    midnight_kw: Floats
    """`reached_kw` as it was when the day began."""
    listed: pd.DataFrame
    """The highest row of `peaks` that counts, with a row for each site and a column for each of `months_after`."""

    def levels_kw(self, month: int, so_far_kw: Floats) -> Floats:
        """What is paid for anyway in a month. A later month starts a new peak."""
        listed_kw = self.listed[month].to_numpy() if month in self.listed else np.zeros(len(self.site))
        return np.fmax(listed_kw, so_far_kw if month == 0 else 0)


def months_after(day: Derivation, times: pd.DatetimeIndex) -> Ints:
    """For local times: 0 in the day's own month, 1 in the next, and so on."""
    return np.asarray(12 * (times.year - day.day.year) + times.month - day.day.month)


def find_month_power(day: Derivation) -> None:
    """Makes day_month_power and day_grid_peak."""
    month = local_midnight(day.day.replace(day=1), day.workspace.zone)
    day.run_sql("timeline/month_power", month=month)
    if scalar(day.db, "SELECT EXISTS (FROM meter_readings WHERE time BETWEEN ? AND ?)", [month, day.read_until]):
        day.run_sql("timeline/metered_month", month=month, until=day.read_until)
    day.run_sql("timeline/grid_peak", month=month)


def site_peaks(day: Derivation, tariff: str, charge: DemandCharge) -> SitePeaks:
    """Needs `find_month_power`."""
    horizon, zone = day.horizon, day.workspace.zone
    month = local_midnight(day.day.replace(day=1), zone)
    minutes = charge.windows(month, horizon.start + timedelta(hours=1), zone, horizon.step_minutes)
    edges = month.timestamp() + 60 * minutes.groupby("window")["minute"].agg(start_s="min", end_s="max").add([0, 1])
    parameters = {
        "tariff": tariff,
        "is_mean": charge.mean_minutes is not None,
        "start_s": horizon.start.timestamp(),
        "day_start_s": day.day_start.timestamp(),
    }
    with registered(day.db, "meter_windows", edges):
        found = arrays(day.db, sql_text("timeline/site_peaks.sql"), parameters)
    query = """SELECT site, epoch(time) AS time_s, power_kw FROM peaks p CROSS JOIN day_only_site o
               JOIN day_sites s ON s.site_id = coalesce(p.site_id, o.site_id) WHERE tariff = ? AND time >= ?"""
    rows = pd.DataFrame(arrays(day.db, query, [tariff, month]))
    times = pd.DatetimeIndex(pd.to_datetime(rows["time_s"], unit="s", utc=True)).tz_convert(zone)
    rows = rows.assign(month=months_after(day, times))[charge.covers(times)]
    return SitePeaks(**found, listed=rows.groupby(["site", "month"])["power_kw"].max().unstack().reindex(found["site"]))
