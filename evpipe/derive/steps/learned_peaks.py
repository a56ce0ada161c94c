"""Learns what peak each site's month will reach anyway, and lets the plan use that much for nothing.

The last weeks' charging is planned in hindsight, as if the rest of the month went like them.
"""

import calendar
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from evpipe.derive.demand_charges import DemandCharge, at_site
from evpipe.derive.derivation import Derivation
from evpipe.derive.outlook import Outlook, with_peak_levels
from evpipe.derive.steps import series, tariffs
from evpipe.derive.steps.open_needs import sites_with_guesses
from evpipe.derive.steps.peaks import charges_in_use
from evpipe.derive.timeline.visits import past_visits
from evpipe.forecast.calendar import Calendar, region_of
from evpipe.forecast.visits import LEAST_VISITS, at_recent_size, on_steps
from evpipe.problem import Floats, Horizon, Ints, PeakCost, Problem, Sites, Stays, Terms
from evpipe.problem.arrays import join_rows, take_rows
from evpipe.problem.horizon import local_midnight
from evpipe.settings.sections.forecast import Forecast
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import solve
from evpipe.store.connection import append, arrays
from evpipe.text import first_few

HISTORY_DAYS = 21
"""Whole weeks, which fit into any month whichever weekday they begin on."""
LEAST_DAYS = 2
MOST_CELLS = 200_000
"""Of sites' steps and visits' slots together. A larger fleet learns from fewer days, or not at all."""
RECURRENCES = 2
"""A day that needs more than the learned peak is taken to come this often in the rest of the month."""
OPEN_MARGIN = 1.25
"""Hindsight knew every departure. A site that must guess them needs a higher peak to serve the same cars."""
LEARNED = "(day DATE, end_day DATE, month DATE, site_id VARCHAR, times VARCHAR, per_kw DOUBLE, level_kw DOUBLE)"


def run(day: Derivation) -> None:
    if not day.settings.get(Forecast).learn_peaks or not (open_peaks := _open_peaks(day)):
        return
    day.outlook = outlook = day.outlook or Outlook.of(day.problem)
    peaks, site_ids, levels_kw = day.problem.terms.peaks, day.problem.sites.site_id, {}
    guessing = sites_with_guesses(day)
    for month in sorted(set(open_peaks.values())):
        places = [place for place, of in open_peaks.items() if of == month]
        sites, days_left = np.unique([peaks[place].site or 0 for place in places]), _days_left(day, month)
        learned_kw = _recall_or_learn(day, month, sites)
        for place in places:
            peak, site = peaks[place], peaks[place].site or 0
            if (key := (site_ids[site], peak.times, peak.above_per_kw)) in learned_kw:
                levels_kw[place] = learned_kw[key] * (OPEN_MARGIN if site_ids[site] in guessing else 1)
            # With no history, every day that is left is taken to be like this one.
            weight = min(RECURRENCES, days_left) if place in levels_kw else days_left
            outlook.shortfall_weights.setdefault(site, weight)
    day.problem = with_peak_levels(day.problem, levels_kw)
    if raised := [
        f"{site_ids[peak.site]} {peak.level_kw:,.1f} kW{f' ({peak.times})' if peak.times else ''}"
        for peak, before in zip(day.problem.terms.peaks, peaks)
        if peak is not before
    ]:
        message = f"going by the last weeks, the month's peak will be reached anyway at: {first_few(raised)}"
        day.inform("learned peak", message + "; a row in inputs/peaks.csv overrides that")


def _open_peaks(day: Derivation) -> dict[int, date]:
    """The places in the terms of the demand charges that `peaks` has no row for, each with its month's first day."""
    peaks, zone = day.problem.terms.peaks, day.workspace.zone
    if all(peak.site is None for peak in peaks):
        return {}
    query = """SELECT DISTINCT site, date_trunc('month', time)::DATE FROM peaks p CROSS JOIN day_only_site o
               JOIN day_sites s ON s.site_id = coalesce(p.site_id, o.site_id)"""
    listed, months = set(day.db.execute(query).fetchall()), {}
    for place, peak in enumerate(peaks):
        month = day.horizon.instant(int(np.isfinite(peak.offset_kw).argmax())).astimezone(zone).date().replace(day=1)
        if peak.site is not None and (peak.site, month) not in listed:
            months[place] = month
    return months


def _days_left(day: Derivation, month: date) -> int:
    return calendar.monthrange(month.year, month.month)[1] - max(day.day, month).day + 1


def _recall_or_learn(day: Derivation, month: date, sites: Ints) -> dict[tuple[str, str, float], float]:
    """By site, the times that a charge covers, and its price. A backtest's replans of one day share the answer."""
    day.db.execute(f"CREATE TEMP TABLE IF NOT EXISTS learned_peaks {LEARNED}")
    query = "SELECT site_id, times, per_kw, level_kw FROM learned_peaks WHERE (day, end_day, month) = (?, ?, ?)"
    end_day = min(day.day, day.workspace.local_day(day.now))
    if not (rows := day.db.execute(query, [day.day, end_day, month]).fetchall()):
        rows = _learn(day, month, sites, end_day)
        columns = dict(zip(("site_id", "times", "per_kw", "level_kw"), zip(*rows)))
        append(day.db, "learned_peaks", columns, day=day.day, end_day=end_day, month=month)
    return {(site_id, times, per_kw): level_kw for site_id, times, per_kw, level_kw in rows}


