"""What each stay's charger can offer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Problem, Schedule, Stays
from evpipe.problem.schedule import IDLE_KW

KW_PER_A = 0.23
"""On one phase at 230 V."""
LOWEST_A = 6
"""IEC 61851-1 has no signal for less, so an AC post pauses below it."""
HIGHEST_AC_KW = 44.0
"""No AC connector carries more than 63 A on three phases."""
SAME_OFFER_KW = 1e-7


@dataclass(frozen=True)
class Abilities:
    """What the chargers take in a profile, and what drivers ask of them."""

    whole_amperes: bool = False
    """Only on AC."""
    most_changes: int = 1022
    """How often the limit may change within a stay."""
    precondition_h: float = 0.0
    """For how long the socket is live before a departure."""


def assumed_phases(stays: Stays) -> Ints:
    """How many phases each stay uses; 0 on DC, and for a site's battery.

    Where the charger is not listed, a vehicle that is too fast for AC is on DC, and one that is too slow to take 6 A
    on its phases, such as one of 3.7 kW, uses a single phase.
    """
    phases = np.where(stays.phases > 0, stays.phases, 3)
    phases = np.where(stays.charge_kw < LOWEST_A * KW_PER_A * phases - IDLE_KW, 1, phases)
    phases = np.where(stays.is_storage | (stays.charge_kw > HIGHEST_AC_KW), 0, phases)
    return np.where(stays.charger_id == "", phases, stays.phases)


def kw_per_a(stays: Stays) -> Floats:
    """Each stay's power at one ampere; 0 on DC."""
    phases = assumed_phases(stays)
    return np.where(stays.charger_id == "", KW_PER_A * phases, stays.kw_per_a * (phases > 0))


def lowest_offer_kw(stays: Stays) -> Floats:
    """The least that each stay's charger can offer without pausing."""
    return np.maximum(stays.min_charge_kw, (stays.charger_id == "") * LOWEST_A * kw_per_a(stays))


def is_trickle(problem: Problem, schedule: Schedule) -> Bools:
    """For each slot, whether its limit is one at which an AC post would pause."""
    offers_kw = schedule.offers_kw(problem)
    return (offers_kw > IDLE_KW) & (offers_kw < lowest_offer_kw(problem.stays)[problem.stays.slot_stay] - IDLE_KW)


def should_be_live(problem: Problem, precondition_h: float) -> Bools:
    """For each slot, whether it reaches into the time for preconditioning before a real departure."""
    stays, hours, stay = problem.stays, problem.horizon.step_hours, problem.stays.slot_stay
    leaves = np.isin(stays.purpose, ("trip", "session")) & (stays.charge_kw > 0) & (precondition_h > 0)
    until_h = (stays.slot_step + stays.slot_until) * hours
    return np.asarray(leaves[stay] & (until_h > stays.departure_h[stay] - precondition_h + 1e-6))


@dataclass(frozen=True)
class Ladder:
    """The offers that one stay's charger can make: zero, from `lowest_kw` up, and those that feed back."""

    lowest_kw: float
    increment_kw: float
    """0 if any power will do."""
    charge_kw: float
    discharge_kw: float

    @cached_property
    def top_kw(self) -> float:
        """The least offer at which the vehicle draws its highest power: 16 A, or 11.04 kW, for 11 kW."""
        return float(self.at_least(self.charge_kw))

    @property
    def live_kw(self) -> float:
        """The least offer that makes the socket live. A charger with no lowest current offers as much as an AC post."""
        return self.lowest_kw or min(self.top_kw, LOWEST_A * (self.increment_kw or 3 * KW_PER_A))

    def at_least(self, power_kw: Any) -> Floats:
        if self.increment_kw:
            power_kw = np.ceil((power_kw - IDLE_KW / 4) / self.increment_kw) * self.increment_kw
        return np.where(power_kw > IDLE_KW / 4, np.maximum(power_kw, self.lowest_kw), np.minimum(power_kw, 0)) + 0.0

    def at_most(self, power_kw: Any) -> Floats:
        if self.increment_kw:
            power_kw = np.floor((power_kw + IDLE_KW / 100) / self.increment_kw) * self.increment_kw
        return (
            np.where(power_kw > max(self.lowest_kw - IDLE_KW / 100, IDLE_KW), power_kw, np.minimum(power_kw, 0)) + 0.0
        )

    @cached_property
    def rungs_kw(self) -> Floats:
        """All its offers in order, or an even choice of them if there are many."""
        count = 33 if self.increment_kw else 16
        charging_kw = self.at_most(np.linspace(min(self.lowest_kw, self.top_kw), self.top_kw, count))
        return np.unique(np.concatenate([charging_kw, self.at_least(np.linspace(-self.discharge_kw, 0, count))]))


def ladders(stays: Stays, whole_amperes: bool) -> list[Ladder]:
    increment_kw, lowest_kw = kw_per_a(stays) * whole_amperes, lowest_offer_kw(stays)
    unit_kw = np.where(increment_kw > 0, increment_kw, 1)
    lowest_kw = np.where(increment_kw > 0, np.ceil(lowest_kw / unit_kw - 1e-6) * unit_kw, lowest_kw)
    return [
        Ladder(*row) for row in np.transpose([lowest_kw, increment_kw, stays.charge_kw, stays.discharge_kw]).tolist()
    ]


def count_changes(offers_kw: Floats) -> Any:
    """Along the last axis."""
    return (np.abs(np.diff(offers_kw)) > SAME_OFFER_KW).sum(axis=-1)
