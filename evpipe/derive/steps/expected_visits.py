"""Provides for the sessions and trips that are not in the inputs yet, as scenarios drawn from past days."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.derive.outlook import Outlook, with_dearer_shortfalls, with_peak_levels, without_fleet_terms
from evpipe.derive.steps.open_needs import sites_with_guesses
from evpipe.derive.timeline.visits import past_visits
from evpipe.forecast.calendar import region_of
from evpipe.forecast.visits import HISTORY_DAYS, LEAST_VISITS, draw_scenarios
from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.arrays import take_rows
from evpipe.problem.scenarios import Visits
from evpipe.settings.sections.forecast import Forecast
from evpipe.settings.sections.solver import Solver
from evpipe.solve.lp.highs import Infeasible, OutOfTime
from evpipe.solve.partition import trip_groups
from evpipe.store.connection import arrays, scalar
from evpipe.text import counted

SILENT_DAYS = 7
"""After this long without a visit, nobody is expected."""
LEAST_DAYS_FOR_A_PAST_DAY = 14
MOST_VISITS = 20_000
"""In all scenarios together. A larger fleet has fewer scenarios, and its days differ less."""
MOST_CELLS = 60_000
"""Of steps and slots in the scenarios of all sites that leave room, which takes a few seconds."""
TIME_SHARE = 0.2


def run(day: Derivation, *, booked_at: str = "booked_at") -> None:
    """Draws the scenarios. Until `leave_room` knows better, each visit charges in its cheapest steps."""
    settings, zone = day.settings.get(Forecast), day.workspace.zone
    if not settings.scenarios or (now := _known_until(day)) is None:
        return
    today = day.workspace.local_day(now)
    past = past_visits(day, today - timedelta(days=HISTORY_DAYS), today, booked_at)
    if len(past) < LEAST_VISITS or past["day"].max() < (today - day.day).days - SILENT_DAYS:
        return
    if now < day.now and not day.known_until and past["day"].min() > -LEAST_DAYS_FOR_A_PAST_DAY:
        return
    if (past := _unannounced(day, past, now)).empty:
        return
    count = int(np.clip(MOST_VISITS * past["day"].nunique() / len(past), 1, settings.scenarios))
    visits, count = draw_scenarios(
        past, day.day, day.horizon, now, zone, settings.holidays or region_of(zone.key), count
    )
    if len(visits):
        day.outlook = outlook = day.outlook or Outlook.of(day.problem)
        outlook.visits, outlook.scenarios = visits, count
        outlook.expected_kw = visits.cheapest_kw(day.problem.sites.buy_per_kwh, day.horizon.step_hours) / count


def _known_until(day: Derivation) -> datetime | None:
    """Arrivals after this are not in the inputs. Those of a day that is over are, unless the inputs end before it."""
    if day.known_until or day.now < day.horizon.day_end:
        return day.known_until or day.now
    query = """SELECT EXISTS (FROM sessions WHERE arrival >= $1) OR EXISTS (FROM bookings WHERE start >= $1)"""
    return None if scalar(day.db, query, [day.day_start]) else day.day_start


def _unannounced(day: Derivation, past: pd.DataFrame, now: datetime) -> pd.DataFrame:
    """Without the sessions of sites that list theirs ahead, and without trips that do not say when they were booked."""
    query = """SELECT DISTINCT site FROM sessions s CROSS JOIN day_only_site o
               LEFT JOIN day_vehicles v USING (vehicle_id) LEFT JOIN day_chargers c ON c.charger_id = s.station_id
               JOIN day_sites d ON d.site_id = coalesce(s.site_id, c.site_id, v.site_id, o.site_id) WHERE arrival > ?"""
    announcing = arrays(day.db, query, [max(now, day.horizon.start)])["site"]
    return past[np.isfinite(past["known_s"]) & (past["is_trip"] | ~past["site"].isin(announcing))]


def leave_room(day: Derivation) -> None:
    """Where known and expected vehicles compete for a site's power, limits the known ones to their share."""
    outlook, problem = day.outlook, day.problem
    if outlook is None or outlook.visits is None or outlook.expected_kw is None:
        return
    from evpipe.solve.exact.scenarios import provide_for

    options, alone = day.settings.get(Solver).options(), without_fleet_terms(problem)
    deadline_epoch_s = options.started_epoch_s + TIME_SHARE * options.time_limit_seconds
    limit_kw, leaves_room = problem.sites.import_limit_kw.copy(), not _serves_a_market(day)
    levels_kw: dict[int, float] = {}
    # Open sessions are offered more than they will take. That surplus is room enough.
    guessing = sites_with_guesses(day)
    for site in _contested_sites(problem, outlook.visits, outlook.scenarios).tolist():
        part, _ = alone.part(np.array([site]))
        part = with_dearer_shortfalls(part, outlook.shortfall_weights.get(site, 1))
        visits = take_rows(outlook.visits, np.flatnonzero(outlook.visits.site == site))
        try:
            provision = provide_for(part, visits, outlook.scenarios, deadline_epoch_s)
        except (OutOfTime, Infeasible):
            break
        outlook.expected_kw[site] = provision.expected_kw
        places = [place for place, peak in enumerate(problem.terms.peaks) if peak.site == site]
        # A peak that `peaks` lists is the user's word.
        levels_kw |= dict(zip(places, provision.peaks_kw)) if site in outlook.shortfall_weights else {}
        if leaves_room and problem.sites.site_id[site] not in guessing:
            limit_kw[site] = np.minimum(limit_kw[site], np.maximum(provision.import_kw, part.sites.own_kw[0].clip(0)))
            outlook.foreseen_kwh[site] = provision.shortfall_kwh
    day.problem = with_peak_levels(replace(problem, sites=replace(problem.sites, import_limit_kw=limit_kw)), levels_kw)
    _count_in_fleet_power(day, outlook.expected_kw.sum(axis=0))
    energy_kwh = outlook.expected_kw[:, : day.horizon.day_steps].sum() * day.horizon.step_hours
    message = f"the plan expects {energy_kwh:,.0f} kWh more on this day, for sessions and trips that are not known yet"
    day.inform("expected", f"{message}, going by {counted(outlook.scenarios, 'past day')}; see [forecast] scenarios")


