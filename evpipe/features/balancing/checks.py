"""Audits appointments. It shares no code with the methods, and reads none of their offers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from evpipe.audit import AuditError, audit
from evpipe.audit.restated import grid_limits_kw, idle_range_kw, slots, sum_by_site
from evpipe.audit.tolerances import TOLERANCE
from evpipe.features.balancing.community import DRIVING_KM_PER_HOUR, Appointments, Community
from evpipe.problem import Bools, Floats, Ints, Problem, Schedule
from evpipe.problem.arrays import take_rows

WGS84_RADIUS_KM, WGS84_ECCENTRICITY_SQUARED = 6378.137, 0.00669437999014


@dataclass(frozen=True)
class Checked:
    """The stored energy that the appointments lead to."""

    soc_before: Floats
    soc_after: Floats
    """Both for each appointment."""
    departure_kwh: Floats
    lacking_kwh: Floats
    """For each stay: what it leaves with, and what it then still lacks and must get outside this plan."""


def audit_appointments(community: Community, booked: Appointments) -> Checked:
    """Checks this model's own rules, and then passes the day as a fleet schedule through the common audit."""
    distance_km = _distance_km(community, booked)
    _refuse(community, booked.stay, _broken_rules(community, booked, distance_km))
    problem, visit, last = _with_visits(community, booked, distance_km * community.drivers.kwh_per_km[booked.stay])
    power_kw = np.zeros(len(problem.stays))
    power_kw[visit] = booked.energy_kwh
    replayed = audit(problem, _schedule(problem, power_kw)).replay
    idle = audit(community.problem, _schedule(community.problem, np.zeros(len(last)))).replay
    lacking_kwh = replayed.shortfall_kwh[last]
    is_worse = lacking_kwh > idle.shortfall_kwh + TOLERANCE
    _refuse(community, np.arange(len(last)), [("leaves with less than it needs because of the plan", is_worse)])
    is_stranded = (replayed.arrival_kwh[visit] < -TOLERANCE) | (replayed.arrival_kwh[visit + 1] < -TOLERANCE)
    _refuse(community, booked.stay, [("runs empty on the way", is_stranded)])
    battery_kwh = problem.stays.battery_kwh[visit]
    soc_before, soc_after = replayed.arrival_kwh[visit] / battery_kwh, replayed.departure_kwh[visit] / battery_kwh
    return Checked(soc_before, soc_after, replayed.departure_kwh[last], lacking_kwh)


def _refuse(community: Community, stay: Ints, rules: Iterable[tuple[str, Bools]]) -> None:
    names = community.problem.stays.vehicle_id[stay]
    if found := [
        f"{names[broken.argmax()]!r} {what} (cases: {broken.sum()})" for what, broken in rules if broken.any()
    ]:
        raise AuditError("the appointments failed their audit and were not published:\n  " + "\n  ".join(found))


def _broken_rules(community: Community, booked: Appointments, distance_km: Floats) -> Iterator[tuple[str, Bools]]:
    rules, sites, clock = community.rules, community.problem.sites, community.clock_hour[booked.hour]
    per_hour = 60 // community.problem.horizon.step_minutes
    steps = booked.hour[:, None] * per_hour + np.arange(per_hour)
    surplus_kwh = community.margin_kwh[booked.hour] - idle_range_kw(sites)[0].sum(axis=0)[steps].mean(axis=1)
    car, driver = take_rows(community.problem.stays, booked.stay), take_rows(community.drivers, booked.stay)
    charges, kwh = booked.energy_kwh > 0, np.abs(booked.energy_kwh)
    yield "has an energy that is too small, or not a number", ~(kwh >= rules.min_energy_kwh - TOLERANCE)
    yield (
        "is called twice for one service",
        _equal_rows(np.cumsum(~community.problem.stays.follows)[booked.stay], charges) > 1,
    )
    plugs = sites.sockets[booked.station[:, None], steps].min(axis=1)
    yield "finds no free plug", _equal_rows(booked.station, booked.hour) > plugs
    is_offered = np.where(charges, rules.service != "congestion", rules.service != "renewable")
    is_offered &= (rules.from_hour <= clock) & (clock < rules.to_hour)
    yield "works against the balance, or outside the service", ~is_offered | (booked.energy_kwh * surplus_kwh <= 0)
    yield "helps to overshoot the balance", np.bincount(booked.hour, kwh)[booked.hour] > abs(surplus_kwh) + TOLERANCE
    power_kw = np.minimum(np.where(charges, car.charge_kw, car.discharge_kw), rules.plug_kw or np.inf)
    yield "needs more than its hour", kwh > power_kw * (60 - rules.allowance_minutes) / 60 + TOLERANCE
    yield "discharges a battery with too few cycles left", ~charges & (driver.remaining_cycles < rules.min_cycles)
    yield "is sent too far", ~(distance_km <= rules.max_distance_km + TOLERANCE)
    drive_h = distance_km / DRIVING_KM_PER_HOUR
    is_away = (booked.hour - drive_h < car.arrival_h - TOLERANCE) | (
        booked.hour + 1 + drive_h > car.departure_h + TOLERANCE
    )
    yield "is called while it is booked or away", is_away
    first = np.where(charges, driver.charge_from_hour, driver.discharge_from_hour)
    length = (np.nan_to_num(np.where(charges, driver.charge_to_hour, driver.discharge_to_hour) - first, nan=1) - 1) % 24
    delay_h = clock - (first + length) % 24
    # In a window over midnight, an hour may instead be early for the evening part.
    is_early = (first + length >= 24) & (first - clock <= delay_h)
    yield "waits longer than its driver accepts", ~is_early & (delay_h > driver.max_wait_hours)


