"""Charging on arrival: the baseline, and a valid plan when nothing better is found in time."""

from dataclasses import replace

import numpy as np

from evpipe.problem import Floats, Ints, Problem, Schedule, Stays
from evpipe.problem.battery import after_trip_kwh, kept_share, most_charge_kw, stored_kwh
from evpipe.problem.circuits import NO_CIRCUIT
from evpipe.problem.shared_limits import METER, SharedLimits, shared_limits
from evpipe.solve.unbroken import start_on_arrival, with_devices

NEGLIGIBLE_KW = 1e-7


def charge_on_arrival(
    problem: Problem, *, until_full: bool = False, at_least_kwh: Floats | float = 0, by_urgency: bool = False
) -> Schedule:
    """Each vehicle charges at once and as fast as it can, first come, first served, within every hard limit.

    It stops at what it needs, or `at_least_kwh`, so that it is no fuller than a plan must be and costs compare fairly.
    With `until_full` it goes on, as a car on a plain charger does. A site's battery never discharges, and its
    generators make only what the connection cannot bring. With `by_urgency`, the highest priority and then the earliest
    departure comes first.
    """
    stays, sites, hours = problem.stays, problem.sites, problem.horizon.step_hours
    wanted_kwh = np.maximum(needed_kwh(stays, hours, problem.terms.reserve_kwh), at_least_kwh)
    target_kwh = np.where(until_full & ~stays.is_storage, stays.max_kwh, wanted_kwh)
    if stays.start_only.any():
        return with_devices(problem, start_on_arrival(problem, target_kwh), charge_on_arrival)
    own_kw = sites.own_kw
    lowest_kw, highest_kw = sites.grid_range_kw()
    fleet_room_kw = problem.fleet_range_kw()[1] - np.maximum(own_kw, lowest_kw).sum(axis=0)
    turn = (stays.departure_h, -stays.shortfall_weight) if by_urgency else (stays.arrival_h,)
    queue = np.lexsort((*turn, stays.is_storage, stays.site))
    is_wired = np.isin(stays.site, stays.site[(stays.circuit != NO_CIRCUIT) | stays.min_is_offer])
    limits = shared_limits(problem) if is_wired.any() else None
    has_generators = np.isin(stays.site, problem.generators.site)
    first_step, end_step = stays.first_step[queue], stays.end_step[queue]
    kept = kept_share(stays.self_discharge_per_day, hours)
    held_kwh = stays.arrival_kwh.copy()
    power_kw = np.zeros(stays.slot_count)
    generated_kw = np.zeros((len(problem.generators), problem.horizon.steps))
    for step in range(problem.horizon.steps):
        _bring_back(stays, held_kwh, np.flatnonzero(stays.follows & (stays.first_step == step)))
        rows = queue[(first_step <= step) & (step < end_step)]
        held_kwh[rows] *= kept[rows]
        slots = stays.first_slot[rows] + step - stays.first_step[rows]
        share = stays.slot_share[slots]
        most_kw = most_charge_kw(stays, held_kwh[rows], hours * np.maximum(share, 1e-9), rows) * (share > 0)
        wanted_kw = _wanted_kw(stays, rows, target_kwh[rows] - held_kwh[rows], most_kw, hours * np.maximum(share, 1e-9))
        # A generator runs evenly through a step, so it cannot serve a vehicle that does not.
        wanted_kw *= ~has_generators[rows] | ((share == 1) & (wanted_kw <= most_kw))
        wants = wanted_kw > NEGLIGIBLE_KW
        rows, slots, wanted_kw, most_kw = rows[wants], slots[wants], wanted_kw[wants], most_kw[wants]
        if limits is not None:
            wired = is_wired[rows]
            wanted_kw[wired] = _within_the_wiring(problem, limits, step, rows[wired], wanted_kw[wired])
        wanted_kw = _within_the_station(problem, step, rows, wanted_kw)
        room_kw = highest_kw[:, step] - own_kw[:, step]
        given_kw = _share_out(stays, rows, wanted_kw, room_kw, fleet_room_kw[step])
        if len(problem.generators):
            given_kw, generated_kw[:, step] = _with_generators(problem, step, rows, wanted_kw, given_kw)
        power_kw[slots] = np.minimum(given_kw, most_kw) * stays.slot_share[slots]
        held_kwh[rows] += stored_kwh(stays, power_kw[slots] * hours, rows)
    return Schedule(power_kw, least_curtailment_kw(problem, power_kw), generated_kw=generated_kw)


