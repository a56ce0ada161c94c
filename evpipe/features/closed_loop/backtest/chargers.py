"""Carries out one step of a plan on what is really there, as chargers and a site's load management would."""

import numpy as np

from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.battery import most_charge_kw, most_discharge_kw

SLACK_KW = 1e-6
MOST_ROUNDS = 20


class Chargers:
    def __init__(self, truth: Problem) -> None:
        self._truth = truth
        self._own_kw, self._curtailable_kw = truth.sites.own_kw, truth.sites.curtailable_kw
        self._lowest_kw, self._highest_kw = truth.sites.grid_range_kw()
        self._fleet_lowest_kw, self._fleet_highest_kw = truth.fleet_range_kw()

    def carry_out(
        self, step: int, rows: Ints, held_kwh: Floats, power_kw: Floats, generated_kw: Floats, curtailed_kw: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The planned powers of the plugged-in stays, generators and curtailment, turned down until all limits hold."""
        stays, sites, site = self._truth.stays, self._truth.sites, self._truth.stays.site[rows]
        power_kw, is_vehicle = (
            self._within_sockets(step, rows, self._within_batteries(rows, held_kwh, power_kw)),
            ~stays.is_storage[rows],
        )
        lowest_kw, highest_kw, curtailable_kw = (
            self._lowest_kw[:, step],
            self._highest_kw[:, step],
            self._curtailable_kw[:, step],
        )
        for rounds_left in range(MOST_ROUNDS, -1, -1):
            if not rounds_left:
                power_kw, generated_kw = 0 * power_kw, 0 * generated_kw
            power_kw = np.where((power_kw > 0) & (power_kw < stays.min_charge_kw[rows] - SLACK_KW), 0, power_kw)
            station_kw = np.bincount(site, power_kw * is_vehicle, len(sites))
            grid_kw = self._own_kw[:, step] + np.bincount(site, power_kw, len(sites))
            grid_kw -= np.bincount(self._truth.generators.site, generated_kw, len(sites))
            least_kw, most_kw = (np.clip(limit_kw - grid_kw, 0, curtailable_kw) for limit_kw in (lowest_kw, highest_kw))
            everywhere = np.zeros_like(site)
            excesses = (
                (site, station_kw - sites.station_limit_kw[:, step], power_kw * is_vehicle),
                (site, -station_kw - sites.station_limit_kw[:, step], -power_kw * is_vehicle),
                (site, grid_kw - highest_kw, power_kw),
                (everywhere, np.array([(grid_kw + least_kw).sum() - self._fleet_highest_kw[step]]), power_kw),
                (site, lowest_kw - grid_kw - curtailable_kw, -power_kw),
                (everywhere, np.array([self._fleet_lowest_kw[step] - (grid_kw + most_kw).sum()]), -power_kw),
            )
            broken = next((one for one in excesses if one[1].max() > SLACK_KW), None)
            if broken is None:
                break
            group, excess_kw, cause_kw = broken
            caused_kw = np.bincount(group, np.maximum(cause_kw, 0), len(excess_kw))
            kept = 1 - np.clip(excess_kw / np.maximum(caused_kw, SLACK_KW), 0, 1)
            power_kw = np.where(cause_kw > 0, power_kw * kept[group], power_kw)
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

    def _within_batteries(self, rows: Ints, held_kwh: Floats, power_kw: Floats) -> Floats:
        stays, hours = self._truth.stays, self._truth.horizon.step_hours
        most_out_kw = most_discharge_kw(stays, held_kwh, hours, rows)
        return np.clip(power_kw, -most_out_kw, most_charge_kw(stays, held_kwh, hours, rows))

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
