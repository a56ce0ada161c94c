"""What one stay's offers cost and what is wrong with them, while all other stays keep theirs."""

from typing import NamedTuple

import numpy as np

from evpipe.problem import Floats, Ints, PeakCost
from evpipe.problem.schedule import IDLE_KW
from evpipe.solve.fit.batteries import beyond_battery_kw, under_offers
from evpipe.solve.fit.draft import Draft
from evpipe.solve.fit.margins import below_peak_kw
from evpipe.solve.fit.posts import count_changes

BEYOND_LIMIT, SHORT, LESS_FOR_LATER, DEAD_SOCKET = 1e7, 1e3, 10.0, 1.0
"""The weights of *faults*, by kW, kWh, kWh and slot. Any fault counts for more than any cost."""
BELOW_LIMIT_PER_KWH = 10.0
"""Drawing less than a limit needs is only a cost, since what feeds the site can still be turned down."""
NEGLIGIBLE_KWH = 5e-4
WORTH_SAVING = 0.01
"""A share of what a stay's energy costs."""
UNUSED_OFFER = 0.03
"""As a share of the price of a kWh: what a full battery is offered in vain is room that others lack."""
TIE_BREAK = 1e-6
"""The price of a change, of a kW's distance from the plan, and of a kW that is offered in vain."""


class Toll(NamedTuple):
    """For each slot of a stay: a price on room that it takes from others, which is what it draws above `free_kw`."""

    free_kw: Floats
    per_kwh: Floats


def lack_faults(draft: Draft, rows: Ints | int, departure_kwh: Floats) -> Floats:
    lacking_kwh = draft.needed_kwh[rows] - departure_kwh
    return SHORT * draft.problem.stays.shortfall_weight[rows] * lacking_kwh * (lacking_kwh > NEGLIGIBLE_KWH)


