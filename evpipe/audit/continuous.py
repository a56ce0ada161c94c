"""Replays plans in continuous time, checks their limits at every instant, and integrates their cost exactly.

A *service* is one unbroken charge of a vehicle, and a *piece* the time between two events. Within a piece every power
is constant or falls, and every stored energy moves one way, so what holds at both its ends holds all through it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from evpipe.audit.limits import generator_limits
from evpipe.audit.restated import grid_limits_kw, idle_range_kw, on_time_kwh, shortfall_costs
from evpipe.audit.tolerances import TIME_TOLERANCE_H, TOLERANCE
from evpipe.problem import Bools, Floats, Ints, Problem, Stays
from evpipe.problem.arrays import take_rows
from evpipe.problem.continuous import ContinuousPlan
from evpipe.problem.stays import STORAGE


@dataclass(frozen=True)
class Profiles:
    """A site's services as functions of time."""

    plan: ContinuousPlan
    rows: Ints
    """Each service's stay in the whole problem."""
    decay_per_h: Floats

    @property
    def is_on(self) -> Bools:
        """[service, piece]"""
        services, middles_h = self.plan.services, (self.plan.edges_h[:-1] + self.plan.edges_h[1:]) / 2
        return (services.start_h[:, None] < middles_h) & (middles_h < services.end_h[:, None])

    def power_kw(self, times_h: Floats) -> Floats:
        """[service, piece], for one time within each piece."""
        falling_h = np.maximum(times_h - self.plan.services.knee_h[:, None], 0)
        return self.is_on * self.plan.services.initial_kw[:, None] * np.exp(-self.decay_per_h[:, None] * falling_h)

    def energy_kwh(self, times_h: Floats) -> Floats:
        """[service, time]: what it has drawn by then."""
        services = self.plan.services
        start_h, end_h, knee_h = services.start_h[:, None], services.end_h[:, None], services.knee_h[:, None]
        times_h, decay = np.clip(times_h, start_h, end_h), self.decay_per_h[:, None]
        falling_h = -np.expm1(-decay * np.maximum(times_h - knee_h, 0)) / decay
        return services.initial_kw[:, None] * (np.minimum(times_h, knee_h) - start_h + falling_h)

    @property
    def drawn_kwh(self) -> Floats:
        return self.energy_kwh(self.plan.edges_h[-1:])[:, 0]

    @property
    def drawn_before_kwh(self) -> Floats:
        """What the earlier services of the same stay have drawn."""
        start_h = self.plan.services.start_h
        return ((self.rows[:, None] == self.rows) & (start_h < start_h[:, None])) @ self.drawn_kwh


@dataclass(frozen=True)
class SiteReplay:
    site: int
    profiles: Profiles
    steady_kw: Floats
    """For each piece, the grid's power without the vehicles."""
    storage_kwh: Floats
    """[battery, edge]"""


@dataclass(frozen=True)
class ContinuousReplay:
    sites: list[SiteReplay]
    arrival_kwh: Floats
    shortfall_kwh: Floats
    late_h: Floats
    """These three for each stay."""
    cost: float
    violations: list[str]


