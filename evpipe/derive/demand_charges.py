"""A tariff's prices on peak power: which times each one covers, and how the meter measures them."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.derive.local_times import is_in, local_minutes
from evpipe.problem import Bools, Floats, Horizon, MeterWindows, PeakCost
from evpipe.settings.sections.tariffs import Period, Tariff


@dataclass(frozen=True)
class DemandCharge:
    per_kw: float
    mean_minutes: int | None
    """The length of the meter's windows. With None, each step is one."""
    periods: tuple[Period, ...] = ()
    """The times whose highest power it is paid on. With none, that is the whole month."""

    def covers(self, times: pd.DatetimeIndex) -> Bools:
        if not self.periods:
            return np.ones(len(times), bool)
        return np.any([is_in(period, times) for period in self.periods], axis=0)

    def windows(self, start: datetime, end: datetime, zone: ZoneInfo, step_minutes: int) -> pd.DataFrame:
        """One row for each minute from `start` to `end` that lies in a metering window that counts.

        It has the minute's number, its local time, and the number of its window. Windows follow the local clock, and
        one counts if any of its minutes is in a period.
        """
        length = self.mean_minutes or step_minutes
        margin = timedelta(minutes=length)
        times = local_minutes(start - margin, end + margin, zone)
        minute = np.arange(len(times)) - length
        window = np.cumsum((times.minute if self.mean_minutes else minute) % length == 0)
        counts = np.bincount(window, self.covers(times))[window] > 0
        rows = pd.DataFrame({"minute": minute, "time": times, "window": window})
        return rows[counts & (minute >= 0) & (minute < len(times) - 2 * length)]

    def term(self, minutes: pd.DataFrame, horizon: Horizon) -> PeakCost:
        """The charge on some rows of `windows` for the horizon, for no site yet and with no peak so far."""
        step = minutes["minute"].to_numpy() // horizon.step_minutes
        offset_kw = np.where(np.isin(np.arange(horizon.steps), step), 0, -np.inf)
        peak = PeakCost(None, offset_kw, 0.0, 0.0, self.per_kw, times=" and ".join(p.in_words for p in self.periods))
        if self.mean_minutes is None or horizon.step_minutes % self.mean_minutes == 0:
            return peak
        window = np.unique(minutes["window"], return_inverse=True)[1]
        (of_window, of_step), count = np.unique([window, step], axis=1, return_counts=True)
        # A window that the horizon's end cuts short is taken to go on as it began. Else it would invite a burst.
        length = np.bincount(window).astype(float)
        length[0] += minutes["time"].iloc[0].minute % self.mean_minutes
        return replace(peak, windows=MeterWindows(of_window, of_step, count / length[of_window], np.zeros(len(length))))


def charges_of(tariff: Tariff) -> list[DemandCharge]:
    """The tariff's own charge, and one for each period or each group of periods that share a peak."""
    groups: dict[str | int, list[Period]] = {}
    for number, period in enumerate(tariff.periods):
        groups.setdefault(period.demand_group or number, []).append(period)
    charges = [DemandCharge(tariff.demand_charge_per_kw, tariff.demand_minutes)] + [
        DemandCharge(periods[0].demand_charge_per_kw or 0.0, tariff.demand_minutes, tuple(periods))
        for periods in groups.values()
    ]
    return [charge for charge in charges if charge.per_kw]


def at_site(term: PeakCost, site: int, reached_kw: float = 0.0, under_way_kw: float = 0.0) -> PeakCost:
    """With the site's peak so far, and what it has drawn of the mean of a window that the horizon begins in."""
    windows = term.windows
    if windows is not None and under_way_kw:
        drawn_kw: Floats = np.zeros_like(windows.drawn_kw)
        drawn_kw[0] = under_way_kw
        windows = replace(windows, drawn_kw=drawn_kw)
    return replace(term, site=site, floor_kw=reached_kw, level_kw=reached_kw, windows=windows)
