"""Among equally cheap plans, finds one with fewer limits below 6 A.

A *move* takes power from one slot of a battery and gives it to another of its slots. Where that alone would cost money
or break a limit, a second battery, the *partner*, makes the opposite move, so that the meter sees no change. Each round
draws many moves at random, with a fixed seed, and makes all the good ones that do not get in each other's way.
"""

from dataclasses import replace

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Problem, Schedule
from evpipe.problem.battery import taper_kwh_per_kw
from evpipe.problem.schedule import IDLE_KW
from evpipe.solve.fit.batteries import follow
from evpipe.solve.fit.margins import MeterMargins, energy_margins_kwh
from evpipe.solve.fit.posts import is_trickle, lowest_offer_kw
from evpipe.solve.partition import trip_groups

MOST_ROUNDS = 60
PATIENCE_ROUNDS = 12
LEAST_TRIES_PER_ROUND = 1500
TRIES_PER_TRICKLE = 8
"""Over all rounds of a large plan, which makes the work linear in its size."""
NEARBY_STEPS = 4
ROUND_OFF = 1e-9
NOBODY = -1
"""Stands for the slots of a move that has no partner. Every array has a last entry for it that allows anything."""
SIGNS = np.array([[-1], [1], [-1], [1]])
"""A move is four slots: the one that gives and the one that takes, and the same for the partner."""


def without_trickles(problem: Problem, schedule: Schedule) -> Schedule:
    """A schedule that costs no more. The same object, if nothing can be improved."""
    if not is_trickle(problem, schedule).any():
        return schedule
    search = _Search(problem, _offer_more_where_full(problem, schedule))
    power_kw = search.run()
    if (is_moved := power_kw != schedule.power_kw).any():
        moved = replace(schedule, power_kw=power_kw, objective=None, offered_kw=None)
        if schedule.offered_kw is not None:
            moved = replace(moved, offered_kw=np.where(is_moved, moved.offers_kw(problem), schedule.offered_kw))
        schedule = moved
    return _offer_more_where_full(problem, schedule)


def _offer_more_where_full(problem: Problem, schedule: Schedule) -> Schedule:
    """A battery that tapers or gets full can be offered 6 A, if there is room, and will draw no more than before."""
    stays, sites, slots = problem.stays, problem.sites, np.flatnonzero(is_trickle(problem, schedule))
    slots = slots[schedule.power_kw[slots] > follow(problem, schedule.power_kw).most_kw[slots] - 1e-6]
    offers_kw, lowest_kw = schedule.offers_kw(problem).copy(), lowest_offer_kw(stays)[stays.slot_stay[slots]]
    offered_kw, vehicles_kw = problem.vehicle_sums(offers_kw), problem.vehicle_sums(schedule.power_kw)
    others_kw = schedule.grid_kw(problem) - vehicles_kw
    room_kw = np.minimum(sites.import_limit_kw - others_kw, sites.station_limit_kw) - offered_kw
    cells = stays.site[stays.slot_stay[slots]] * problem.horizon.steps + stays.slot_step[slots]
    fits = _running_sums(cells, lowest_kw - offers_kw[slots]) <= room_kw.ravel()[cells]
    offers_kw[slots[fits]] = lowest_kw[fits]
    return replace(schedule, offered_kw=offers_kw) if fits.any() else schedule


