"""Turns hawks' positions into feasible schedules. The paper asks for this step and does not say how it is done."""

from typing import Any

import numba
import numpy as np

from evpipe.features.balancing.community import Community
from evpipe.features.balancing.offers import Offers, headroom_kwh
from evpipe.problem import Floats, Ints
from evpipe.problem.arrays import concatenated_ranges


class Repair:
    """A position is the matrix (30): a size in kWh for each plug and each hour in which a car can act."""

    def __init__(self, community: Community, offers: Offers) -> None:
        self.hours = np.unique(offers.hour)
        self.size_kwh = np.abs(community.need_kwh[self.hours])
        stations, column = len(community.problem.sites), np.searchsorted(self.hours, offers.hour)
        cell = offers.station * len(self.hours) + column
        counts = np.bincount(cell, minlength=stations * len(self.hours))
        free_plugs = community.plugs[:, self.hours]
        plugs = np.minimum(free_plugs.max(axis=1), counts.reshape(stations, -1).max(axis=1)).astype(np.int64)
        station_of_plug = np.repeat(np.arange(stations), plugs)
        most_kwh = np.zeros(len(counts))
        np.maximum.at(most_kwh, cell, offers.most_kwh)
        is_free = concatenated_ranges(np.zeros_like(plugs), plugs)[:, None] < free_plugs[station_of_plug]
        self.upper_kwh = most_kwh.reshape(stations, -1)[station_of_plug] * is_free
        self._data = (
            self.size_kwh,
            np.ascontiguousarray(headroom_kwh(community)[:, self.hours]),
            station_of_plug,
            np.concatenate([[0], np.cumsum(counts)]),
            np.lexsort((offers.distance_km, offers.deviation, cell)),
            offers.exclusive_group,
            offers.least_kwh,
            offers.most_kwh,
            offers.battery_per_kwh,
            offers.stock_kwh,
            offers.carried_per_kwh,
            offers.carried_loss_kwh,
        )

    def __call__(self, positions_kwh: Floats) -> tuple[Floats, Ints]:
        """The nearest feasible [hawk, plug, hour], and the offer that fills each cell or -1."""
        wanted_kwh = np.minimum(np.abs(positions_kwh), self.upper_kwh)
        energy_kwh, offer = np.zeros(wanted_kwh.shape), np.full(wanted_kwh.shape, -1)
        _fill(wanted_kwh, np.argsort(-wanted_kwh, axis=1, kind="stable"), energy_kwh, offer, *self._data)
        return energy_kwh, offer


def _compiled(function: Any) -> Any:
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(nogil=True)(function)


@_compiled
def _fill(
    wanted_kwh: Floats,
    largest_first: Ints,
    energy_kwh: Floats,
    offer: Ints,
    size_kwh: Floats,
    headroom: Floats,
    station_of_plug: Ints,
    first_of_cell: Ints,
    by_cell: Ints,
    exclusive_group: Ints,
    least_kwh: Floats,
    most_kwh: Floats,
    battery_per_kwh: Floats,
    stock_kwh: Floats,
    carried_per_kwh: Floats,
    carried_loss_kwh: Floats,
) -> None:
    """Hour by hour and from the largest cell down, each cell is cut to what the hour and the station have left.

    It goes to the most willing free car that can move all of it, or else to the one that can move most.
    """
    hawks, plugs, hours = wanted_kwh.shape
    groups = exclusive_group[-1] + 2
    for hawk in range(hawks):
        is_used, carried_kwh, station_left_kwh = np.zeros(groups, np.bool_), np.zeros(groups), headroom.copy()
        for hour in range(hours):
            hour_left_kwh = size_kwh[hour]
            for rank in range(plugs):
                plug = largest_first[hawk, rank, hour]
                station = station_of_plug[plug]
                asked_kwh = min(wanted_kwh[hawk, plug, hour], hour_left_kwh, station_left_kwh[station, hour])
                if asked_kwh <= 0:
                    continue
                best, best_kwh, cell = -1, 0.0, station * hours + hour
                for index in range(first_of_cell[cell], first_of_cell[cell + 1]):
                    row = by_cell[index]
                    if is_used[exclusive_group[row]]:
                        continue
                    battery_kwh = (stock_kwh[row] + carried_kwh[exclusive_group[row] ^ 1]) / battery_per_kwh[row]
                    kwh = min(asked_kwh, most_kwh[row], battery_kwh)
                    if kwh >= least_kwh[row] and kwh > best_kwh:
                        best, best_kwh = row, kwh
                        if kwh == asked_kwh:
                            break
                if best >= 0:
                    energy_kwh[hawk, plug, hour], offer[hawk, plug, hour], is_used[exclusive_group[best]] = (
                        best_kwh,
                        best,
                        True,
                    )
                    carried_kwh[exclusive_group[best]] = carried_per_kwh[best] * best_kwh - carried_loss_kwh[best]
                    hour_left_kwh -= best_kwh
                    station_left_kwh[station, hour] -= best_kwh
