"""The stage between solve and audit, which makes a schedule one that real chargers can follow."""

from contextlib import suppress

from evpipe.audit import AuditError, audit
from evpipe.derive.derivation import Derivation
from evpipe.problem import Floats, Problem, Schedule
from evpipe.settings.loading import Settings
from evpipe.settings.sections.charging import Charging
from evpipe.settings.sections.ocpp import Ocpp
from evpipe.solve.fit import dead_slots, fit, unfit_stays
from evpipe.solve.fit.posts import Abilities
from evpipe.solve.fit.trickles import without_trickles
from evpipe.text import first_few

ROUND_OFF = 1e-7
NOTICEABLE_KWH = 0.01
FEWEST_PERIODS = 4
"""Fewer cannot hold even one charge between two pauses, so such profiles are split instead."""


def fit_to_chargers(day: Derivation, schedule: Schedule) -> Schedule:
    if day.problem.stays.start_only.any():
        return schedule
    problem, tidied = day.problem, _with_fewer_trickles(day.problem, schedule)
    fitted = fit(problem, tidied, abilities_of(day.settings))
    if fitted is not tidied:
        lost_kwh = audit(problem, fitted).replay.shortfall_kwh - audit(problem, tidied).replay.shortfall_kwh
        _warn_of_lost_energy(day, lost_kwh * ~problem.stays.is_storage)
    return fitted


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
