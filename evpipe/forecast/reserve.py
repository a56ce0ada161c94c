"""The charge that a vehicle keeps for trips that the plan does not know yet."""

from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.problem import Bools, Floats, Horizon, Ints, Problem, Texts
from evpipe.resources import sql_text
from evpipe.store.connection import Database, arrays

LEAST_TRIPS = 30
LEAST_DAYS = 14
FLEET_WEIGHT_TRIPS = 20
"""A vehicle's own history counts as much as the fleet's once it has this many trips."""
HOUR_WEIGHTS = {-2: 0.1, -1: 0.2, 0: 0.4, 1: 0.2, 2: 0.1}
"""A past trip stands for the hours around its own."""
DISTANCE_QUANTILES = 1 - np.append(np.geomspace(1, 0.002, 30), 0)
EARLY_SHARE = 0.02
"""The share of trips that may leave before the nightly charge (the *refill*) is done."""
RISK_AFTER_A_TRIP = 10
"""At a service level of 99%, a vehicle back from a trip charges at once for 90% of trips, and the rest at night."""
ROUND_OFF_KWH = 1e-6
READY_HOURS = 2.0
"""How long before a trip of unknown length the vehicle holds enough for a long one."""
LAST_TRIP_READY_HOURS = 6.0
"""The same before its last trip in the horizon: longer, as only the reserve's price then pays for that energy."""


@dataclass(frozen=True)
class Habits:
    vehicle_id: Texts
    ready_kwh: Floats
    """[vehicle, local hour]: the largest unbooked trip that it is kept ready for, from its nightly refill on."""
    least_kwh: Floats
    """The same for a vehicle that has been out since its refill. It charges this much at once, whatever the price."""
    refill_hour: int


@dataclass(frozen=True)
class DaySoFar:
    """For each stay, its vehicle's day before the horizon. With this, a replan keeps the reserve of the day's plan."""

    midnight_kwh: Floats
    """NaN if it has had its refill since."""
    driven_kwh: Floats
    """Since midnight, or since that refill."""
    hours: float = 0


def learn_habits(db: Database, known_until: datetime, service_level: float) -> Habits | None:
    """From day_bookings. None where the history is too short to go by."""
    trips = arrays(db, sql_text("forecast/short_notice.sql"), {"known_until": known_until})
    if len(trips["km"]) < LEAST_TRIPS or np.ptp(trips["start_s"]) < LEAST_DAYS * 86400:
        return None
    vehicles = arrays(db, "SELECT vehicle_id, kwh_per_km FROM day_vehicles WHERE NOT has_sessions ORDER BY vehicle_id")
    vehicle = pd.Index(vehicles["vehicle_id"]).get_indexer(trips["vehicle_id"])
    ready_kwh, least_kwh = (
        covered_km(len(vehicles["vehicle_id"]), vehicle, trips["hour"], trips["km"], level)
        * vehicles["kwh_per_km"][:, None]
        for level in (service_level, max(1 - RISK_AFTER_A_TRIP * (1 - service_level), 0))
    )
    return Habits(vehicles["vehicle_id"], ready_kwh, least_kwh, _first_busy_hour(trips["hour"]))


def _first_busy_hour(hours: Ints) -> int:
    """The hour in which the first trips leave, counted from the quietest six hours."""
    counts = np.bincount(hours, minlength=24)
    quiet = int(np.argmin(sum(np.roll(counts, -shift) for shift in range(6))))
    return (quiet + int(np.searchsorted(np.cumsum(np.roll(counts, -quiet)), EARLY_SHARE * len(hours)))) % 24


def covered_km(vehicle_count: int, vehicle: Ints, hour: Ints, km: Floats, service_level: float) -> Floats:
    """[vehicle, hour]: distances that together cover the share `service_level` of trips like these.

    Every vehicle and hour may miss the same number of trips, so charge is held where trips are likely, and none at
    night. A trip of vehicle -1, which has left the fleet, counts only for the fleet's pattern.
    """
    levels_km = np.unique(np.append(0, np.quantile(km, DISTANCE_QUANTILES, method="higher")))
    counts = np.zeros((vehicle_count + 1, 24, len(levels_km) + 1), np.float32)
    for shift, weight in HOUR_WEIGHTS.items():
        np.add.at(counts, (vehicle, (hour + shift) % 24, np.searchsorted(levels_km, km)), weight)
    own, typical = counts[:-1], counts.sum(axis=0) / vehicle_count
    trust = typical.sum() / (typical.sum() + FLEET_WEIGHT_TRIPS)
    expected = trust * own + (1 - trust) * typical
    missed = np.cumsum(expected[:, :, ::-1], axis=2)[:, :, -2::-1]
    allowed, low, high = (1 - service_level) * expected.sum(), 0.0, float(missed.max()) * 2
    for _ in range(24):
        middle = (low + high) / 2
        is_enough = np.where(missed <= middle, missed, 0).max(axis=2).sum() <= allowed
        low, high = (middle, high) if is_enough else (low, middle)
    return levels_km[(missed > low).sum(axis=2)]