def _learn(day: Derivation, month: date, sites: Ints, end_day: date) -> list[tuple[str, str, float, float]]:
    past, stays = past_visits(day, end_day - timedelta(days=HISTORY_DAYS), end_day), day.problem.stays
    if len(past) < LEAST_VISITS:
        return []
    past["day"] += (day.day - end_day).days
    # How far vehicles that feed back would have lowered past peaks is not known.
    past = past[past["site"].isin(np.setdiff1d(sites, stays.site[~stays.is_storage & (stays.discharge_kw > 0)]))]
    sites, days = np.unique(past["site"]), -int(past["day"].to_numpy().min(initial=0))
    cells = (
        (86400 * days * len(sites) + (past["departure_s"] - past["arrival_s"]).sum()) / 60 / day.horizon.step_minutes
    )
    if (days := min(days, int(days * MOST_CELLS / max(cells, 1)))) < LEAST_DAYS:
        return []
    first_day = end_day - timedelta(days=days)
    region = day.settings.get(Forecast).holidays or region_of(day.workspace.zone.key)
    past = past[past["day"] >= -days]
    if past.empty:
        return []
    past = at_recent_size(past, Calendar.of(first_day, days, region))
    replayed = _in_hindsight(day, month, sites, past, first_day, days)
    weight = _days_left(day, month) / days
    priced = tuple(replace(peak, above_per_kw=peak.above_per_kw / weight) for peak in replayed.terms.peaks)
    options = replace(day.settings.get(Solver).options().for_side_solve(0.1), gap=0.001)
    grid_kw = solve(replace(replayed, terms=replace(replayed.terms, peaks=priced)), "exact", options).grid_kw(replayed)
    return [
        (
            str(replayed.sites.site_id[peak.site]),
            peak.times,
            peak.above_per_kw,
            peak.readings_kw(grid_kw).max(initial=0.0),
        )
        for peak in replayed.terms.peaks
    ]


def _in_hindsight(day: Derivation, month: date, rows: Ints, past: pd.DataFrame, first_day: date, days: int) -> Problem:
    """Some sites' past days, with their load, PV and market prices, under the tariffs of the month."""
    zone, minutes, today = day.workspace.zone, day.horizon.step_minutes, day.problem.part(rows)[0]
    steps = days * 1440 // minutes
    then = Horizon(local_midnight(first_day, zone), minutes, steps, steps)
    same_weekday = month + timedelta(days=(first_day - month).days % 7)
    replay = Derivation(day.db, day.workspace, first_day, then).run([series.run])
    replay.horizon = replace(then, start=local_midnight(same_weekday, zone))
    tariffs.run(replay)
    names = arrays(day.db, "SELECT tariff FROM day_sites ORDER BY site")["tariff"][rows]

    def known(quantity: str, name: str) -> Floats:
        return replay.series[quantity].get(name, np.full(steps, np.nan))

    billed = {
        name: tariffs.as_billed(replay, name, known("buy", tariffs.series_of(replay, name))) for name in set(names)
    }
    buy = np.array([billed[name] for name in names])
    buy = np.where(np.isnan(buy), today.sites.buy_per_kwh.mean(axis=1, keepdims=True), buy)
    sites = Sites.build(
        len(rows),
        steps,
        site_id=today.sites.site_id,
        buy_per_kwh=buy,
        sell_per_kwh=np.minimum(today.sites.sell_per_kwh.mean(axis=1, keepdims=True), buy),
        pv_curtailable=today.sites.pv_curtailable,
        **{name: getattr(today.sites, name).max(axis=1) for name in ("import_limit_kw", "export_limit_kw")},
        station_limit_kw=today.sites.station_limit_kw.max(axis=1),
        **{
            f"{kind}_kw": np.nan_to_num([known(kind, site_id) for site_id in today.sites.site_id])
            for kind in ("load", "pv", "wind")
        },
    )
    peaks = tuple(
        at_site(term, int(site))
        for name, charge in charges_in_use(day)
        if (term := _term(charge, replay))
        for site in np.flatnonzero(names == name)
    )
    stays = _stays(today.stays, past.assign(site=np.searchsorted(rows, past["site"]), scenario=0), then)
    terms = Terms(today.terms.shortfall_per_kwh, overload_per_kwh=today.terms.overload_per_kwh, peaks=peaks)
    return Problem(then, sites, stays, terms, replace(today.generators, min_kw=0 * today.generators.min_kw))


def _term(charge: DemandCharge, replay: Derivation) -> PeakCost | None:
    horizon = replay.horizon
    minutes = charge.windows(horizon.start, horizon.end, replay.workspace.zone, horizon.step_minutes)
    return charge.term(minutes, horizon) if len(minutes) else None


def _stays(today: Stays, past: pd.DataFrame, then: Horizon) -> Stays:
    """The visits, and the sites' batteries as they are today."""
    visits, batteries = on_steps(past, then), take_rows(today, np.flatnonzero(today.is_storage))
    columns = {name: getattr(visits, name) for name in ("site", "first_step", "end_step", "charge_kw")}
    stays = Stays.build(len(visits), battery_kwh=visits.energy_kwh, required_kwh=visits.energy_kwh, **columns)
    half_kwh = (batteries.min_kwh + batteries.max_kwh) / 2
    whole = np.full(len(batteries), then.steps)
    return join_rows(stays, replace(batteries, end_step=whole, arrival_kwh=half_kwh, required_kwh=half_kwh))