def least_curtailment_kw(problem: Problem, power_kw: Floats) -> Floats:
    """The PV that must be turned down to keep the export limits of the sites and of the fleet."""
    sites = problem.sites
    lowest_kw, highest_kw = sites.grid_range_kw()
    grid_kw = sites.own_kw + problem.site_sums(power_kw)
    curtailed_kw = np.clip(lowest_kw - grid_kw, 0, sites.curtailable_kw)
    spare_kw = np.maximum(np.minimum(sites.curtailable_kw, highest_kw - grid_kw) - curtailed_kw, 0)
    lacking_kw = problem.fleet_range_kw()[0] - (grid_kw + curtailed_kw).sum(axis=0)
    return curtailed_kw + spare_kw * np.clip(lacking_kw / np.maximum(spare_kw.sum(axis=0), NEGLIGIBLE_KW), 0, 1)


def charge_unhindered(problem: Problem) -> Schedule:
    """The most that each vehicle could take if it had its site to itself and the site had no limit."""
    unlimited = np.full_like(problem.sites.sockets, np.inf)
    sites = replace(problem.sites, import_limit_kw=unlimited, sockets=unlimited, station_limit_kw=unlimited)
    terms = replace(problem.terms, fleet_limit_kw=None)
    stays = replace(problem.stays, circuit=np.full(len(problem.stays), NO_CIRCUIT))
    return charge_on_arrival(replace(problem, sites=sites, terms=terms, stays=stays), until_full=True)


def _within_the_wiring(problem: Problem, limits: SharedLimits, step: int, rows: Ints, wanted_kw: Floats) -> Floats:
    """One vehicle after the other takes what its circuits leave, so that one which is held back blocks no other."""
    room = limits.highest[:, step].copy()
    room[(limits.kind == METER) & np.isin(limits.owner, problem.generators.site)] = np.inf
    members, place = limits.members_of(rows)
    if (
        np.bincount(limits.member_limit[members], limits.member_factor[members] * wanted_kw[place], len(room)) <= room
    ).all():
        return wanted_kw
    given_kw = np.zeros(len(rows))
    for turn, own in enumerate(np.split(members, np.searchsorted(place, np.arange(1, len(rows))))):
        limit, factor = limits.member_limit[own], limits.member_factor[own]
        power_kw = (room[limit] / factor).min(initial=wanted_kw[turn])
        if power_kw >= max(problem.stays.min_charge_kw[rows[turn]] - NEGLIGIBLE_KW, NEGLIGIBLE_KW):
            given_kw[turn] = power_kw
            room[limit] -= factor * power_kw
    return given_kw


def _within_the_station(problem: Problem, step: int, rows: Ints, wanted_kw: Floats) -> Floats:
    """What the first vehicles in the queue can have of the sockets and of the station's limit."""
    sites, site, is_storage = problem.sites, problem.stays.site[rows], problem.stays.is_storage[rows]
    plugged_kw = wanted_kw * (_ahead_in_queue(1.0 * (wanted_kw > 0), site) < sites.sockets[site, step])
    plugged_kw = np.clip(sites.station_limit_kw[site, step] - _ahead_in_queue(plugged_kw, site), 0, plugged_kw)
    return np.where(is_storage, wanted_kw, plugged_kw)


def _share_out(stays: Stays, rows: Ints, wanted_kw: Floats, room_kw: Floats, fleet_room_kw: float) -> Floats:
    site = stays.site[rows]
    given_kw = np.clip(room_kw[site] - _ahead_in_queue(wanted_kw, site), 0, wanted_kw)
    given_kw = np.clip(fleet_room_kw - (np.cumsum(given_kw) - given_kw), 0, given_kw)
    return np.where(given_kw < stays.min_charge_kw[rows] - NEGLIGIBLE_KW, 0, given_kw)


