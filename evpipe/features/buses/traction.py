"""The energy that a bus takes from its battery: (3.1) and (3.2) of Parodi's thesis, and its starts and stops."""

from dataclasses import dataclass, fields

import numpy as np

from evpipe.errors import InputError
from evpipe.problem import Floats
from evpipe.spelling import use_instead
from evpipe.store.connection import Database

GRAVITY = 9.81
AIR_KG_PER_M3 = 1.2
JOULES_PER_KWH = 3.6e6
PASSENGER_KG = 70.0
HEATING_BELOW_C, COOLING_ABOVE_C = 16.0, 22.0
ACCELERATION = 0.9
"""In m/s², away from a halt and into one."""
HALT_SECONDS = 20.0
MOST_HALTED_SHARE = 0.4
LEAST_CRUISE_SPEED, TOP_SPEED = 35 / 3.6, 100 / 3.6
MOST_CRUISE_OVER_MEAN = 1.6
"""At 2 the bus would brake the moment that it has reached its speed."""


@dataclass(frozen=True)
class Bus:
    """A row of `bus_models`."""

    model: str
    battery_kwh: float
    charge_kw: float
    mass_kg: float
    frontal_area_m2: float
    drag_coefficient: float
    rolling_coefficient: float
    mass_factor: float
    drive_efficiency: float
    regeneration_share: float
    auxiliary_kw: float
    heating_kw_per_degree: float
    cooling_kw_per_degree: float
    soc_min: float
    soc_max: float
    charge_efficiency: float
    file: str
    line: int

    @classmethod
    def named(cls, db: Database, model: str, file: str | None = None, line: int | None = None) -> "Bus":
        rows = db.execute(f"SELECT {', '.join(field.name for field in fields(cls))} FROM bus_models").fetchall()
        known = {row[0]: row for row in rows}
        if model not in known:
            remedy = f"add it to inputs/bus_models.csv, or {use_instead(model, known, 'model')}"
            cause = f"there is no bus {model!r}"
            raise InputError(cause, file=file, line=line, remedy=remedy)
        return cls(*known[model])

    @property
    def range_kwh(self) -> float:
        return (self.soc_max - self.soc_min) * self.battery_kwh


def battery_kwh_per_m(
    bus: Bus, passengers: float, speed: Floats | float, acceleration: Floats | float, grade: Floats | float
) -> Floats:
    """F = ψ m a + Cr m g cos θ + m g sin θ + Cd ρ A v² / 2 costs F / η (3.1), or returns K η F if negative (3.2).

    Speed is in m/s, and grade is rise over run.
    """
    mass_kg, slope = bus.mass_kg + passengers * PASSENGER_KG, np.arctan(grade)
    force = (
        bus.mass_factor * mass_kg * acceleration
        + mass_kg * GRAVITY * (bus.rolling_coefficient * np.cos(slope) + np.sin(slope))
        + bus.drag_coefficient * AIR_KG_PER_M3 * bus.frontal_area_m2 * speed**2 / 2
    )
    recovered = bus.regeneration_share * bus.drive_efficiency
    return np.where(force > 0, force / bus.drive_efficiency, force * recovered) / JOULES_PER_KWH


def climate_kw(bus: Bus, temperature_c: Floats) -> Floats:
    heating_kw = bus.heating_kw_per_degree * np.maximum(HEATING_BELOW_C - temperature_c, 0)
    return heating_kw + bus.cooling_kw_per_degree * np.maximum(temperature_c - COOLING_ABOVE_C, 0)


def cycle_kwh(bus: Bus, passengers: float, seconds: Floats, speed: Floats) -> float:
    """Over a measured speed trace on the flat, auxiliaries included."""
    step_s, mean_speed = np.diff(seconds), (speed[1:] + speed[:-1]) / 2
    per_m = battery_kwh_per_m(bus, passengers, mean_speed, np.diff(speed) / step_s, 0.0)
    return float(per_m @ (mean_speed * step_s) + bus.auxiliary_kw * step_s.sum() / 3600)


def traffic_halts(length_m: Floats, seconds: Floats, halts_per_km: float) -> Floats:
    mean_kmh = 3.6 * length_m / np.maximum(seconds, 1)
    return halts_per_km * length_m / 1000 * np.maximum(1 - mean_kmh / 60, 0)


def stop_and_go(length_m: Floats, seconds: Floats, halts: Floats) -> tuple[Floats, Floats]:
    """The cruising speed v that keeps the timetable, and the share of the length spent speeding up.

    With Θ halts, the time in motion is T = L / v + Θ v / a (Fig. 3.4). Where the timetable is too tight for them all,
    the bus makes as many as fit. Where it is slack, the bus does not crawl: it drives as usual, and stands for longer.
    """
    length_m = np.maximum(length_m, 1e-3)
    moving_s = seconds - np.minimum(halts * HALT_SECONDS, MOST_HALTED_SHARE * seconds)
    moving_s = np.maximum(moving_s, length_m / TOP_SPEED)
    fastest = np.minimum(MOST_CRUISE_OVER_MEAN * length_m / moving_s, TOP_SPEED)
    halts = np.clip((moving_s - length_m / fastest) * ACCELERATION / fastest, 0, halts)
    speed = 2 * length_m / (moving_s + np.sqrt(moving_s**2 - 4 * halts * length_m / ACCELERATION))
    reachable = np.sqrt(ACCELERATION * length_m / np.maximum(halts, 1e-9))
    speed = np.maximum(speed, np.minimum(LEAST_CRUISE_SPEED, reachable))
    return speed, halts * speed**2 / (2 * ACCELERATION * length_m)


def stop_and_go_kwh_per_m(
    bus: Bus, passengers: float, speed: Floats, ramp_share: Floats, grade: Floats | float
) -> Floats:
    """Where the halts fall is unknown, so each metre has its share of speeding up, cruising and braking."""
    ramp_speed = speed / np.sqrt(2)  # v² grows evenly with distance, so this gives a ramp's mean drag.
    ramps = sum(battery_kwh_per_m(bus, passengers, ramp_speed, sign * ACCELERATION, grade) for sign in (1, -1))
    return ramp_share * ramps + (1 - 2 * ramp_share) * battery_kwh_per_m(bus, passengers, speed, 0.0, grade)