def _serves_a_market(day: Derivation) -> bool:
    """Whether a term on the fleet, other than its position, needs the power that a site alone would set aside."""
    terms, position = day.problem.terms, day.position
    costs = tuple(cost for cost in terms.fleet_power if not position or cost is not position.cost)
    return replace(terms, fleet_power=costs).couples_sites or bool(position and position.requested_kw.any())


def _contested_sites(problem: Problem, visits: Visits, count: int) -> Ints:
    """Those with a demand charge or a limit that may bind, the smallest first, as far as the time allows."""
    sites, stays, steps, visit = problem.sites, problem.stays, problem.horizon.steps, visits.slot_visit
    most_kw = np.zeros((len(sites), steps))
    for scenario in range(count):
        cells, has_come = visits.site[visit] * steps + visits.slot_step, visits.scenario[visit] == scenario
        drawn_kw = np.bincount(cells, visits.charge_kw[visit] * has_come, most_kw.size)
        most_kw = np.maximum(most_kw, drawn_kw.reshape(most_kw.shape))
    free_kw = np.minimum(sites.import_limit_kw - sites.own_kw, sites.station_limit_kw)
    is_tight = ((most_kw > 0) & (most_kw + problem.site_sums(stays.charge_kw[stays.slot_stay]) > free_kw)).sum(
        axis=1
    ) > 0
    is_tight[[peak.site for peak in problem.terms.peaks if peak.site is not None]] = True
    group = trip_groups(problem)
    # Sites that one-way trips join cannot be planned alone, and a start-only charge needs all its power.
    is_free = (np.bincount(group)[group] == 1) & ~problem.site_features()["start_only"]
    rows = np.flatnonzero(is_tight & is_free & most_kw.any(axis=1))
    size = count * (steps + np.bincount(stays.site, stays.step_count, len(sites)))
    size += np.bincount(visits.site[visit], minlength=len(sites))
    rows = rows[np.argsort(size[rows], kind="stable")]
    return rows[np.cumsum(size[rows]) <= MOST_CELLS]


def _count_in_fleet_power(day: Derivation, expected_kw: Floats) -> None:
    """A target or a position is for all vehicles, so the known ones follow what the expected ones leave of it."""
    in_day, position, costs = np.arange(day.horizon.steps) < day.horizon.day_steps, day.position, []
    for cost in day.problem.terms.fleet_power:
        if position and cost is position.cost:
            # In the look-ahead, the position's level is the known vehicles' own.
            costs.append(replace(cost, level_kw=cost.level_kw - expected_kw * in_day))
            day.position = replace(position, cost=costs[-1])
        else:
            costs.append(replace(cost, level_kw=cost.level_kw - expected_kw))
    awards = day.problem.terms.awards
    awards = awards and replace(awards, baseline_kw=awards.baseline_kw - expected_kw * in_day)
    day.set_terms(fleet_power=tuple(costs), awards=awards)
