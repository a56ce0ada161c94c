"""A roster as a charging problem of its own: to find how an ordinary day begins, and to size a depot."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from evpipe.audit.replay import replay
from evpipe.derive.demand_charges import at_site, charges_of
from evpipe.derive.derivation import Derivation
from evpipe.derive.steps import series, tariffs
from evpipe.derive.steps.problem import prices_of
from evpipe.errors import InputError
from evpipe.features.buses.margins import wished_kwh, with_margins
from evpipe.ingest.only_site import find_only_site
from evpipe.problem import Bools, Floats, Horizon, Problem, Sites, Stays, Terms
from evpipe.problem.arrays import take_rows
from evpipe.settings.sections.buses import Buses
from evpipe.settings.sections.objective import Objective
from evpipe.settings.sections.tariffs import Tariff
from evpipe.solve.arrival import charge_unhindered
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from evpipe.store.connection import Database
from evpipe.workspace import Workspace

DAY_S = 86_400


def day_prices(db: Database, workspace: Workspace, day: date, tariff_names: pd.Series) -> Floats | None:
    """[site, step] over 24 hours from a day's midnight, or None if a site's tariff has no prices for that day."""
    general = workspace.settings.general
    priced = Derivation(db, workspace, day, Horizon.of_day(day, workspace.zone, general.step_minutes, 0))
    find_only_site(priced.db)
    try:
        priced.run([series.run, tariffs.run])
        return np.array([np.resize(prices_of(priced, name)[0], 1440 // general.step_minutes) for name in tariff_names])
    except InputError:
        return None


def repeating_problem(
    workspace: Workspace,
    stints: pd.DataFrame,
    fleet: pd.DataFrame,
    sites: pd.DataFrame,
    horizon: Horizon,
    prices: Floats | None,
) -> Problem:
    """Whole days that all have these prices. A bus starts with what its first day takes."""
    options, settings = workspace.settings.get(Buses), workspace.settings
    stays = _stays(stints, fleet, sites, horizon, options)
    steps_per_day = 1440 // horizon.step_minutes
    daily = np.ones((len(sites), steps_per_day)) if prices is None else prices
    built = Sites.build(
        len(sites),
        horizon.steps,
        site_id=sites.index.to_numpy(),
        sockets=sites["sockets"].to_numpy(),
        station_limit_kw=sites["site_kw"].to_numpy(),
        buy_per_kwh=daily[:, np.arange(horizon.steps) % steps_per_day],
    )
    peaks = tuple(
        at_site(charge.term(minutes, horizon), site)
        for site, name in enumerate(sites["tariff"])
        for charge in charges_of(settings.get(Tariff, name))
        if len(minutes := charge.windows(horizon.start, horizon.end, workspace.zone, horizon.step_minutes))
    )
    terms = Terms(shortfall_per_kwh=settings.get(Objective).shortfall_per_kwh, peaks=peaks)
    return Problem(horizon, built, stays, terms)


def closed_problem(
    workspace: Workspace,
    stints: pd.DataFrame,
    fleet: pd.DataFrame,
    sites: pd.DataFrame,
    horizon: Horizon,
    prices: Floats | None,
    days: int,
) -> Problem:
    """So many days of a roster that repeats, from each bus's first leaving to its first on the day after them.

    It then holds what that day takes, as it did at the start, so the buses charge as much as they use.
    """
    first_day, options = stints["service_day"].min(), workspace.settings.get(Buses)
    number = pd.Series([(day - first_day).days for day in stints["service_day"]], stints["stint_id"])
    whole = repeating_problem(workspace, stints[(number <= days).to_numpy()], fleet, sites, horizon, prices)
    stays, day = whole.stays, number.reindex(whole.stays.stay_id).to_numpy()
    is_first_of_day = ~stays.follows | (day != np.roll(day, 1))
    is_closing, has_set_out = is_first_of_day & (day == days), ~stays.follows & (day == 0)
    day_kwh = _kwh_for_day(stays, day, sites["is_depot"].to_numpy(), options)
    stays = replace(
        stays,
        arrival_kwh=np.where(has_set_out, day_kwh, stays.min_kwh),
        first_step=np.where(has_set_out, stays.end_step, stays.first_step),
        purpose=np.where(is_closing, "end of horizon", stays.purpose),
        trip_kwh=np.where(is_closing, 0, stays.trip_kwh),
    )
    kept = np.flatnonzero((day < days) | is_closing)
    closed = replace(whole, stays=take_rows(stays, kept))
    possible_kwh = replay(closed, charge_unhindered(closed)).departure_kwh
    required_kwh = np.where(is_closing[kept], np.minimum(day_kwh[kept], possible_kwh), closed.stays.required_kwh)
    return replace(closed, stays=replace(closed.stays, required_kwh=required_kwh))


def with_shared_sockets(problem: Problem) -> Problem:
    """As if buses could share a socket within a step, which makes the problem linear."""
    sites = problem.sites
    shared_kw = np.minimum(sites.station_limit_kw, sites.sockets * problem.stays.charge_kw.max(initial=1))
    return replace(problem, sites=replace(sites, station_limit_kw=shared_kw, sockets=np.full_like(shared_kw, np.inf)))


def soc_owed(stints: pd.DataFrame, fleet: pd.DataFrame, since_s: float, horizon: Horizon) -> pd.Series:
    """By bus: its least charge at the horizon's end.

    A bus that is then at its depot owes part of its next stint: the share of its stay, from `since_s`, that has passed.
    """
    step_s, end_s, stints = horizon.step_minutes * 60, horizon.end.timestamp(), stints.sort_values("start_s")
    last = stints[stints["start_s"] <= end_s].groupby("vehicle_id").last().reindex(fleet.index)
    coming = stints[stints["start_s"] > end_s].groupby("vehicle_id").first().reindex(fleet.index)
    came_s = (np.ceil(last["end_s"] / step_s) * step_s).fillna(since_s).clip(since_s, end_s)
    is_home = last["to_site_id"].fillna(fleet["depot"]) == fleet["depot"]
    next_soc = np.minimum(coming["trip_kwh"] / fleet["battery_kwh"], fleet["soc_max"] - fleet["soc_min"])
    return fleet["soc_min"] + (next_soc * is_home * (end_s - came_s) / (coming["start_s"] - came_s)).fillna(0)


def soc_at_midnight(day: Derivation, stints: pd.DataFrame, fleet: pd.DataFrame, sites: pd.DataFrame) -> pd.Series:
    """By bus: the charge that a plan for the day before would have left, at this day's prices.

    For a bus that is away, it is what the bus left with.
    """
    step_minutes, options = day.horizon.step_minutes, day.settings.get(Buses)
    steps_per_day = 1440 // step_minutes
    steps = steps_per_day + day.horizon.steps - day.horizon.day_steps
    horizon = Horizon(day.day_start - timedelta(seconds=DAY_S), step_minutes, steps, steps_per_day)
    prices = day_prices(day.db, day.workspace, day.day, sites["tariff"])
    problem = with_shared_sockets(repeating_problem(day.workspace, stints, fleet, sites, horizon, prices))
    problem = _without_head_starts(problem, stints, sites["is_depot"].to_numpy(), options)
    problem, _ = with_margins(problem, np.ones(len(problem.stays), bool), sites["is_depot"].to_numpy(), options)
    stays, replayed = problem.stays, replay(problem, solve(problem, options=SolveOptions(gap=0.01)))
    held_kwh = np.where(stays.departure_h < 24, replayed.departure_kwh + replayed.shortfall_kwh, replayed.arrival_kwh)
    is_last_slot = stays.slot_step == steps_per_day - 1
    at_midnight = stays.slot_stay[is_last_slot]
    held_kwh[at_midnight] = replayed.energy_kwh[is_last_slot]
    has_begun = (stays.arrival_h <= 24) | ~stays.follows
    soc = np.minimum(held_kwh, stays.max_kwh) / stays.battery_kwh
    return pd.Series(soc[has_begun], stays.vehicle_id[has_begun]).groupby(level=0).last()


def _without_head_starts(problem: Problem, stints: pd.DataFrame, is_depot: Bools, options: Buses) -> Problem:
    """A bus that the first day's service did without arrives on it as it does on the second, with its margin left.

    The roster begins with full buses, so it needs fewer at first. The others would fill up a night early.
    """
    stays, horizon = problem.stays, problem.horizon
    second_day_s = horizon.start.timestamp() + DAY_S
    if not (stints["start_s"] < second_day_s).any():
        return problem
    back_s = stints[stints["start_s"] < second_day_s + DAY_S].groupby("vehicle_id")["end_s"].max()
    back_step = np.ceil((back_s.reindex(stays.vehicle_id).to_numpy() - second_day_s) / 3600 / horizon.step_hours)
    step_kwh = np.maximum(stays.charge_kw * stays.charge_efficiency * horizon.step_hours, 1e-9)
    has_time_to_fill = (stays.end_step - back_step) * step_kwh >= stays.max_kwh - stays.min_kwh
    is_held = ~stays.follows & (stays.departure_h >= 24) & has_time_to_fill
    first_step = np.where(is_held, back_step, stays.first_step).astype(stays.first_step.dtype)
    left_kwh = np.maximum(wished_kwh(stays, is_depot, options) - stays.trip_kwh, stays.min_kwh)
    arrival_kwh = np.where(is_held, left_kwh, stays.arrival_kwh)
    return replace(problem, stays=replace(stays, first_step=first_step, arrival_kwh=arrival_kwh))


def _stays(stints: pd.DataFrame, fleet: pd.DataFrame, sites: pd.DataFrame, horizon: Horizon, options: Buses) -> Stays:
    start_s, end_s = horizon.start.timestamp(), horizon.end.timestamp()
    closing = pd.DataFrame({"vehicle_id": fleet.index, "start_s": end_s, "end_s": end_s, "trip_kwh": 0.0})
    closing["soc_end"] = soc_owed(stints, fleet, start_s, horizon).to_numpy()
    rows = pd.concat([stints[stints["start_s"] <= end_s], closing], ignore_index=True)
    rows = rows.sort_values(["vehicle_id", "start_s"], kind="stable", ignore_index=True)
    bus, before = fleet.loc[rows["vehicle_id"]].reset_index(), rows.groupby("vehicle_id").shift()
    follows, is_first_day = before["end_s"].notna(), (rows["start_s"] < start_s + DAY_S) & rows["stint_id"].notna()
    site = sites.index.get_indexer(before["to_site_id"].fillna(bus["depot"]))
    min_kwh, max_kwh = (bus[name] * bus["battery_kwh"] for name in ("soc_min", "soc_max"))
    departure_h = (rows["start_s"] - start_s) / 3600
    arrival_h = ((before["end_s"] - start_s) / 3600).fillna(0)
    first_step, end_step = horizon.whole_steps(arrival_h.to_numpy(), departure_h.to_numpy())
    stays = Stays.build(
        len(rows),
        vehicle_id=rows["vehicle_id"].to_numpy(),
        stay_id=rows["stint_id"].fillna("").to_numpy(),
        purpose=np.where(rows["stint_id"].notna(), "trip", "end of horizon"),
        site=site,
        arrival_h=arrival_h.to_numpy(),
        departure_h=np.maximum(departure_h, arrival_h).to_numpy(),
        first_step=first_step,
        end_step=end_step,
        follows=follows.to_numpy(),
        required_kwh=(rows["soc_end"] * bus["battery_kwh"]).fillna(min_kwh + rows["trip_kwh"]).to_numpy(),
        trip_kwh=rows["trip_kwh"].to_numpy(),
        min_kwh=min_kwh.to_numpy(),
        max_kwh=max_kwh.to_numpy(),
        charge_kw=np.minimum(bus["charge_kw"].to_numpy(), sites["socket_kw"].to_numpy()[site]),
        **{name: bus[name].to_numpy() for name in ("battery_kwh", "charge_efficiency")},
    )
    first_day_kwh = _kwh_for_day(stays, is_first_day.to_numpy(), sites["is_depot"].to_numpy(), options)
    return replace(stays, arrival_kwh=np.where(is_first_day, first_day_kwh, min_kwh))


def _kwh_for_day(stays: Stays, day: np.ndarray, is_depot: Bools, options: Buses) -> Floats:
    """By stay: the charge with which its bus would get through that `day` with its margins and no more charging."""
    groups = [stays.chain, np.nan_to_num(day, nan=-1)]
    driven_kwh = pd.Series(stays.trip_kwh).groupby(groups).cumsum() - stays.trip_kwh
    needed_kwh = (driven_kwh + wished_kwh(stays, is_depot, options)).groupby(groups).transform("max")
    return np.minimum(needed_kwh.to_numpy(), stays.max_kwh)