def with_reserve(
    problem: Problem, zone: ZoneInfo, habits: Habits, long_trip_kwh: Floats, price: float, past: DaySoFar
) -> Problem:
    """`long_trip_kwh` is what each stay's own trip may need, where its distance is a guess."""
    stays, horizon = problem.stays, problem.horizon
    vehicle = np.where(stays.is_storage, -1, pd.Index(habits.vehicle_id).get_indexer(stays.vehicle_id))
    ready_kwh, least_kwh = (np.vstack([kwh, np.zeros(24)])[vehicle] for kwh in (habits.ready_kwh, habits.least_kwh))
    stay, step, hour = stays.slot_stay, stays.slot_step, _hour_after(horizon, zone)
    refilled_kwh = np.minimum(ready_kwh.max(axis=1), stays.max_kwh - stays.min_kwh)
    # From the refill on, it holds what the busiest of the hours still to come asks for.
    from_refill = np.roll(ready_kwh, -habits.refill_hour, axis=1)
    still_kwh = np.maximum.accumulate(from_refill[:, ::-1], axis=1)[:, ::-1][
        stay, (hour[step] - habits.refill_hour) % 24
    ]
    held_kwh = np.minimum(still_kwh, _left_of_refill_kwh(problem, hour == habits.refill_hour, refilled_kwh, past))
    ready_h = np.where(np.roll(stays.follows, -1), READY_HOURS, LAST_TRIP_READY_HOURS)
    leaves_soon = (stays.end_step[stay] - step) * horizon.step_hours <= ready_h[stay]
    trip_kwh = np.max([held_kwh, least_kwh[stay, hour[step]], long_trip_kwh[stay] * leaves_soon], axis=0)
    trip_kwh[trip_kwh < ROUND_OFF_KWH] = 0
    if not trip_kwh.any():
        return problem
    reserve_kwh = np.where(trip_kwh > 0, np.minimum(stays.min_kwh[stay] + trip_kwh, stays.max_kwh[stay]), 0)
    # Even over the whole horizon, a reserve must not outbid a booked trip.
    price = min(price, 0.9 * problem.terms.shortfall_per_kwh / (past.hours + horizon.steps * horizon.step_hours))
    return replace(problem, terms=replace(problem.terms, reserve_kwh=reserve_kwh, reserve_per_kwh_hour=price))


def _left_of_refill_kwh(problem: Problem, is_refill: Bools, refilled_kwh: Floats, past: DaySoFar) -> Floats:
    """For each slot: the usable energy of the last refill, or of midnight, less the trips since."""
    stays = problem.stays
    refills = np.append(0, np.cumsum(is_refill))
    before = refills[stays.first_step]
    came_kwh = np.where(np.isnan(past.midnight_kwh), refilled_kwh, past.midnight_kwh - stays.min_kwh) - past.driven_kwh
    for position in range(1, stays.position.max(initial=0) + 1):
        rows = np.flatnonzero(stays.position == position)
        was_refilled = refills[stays.end_step[rows - 1]] > before[rows - 1]
        came_kwh[rows] = np.where(was_refilled, refilled_kwh[rows - 1], came_kwh[rows - 1]) - stays.trip_kwh[rows - 1]
    stay = stays.slot_stay
    return np.where(refills[stays.slot_step + 1] > before[stay], refilled_kwh[stay], came_kwh[stay])


def _hour_after(horizon: Horizon, zone: ZoneInfo) -> Ints:
    """The local hour at each step's end."""
    return np.array([horizon.instant(step + 1).astimezone(zone).hour for step in range(horizon.steps)])
