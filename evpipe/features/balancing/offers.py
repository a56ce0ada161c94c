"""Every appointment that a car could be given. Both methods choose among these."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evpipe.features.balancing.community import DRIVING_KM_PER_HOUR, Appointments, Community
from evpipe.features.balancing.reach import Reach, stations_in_reach
from evpipe.problem import Bools, Floats, Ints
from evpipe.problem.arrays import take_rows
from evpipe.problem.battery import (
    after_trip_kwh,
    kept_share,
    stored_per_kw,
    taper_kwh_per_kw,
)

SAME_DISTANCE_KM = 0.001


@dataclass(frozen=True)
class Offers:
    """One row for each car, station and hour, by car and service and then from the most preferred.

    An appointment that moves e kWh at the plug needs `battery_per_kwh` · e ≤ `stock_kwh` + what an earlier appointment
    of the other service has left to it, which is that one's `carried_per_kwh` · e − `carried_loss_kwh`.
    """

    car: Ints
    stay: Ints
    station: Ints
    hour: Ints
    charges: Bools
    distance_km: Floats
    hours_late: Floats
    """From the nearest preferred hour; negative if early, NaN without a preference."""
    km_beyond: Floats
    deviation: Floats
    power_kw: Floats
    least_kwh: Floats
    most_kwh: Floats
    battery_per_kwh: Floats
    stock_kwh: Floats
    """Room to charge into, or energy that no trip needs. Negative where an earlier appointment must make up for it."""
    carried_per_kwh: Floats
    carried_loss_kwh: Floats

    def __len__(self) -> int:
        return len(self.car)

    @cached_property
    def exclusive_group(self) -> Ints:
        """By car and service. At most one offer of a group is taken: a car charges and discharges once."""
        return 2 * self.car + self.charges


@dataclass(frozen=True)
class Choice:
    """The offers that are taken, and the size of the energy of each."""

    rows: Ints
    kwh: Floats

    @classmethod
    def nothing(cls) -> "Choice":
        return cls(np.zeros(0, np.int64), np.zeros(0))

    def appointments(self, offers: Offers) -> Appointments:
        taken = take_rows(offers, self.rows)
        return Appointments(taken.stay, taken.station, taken.hour, np.where(taken.charges, self.kwh, -self.kwh))


def headroom_kwh(community: Community) -> Floats:
    """[station, hour]: what its connection leaves for the hour's service, in the tightest step of the hour."""
    sites = community.problem.sites
    lowest_kw, highest_kw = sites.grid_range_kw()
    to_draw, to_feed = (
        community.by_hour(kw).min(axis=2) for kw in (highest_kw - sites.own_kw, sites.own_kw - lowest_kw)
    )
    return np.clip(
        np.where(community.need_kwh > 0, to_draw, to_feed), 0, community.by_hour(sites.station_limit_kw).min(axis=2)
    )


def make_offers(community: Community) -> Offers:
    reach = stations_in_reach(community)
    pair, hour = _free_hours(community, reach)
    stay, station, distance_km = reach.stay[pair], reach.station[pair], reach.distance_km[pair]
    charges = community.need_kwh[hour] > 0
    drivers, rules = take_rows(community.drivers, stay), community.rules
    nearest_km = np.full(len(community.problem.stays), np.inf)
    np.minimum.at(nearest_km, reach.stay, reach.distance_km)
    km_beyond = distance_km - np.where(np.isnan(drivers.preferred_km), nearest_km[stay], drivers.preferred_km)
    km_beyond[km_beyond < SAME_DISTANCE_KM] = 0
    hours_late = _hours_late(community)[stay, hour]
    offers = Offers(
        car=community.problem.stays.chain[stay],
        stay=stay,
        station=station,
        hour=hour,
        charges=charges,
        distance_km=distance_km,
        hours_late=hours_late,
        km_beyond=km_beyond,
        deviation=drivers.time_weight * np.nan_to_num(np.abs(hours_late)) + drivers.distance_weight * km_beyond,
        **_energy_limits(community, stay, charges, distance_km * drivers.kwh_per_km),
    )
    shared_kwh = np.minimum(headroom_kwh(community)[station, hour], np.abs(community.need_kwh[hour]))
    offers = replace(offers, most_kwh=np.minimum(offers.most_kwh, shared_kwh))
    is_worn = ~charges & (drivers.remaining_cycles < rules.min_cycles)  # (35)
    is_allowed = ~is_worn & ~(hours_late > drivers.max_wait_hours) & (offers.most_kwh >= offers.least_kwh)
    is_allowed &= community.plugs[station, hour] > 0
    offers = _within_batteries(take_rows(offers, np.flatnonzero(is_allowed)), community.hours)
    # Cars that like all hours equally each start from another one, so that short lists of offers cover the day.
    rotation = (offers.hour + offers.car) % community.hours
    return take_rows(offers, np.lexsort((offers.distance_km, rotation, offers.deviation, offers.exclusive_group)))


def _free_hours(community: Community, reach: Reach) -> tuple[Ints, Ints]:
    """The rows of `reach` and the hours with a need in which the car can go there, stay the hour and be back."""
    stays, hours = community.problem.stays, np.flatnonzero(community.need_kwh)
    drive_h = reach.distance_km / DRIVING_KM_PER_HOUR
    free_from_h, free_to_h = stays.arrival_h[reach.stay] + drive_h, stays.departure_h[reach.stay] - drive_h
    pair, column = np.nonzero((free_from_h[:, None] <= hours + 1e-10) & (hours + 1 - 1e-10 <= free_to_h[:, None]))
    return pair, hours[column]