def _with_generators(
    problem: Problem, step: int, rows: Ints, wanted_kw: Floats, given_kw: Floats
) -> tuple[Floats, Floats]:
    """The stays' and the generators' power, once these cover what is wanted beyond the connection, cheapest first."""
    stays, sites, generators = problem.stays, problem.sites, problem.generators
    site, own_kw = stays.site[rows], sites.load_kw[:, step] - sites.pv_kw[:, step] - sites.wind_kw[:, step]
    grid_kw = own_kw + np.bincount(site, given_kw, len(sites))
    unserved_kw = np.bincount(site, wanted_kw - given_kw, len(sites))
    lacking_kw = unserved_kw + np.maximum(grid_kw - sites.import_limit_kw[:, step], 0)
    generated_kw = np.zeros(len(generators))
    for row in np.argsort(generators.cost_per_kwh, kind="stable"):
        # A generator's lowest power may be more than is lacking. The rest then replaces imports, but is never fed in.
        at = generators.site[row]
        power_kw = np.clip(lacking_kw[at], generators.min_kw[row], generators.max_kw[row])
        if lacking_kw[at] > NEGLIGIBLE_KW and power_kw <= grid_kw[at] + unserved_kw[at] + NEGLIGIBLE_KW:
            generated_kw[row] = power_kw
            lacking_kw[at] -= power_kw
            grid_kw[at] -= power_kw
    made_kw = np.bincount(generators.site, generated_kw, len(sites))
    more_kw = given_kw + np.clip(made_kw[site] - _ahead_in_queue(wanted_kw - given_kw, site), 0, wanted_kw - given_kw)
    more_kw[more_kw < stays.min_charge_kw[rows] - NEGLIGIBLE_KW] = 0
    grid_kw = own_kw + np.bincount(site, more_kw, len(sites)) - made_kw
    is_usable = (made_kw > 0) & (grid_kw > -NEGLIGIBLE_KW)
    if problem.terms.fleet_limit_kw is not None:
        is_usable &= problem.terms.fleet_limit_kw[0][step] <= np.minimum(own_kw, 0).sum()
    return np.where(is_usable[site], more_kw, given_kw), generated_kw * is_usable[generators.site]


def needed_kwh(stays: Stays, hours: float, reserve_kwh: Floats | None = None) -> Floats:
    """Enough for this departure and for later ones that leave too little time, and what the chain must end with."""
    ending_kwh = np.bincount(stays.chain, stays.required_kwh * (stays.purpose == "end of horizon"))
    return np.minimum(np.maximum(least_kwh(stays, hours, reserve_kwh), ending_kwh[stays.chain]), stays.max_kwh)


def least_kwh(stays: Stays, hours: float, reserve_kwh: Floats | None = None) -> Floats:
    """What each stay must leave with if the later ones of its chain charge at their highest power."""
    leaving_kwh = stays.required_kwh.copy()
    if reserve_kwh is not None:
        np.maximum.at(leaving_kwh, stays.slot_stay, reserve_kwh)
    gain_kwh = stays.plugged_steps * hours * stays.charge_kw * stays.charge_efficiency
    for position in range(stays.position.max(initial=0), 0, -1):
        rows = np.flatnonzero(stays.position == position)
        on_arrival_kwh = np.minimum(leaving_kwh[rows], stays.max_kwh[rows]) - gain_kwh[rows]
        leaving_kwh[rows - 1] = np.maximum(leaving_kwh[rows - 1], on_arrival_kwh + stays.trip_kwh[rows - 1])
    return leaving_kwh


def _bring_back(stays: Stays, held_kwh: Floats, returning: Ints) -> None:
    # Stays with no steps put several of one chain in the same step, so go in the chain's order.
    for position in np.unique(stays.position[returning]):
        rows = returning[stays.position[returning] == position]
        held_kwh[rows] = after_trip_kwh(stays, held_kwh[rows - 1], rows - 1)


def _wanted_kw(stays: Stays, rows: Ints, lacking_kwh: Floats, most_kw: Floats, hours: Floats) -> Floats:
    """What each asks its charger to offer. That is more than it draws where it cannot take the lowest current."""
    needed_kw, least_kw = lacking_kwh / (stays.charge_efficiency[rows] * hours), stays.min_charge_kw[rows]
    can_charge = np.where(stays.min_is_offer[rows], most_kw > NEGLIGIBLE_KW, most_kw >= least_kw)
    return np.where((needed_kw > NEGLIGIBLE_KW) & can_charge, np.maximum(np.minimum(needed_kw, most_kw), least_kw), 0)


def _ahead_in_queue(values: Floats, site: Ints) -> Floats:
    """For rows sorted by site, the sum of the earlier rows of the same site."""
    before = np.cumsum(values) - values
    return before - before[np.searchsorted(site, site)]