def replay_continuous(problem: Problem, plans: Sequence[ContinuousPlan]) -> ContinuousReplay:
    stays, by_name = problem.stays, {plan.site_id: plan for plan in plans}
    sites = [
        _replay_site(problem, site, _profiles(problem, site, by_name[site_id]))
        for site, site_id in enumerate(problem.sites.site_id)
    ]
    end_h, gained_kwh = np.zeros((2, len(stays)))
    for replayed in sites:
        plan, rows = replayed.profiles.plan, replayed.profiles.rows
        np.maximum.at(end_h, rows, plan.services.end_h)
        np.add.at(gained_kwh, rows, replayed.profiles.drawn_kwh * stays.charge_efficiency[rows])
        is_battery = (stays.purpose == STORAGE) & (stays.site == replayed.site)
        gained_kwh[is_battery] = replayed.storage_kwh[:, -1] - replayed.storage_kwh[:, 0]
    arrival_kwh = stays.arrival_kwh.copy()
    for row in np.flatnonzero(stays.follows):
        left_kwh = max(arrival_kwh[row - 1] + gained_kwh[row - 1], stays.required_kwh[row - 1])
        arrival_kwh[row] = left_kwh - stays.trip_kwh[row - 1]
    held_kwh, found = arrival_kwh + gained_kwh, []
    for replayed, site_id in zip(sites, problem.sites.site_id):
        checks = (*_service_limits(problem, replayed, arrival_kwh, held_kwh), *_piece_limits(problem, replayed))
        found += [f"in continuous time at site {site_id!r}, {what}" for what, broken in checks if np.any(broken)]
    cost = sum(_running_cost(problem, replayed) for replayed in sites)
    enough_kwh, horizon_h = on_time_kwh(stays) - TOLERANCE, problem.horizon.steps * problem.horizon.step_hours
    ready_h = np.where(held_kwh >= enough_kwh, end_h, np.minimum(stays.departure_h, horizon_h))
    late_h = np.maximum(ready_h - np.maximum(stays.due_h, 0), 0) * (arrival_kwh < enough_kwh)
    shortfall_kwh = np.maximum(stays.required_kwh - held_kwh, 0)
    cost += shortfall_costs(problem, shortfall_kwh).sum() + stays.lateness_per_hour @ late_h
    return ContinuousReplay(sites, arrival_kwh, shortfall_kwh, late_h, float(cost), found)


def _profiles(problem: Problem, site: int, plan: ContinuousPlan) -> Profiles:
    rows = np.flatnonzero(problem.stays.site == site)[plan.services.stay]
    cars = take_rows(problem.stays, rows)
    width_kwh = (1 - cars.taper_soc) * cars.battery_kwh
    decay_per_h = np.divide(cars.charge_efficiency * cars.charge_kw, width_kwh, np.ones(len(rows)), where=width_kwh > 0)
    return Profiles(plan, rows, decay_per_h)


