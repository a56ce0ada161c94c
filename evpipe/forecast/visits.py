"""Past days, replayed as scenarios of the vehicles that are not in the inputs yet."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.forecast.calendar import WORKDAY, Calendar
from evpipe.problem import Horizon
from evpipe.problem.horizon import local_midnight
from evpipe.problem.scenarios import Visits

HISTORY_DAYS = 35
LEAST_VISITS = 20
"""Fewer are no habit."""
LONGEST_VISIT_DAYS = 2
"""Arrivals this long before a horizon may still charge in it."""
RECENT_WORKDAYS = 3
CHANCE_DEVIATIONS = 2


def draw_scenarios(
    past: pd.DataFrame, day: date, horizon: Horizon, now: datetime, zone: ZoneInfo, region: str | None, count: int
) -> tuple[Visits, int]:
    """The visits that become known after `now`, and the number of scenarios, which is at most `count`.

    `past` has the rows of sql/forecast/visits.sql for whole days. In scenario k, each coming day goes as the k-th
    latest past day of its kind went: a workday, or a day off.
    """
    first, last = ((time.astimezone(zone).date() - day).days for time in (now, horizon.end - timedelta(seconds=1)))
    oldest, newest = int(past["day"].min()), first - 1
    works = Calendar.of(day + timedelta(days=oldest), last - oldest + 1, region).day_type == WORKDAY
    known = np.arange(newest, oldest - 1, -1)
    alike = {
        coming: known[works[known - oldest] == works[coming - oldest]]
        for coming in range(max(first, -LONGEST_VISIT_DAYS), last + 1)
    }
    count = min(count, max(map(len, alike.values())))

    def noon_s(offset: int) -> float:
        """Clock times stay the same across a change of the clock."""
        return local_midnight(day + timedelta(days=int(offset) + 1), zone).timestamp() - 12 * 3600

    def replayed() -> Iterator[pd.DataFrame]:
        yield past[:0].assign(scenario=0, shift_s=0.0)
        for coming, models in alike.items():
            for scenario, model in enumerate(np.resize(models, count) if len(models) else []):
                yield past[past["day"] == model].assign(scenario=scenario, shift_s=noon_s(coming) - noon_s(model))

    rows = pd.concat(replayed())
    rows[["arrival_s", "departure_s", "known_s"]] += rows[["shift_s"]].to_numpy()
    return on_steps(rows[rows["known_s"] > now.timestamp()], horizon), count


def at_recent_size(past: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Scales the visits of each site whose last workdays had more or fewer than chance explains, as when a term begins.

    The calendar has the days of `past`, of which the last is day -1. Counts are taken to be Poisson.
    """
    counts = np.zeros((past["site"].max() + 1, len(calendar.day_type)))
    np.add.at(counts, (past["site"], past["day"]), 1)
    counts = counts[:, calendar.day_type == WORKDAY]
    if counts.shape[1] <= RECENT_WORKDAYS:
        return past
    usual, recent = counts.mean(axis=1), counts[:, -RECENT_WORKDAYS:].mean(axis=1)
    has_changed = np.abs(recent - usual) > CHANCE_DEVIATIONS * np.sqrt(usual / RECENT_WORKDAYS)
    factor = np.divide(recent, usual, out=np.ones_like(usual), where=has_changed)[past["site"]]
    return past.assign(energy_kwh=past["energy_kwh"] * factor, charge_kw=past["charge_kw"] * factor)


def on_steps(rows: pd.DataFrame, horizon: Horizon) -> Visits:
    """A visit that the horizon cuts wants its share of the energy. One from a trip has waited for the night."""
    hours, start_s = horizon.step_hours, horizon.start.timestamp()
    arrival, departure = ((rows[name].to_numpy() - start_s) / (3600 * hours) for name in ("arrival_s", "departure_s"))
    first_step, end_step = (np.clip(np.rint(time), 0, horizon.steps).astype(np.int64) for time in (arrival, departure))
    since = np.where(rows["is_trip"], np.maximum(arrival, 0), arrival)
    share = (end_step - first_step) / np.maximum(np.rint(departure) - np.rint(since), 1)
    charge_kw = rows["charge_kw"].to_numpy(float)
    energy_kwh = np.minimum(rows["energy_kwh"].to_numpy(float) * share, (end_step - first_step) * hours * charge_kw)
    scenario, site = (rows[name].to_numpy(np.int64) for name in ("scenario", "site"))
    return Visits(*(column[energy_kwh > 0] for column in (scenario, site, first_step, end_step, energy_kwh, charge_kw)))
