"""Turns offers down until every hard limit holds. With everything off they all do, so this ends."""

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.problem.schedule import IDLE_KW
from evpipe.solve.fit.batteries import beyond_battery_kw
from evpipe.solve.fit.draft import Draft
from evpipe.solve.fit.posts import SAME_OFFER_KW, count_changes

SLACK = 3e-5
"""In kW or A: above a solver's round-off, and within the audit's tolerance."""


def keep_limits(draft: Draft) -> None:
    _raise_generators(draft)
    while _keep_batteries(draft) | _keep_sites(draft) | _keep_fleet(draft):
        pass


def _raise_generators(draft: Draft) -> None:
    generators = draft.problem.generators
    for generator in np.argsort(generators.cost_per_kwh, kind="stable").tolist():
        if room := draft.rooms.get(int(generators.site[generator])):
            lacking_kw = np.zeros(draft.problem.horizon.steps)
            np.maximum.at(lacking_kw, room.step, -room.above[room.is_meter].min(axis=0, initial=0))
            made_kw = draft.generated_kw[generator]
            more_kw = np.minimum(lacking_kw, generators.max_kw[generator] - made_kw)
            for step in np.flatnonzero((more_kw > SLACK) & (made_kw > generators.min_kw[generator] - SLACK)).tolist():
                draft.generate(generator, step, more_kw[step])
    draft.spare_kw[:] = 0


def _keep_batteries(draft: Draft) -> bool:
    """Like the next two, it returns whether it had to cut."""
    stays, has_cut = draft.problem.stays, False
    at_risk = (stays.discharge_kw > 0) | ((stays.min_charge_kw > 0) & ~stays.min_is_offer)
    for row in np.flatnonzero(at_risk).tolist():
        slots = draft.slots(row)
        while (
            beyond_kw := beyond_battery_kw(draft.problem, row, draft.power_kw[slots], draft.energy_kwh[slots])
        ).any():
            slot = int(np.flatnonzero(beyond_kw)[0])
            is_charging = draft.power_kw[slots][slot] > 0
            _cut(draft, row, slot, np.inf if is_charging else beyond_kw[slot] / stays.slot_share[slots][slot])
            has_cut = True
    return has_cut


def _keep_sites(draft: Draft) -> bool:
    has_cut = False
    for site, room in draft.rooms.items():
        for sign, left in ((1, room.above), (-1, room.below)):
            for limit, moment in np.argwhere(left < -SLACK).tolist():
                there = (room.factor[:, limit] > 0) & (room.first <= moment) & (moment < room.end)
                sites = np.array([site] if room.is_meter[limit] else [], np.int64)
                while (excess := -left[limit, moment]) > SLACK:
                    excess_kw = excess / room.factor[there, limit]
                    if not _relieve(draft, room.rows[there], sites, room.step[moment], sign, excess_kw, excess):
                        break
                    has_cut = True
    return has_cut


def _keep_fleet(draft: Draft) -> bool:
    stays, has_cut = draft.problem.stays, False
    if draft.problem.terms.fleet_limit_kw is None:
        return False
    (lowest_kw, highest_kw), (least_kw, most_kw) = draft.fleet_range_kw, draft.fleet_reach_kw()
    for sign, excess_kw in ((1, least_kw.sum(axis=0) - highest_kw), (-1, lowest_kw - most_kw.sum(axis=0))):
        for step in np.flatnonzero(excess_kw > SLACK).tolist():
            rows, sites = np.flatnonzero((stays.first_step <= step) & (step < stays.end_step)), np.arange(len(least_kw))
            share = stays.slot_share[stays.first_slot[rows] + step - stays.first_step[rows]]
            # A site that curtails may make up for the cut, so tiny cuts could go on for long.
            by_kw = max(excess_kw[step], 0.1)
            has_cut |= _relieve(draft, rows, sites, step, sign, by_kw / share, by_kw)
    return has_cut


def _relieve(draft: Draft, rows: Ints, sites: Ints, step: int, sign: int, excess_kw: Floats, made_kw: float) -> bool:
    """Cuts one stay that charges (sign 1) or feeds back (-1) by its `excess_kw`, or else a generator by `made_kw`."""
    stays, generators = draft.problem.stays, draft.problem.generators
    slot = step - stays.first_step[rows]
    size_kw = sign * draft.offers_kw[stays.first_slot[rows] + slot]
    if (size_kw > 0).any():
        # A site's battery gives way first, then the vehicle with the most to spare.
        spare_kwh = draft.departure_kwh[rows] - draft.wanted_kwh[rows] + 1e6 * stays.is_storage[rows]
        first = int(np.where(size_kw > 0, spare_kwh, -np.inf).argmax())
        _cut(draft, int(rows[first]), int(slot[first]), excess_kw[first])
        return True
    running = np.flatnonzero(np.isin(generators.site, sites) & (draft.generated_kw[:, step] > 0))
    if sign > 0 or not len(running):
        return False
    generator = int(running[generators.cost_per_kwh[running].argmax()])
    power_kw = draft.generated_kw[generator, step]
    draft.generate(generator, step, -made_kw if power_kw - made_kw >= generators.min_kw[generator] else -power_kw)
    return True


def _cut(draft: Draft, row: int, slot: int, by_kw: float) -> None:
    """Lowers the size of one offer, or that of its whole period if no more changes are allowed."""
    ladder, before_kw = draft.ladders[row], draft.offers_kw[draft.slots(row)]
    if before_kw[slot] > 0:
        level_kw = ladder.at_most(max(min(before_kw[slot], ladder.charge_kw) - by_kw, 0))
    else:
        level_kw = ladder.at_least(min(before_kw[slot] + max(by_kw, IDLE_KW / 2 * bool(ladder.increment_kw)), 0))
    offers_kw = before_kw.copy()
    offers_kw[slot] = level_kw
    if count_changes(offers_kw) > draft.most_changes and not draft.problem.stays.is_storage[row]:
        period = (np.abs(np.diff(before_kw, prepend=np.inf)) > SAME_OFFER_KW).cumsum()
        offers_kw[period == period[slot]] = level_kw
    draft.put(row, offers_kw)