def _equal_rows(*columns: Ints | Bools) -> Ints:
    """For each row, how many rows have the same values."""
    _, inverse, counts = np.unique(np.column_stack(columns), axis=0, return_inverse=True, return_counts=True)
    return counts[inverse.ravel()]


def _distance_km(community: Community, booked: Appointments) -> Floats:
    """The straight line through the WGS 84 ellipsoid. NaN where the car cannot be sent there."""

    def point_km(lat: Floats, lon: Floats) -> Floats:
        lat, lon = np.radians(lat), np.radians(lon)
        radius_km = WGS84_RADIUS_KM / np.sqrt(1 - WGS84_ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
        polar = (1 - WGS84_ECCENTRICITY_SQUARED) * np.sin(lat)
        return radius_km * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), polar])

    driver = take_rows(community.drivers, booked.stay)
    station = point_km(community.station_lat[booked.station], community.station_lon[booked.station])
    distance_km = np.linalg.norm(point_km(driver.lat, driver.lon) - station, axis=0)
    distance_km[~driver.can_move] = np.nan
    return np.where(
        np.isnan(distance_km) & (booked.station == community.problem.stays.site[booked.stay]), 0, distance_km
    )


def _with_visits(community: Community, booked: Appointments, one_way_kwh: Floats) -> tuple[Problem, Ints, Ints]:
    """The problem in which each appointment is a stay of its own, between two drives.

    Also the row of each appointment, and that of the last part of each of the original stays.
    """
    stays, order = community.problem.stays, np.lexsort((booked.hour, booked.stay))
    parts = 1 + 2 * np.bincount(booked.stay, minlength=len(stays))
    split = take_rows(stays, np.repeat(np.arange(len(stays)), parts))
    visit, last = np.empty(len(booked), np.int64), np.cumsum(parts) - 1
    visit[order] = booked.stay[order] + 2 * np.arange(len(booked)) + 1
    for before, hour in ((visit - 1, booked.hour), (visit, booked.hour + 1)):
        split.departure_h[before] = split.arrival_h[before + 1] = hour
        split.end_step[before] = split.first_step[before + 1] = hour * 60 // community.problem.horizon.step_minutes
        split.follows[before + 1] = True
        # No requirement, not even zero: the replay would make up for it.
        split.required_kwh[before], split.trip_kwh[before] = -split.battery_kwh[before], one_way_kwh
    split.site[visit] = booked.station
    return replace(community.problem, stays=split), visit, last


def _schedule(problem: Problem, stay_kw: Floats) -> Schedule:
    """A constant power in each stay, with the least curtailment that keeps the export limits."""
    power_kw, (net_load_kw, all_curtailed_kw) = stay_kw[slots(problem.stays)[0]], idle_range_kw(problem.sites)
    excess_kw = grid_limits_kw(problem.sites)[0] - net_load_kw - np.maximum(sum_by_site(problem, power_kw), 0)
    return Schedule(power_kw, np.clip(excess_kw, 0, all_curtailed_kw - net_load_kw))
