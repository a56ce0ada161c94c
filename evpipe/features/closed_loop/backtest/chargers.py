"""Carries out one step of a plan on what is really there, as chargers and a site's load management would."""

import numpy as np

from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.battery import most_charge_kw, most_discharge_kw
from evpipe.problem.shared_limits import METER, moment_range, shared_limits

SLACK_KW = 1e-6
MOST_ROUNDS = 100
PAUSED_ONE_IN = 8


class Chargers:
    def __init__(self, truth: Problem) -> None:
        self._truth = truth
        self._own_kw, self._curtailable_kw = truth.sites.own_kw, truth.sites.curtailable_kw
        self._lowest_kw, self._highest_kw = truth.sites.grid_range_kw()
        self._fleet_lowest_kw, self._fleet_highest_kw = truth.fleet_range_kw()
        self._limits = shared_limits(truth)

    def carry_out(
        self, step: int, rows: Ints, held_kwh: Floats, power_kw: Floats, generated_kw: Floats, curtailed_kw: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The plugged-in stays' mean powers, the generators' and the curtailment, turned down until all limits hold.

        `power_kw` is each charger's limit.
        """
        stays, sites, site = self._truth.stays, self._truth.sites, self._truth.stays.site[rows]
        slots = stays.first_slot[rows] + step - stays.first_step[rows]
        share, hours = stays.slot_share[slots], stays.slot_share[slots] * self._truth.horizon.step_hours
        takes_kw = most_charge_kw(stays, held_kwh, hours, rows)
        # A charger offers its lowest current even to a battery that takes less.
        offers_kw = np.where(stays.min_is_offer[rows] & (takes_kw > SLACK_KW), stays.min_charge_kw[rows], 0)
        limit_kw = np.clip(power_kw, -most_discharge_kw(stays, held_kwh, hours, rows), np.maximum(takes_kw, offers_kw))
        limit_kw = self._within_sockets(step, rows, limit_kw)
        lowest_kw, highest_kw, curtailable_kw = (
            self._lowest_kw[:, step],
            self._highest_kw[:, step],
            self._curtailable_kw[:, step],
        )
        for rounds_left in range(MOST_ROUNDS, -1, -1):
            if not rounds_left:
                limit_kw, generated_kw = 0 * limit_kw, 0 * generated_kw
            limit_kw = np.where((limit_kw > 0) & (limit_kw < stays.min_charge_kw[rows] - SLACK_KW), 0, limit_kw)
            power_kw = np.minimum(limit_kw, takes_kw) * share
            grid_kw = self._own_kw[:, step] + np.bincount(site, power_kw, len(sites))
            grid_kw -= np.bincount(self._truth.generators.site, generated_kw, len(sites))
            least_kw, most_kw = (np.clip(limit_kw - grid_kw, 0, curtailable_kw) for limit_kw in (lowest_kw, highest_kw))
            everywhere = np.zeros_like(site)
            excesses = (
                (site, grid_kw - highest_kw, power_kw),
                (everywhere, np.array([(grid_kw + least_kw).sum() - self._fleet_highest_kw[step]]), power_kw),
                (site, lowest_kw - grid_kw - curtailable_kw, -power_kw),
                (everywhere, np.array([self._fleet_lowest_kw[step] - (grid_kw + most_kw).sum()]), -power_kw),
            )
            broken = next((one for one in excesses if one[1].max() > SLACK_KW), None)
            if broken is None:
                kept = self._share_within_wiring(step, slots, limit_kw, power_kw / share, generated_kw)
                if (kept == 1).all():
                    break
                limit_kw = self._turned_down(rows, limit_kw, kept)
                continue
            group, excess_kw, cause_kw = broken
            caused_kw = np.bincount(group, np.maximum(cause_kw, 0), len(excess_kw))
            kept = 1 - np.clip(excess_kw / np.maximum(caused_kw, SLACK_KW), 0, 1)
            limit_kw = self._turned_down(rows, limit_kw, np.where(cause_kw > 0, kept[group], 1))
            # Where no battery is to blame, a generator is.
            must_stop = np.broadcast_to((excess_kw > SLACK_KW) & (caused_kw <= SLACK_KW), len(sites))
            generated_kw = generated_kw * ~must_stop[self._truth.generators.site]
        curtailed_kw = np.clip(curtailed_kw, least_kw, most_kw)
        fleet_kw = (grid_kw + curtailed_kw).sum()
        shift_kw = np.clip(fleet_kw, self._fleet_lowest_kw[step], self._fleet_highest_kw[step]) - fleet_kw
        room_kw = (most_kw if shift_kw > 0 else least_kw) - curtailed_kw
        return (
            power_kw,
            generated_kw,
            curtailed_kw + room_kw * min(abs(shift_kw) / max(abs(room_kw.sum()), SLACK_KW), 1),
        )

    def _share_within_wiring(
        self, step: int, slots: Ints, limit_kw: Floats, drawn_kw: Floats, generated_kw: Floats
    ) -> Floats:
        """For each stay, the share of its limit that it can keep so that no moment overloads what it is wired to."""
        limits, stays, kept = self._limits, self._truth.stays, np.ones(len(slots))
        member, place = limits.members_of(stays.slot_stay[slots])
        limit, times = limits.member_limit[member], (stays.slot_from[slots[place]], stays.slot_until[slots[place]])
        made_kw = np.bincount(self._truth.generators.site, generated_kw, len(self._truth.sites))
        made_kw = made_kw[limits.owner * (limits.kind == METER)] * (limits.kind == METER)
        for sign, power_kw, most in ((1, limit_kw, limits.highest), (-1, drawn_kw, limits.lowest)):
            load = sign * power_kw[place] * limits.member_factor[member]
            excess = moment_range(limit, *times, load, len(limits))[1] - sign * (most[:, step] + made_kw)
            caused = np.maximum(np.bincount(limit, np.maximum(load, 0), len(limits)), SLACK_KW)
            share = np.where(excess > 10 * SLACK_KW, 1 - np.minimum(excess / caused, 1), 1)
            np.minimum.at(kept, place[load > 0], share[limit[load > 0]])
        return kept

    def _turned_down(self, rows: Ints, limit_kw: Floats, kept: Floats) -> Floats:
        """Where that takes chargers below their lowest current, the last to arrive pause first, and the others wait."""
        stays = self._truth.stays
        is_low = (kept < 1) & (limit_kw > 0) & (limit_kw * kept < stays.min_charge_kw[rows] - SLACK_KW)
        if not is_low.any():
            return limit_kw * kept
        low = np.flatnonzero(is_low)
        low = low[np.lexsort((-stays.arrival_h[rows[low]], stays.site[rows[low]]))]
        site = stays.site[rows[low]]
        turn = np.arange(len(low)) - np.searchsorted(site, site)
        limit_kw = limit_kw.copy()
        limit_kw[low[turn < np.bincount(site)[site] / PAUSED_ONE_IN]] = 0
        return limit_kw

    def _within_sockets(self, step: int, rows: Ints, power_kw: Floats) -> Floats:
        """First come, first served."""
        stays = self._truth.stays
        power_kw = np.where(np.abs(power_kw) > SLACK_KW, power_kw, 0)
        queue = np.flatnonzero((power_kw != 0) & ~stays.is_storage[rows])
        queue = queue[np.lexsort((stays.arrival_h[rows[queue]], stays.site[rows[queue]]))]
        site = stays.site[rows[queue]]
        power_kw[
            queue[np.arange(len(queue)) - np.searchsorted(site, site) >= self._truth.sites.sockets[site, step]]
        ] = 0
        return power_kw