class Scoring:
    """For a stay that is lifted from the draft. Arrays of offers are [choice, slot]."""

    def __init__(self, draft: Draft, row: int, toll: Toll | None = None) -> None:
        self._toll = toll
        problem, stays = draft.problem, draft.problem.stays
        self.draft, self.row, self.ladder, self.site = draft, row, draft.ladders[row], int(stays.site[row])
        self.slots, self.steps, self.hours = draft.slots(row), draft.steps(row), problem.horizon.step_hours
        self.share, self.planned_kw = stays.slot_share[self.slots], draft.planned.power_kw[self.slots]
        self.should_be_live = draft.should_be_live[self.slots]
        self.least_kw, self.room_kw = draft.rooms[self.site].range_kw(row, draft.spare_kw[self.site])
        self.usual_price = max(float(np.abs(problem.sites.buy_per_kwh[self.site, self.steps]).mean()), 0.01)
        self._idle_kw = draft.grid_kw(self.site, slice(None))
        self._others_kw = (draft.fleet_kw - self._idle_kw)[self.steps]
        if problem.terms.fleet_limit_kw is not None:
            lowest_kw, highest_kw = (limit_kw[self.steps] - self._others_kw for limit_kw in draft.fleet_range_kw)
            own_kw, curtailable_kw = (kw[self.site, self.steps] for kw in (draft.uncurtailed_kw, draft.curtailable_kw))
            self.room_kw = np.minimum(self.room_kw, (highest_kw - own_kw) / self.share)
            self.least_kw = np.maximum(self.least_kw, (lowest_kw - own_kw - curtailable_kw) / self.share)
        has_socket, ladder = draft.sockets_free[self.site, self.steps] >= 1, self.ladder
        within_kw = ladder.at_most(self.room_kw.clip(0, ladder.top_kw) + 1e-7)
        self.highest_kw = has_socket * np.where(self.room_kw > ladder.charge_kw - 1e-6, ladder.top_kw, within_kw)
        self.lowest_kw = has_socket * ladder.at_least(self.least_kw.clip(-ladder.discharge_kw, 0))
        """The range of its offers in each slot."""
        self._peaks = [peak for peak in problem.terms.peaks if peak.site in (None, self.site)]
        self._floors = [
            (level_kwh[self.slots], per_kwh[self.slots])
            for level_kwh, per_kwh in draft.floors
            if level_kwh[self.slots].any()
        ]

    def judge(self, offers_kw: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """For each choice: its faults, its cost, the powers drawn, and what it leaves with."""
        draft, row, problem = self.draft, self.row, self.draft.problem
        power_kw, energy_kwh = under_offers(problem, row, draft.arrival_kwh[row], offers_kw)
        departure_kwh = energy_kwh[:, -1]
        beyond_kw = np.maximum(np.minimum(offers_kw, self.ladder.charge_kw) - self.room_kw - 1e-5, 0)
        beyond_kw += beyond_battery_kw(problem, row, power_kw, energy_kwh)
        excess = np.maximum((changes := count_changes(offers_kw)) - draft.most_changes, 0)
        faults = BEYOND_LIMIT * (beyond_kw.sum(axis=1) + 1e3 * excess) + lack_faults(draft, row, departure_kwh)
        faults += LESS_FOR_LATER * np.maximum(draft.wanted_kwh[row] - NEGLIGIBLE_KWH - departure_kwh, 0)
        faults += DEAD_SOCKET * (offers_kw[:, self.should_be_live] < self.ladder.live_kw - IDLE_KW).sum(axis=1)
        cost = self.slot_costs(offers_kw, power_kw).sum(axis=1) + self._battery_costs(energy_kwh) + TIE_BREAK * changes
        for peak in self._peaks:
            cost += self._peak_costs(peak, draft.grid_kw(self.site, self.steps, power_kw))
        return faults, cost, power_kw, departure_kwh

    def slot_costs(self, offers_kw: Floats, power_kw: Floats) -> Floats:
        """The costs that each slot has on its own."""
        problem, at = self.draft.problem, (self.site, self.steps)
        sites, terms, grid_kw = problem.sites, problem.terms, self.draft.grid_kw(*at, power_kw)
        prices = sites.buy_per_kwh[at], sites.sell_per_kwh[at] - terms.export_penalty_per_kwh
        cost = np.where(grid_kw > 0, *prices) * grid_kw
        beyond_kw = np.maximum(grid_kw - sites.import_limit_kw[at], -sites.export_limit_kw[at] - grid_kw)
        cost += terms.overload_per_kwh * np.maximum(beyond_kw, 0)
        cost += BELOW_LIMIT_PER_KWH * np.maximum(self.least_kw * self.share - power_kw, 0)
        delay_per_kwh = terms.delay_per_kwh_hour * self.hours * problem.stays.slot_step[self.slots]
        cost += np.where(power_kw > 0, delay_per_kwh, -problem.stays.wear_per_kwh[self.row]) * power_kw
        if self._toll:
            cost += self._toll.per_kwh * np.maximum(power_kw - self._toll.free_kw * self.share, 0)
        for term in terms.fleet_power:
            excess_kw = grid_kw + (self._others_kw - term.level_kw[self.steps])
            price = np.where(excess_kw > 0, term.above_per_kwh[self.steps], -term.below_per_kwh[self.steps])
            cost += (price + term.squared_per_kw2h[self.steps] * excess_kw) * excess_kw
        unused_kw = np.minimum(offers_kw, self.ladder.charge_kw) * self.share - power_kw
        cost += UNUSED_OFFER * self.usual_price * np.isfinite(self.room_kw) * unused_kw
        return cost * self.hours + TIE_BREAK * (np.abs(power_kw - self.planned_kw) + unused_kw)

    def pays_too_much(self, offers_kw: Floats) -> bool:
        """Whether these offers cost clearly more than the plan's powers would."""
        cost, planned_cost = self.judge(np.array([offers_kw, self.planned_kw / self.share]))[1]
        size_kwh = np.abs(self.planned_kw).sum() * self.hours
        return bool(cost - planned_cost > WORTH_SAVING * size_kwh * self.usual_price + 1e-3)

    def worth_of_earlier_energy(self, offers_kw: Floats) -> Floats:
        """[2, slot]: what a kWh more from that slot on saves of its floors and of lateness, and for how many kWh."""
        problem, row = self.draft.problem, self.row
        stays, worth = problem.stays, np.zeros((2, len(offers_kw)))
        if not self._floors and not stays.lateness_per_hour[row]:
            return worth
        energy_kwh = under_offers(problem, row, self.draft.arrival_kwh[row], offers_kw[None])[1][0]
        planned_kwh = self.draft.planned.energy_kwh[self.slots]
        is_due = (stays.slot_step[self.slots] + 2) * self.hours > stays.due_h[row]
        lateness = stays.ready_kwh[row] * is_due, stays.lateness_per_hour[row] / 0.1 * self.hours
        for level_kwh, per_kwh in (*self._floors, lateness):
            behind_kwh = np.where(per_kwh > 0, np.minimum(level_kwh, planned_kwh) - energy_kwh, 0).clip(0)[::-1]
            worth[0] += ((behind_kwh > IDLE_KW)[::-1] * per_kwh)[::-1].cumsum()[::-1]
            worth[1] = np.maximum(worth[1], np.maximum.accumulate(behind_kwh)[::-1])
        return worth

    def peak_margins(self) -> list[tuple[float, Floats]]:
        """For each priced peak: its price, and the mean power that each slot can draw without raising it."""
        return [(peak.above_per_kw, below_peak_kw(peak, self._metered_kw(peak))[self.steps]) for peak in self._peaks]

    def _metered_kw(self, peak: PeakCost) -> Floats:
        return self.draft.fleet_kw if peak.site is None else self._idle_kw

    def _peak_costs(self, peak: PeakCost, grid_kw: Floats) -> Floats:
        power_kw = np.tile(self._metered_kw(peak), (len(grid_kw), 1))
        power_kw[:, self.steps] += grid_kw - self._idle_kw[self.steps]
        if (windows := peak.windows) is None:
            read_kw = power_kw + peak.offset_kw
        else:
            read_kw = np.tile(windows.drawn_kw, (len(grid_kw), 1))
            starts = np.flatnonzero(np.diff(windows.window, prepend=-1))
            pieces_kw = power_kw[:, windows.step].clip(0) * windows.share
            read_kw[:, windows.window[starts]] += np.add.reduceat(pieces_kw, starts, axis=1) if len(starts) else 0
        excess_kw = read_kw.max(axis=1, initial=peak.floor_kw) - peak.level_kw
        return np.where(excess_kw > 0, peak.above_per_kw, peak.reward_per_kw) * excess_kw

    def _battery_costs(self, energy_kwh: Floats) -> Floats:
        """Of a shortfall, of lying below a floor, and of being late."""
        stays, terms, row = self.draft.problem.stays, self.draft.problem.terms, self.row
        lacking_kwh = np.maximum(stays.required_kwh[row] - energy_kwh[:, -1], 0)
        cost = stays.shortfall_weight[row] * (terms.shortfall_per_kwh + terms.shortfall_per_kwh2 * lacking_kwh)
        cost *= lacking_kwh
        for level_kwh, per_kwh in self._floors:
            cost += np.maximum(level_kwh - energy_kwh, 0) @ per_kwh
        if stays.lateness_per_hour[row]:
            ready_h = (stays.slot_step[self.slots] + 2).clip(max=stays.end_step[row]) * self.hours
            late_h = (ready_h - max(stays.due_h[row], 0)).clip(0) * (energy_kwh < stays.ready_kwh[row] - IDLE_KW)
            cost += stays.lateness_per_hour[row] * late_h.max(axis=1)
        return np.asarray(cost)