def steps_of(problem: Problem, plan: ContinuousPlan) -> Ints:
    """The step that each piece lies in."""
    return ((plan.edges_h[:-1] + plan.edges_h[1:]) / 2 // problem.horizon.step_hours).astype(np.int64)


def batteries_of(problem: Problem, site: int) -> Stays:
    return take_rows(problem.stays, np.flatnonzero((problem.stays.purpose == STORAGE) & (problem.stays.site == site)))


def _replay_site(problem: Problem, site: int, profiles: Profiles) -> SiteReplay:
    plan, batteries = profiles.plan, batteries_of(problem, site)
    net_load_kw, _ = idle_range_kw(take_rows(problem.sites, np.array([site])))
    steady_kw = net_load_kw[0, steps_of(problem, plan)] + plan.curtailed_kw
    steady_kw += plan.storage_kw.sum(axis=0) - plan.generated_kw.sum(axis=0)
    kept = np.where(
        plan.storage_kw > 0, batteries.charge_efficiency[:, None], 1 / batteries.discharge_efficiency[:, None]
    )
    changes_kwh = np.column_stack([batteries.arrival_kwh, kept * plan.storage_kw * np.diff(plan.edges_h)])
    return SiteReplay(site, profiles, steady_kw, changes_kwh.cumsum(axis=1))


def _service_limits(
    problem: Problem, replayed: SiteReplay, arrival_kwh: Floats, held_kwh: Floats
) -> Iterator[tuple[str, Bools]]:
    rows, plan, sites = replayed.profiles.rows, replayed.profiles.plan, problem.sites
    cars, services, site = take_rows(problem.stays, rows), plan.services, replayed.site
    yield "a battery has a service", cars.purpose == STORAGE
    order = np.lexsort((services.start_h, rows))
    paused_h = (services.start_h[order][1:] - services.end_h[order][:-1])[np.diff(rows[order]) == 0]
    yield "a vehicle has two services at once", paused_h < -TIME_TOLERANCE_H
    yield "a charge pauses", np.full(len(paused_h), problem.terms.cost_per_pause is None)
    yield (
        "a service's times are out of order",
        (services.knee_h < services.start_h) | (services.end_h < services.knee_h),
    )
    yield "a service starts before its vehicle arrives", services.start_h < cars.arrival_h - TIME_TOLERANCE_H
    yield "a service ends after its vehicle leaves", services.end_h > cars.departure_h + TIME_TOLERANCE_H
    yield "a vehicle charges past its highest charge", held_kwh[rows] > cars.max_kwh + TOLERANCE
    yield "a vehicle charges above its highest power", services.initial_kw > cars.charge_kw + TOLERANCE
    # From the knee on, the power falls just as fast as the taper does.
    to_knee_kwh = replayed.profiles.drawn_before_kwh + services.initial_kw * (services.knee_h - services.start_h)
    at_knee_kwh = arrival_kwh[rows] + cars.charge_efficiency * to_knee_kwh
    yield "a vehicle charges faster than its taper allows", _above_taper(cars, services.initial_kw, at_knee_kwh)
    final_kw = services.initial_kw * np.exp(-replayed.profiles.decay_per_h * (services.end_h - services.knee_h))
    yield "a vehicle charges below its lowest power", final_kw < cars.min_charge_kw - TOLERANCE
    yield "a service has no socket", (services.socket < 1) | (services.socket > sites.sockets[site].max())
    order = np.lexsort((services.start_h, services.socket))
    is_handover = (np.diff(services.socket[order]) == 0) & (np.diff(rows[order]) != 0)
    idle_h = (services.start_h[order][1:] - services.end_h[order][:-1])[is_handover]
    yield "a socket is not idle for long enough between two vehicles", idle_h < sites.idle_h[site] - TIME_TOLERANCE_H


def _piece_limits(problem: Problem, replayed: SiteReplay) -> Iterator[tuple[str, Bools]]:
    profiles, site, sites = replayed.profiles, replayed.site, take_rows(problem.sites, np.array([replayed.site]))
    plan, step = profiles.plan, steps_of(problem, profiles.plan)
    step_edges_h = np.arange(problem.horizon.steps + 1) * problem.horizon.step_hours
    events_h = np.concatenate([step_edges_h, plan.services.start_h, plan.services.end_h])
    nearest = np.minimum(np.searchsorted(plan.edges_h, events_h - TIME_TOLERANCE_H), len(plan.edges_h) - 1)
    yield "the pieces miss an event", np.abs(plan.edges_h[nearest] - events_h) > TIME_TOLERANCE_H
    peak_kw, least_kw = (profiles.power_kw(times_h).sum(axis=0) for times_h in (plan.edges_h[:-1], plan.edges_h[1:]))
    lowest_kw, highest_kw = (kw[0, step] for kw in grid_limits_kw(sites))
    net_load_kw, all_curtailed_kw = (kw[0, step] for kw in idle_range_kw(sites))
    yield "a power is not a number", ~np.isfinite(replayed.steady_kw + peak_kw)
    yield "the import limit is exceeded", replayed.steady_kw + peak_kw > highest_kw + TOLERANCE
    yield "the export limit is exceeded", replayed.steady_kw + least_kw < lowest_kw - TOLERANCE
    yield "the limit of the charging station is exceeded", peak_kw > sites.station_limit_kw[0, step] + TOLERANCE
    in_use = profiles.is_on.sum(axis=0) * (np.diff(plan.edges_h) > TIME_TOLERANCE_H)
    yield "more sockets are in use than there are", in_use > sites.sockets[0, step]
    spare_kw = all_curtailed_kw - net_load_kw - plan.curtailed_kw
    yield "PV is curtailed that cannot be", np.minimum(plan.curtailed_kw, spare_kw) < -TOLERANCE
    generators = take_rows(problem.generators, np.flatnonzero(problem.generators.site == site))
    for what, broken in generator_limits(generators, plan.generated_kw):
        yield f"a generator {what}", broken
    batteries, power_kw, held_kwh = batteries_of(problem, site), plan.storage_kw.T, replayed.storage_kwh.T[1:]
    too_much = np.maximum(power_kw - batteries.charge_kw, -power_kw - batteries.discharge_kw) > TOLERANCE
    yield "a battery exceeds its highest power", too_much
    yield "a battery passes its highest charge", (power_kw > TOLERANCE) & (held_kwh > batteries.max_kwh + TOLERANCE)
    yield "a battery passes its lowest charge", (power_kw < -TOLERANCE) & (held_kwh < batteries.min_kwh - TOLERANCE)
    yield "a battery charges faster than its taper allows", _above_taper(batteries, power_kw, held_kwh)


def _above_taper(stays: Stays, power_kw: Floats, held_kwh: Floats) -> Bools:
    allowed = stays.charge_kw * (1 - held_kwh / stays.battery_kwh)
    return (stays.taper_soc < 1) & (power_kw * (1 - stays.taper_soc) > allowed + TOLERANCE)


def _running_cost(problem: Problem, replayed: SiteReplay) -> float:
    """The bill, overload, fuel, wear, and the sockets' occupancy."""
    sites, terms, site, plan = problem.sites, problem.terms, replayed.site, replayed.profiles.plan
    step, hours = steps_of(problem, plan), np.diff(plan.edges_h)
    net_kwh = replayed.steady_kw * hours + np.diff(replayed.profiles.energy_kwh(plan.edges_h).sum(axis=0))
    import_kwh = _energy_above_kwh(replayed, 0)
    sell = sites.sell_per_kwh[site, step] - terms.export_penalty_per_kwh
    cost = sites.buy_per_kwh[site, step] @ import_kwh - sell @ (import_kwh - net_kwh)
    limits_kw = np.array([sites.import_limit_kw[site, step], sites.export_limit_kw[site, step]])
    import_kw, export_kw = np.nan_to_num(limits_kw, posinf=0)
    beyond_export_kwh = _energy_above_kwh(replayed, -export_kw) - net_kwh - export_kw * hours
    overload_kwh = np.array([_energy_above_kwh(replayed, import_kw), beyond_export_kwh])
    cost += terms.overload_per_kwh * overload_kwh[np.isfinite(limits_kw)].sum()
    cost += problem.generators.cost_per_kwh[problem.generators.site == site] @ plan.generated_kw @ hours
    cost += terms.occupancy_per_hour * (plan.services.end_h - plan.services.start_h).sum()
    cost += (terms.cost_per_pause or 0) * (len(plan.services.stay) - len(set(plan.services.stay)))
    return float(cost + batteries_of(problem, site).wear_per_kwh @ np.maximum(-plan.storage_kw, 0) @ hours)


def _energy_above_kwh(replayed: SiteReplay, level_kw: Floats | float) -> Floats:
    """∫ max(grid - level, 0) over each piece. The grid's power never rises within one, so it crosses at most once."""
    profiles, spare_kw = replayed.profiles, level_kw - replayed.steady_kw
    start_h, end_h = profiles.plan.edges_h[:-1], profiles.plan.edges_h[1:]
    low_h = np.where(profiles.power_kw(end_h).sum(axis=0) >= spare_kw, end_h, start_h)
    high_h = np.where(profiles.power_kw(start_h).sum(axis=0) > spare_kw, end_h, low_h)
    while (high_h - low_h).max() > TIME_TOLERANCE_H:
        middle_h = (low_h + high_h) / 2
        is_above = profiles.power_kw(middle_h).sum(axis=0) > spare_kw
        low_h, high_h = np.where(is_above, middle_h, low_h), np.where(is_above, high_h, middle_h)
    return (profiles.energy_kwh(low_h) - profiles.energy_kwh(start_h)).sum(axis=0) - spare_kw * (low_h - start_h)