class _Search:
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        stays, steps, stay = problem.stays, problem.horizon.steps, problem.stays.slot_stay
        course, share = follow(problem, schedule.power_kw), stays.slot_share
        cell = stays.site[stay] * steps + stays.slot_step
        is_fixed = (stays.is_storage | stays.min_is_offer | (stays.charger_id != ""))[stay]
        # Energy that is charged earlier loses more, so these have no two plans that cost the same.
        is_fixed |= (stays.self_discharge_per_day > 0)[stay]
        is_pinned = schedule.offers_kw(problem) > schedule.power_kw / share + IDLE_KW
        is_fixed |= is_pinned | (schedule.power_kw < 0) | (course.energy_kwh > stays.max_kwh[stay] + IDLE_KW)
        is_fixed |= (schedule.power_kw <= IDLE_KW) & problem.is_crowded().ravel()[cell]
        more_kwh, less_kwh = energy_margins_kwh(problem, course)

        self.meters, self.rng, self.steps = MeterMargins.of(problem, schedule), np.random.default_rng(0), steps
        self.first_fleet_meter, self.is_coupled = len(problem.sites) * steps, problem.terms.couples_sites
        self.power_kw = np.append(schedule.power_kw, 0)
        self.is_free, self.cell = np.append(~is_fixed, True), np.append(cell, NOBODY)
        self.step, self.chain = np.append(stays.slot_step, 0), np.append(stays.chain[stay], NOBODY)
        self.share, self.highest_kw = np.append(share, 1), np.append(stays.charge_kw[stay] * share, np.inf)
        self.lowest_kw = np.append(lowest_offer_kw(stays)[stay] * share, 0)
        self.hard_lowest_kw = np.append(stays.min_charge_kw[stay] * share, 0)
        # Energy is counted in kW for one step, at the plug.
        kwh_per_kw = stays.charge_efficiency[stay] * problem.horizon.step_hours
        self.more_kw = np.append(more_kwh * ~is_pinned / kwh_per_kw, np.inf)
        self.less_kw = np.append(np.where(is_pinned, 0, less_kwh / kwh_per_kw), np.inf)
        self.taper = np.append(taper_kwh_per_kw(stays)[stay] / share / kwh_per_kw, 0)
        self.slot_at = np.full((stays.chain[-1] + 1, steps), NOBODY)
        self.slot_at[self.chain[:-1], stays.slot_step] = np.arange(stays.slot_count)
        self.free_slots = np.flatnonzero(~is_fixed)
        self.place = np.append(stays.slot_step * len(problem.sites) + stays.site[stay], 0)
        self.sites = len(problem.sites)
        self.by_place = self.free_slots[np.argsort(self.place[self.free_slots], kind="stable")]
        groups = np.zeros(self.sites, np.int64) if self.is_coupled else trip_groups(problem)
        self.group = groups[stays.site[stay]]

    def run(self) -> Floats:
        """Moves that only pass a trickle on can open the way for others, so each group of sites keeps its best."""
        best_kw, best = self.power_kw[:-1].copy(), np.full(self.group.max() + 1, np.inf)
        tries_left, stalled = MOST_ROUNDS * LEAST_TRIES_PER_ROUND, 0
        for number in range(MOST_ROUNDS + 1):
            charging = self.free_slots[self.power_kw[self.free_slots] > IDLE_KW]
            trickles = charging[self.power_kw[charging] < self.lowest_kw[charging] - ROUND_OFF]
            badness = np.bincount(self.group[trickles], self._badness(trickles, self.power_kw[trickles]), len(best))
            is_better = badness < best - 0.01
            best[is_better], stalled = badness[is_better], 0 if is_better.any() else stalled + 1
            np.copyto(best_kw, self.power_kw[:-1], where=is_better[self.group])
            if not number:
                tries_left = max(tries_left, TRIES_PER_TRICKLE * len(trickles))
            if not len(trickles) or tries_left <= 0 or stalled >= PATIENCE_ROUNDS:
                break
            trickles = np.tile(trickles, -(-LEAST_TRIES_PER_ROUND // len(trickles)))
            tries_left -= len(trickles)
            moves, meters, most_kw = self._affordable(self._draw(trickles, charging))
            self._make(*self._best_sizes(moves, meters, most_kw))
        return best_kw

    def _badness(self, slots: Ints, power_kw: Floats) -> Floats:
        """1 for a trickle, and up to a half more for its energy."""
        lowest_kw = self.lowest_kw[slots]
        is_low = (power_kw > IDLE_KW) & (power_kw < lowest_kw - ROUND_OFF)
        return is_low * (1 + power_kw / (2 * lowest_kw + ROUND_OFF))

    def _pick(self, slots: Ints, keys: Ints, first_key: Ints, end_key: Ints) -> Ints:
        """For each range of keys, one of the slots that have such a key. They are sorted by it."""
        starts = np.concatenate([[0], np.bincount(keys[slots], minlength=end_key.max(initial=0)).cumsum()])
        first, count = starts[first_key], starts[end_key] - starts[first_key]
        picked = first + (self.rng.random(len(first)) * count).astype(np.int64)
        return np.where(count > 0, slots[np.minimum(picked, len(slots) - 1)], NOBODY)

    def _draw(self, trickles: Ints, charging: Ints) -> Ints:
        """[4, move]. Each empties a trickle or fills it up."""
        chain, chance = self.chain[trickles], self.rng.random((4, len(trickles)))
        nearby = self.step[trickles] + self.rng.integers(-NEARBY_STEPS, NEARBY_STEPS + 1, len(trickles))
        other = self.slot_at[chain, nearby.clip(0, self.steps - 1)]
        other = np.where(chance[0] < 0.5, other, self._pick(charging, self.chain, chain, chain + 1))
        empties = (chance[1] < 0.6) | (self.power_kw[other] <= IDLE_KW)
        giver, taker = np.where(empties, trickles, other), np.where(empties, other, trickles)
        place, anywhere = self.place[taker], self.is_coupled & (chance[2] < 0.7)
        first = np.where(anywhere, place - place % self.sites, place)
        charging = self.by_place[self.power_kw[self.by_place] > IDLE_KW]
        partner_gives = self._pick(charging, self.place, first, first + np.where(anywhere, self.sites, 1))
        partner_takes = self.slot_at[self.chain[partner_gives], self.step[giver]]
        is_alone = (chance[3] < 0.2) | (self.chain[partner_gives] == chain) | (partner_takes == NOBODY)
        is_alone |= partner_gives == NOBODY
        moves = np.array([giver, taker, *np.where(is_alone, NOBODY, [partner_gives, partner_takes])])
        return moves[:, (other != NOBODY) & (giver != taker) & self.is_free[moves].all(axis=0)]

    def _affordable(self, moves: Ints) -> tuple[Ints, Ints, Floats]:
        """The moves that cost nothing, the meters that each lowers and raises in turn, and its largest size."""
        has_partner, cells = moves[2] != NOBODY, self.cell[moves]
        cancels = (cells == cells[::-1]) & (self.share[moves] == 1) & (self.share[moves[::-1]] == 1)
        fleet = np.where(has_partner, NOBODY, self.first_fleet_meter + self.step[moves[:2]])
        meters = np.vstack([np.where(cancels, NOBODY, cells), fleet])
        cost = self.meters.up_per_kwh[meters[1::2]].sum(axis=0) - self.meters.down_per_kwh[meters[::2]].sum(axis=0)
        moves, meters = moves[:, cost < ROUND_OFF], meters[:, cost < ROUND_OFF]
        givers, takers = moves[::2], moves[1::2]
        first, last = np.minimum(givers, takers), np.maximum(givers, takers) - 1
        energy_kw = np.where(
            takers < givers,
            np.minimum(self.more_kw[first] / (1 + self.taper[first]), self.more_kw[last]),
            np.minimum(self.less_kw[first], self.less_kw[last]),
        )
        bounds_kw = [
            np.where(givers == NOBODY, np.inf, np.minimum(self.power_kw[givers], energy_kw)),
            self.highest_kw[takers] - self.power_kw[takers],
            self.meters.down_kw[meters[::2]],
            self.meters.up_kw[meters[1::2]] * self.share[takers].min(axis=0),
        ]
        most_kw = np.vstack(bounds_kw).min(axis=0)
        is_open = most_kw > IDLE_KW
        return moves[:, is_open], meters[:, is_open], most_kw[is_open]

    def _best_sizes(self, moves: Ints, meters: Ints, most_kw: Floats) -> tuple[Ints, Ints, Floats]:
        """The moves that leave no more trickles than before, best first, each with its size."""
        before_kw, is_real = self.power_kw[moves], moves != NOBODY
        filling_kw = (self.lowest_kw[moves[1::2]] - before_kw[1::2]).clip(0)
        sizes_kw = np.minimum([most_kw, filling_kw[0], filling_kw.max(axis=0)], most_kw)
        after_kw = before_kw + SIGNS * sizes_kw[:, None] * is_real
        change = self._badness(moves, after_kw).sum(axis=1) - self._badness(moves, before_kw).sum(axis=0)
        # Of two equal moves, the one that switches fewer chargers on is better.
        change += 0.05 * ((after_kw > IDLE_KW).sum(axis=1) - (before_kw > IDLE_KW).sum(axis=0))
        is_barred = ((after_kw > ROUND_OFF) & (after_kw < self.hard_lowest_kw[moves] - ROUND_OFF)).any(axis=1)
        change += 0.6 * self.rng.random(change.shape) + 9 * (is_barred | (sizes_kw <= IDLE_KW))
        size_kw, change = sizes_kw[change.argmin(axis=0), np.arange(len(most_kw))], change.min(axis=0)
        good = np.flatnonzero(change < 0.5)
        good = good[np.argsort(change[good])]
        return moves[:, good], meters[:, good], size_kw[good]

    def _make(self, moves: Ints, meters: Ints, size_kw: Floats) -> None:
        number = np.arange(len(size_kw))
        owner = np.full(len(self.power_kw), len(number))
        np.minimum.at(owner, moves.ravel(), np.tile(number, 4))
        is_made = ((owner[moves] == number) | (moves == NOBODY)).all(axis=0)
        moves, meters, size_kw = moves[:, is_made], meters[:, is_made], size_kw[is_made]
        is_made = self._fits_batteries(moves, size_kw)
        moves, meters, size_kw = moves[:, is_made], meters[:, is_made], size_kw[is_made]
        raised_kw = size_kw / self.share[moves[1::2]].min(axis=0)
        is_made = _fits(meters[::2], size_kw, self.meters.down_kw) & _fits(meters[1::2], raised_kw, self.meters.up_kw)
        moves, meters, size_kw, raised_kw = moves[:, is_made], meters[:, is_made], size_kw[is_made], raised_kw[is_made]

        change_kw = np.zeros(len(self.power_kw))
        change_kw[moves] = SIGNS * size_kw
        change_kw[NOBODY] = 0
        held_kw = change_kw.cumsum()
        self.power_kw += change_kw
        self.more_kw -= held_kw + self.taper * change_kw.clip(0)
        self.less_kw += held_kw
        margins, lowered, raised = self.meters, meters[::2], meters[1::2]
        np.subtract.at(margins.down_kw, lowered.ravel(), np.tile(size_kw, 3))
        np.subtract.at(margins.up_kw, raised.ravel(), np.tile(raised_kw, 3))
        for room_kw, freed in ((margins.up_kw, lowered), (margins.down_kw, raised)):
            is_smooth = (margins.up_per_kwh[freed] == margins.down_per_kwh[freed]) & (self.share[moves] == 1).all(
                axis=0
            )
            np.add.at(room_kw, freed.ravel(), (size_kw * is_smooth).ravel())

    def _fits_batteries(self, moves: Ints, size_kw: Floats) -> Bools:
        """Whether each move keeps its batteries within their margins, whichever of the others are made too."""
        givers, takers, count = moves[::2], moves[1::2], len(self.power_kw)
        first, end, fits = np.minimum(givers, takers), np.maximum(givers, takers), np.ones(givers.shape, bool)
        tapered_kw = np.zeros(count)
        tapered_kw[takers] = self.taper[takers] * size_kw
        sides = (takers < givers, self.more_kw - tapered_kw), (takers > givers, self.less_kw)
        for side, (is_on_side, margin_kw) in enumerate(sides):
            sizes_kw = (size_kw * is_on_side).ravel()
            edges_kw = np.bincount(first[is_on_side], sizes_kw[is_on_side.ravel()], count)
            edges_kw -= np.bincount(end[is_on_side], sizes_kw[is_on_side.ravel()], count)
            is_beyond = edges_kw.cumsum() > margin_kw + 100 * ROUND_OFF
            before = is_beyond.cumsum() - is_beyond
            fits &= ~is_on_side | (before[first] == before[end])
            if not side:
                fits &= ~is_beyond[takers] | (self.taper[takers] == 0)
        return np.asarray(fits.all(axis=0))


def _fits(meters: Ints, size_kw: Floats, room_kw: Floats) -> Bools:
    """Whether each move has room at its meters after the moves before it."""
    in_order = meters.T.ravel()
    used_kw = _running_sums(in_order, np.repeat(size_kw, len(meters)))
    return np.asarray((used_kw <= room_kw[in_order] + ROUND_OFF).reshape(-1, len(meters)).all(axis=1))


def _running_sums(keys: Ints, values: Floats) -> Floats:
    """For each value, its sum with the earlier values of the same key."""
    order, sums = np.argsort(keys, kind="stable"), np.empty(len(values))
    totals = values[order].cumsum()
    sums[order] = totals - (totals - values[order])[np.searchsorted(keys[order], keys[order])]
    return sums
