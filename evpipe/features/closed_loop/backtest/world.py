"""What really happened in the days of a backtest."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from evpipe.forecast.days import CUTOFF_HOUR
from evpipe.problem import Bools, Floats, PowerCost, Problem
from evpipe.problem.arrays import take_rows
from evpipe.problem.fleet import SITE_SERIES
from evpipe.workspace import Workspace

Series = dict[str, dict[str, Floats]]
BASELINE_COLUMNS = {
    "result_states": ("soc", "baseline_soc"),
    "result_schedule": ("power_kw", "baseline_kw"),
    "result_device_power": ("power_kw", "baseline_kw"),
    "result_site_power": ("grid_kw", "baseline_grid_kw"),
    "result_trips": ("missing_kwh", "baseline_missing_kwh"),
}
"""What the timeline reads of earlier plans, each beside the same for charging on arrival."""


@dataclass(frozen=True)
class World:
    workspace: Workspace
    days: list[date]
    truth: Problem
    """All the days, as its published part, and the last one's look-ahead."""
    arrival_truth: Problem
    """The same with the starting charge and the month's peak that charging on arrival has come to."""
    tables: dict[str, pa.Table]
    """The inputs, the plans published before, and the tables that say when each input row became known."""
    requested_kw: Floats
    imbalance_per_kwh: float
    series: dict[tuple[date, bool], Series] = field(default_factory=dict)
    """Found ahead, by day and by whether the next day's prices are known yet."""

    def planned_at(self, day: date) -> datetime:
        return datetime.combine(day - timedelta(days=1), time(CUTOFF_HOUR), self.workspace.zone)

    def charged_on_arrival(self) -> "World":
        """As it would be had the fleet also charged on arrival on the days that were planned before."""
        tables = dict(self.tables)
        for name, (own, baseline) in BASELINE_COLUMNS.items():
            rows = tables[name]
            tables[name] = rows.set_column(rows.column_names.index(own), own, pc.coalesce(rows[baseline], rows[own]))
        return replace(self, truth=self.arrival_truth, tables=tables)


def without_lookahead(truth: Problem) -> tuple[Problem, Bools]:
    """The days alone, and which stays are cut short by their end. Those owe nothing."""
    steps, terms = truth.horizon.day_steps, truth.terms
    end_h = steps * truth.horizon.step_hours
    stays = take_rows(truth.stays, np.flatnonzero(truth.stays.arrival_h < end_h))
    is_cut = np.where(stays.purpose == "session", stays.departure_h > end_h, stays.departure_h >= end_h)
    stays = replace(
        stays,
        purpose=np.where(is_cut & ~stays.is_storage, "end of horizon", stays.purpose),
        departure_h=np.minimum(stays.departure_h, end_h),
        end_step=np.minimum(stays.end_step, steps),
        missed_after=stays.missed_after * (stays.end_step <= steps),
        required_kwh=stays.required_kwh * ~is_cut,
        trip_kwh=stays.trip_kwh * ~is_cut,
        lateness_per_hour=stays.lateness_per_hour * ~is_cut,
    )
    peaks = [
        replace(peak, offset_kw=peak.offset_kw[:steps], windows=peak.windows and peak.windows.before(steps))
        for peak in terms.peaks
    ]
    terms = replace(
        terms,
        fleet_power=tuple(PowerCost(*(part[:steps] for part in vars(cost).values())) for cost in terms.fleet_power),
        fleet_limit_kw=terms.fleet_limit_kw and (terms.fleet_limit_kw[0][:steps], terms.fleet_limit_kw[1][:steps]),
        peaks=tuple(peak for peak in peaks if np.isfinite(peak.offset_kw).any()),
    )
    sites = replace(truth.sites, **{name: getattr(truth.sites, name)[:, :steps] for name in SITE_SERIES})
    horizon, circuits = replace(truth.horizon, steps=steps), truth.circuits.during(slice(steps))
    return replace(truth, horizon=horizon, sites=sites, stays=stays, terms=terms, circuits=circuits), is_cut
