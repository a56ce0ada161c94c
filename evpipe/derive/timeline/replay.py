"""Plays charging and trips over batteries. Times are seconds since the epoch.

Each battery leads two lives: row 0 of an array follows the plans, and row 1 charges on arrival.
"""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.problem.arrays import take_rows
from evpipe.problem.battery import kept_share, stored_kwh, within_limits_kwh


@dataclass(frozen=True)
class Holders:
    """One row for each battery: of a vehicle, of a session or of a site."""

    min_kwh: Floats
    max_kwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    self_discharge_per_day: Floats


@dataclass(frozen=True)
class Charging:
    """One row for each span of constant power."""

    holder: Ints
    start_s: Floats
    end_s: Floats
    power_kw: Floats
    baseline_kw: Floats
    drive_kwh: Floats
    """Used on the way to an appointment and back."""


@dataclass(frozen=True)
class Trips:
    holder: Ints
    start_s: Floats
    end_s: Floats
    trip_kwh: Floats
    missing_kwh: Floats
    baseline_missing_kwh: Floats
    """What the plan in force said that the trip would lack. That much counts as bought on the road."""


@dataclass(frozen=True)
class State:
    time_s: Floats
    held_kwh: Floats
    """[life, holder]. A vehicle that is away holds what it will come back with."""


@dataclass(frozen=True)
class History:
    holders: Holders
    charging: Charging
    trips: Trips

    def advance(self, state: State, until_s: Floats) -> State:
        """The state at a later time for each holder. One that is already past its time stays as it is."""
        holders, until_s = self.holders, np.maximum(until_s, state.time_s)
        spans, trips = self._charging_between(state.time_s, until_s), self._trips_between(state.time_s, until_s)
        no_span, no_trip = np.zeros(len(spans.holder)), np.zeros(len(trips.holder))
        holder, at_s = np.append(spans.holder, trips.holder), np.append(spans.end_s, trips.start_s)
        back_s, trip_kwh = np.append(spans.end_s, trips.end_s), np.append(no_span, trips.trip_kwh)
        plug_kwh = np.array([spans.power_kw, spans.baseline_kw]) * (spans.end_s - spans.start_s) / 3600
        gained_kwh = np.hstack([stored_kwh(holders, plug_kwh, spans.holder) - spans.drive_kwh, [no_trip, no_trip]])
        bought_kwh = np.hstack([[no_span, no_span], [trips.missing_kwh, trips.baseline_missing_kwh]])

        held_kwh, parked_since_s = state.held_kwh.copy(), np.maximum(state.time_s, self.back_s(state.time_s))
        for events in _in_turns(holder, at_s):
            rows = holder[events]
            parked_h = np.maximum(at_s[events] - parked_since_s[rows], 0) / 3600
            kwh = np.maximum(held_kwh[:, rows], 0) * kept_share(holders.self_discharge_per_day[rows], parked_h)
            # A charger keeps to the battery's limits, but a trip does not.
            kwh = within_limits_kwh(kwh, gained_kwh[:, events], holders.min_kwh[rows], holders.max_kwh[rows])
            kwh -= trip_kwh[events]
            held_kwh[:, rows] = np.maximum(kwh, np.minimum(holders.min_kwh[rows], kwh + bought_kwh[:, events]))
            parked_since_s[rows] = np.maximum(parked_since_s[rows], back_s[events])
        parked_h = np.maximum(until_s - parked_since_s, 0) / 3600
        return State(until_s, np.maximum(held_kwh, 0) * kept_share(holders.self_discharge_per_day, parked_h))

    def back_s(self, time_s: Floats) -> Floats:
        """When each holder is back from the trips that began before its time."""
        trips, back_s = self._trips_between(np.full_like(time_s, -np.inf), time_s), np.full_like(time_s, -np.inf)
        np.maximum.at(back_s, trips.holder, trips.end_s)
        return back_s

    def still_to_drive_kwh(self, time_s: Floats) -> Floats:
        """What is left of the trips that are under way, which use their energy evenly."""
        trips = self._trips_between(np.full_like(time_s, -np.inf), time_s)
        share = np.maximum(trips.end_s - time_s[trips.holder], 0) / np.maximum(trips.end_s - trips.start_s, 1)
        return np.bincount(trips.holder, share * trips.trip_kwh, len(time_s)).astype(float)

    def before_leaving(self, state: State) -> State:
        """The state with the trips that are under way undone, so that a replay takes their length as it is then."""
        trips, left_s = self.trips, state.time_s.copy()
        is_under_way = (trips.start_s < left_s[trips.holder]) & (trips.end_s > left_s[trips.holder])
        np.minimum.at(left_s, trips.holder[is_under_way], trips.start_s[is_under_way])
        undone = self._trips_between(left_s, state.time_s)
        return State(left_s, state.held_kwh + np.bincount(undone.holder, undone.trip_kwh, len(left_s)))

    def _trips_between(self, from_s: Floats, until_s: Floats) -> Trips:
        trips = self.trips
        begins = (trips.start_s >= from_s[trips.holder]) & (trips.start_s < until_s[trips.holder])
        return take_rows(trips, np.flatnonzero(begins))

    def _charging_between(self, from_s: Floats, until_s: Floats) -> Charging:
        spans = self.charging
        start_s, end_s = np.maximum(spans.start_s, from_s[spans.holder]), np.minimum(spans.end_s, until_s[spans.holder])
        drive_kwh = spans.drive_kwh * (end_s - start_s) / (spans.end_s - spans.start_s)
        cut = Charging(spans.holder, start_s, end_s, spans.power_kw, spans.baseline_kw, drive_kwh)
        return take_rows(cut, np.flatnonzero(start_s < end_s))


def _in_turns(holder: Ints, time_s: Floats) -> list[Ints]:
    """The first event of every holder, then the second of every holder, and so on."""
    order = np.lexsort((time_s, holder))
    turn = np.arange(len(order)) - np.searchsorted(holder[order], holder[order])
    return np.split(order[np.argsort(turn, kind="stable")], np.cumsum(np.bincount(turn))[:-1])
