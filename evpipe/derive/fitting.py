"""The stage between solve and audit, which makes a schedule one that real chargers can follow."""

from contextlib import suppress
from dataclasses import replace
from math import inf

from evpipe.audit import AuditError, audit
from evpipe.derive.derivation import Derivation
from evpipe.derive.readiness import audit_with_calls, unheld_kwh
from evpipe.problem import Floats, Problem, Schedule
from evpipe.settings.loading import Settings
from evpipe.settings.sections.charging import Charging
from evpipe.settings.sections.ocpp import Ocpp
from evpipe.solve.fit import dead_slots, fit, unfit_stays
from evpipe.solve.fit.posts import Abilities
from evpipe.solve.fit.trickles import without_trickles
from evpipe.solve.holding import without_awards
from evpipe.text import first_few

ROUND_OFF = 1e-7
NOTICEABLE_KWH = 0.01
ROUNDING_SHARE = 0.02
"""Of the awarded energy, what whole amperes may leave unheld. The plan then says so."""
FEWEST_PERIODS = 4
"""Fewer cannot hold even one charge between two pauses, so such profiles are split instead."""


def fit_to_chargers(day: Derivation, schedule: Schedule) -> Schedule:
    if day.problem.stays.start_only.any():
        return schedule
    if day.problem.terms.awards is not None:
        return _with_awards_held(day, schedule)
    problem, tidied = day.problem, _with_fewer_trickles(day.problem, schedule)
    fitted = fit(problem, tidied, abilities_of(day.settings))
    if fitted is not tidied:
        lost_kwh = audit(problem, fitted).replay.shortfall_kwh - audit(problem, tidied).replay.shortfall_kwh
        _warn_of_lost_energy(day, lost_kwh * ~problem.stays.is_storage)
    return fitted


def _with_awards_held(day: Derivation, schedule: Schedule) -> Schedule:
    """Fits the schedule as if there were no awards, and keeps the result if it still holds them."""
    problem, free = day.problem, replace(day, notices=[])
    free.problem, plain = without_awards(problem), replace(schedule, called_kw=None, objective=None, lower_bound=-inf)
    is_needed = abilities_of(day.settings) != Abilities()
    if (fitted := fit_to_chargers(free, plain)) is plain:
        return schedule
    proven, before = audit_with_calls(problem, fitted, schedule), audit(problem, schedule)
    assert problem.terms.awards
    rounding_kwh = ROUNDING_SHARE * is_needed * problem.terms.awards.power_kw.sum() * problem.horizon.step_hours
    if unheld_kwh(problem, proven) <= unheld_kwh(problem, before) + rounding_kwh + 1e-6:
        day.notices += free.notices
        return replace(proven.schedule, lower_bound=min(schedule.lower_bound, proven.objective))
    if is_needed:
        day.warn("charger limits", "the plan is not fitted to what the chargers take, as it would not hold the awards")
    return schedule


def abilities_of(settings: Settings) -> Abilities:
    ocpp = settings.get(Ocpp)
    # A profile has one period more than it has changes, and one more for the time after the stay.
    most_changes = ocpp.max_periods - 2 if ocpp.max_periods >= FEWEST_PERIODS else Abilities.most_changes
    return Abilities(ocpp.rate_unit == "A", most_changes, settings.get(Charging).precondition_minutes / 60)


def suits_as_well(day: Derivation, old: Schedule, new: Schedule) -> bool:
    """Whether the chargers can follow an earlier schedule, and it keeps as many sockets live as a fitted one."""
    if day.problem.stays.start_only.any():
        return True
    abilities = abilities_of(day.settings)
    old_dead, new_dead = (dead_slots(day.problem, schedule, abilities).sum() for schedule in (old, new))
    return bool(old_dead <= new_dead and not unfit_stays(day.problem, old, abilities).any())


def _warn_of_lost_energy(day: Derivation, lost_kwh: Floats) -> None:
    if lost_kwh.sum() >= NOTICEABLE_KWH and (is_short := lost_kwh >= NOTICEABLE_KWH).any():
        vehicles = first_few(list(dict.fromkeys(day.problem.stays.vehicle_id[is_short])))
        message = f"{lost_kwh.sum():,.2f} kWh more are lacking, for {vehicles}, than if the chargers took any limit in "
        day.warn("charger limits", message + "every step; see [ocpp] rate_unit and max_periods")


def _with_fewer_trickles(problem: Problem, schedule: Schedule) -> Schedule:
    """The audit has the last word, so that a cost or limit which the search does not know is safe from it."""
    tidied = without_trickles(problem, schedule)
    if tidied is not schedule:
        objective = audit(problem, schedule).objective
        with suppress(AuditError):
            if audit(problem, tidied).objective <= objective + ROUND_OFF * (1 + abs(objective)):
                return tidied
    return schedule