def _hours_late(community: Community) -> Floats:
    """[stay, hour]. A window that ends before it starts runs over midnight."""
    drivers, clock, charges = community.drivers, community.clock_hour, community.need_kwh > 0
    first = np.where(charges, drivers.charge_from_hour[:, None], drivers.discharge_from_hour[:, None])
    end = np.where(charges, drivers.charge_to_hour[:, None], drivers.discharge_to_hour[:, None])
    last = np.where(np.isnan(end), first, (end - 1) % 24)
    early, late = np.minimum(clock - first, 0), np.maximum(clock - last, 0)
    return np.where(first <= last, early + late, np.where(-early <= late, early, late))


def _energy_limits(community: Community, stay: Ints, charges: Bools, one_way_kwh: Floats) -> dict[str, Floats]:
    horizon, rules, car = community.problem.horizon, community.rules, take_rows(community.problem.stays, stay)
    kept = kept_share(car.self_discharge_per_day, horizon.steps * horizon.step_hours)
    leak_kwh = (1 - kept) * car.battery_kwh
    held_kwh, spare_kwh = (values[stay] for values in _batteries_left_alone(community))
    power_kw = np.minimum(np.where(charges, car.charge_kw, car.discharge_kw), rules.plug_kw or np.inf)
    # (6) and (15): the time at full power and the allowance fit into the hour.
    most_kwh = power_kw * (1 - rules.allowance_minutes / 60)
    # The taper holds at the charge that the hour ends with.
    gain, loss = stored_per_kw(car, 1.0)  # (10) and (14)
    tapered_kwh = (car.battery_kwh - held_kwh) / (gain + taper_kwh_per_kw(car))
    most_kwh = np.where(charges & (car.taper_soc < 1), np.minimum(most_kwh, tapered_kwh), most_kwh)
    most_kwh[(one_way_kwh > 0) & (one_way_kwh > held_kwh - leak_kwh)] = 0
    battery_per_kwh = np.where(charges, gain, loss)
    # A charge at least repays the drive, so it never leaves a car with less than it had.
    worthwhile_kwh = np.maximum(car.min_charge_kw, 2 * one_way_kwh / (kept * battery_per_kwh))
    # After discharging, a car can still reach any station that it may charge at.
    longest_way_kwh = np.zeros(len(community.problem.stays))
    np.maximum.at(longest_way_kwh, community.problem.stays.chain[stay], one_way_kwh)
    reserve_kwh = np.maximum(longest_way_kwh[community.problem.stays.chain[stay]] - car.min_kwh, 0) + leak_kwh
    return {
        "power_kw": power_kw,
        "least_kwh": np.maximum(rules.min_energy_kwh, worthwhile_kwh * charges),
        "most_kwh": most_kwh,
        "battery_per_kwh": battery_per_kwh,
        "stock_kwh": np.where(charges, car.max_kwh - held_kwh, spare_kwh - reserve_kwh - 2 * one_way_kwh),
        "carried_per_kwh": kept * battery_per_kwh,
        "carried_loss_kwh": 2 * one_way_kwh * charges,
    }


def _batteries_left_alone(community: Community) -> tuple[Floats, Floats]:
    """For each stay, without any appointment: the energy held, and how much of it no later departure needs.

    What a trip lacks is bought elsewhere, so it counts as held. It never counts as spare.
    """
    stays = community.problem.stays
    held_kwh, own_kwh = stays.arrival_kwh.copy(), stays.arrival_kwh.copy()
    followers = [np.flatnonzero(stays.position == place) for place in range(1, stays.position.max(initial=0) + 1)]
    for rows in followers:
        held_kwh[rows] = after_trip_kwh(stays, held_kwh[rows - 1], rows - 1)
        own_kwh[rows] = own_kwh[rows - 1] - stays.trip_kwh[rows - 1]
    spare_kwh = own_kwh - np.maximum(stays.required_kwh, stays.min_kwh)
    for rows in reversed(followers):
        spare_kwh[rows - 1] = np.minimum(spare_kwh[rows - 1], spare_kwh[rows])
    return held_kwh, spare_kwh


def _within_batteries(offers: Offers, hours: int) -> Offers:
    """Cuts each offer to what its battery allows after the best earlier appointment, and drops those too small."""
    most_kwh = offers.most_kwh.copy()
    best_carry_kwh = np.zeros(2 * offers.car.max(initial=0) + 2)
    for hour in range(hours):
        rows = np.flatnonzero(offers.hour == hour)
        stock_kwh = offers.stock_kwh[rows] + best_carry_kwh[offers.exclusive_group[rows] ^ 1]
        most_kwh[rows] = np.minimum(most_kwh[rows], stock_kwh / offers.battery_per_kwh[rows])
        rows = rows[most_kwh[rows] >= offers.least_kwh[rows]]
        carry_kwh = offers.carried_per_kwh[rows] * most_kwh[rows] - offers.carried_loss_kwh[rows]
        np.maximum.at(best_carry_kwh, offers.exclusive_group[rows], carry_kwh)
    return take_rows(replace(offers, most_kwh=most_kwh), np.flatnonzero(most_kwh >= offers.least_kwh))
