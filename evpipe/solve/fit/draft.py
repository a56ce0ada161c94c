"""A schedule whose offers are changed stay by stay, with all that follows from them."""

from dataclasses import replace

import numpy as np

from evpipe.problem import Floats, Ints, Problem, Schedule
from evpipe.problem.battery import after_trip_kwh
from evpipe.problem.schedule import IDLE_KW
from evpipe.problem.shared_limits import shared_limits
from evpipe.solve.fit.batteries import follow, under_offers
from evpipe.solve.fit.margins import priced_floors
from evpipe.solve.fit.posts import Abilities, ladders, should_be_live
from evpipe.solve.fit.room import Room


class Draft:
    def __init__(self, problem: Problem, schedule: Schedule, abilities: Abilities) -> None:
        stays, sites = problem.stays, problem.sites
        self.problem, self.schedule, self.most_changes = problem, schedule, abilities.most_changes
        self.planned, self.ladders = follow(problem, schedule.power_kw), ladders(stays, abilities.whole_amperes)
        self.should_be_live = should_be_live(problem, abilities.precondition_h)
        self.floors = priced_floors(problem)
        self.is_followed = np.append(stays.follows[1:], False)
        self.needed_kwh = np.minimum(self.planned.departure_kwh, stays.required_kwh)
        """With less, a stay leaves shorter than in the plan."""
        self.wanted_kwh = np.where(self.is_followed, self.planned.departure_kwh, self.needed_kwh)
        """With less, it leaves more for the next stay to do."""
        self.offers_kw, self.power_kw, self.energy_kwh = np.zeros((3, stays.slot_count))
        self.arrival_kwh, self.departure_kwh = self.planned.arrival_kwh.copy(), self.planned.departure_kwh.copy()
        self.generated_kw = schedule.generation_kw(problem).copy()
        made_kw, generators = problem.generator_sums(self.generated_kw), problem.generators
        can_rise = (self.generated_kw > IDLE_KW) | (generators.min_kw[:, None] == 0)
        self.spare_kw = problem.generator_sums(can_rise * (generators.max_kw[:, None] - self.generated_kw))
        """[site, step]: what the generators can add without one being started."""
        self.uncurtailed_kw, self.sockets_free = sites.own_kw - made_kw, sites.sockets.copy()
        self.curtailable_kw, (self.lowest_kw, self.highest_kw) = sites.curtailable_kw, sites.grid_range_kw()
        self._held_kw = np.where(schedule.curtailed_kw > IDLE_KW, schedule.grid_kw(problem), self.lowest_kw)
        self.fleet_range_kw = problem.fleet_range_kw()
        self.fleet_kw = self.grid_kw(slice(None), slice(None)).sum(axis=0)
        limits, plugged = shared_limits(problem), np.flatnonzero(stays.step_count)
        by_site = plugged[np.argsort(stays.site[plugged], kind="stable")]
        groups = np.split(by_site, np.flatnonzero(np.diff(stays.site[by_site])) + 1)
        self.rooms = {int(stays.site[rows[0]]): Room(problem, limits, rows) for rows in groups}
        for site, room in self.rooms.items():
            room.generate(made_kw[site])
        offers_kw = schedule.offers_kw(problem)
        offers_kw = np.where(np.abs(offers_kw) > IDLE_KW / 100, offers_kw, 0)
        for row in range(len(stays)):
            self._put(row, offers_kw[self.slots(row)])

    def slots(self, row: int) -> slice:
        first = self.problem.stays.first_slot[row]
        return slice(first, first + self.problem.stays.step_count[row])

    def steps(self, row: int) -> slice:
        return slice(self.problem.stays.first_step[row], self.problem.stays.end_step[row])

    def grid_kw(self, site: int | slice, steps: slice, more_kw: Floats | float = 0) -> Floats:
        """Where the plan curtails, curtailment holds the grid power at the plan's. Elsewhere it keeps the limit."""
        uncurtailed_kw = self.uncurtailed_kw[site, steps] + more_kw
        curtailed_kw = uncurtailed_kw + self.curtailable_kw[site, steps]
        return np.maximum(uncurtailed_kw, np.minimum(self._held_kw[site, steps], curtailed_kw))

    def fleet_reach_kw(self) -> tuple[Floats, Floats]:
        """[site, step]: the lowest and highest grid power that curtailment can give."""
        curtailed_kw = np.minimum(self.uncurtailed_kw + self.curtailable_kw, self.highest_kw)
        return np.maximum(self.uncurtailed_kw, self.lowest_kw), curtailed_kw

    def put(self, row: int, offers_kw: Floats) -> None:
        """Sets a stay's offers. The later stays of its battery keep theirs, and may draw differently."""
        left_kwh = self.departure_kwh[row]
        self._put(row, offers_kw)
        while self.is_followed[row] and self.departure_kwh[row] != left_kwh:
            row += 1
            left_kwh = self.departure_kwh[row]
            self._put(row, self.offers_kw[self.slots(row)])

    def lift(self, row: int) -> Floats:
        """Takes a stay's offers away until `put` is called for it, and returns them."""
        offers_kw = self.offers_kw[self.slots(row)].copy()
        self._load(row, 0 * offers_kw, 0 * offers_kw)
        return offers_kw

    def generate(self, generator: int, step: int, more_kw: float) -> None:
        site = int(self.problem.generators.site[generator])
        made_kw = more_kw * (np.arange(self.problem.horizon.steps) == step)
        self.generated_kw[generator] += made_kw
        self._draw(site, slice(None), -made_kw)
        if site in self.rooms:
            self.rooms[site].generate(made_kw)

    def later_stays(self, rows: Ints) -> Ints:
        """These stays and the later ones of their batteries."""
        chain = self.problem.stays.chain
        return np.unique(np.concatenate([np.arange(row, np.searchsorted(chain, chain[row], "right")) for row in rows]))

    def finished(self) -> Schedule:
        grid_kw, (least_kw, most_kw) = self.grid_kw(slice(None), slice(None)), self.fleet_reach_kw()
        shift_kw = np.clip(grid_kw.sum(axis=0), *self.fleet_range_kw) - grid_kw.sum(axis=0)
        free_kw = np.where(shift_kw > 0, most_kw, least_kw) - grid_kw
        grid_kw += free_kw * np.minimum(np.abs(shift_kw) / np.maximum(np.abs(free_kw.sum(axis=0)), 1e-12), 1)
        stays = self.problem.stays
        return replace(
            self.schedule,
            power_kw=np.where(np.abs(self.power_kw) > 1e-9, self.power_kw, 0),
            offered_kw=np.where(stays.is_storage[stays.slot_stay], self.power_kw, self.offers_kw),
            curtailed_kw=np.clip(grid_kw - self.uncurtailed_kw, 0, self.curtailable_kw),
            generated_kw=self.generated_kw,
            objective=None,
        )

    def _put(self, row: int, offers_kw: Floats) -> None:
        stays = self.problem.stays
        if stays.follows[row]:
            self.arrival_kwh[row] = after_trip_kwh(stays, self.departure_kwh[row - 1], row - 1)
        self.departure_kwh[row] = self.arrival_kwh[row]
        if len(offers_kw):
            (power_kw,), (energy_kwh,) = under_offers(self.problem, row, self.arrival_kwh[row], offers_kw[None])
            self.energy_kwh[self.slots(row)], self.departure_kwh[row] = energy_kwh, energy_kwh[-1]
            self._load(row, offers_kw, power_kw)

    def _load(self, row: int, offers_kw: Floats, power_kw: Floats) -> None:
        stays, slots, steps = self.problem.stays, self.slots(row), self.steps(row)
        site, before_kw, more_kw = int(stays.site[row]), self.offers_kw[slots], power_kw - self.power_kw[slots]
        # A vehicle never draws more than its highest power, whatever it is offered.
        offered_kw = np.minimum(offers_kw, stays.charge_kw[row]) - np.minimum(before_kw, stays.charge_kw[row])
        self.rooms[site].load(row, offered_kw, more_kw / stays.slot_share[slots])
        if not stays.is_storage[row]:
            self.sockets_free[site, steps] -= 1 * (np.abs(offers_kw) > IDLE_KW) - (np.abs(before_kw) > IDLE_KW)
        self._draw(site, steps, more_kw)
        self.offers_kw[slots], self.power_kw[slots] = offers_kw, power_kw

    def _draw(self, site: int, steps: slice, more_kw: Floats) -> None:
        self.fleet_kw[steps] += self.grid_kw(site, steps, more_kw) - self.grid_kw(site, steps)
        self.uncurtailed_kw[site, steps] += more_kw
