"""What each stay's charger can offer."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Problem, Schedule, Stays
from evpipe.problem.schedule import IDLE_KW

KW_PER_A = 0.23
"""On one phase at 230 V."""
LOWEST_A = 6
"""IEC 61851-1 has no signal for less, so an AC post pauses below it."""
HIGHEST_AC_KW = 3 * 63 * KW_PER_A + 1
"""No AC connector carries more than 63 A on three phases."""


@dataclass(frozen=True)
class Abilities:
    """What the chargers take in a profile, and what drivers ask of them."""

    increment_a: float = 0.0
    """AC limits are multiples of this; 0 if they are in watts."""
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
