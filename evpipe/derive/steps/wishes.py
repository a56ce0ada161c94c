"""What drivers and dispatchers ask for: priority, a minimum charge at once, and finishing just before leaving."""

from dataclasses import replace

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.derive.steps.problem import STAYS_IN_ORDER
from evpipe.problem import Floats, Problem
from evpipe.settings.sections.charging import Charging
from evpipe.store.connection import arrays

NEXT_PRIORITY = 4.0
"""A priority's kWh is worth this many of the one below. On one phase it takes three times the current."""
HIGHEST_WEIGHT = 4096.0
"""Beyond this, the prices of energy would drown in the solver's round-off."""
SOON_H = 0.5
SOON_SHARE, LATER_SHARE = 0.7, 0.2
"""Of a shortfall's price, what a kWh of the minimum costs in all if it does not come soon, and if it never comes.
Together they stay below 1, so that no driver leaves short for another's minimum."""
ROUND_OFF_KWH = 1e-6


def add_priorities(day: Derivation) -> None:
    priority = arrays(day.db, f"SELECT coalesce(priority, 0) AS priority {STAYS_IN_ORDER}")["priority"]
    levels, rank = np.unique(priority, return_inverse=True)
    if len(levels) > 1:
        stays, factor = day.problem.stays, min(NEXT_PRIORITY, HIGHEST_WEIGHT ** (1 / (len(levels) - 1)))
        weight = stays.shortfall_weight.copy()
        # A refill for the horizon's end has no driver waiting, so it gets no priority.
        weight[: len(rank)] = np.where((stays.stay_id != "")[: len(rank)], factor**rank, 1)
        day.problem = replace(day.problem, stays=replace(stays, shortfall_weight=weight))


def add_terms(day: Derivation) -> None:
    settings, stays = day.settings.get(Charging), day.problem.stays
    minimum_kwh = np.maximum(stays.min_kwh * settings.minimum_at_once, stays.battery_kwh * settings.at_once_soc)
    minimum_kwh = np.minimum(minimum_kwh, stays.max_kwh) * ~stays.is_storage
    day.set_terms(prefers_late=settings.finish_late, at_once=_at_once(day.problem, minimum_kwh))


def _at_once(problem: Problem, minimum_kwh: Floats) -> tuple[Floats, Floats] | None:
    """The level rises at full power from the least that a stay can arrive with, so that every plan could keep it."""
    stays, hours = problem.stays, problem.horizon.step_hours
    if not minimum_kwh.any():
        return None
    step_kwh = stays.charge_kw * stays.charge_efficiency * hours
    arrival_kwh = stays.arrival_kwh.copy()
    for position in range(1, stays.position.max(initial=0) + 1):
        before = np.flatnonzero(stays.position == position) - 1
        reached_kwh = np.minimum(arrival_kwh + step_kwh * stays.plugged_steps, minimum_kwh)[before]
        left_kwh = np.max([arrival_kwh[before], reached_kwh, stays.required_kwh[before]], axis=0)
        arrival_kwh[before + 1] = left_kwh - stays.trip_kwh[before]
    lacking_kwh, stay = np.maximum(minimum_kwh - arrival_kwh, 0), stays.slot_stay
    if not (lacking_kwh[stay] > ROUND_OFF_KWH).any():
        return None
    steps_in = stays.slot_step - stays.first_step[stay] + stays.slot_until - stays.missed_before[stay]
    level_kwh = np.minimum(arrival_kwh[stay] + step_kwh[stay] * steps_in, minimum_kwh[stay])
    soon_steps = np.ceil(lacking_kwh / np.maximum(step_kwh, ROUND_OFF_KWH) + SOON_H / hours)[stay]
    share = SOON_SHARE * (stays.slot_step - stays.first_step[stay] < soon_steps) / soon_steps
    share += LATER_SHARE / stays.step_count[stay]
    return level_kwh * (lacking_kwh[stay] > ROUND_OFF_KWH), share * problem.terms.shortfall_per_kwh
