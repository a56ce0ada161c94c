"""Stays: a battery is plugged in at a site for some steps and must leave with a given energy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from evpipe.problem.arrays import Bools, Floats, Ints, Texts, broadcast_columns, concatenated_ranges
from evpipe.problem.circuits import NO_CIRCUIT

STREET = "street"
STORAGE = "storage"
"""The purpose of a site's own battery: one stay over the whole horizon, which needs no socket."""
READY_TOLERANCE_KWH = 1e-4
NOTICED_SHORTFALL_KWH = 0.01
NEARLY_FULL_KWH = 0.005
"""A battery with a taper never gets quite full, so it is ready this far below."""


@dataclass(frozen=True)
class Stays:
    """One row for each stay. A stay may have no steps, as between two bookings that touch.

    Stays joined by `follows` form a *chain*: one battery through time. A *slot* is one step of one stay; schedules are
    flat arrays over the slots, stay after stay. A stay may have only a part of its first and last step. A slot's power
    is always the mean over the whole step, so 11 kW for 5 of 15 minutes is 3.67 kW.
    """

    vehicle_id: Texts
    stay_id: Texts
    """The booking or session that the stay ends with; empty for the end of the horizon."""
    purpose: Texts
    """Why it needs `required_kwh`: "trip", "session", "end of horizon" or "storage"."""
    site: Ints
    arrival_h: Floats
    departure_h: Floats
    """Exact times in hours from the horizon's start. They may lie outside the horizon."""
    first_step: Ints
    end_step: Ints
    missed_before: Floats
    """The share of its first step that passes before it is plugged in."""
    missed_after: Floats
    """The share of its last step that is left when it is unplugged."""
    follows: Bools
    """It arrives with what the row above left with, plus that row's shortfall, less its `trip_kwh`."""
    arrival_kwh: Floats
    """Stored energy on arrival. Unused where `follows` is set."""
    required_kwh: Floats
    trip_kwh: Floats
    battery_kwh: Floats
    min_kwh: Floats
    """A step that discharges ends at or above this."""
    max_kwh: Floats
    """A step that charges ends at or below this."""
    charge_kw: Floats
    discharge_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    min_charge_kw: Floats
    min_is_offer: Bools
    """The minimum is the lowest that its charger can offer. A battery that tapers or gets full draws less of that."""
    taper_soc: Floats
    """1 where there is no taper."""
    wear_per_kwh: Floats
    self_discharge_per_day: Floats
    due_h: Floats
    """When it should hold `due_kwh`; inf where there is no such time."""
    due_kwh: Floats
    lateness_per_hour: Floats
    shortfall_weight: Floats
    """Multiplies the price of its shortfall, so that it comes before others."""
    charger_id: Texts
    """Empty if its charger is not listed. Of the next four, only `phases` is then used, as a guess."""
    circuit: Ints
    """Its lowest row in `Circuits`, or NO_CIRCUIT."""
    lines: Ints
    """The site's lines that carry its current, as bits: 1 for L1, 2 for L2 and 4 for L3."""
    phases: Ints
    """How many phases car and charger both use; 0 on DC."""
    kw_per_a: Floats
    """Its power at one ampere on each of its lines."""
    on_street: Bools
    """It is parked with no charger, and so has no steps. `site` then only says with which site it is solved."""
    start_only: Bools
    """Its charger can only be started, and then runs at full power until the battery is full or the vehicle leaves."""
    is_started: Bools
    """Such a charge is under way when the horizon begins."""

    @classmethod
    def build(cls, count: int, **columns: Any) -> "Stays":
        """Stays from arrays or scalars. What is left out is that of an ideal battery that only charges."""
        neutral: dict[str, Any] = {
            "vehicle_id": [f"V{index}" for index in range(count)],
            "stay_id": "",
            "purpose": "session",
            "max_kwh": columns["battery_kwh"],
            "charge_efficiency": 1,
            "discharge_efficiency": 1,
            "taper_soc": 1,
            "due_h": np.inf,
            "shortfall_weight": 1,
            "charger_id": "",
            "circuit": NO_CIRCUIT,
            "due_kwh": columns.get("required_kwh", 0),
        }
        return cls(**broadcast_columns(cls, count, neutral | columns))

    def __len__(self) -> int:
        return len(self.site)

    @cached_property
    def is_storage(self) -> Bools:
        return np.asarray(self.purpose == STORAGE, bool)

    @cached_property
    def ready_kwh(self) -> Floats:
        """The energy with which it is no longer late: `due_kwh`, or as much of it as the battery takes."""
        fullest_kwh = np.minimum(self.max_kwh, self.battery_kwh - NEARLY_FULL_KWH * (self.taper_soc < 1))
        return np.minimum(self.due_kwh, fullest_kwh)

    @cached_property
    def step_count(self) -> Ints:
        return self.end_step - self.first_step

    @cached_property
    def first_slot(self) -> Ints:
        return np.cumsum(self.step_count) - self.step_count

    @cached_property
    def slot_count(self) -> int:
        return int(self.step_count.sum())

    @cached_property
    def slot_stay(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.step_count)

    @cached_property
    def slot_step(self) -> Ints:
        return concatenated_ranges(self.first_step, self.step_count)

    @cached_property
    def slot_from(self) -> Floats:
        """From which share of its step each slot is plugged in: 0, unless the stay begins within it."""
        return np.where(self.slot_step == self.first_step[self.slot_stay], self.missed_before[self.slot_stay], 0.0)

    @cached_property
    def slot_until(self) -> Floats:
        return 1 - np.where(self.slot_step == self.end_step[self.slot_stay] - 1, self.missed_after[self.slot_stay], 0.0)

    @cached_property
    def slot_share(self) -> Floats:
        """The share of its step for which each slot is plugged in."""
        return np.maximum(self.slot_until - self.slot_from, 0)

    @cached_property
    def plugged_steps(self) -> Floats:
        """How long each stay is plugged in, in steps."""
        return self.step_count - self.missed_before - self.missed_after

    @cached_property
    def chain(self) -> Ints:
        """The number of each stay's chain."""
        return np.cumsum(~self.follows) - 1

    @cached_property
    def position(self) -> Ints:
        """How many stays of its chain come before each stay."""
        return np.arange(len(self)) - np.flatnonzero(~self.follows)[self.chain]

    def slots_of(self, rows: Ints) -> Ints:
        return concatenated_ranges(self.first_slot[rows], self.step_count[rows])
