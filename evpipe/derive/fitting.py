"""The stage between solve and audit, which makes a schedule one that real chargers can follow."""

from contextlib import suppress

from evpipe.audit import AuditError, audit
from evpipe.derive.derivation import Derivation
from evpipe.problem import Problem, Schedule
from evpipe.solve.fit.trickles import without_trickles

ROUND_OFF = 1e-7


def fit_to_chargers(day: Derivation, schedule: Schedule) -> Schedule:
    return _with_fewer_trickles(day.problem, schedule)


def _with_fewer_trickles(problem: Problem, schedule: Schedule) -> Schedule:
    """The audit has the last word, so that a cost or limit which the search does not know is safe from it."""
    tidied = without_trickles(problem, schedule)
    if tidied is not schedule:
        objective = audit(problem, schedule).objective
        with suppress(AuditError):
            if audit(problem, tidied).objective <= objective + ROUND_OFF * (1 + abs(objective)):
                return tidied
    return schedule
