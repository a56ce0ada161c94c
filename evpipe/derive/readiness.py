"""Proves again what a schedule holds of the awards, once its powers have been changed or read back."""

from contextlib import suppress
from dataclasses import replace

from evpipe.audit import Audited, AuditError, audit
from evpipe.problem import Problem, Schedule
from evpipe.solve.corridor import with_called_schedules


def audit_with_calls(problem: Problem, schedule: Schedule, similar: Schedule) -> Audited:
    """With called schedules made for it, or with those of a similar plan if they are valid and hold more."""
    own = audit(problem, with_called_schedules(problem, schedule))
    if similar.called_kw is not None and unheld_kwh(problem, own):
        with suppress(AuditError):
            borrowed = audit(problem, replace(own.schedule, called_kw=similar.called_kw))
            return min(own, borrowed, key=lambda audited: audited.objective)
    return own


def unheld_kwh(problem: Problem, audited: Audited) -> float:
    return float(audited.called.lacking_kw.sum() * problem.horizon.step_hours) if audited.called else 0.0
