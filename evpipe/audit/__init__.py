"""Replays a schedule against the problem, checks every limit and recomputes the cost."""

from dataclasses import dataclass

import numpy as np

from evpipe.audit.calls import CalledReplay, replay_calls
from evpipe.audit.continuous import ContinuousReplay, replay_continuous
from evpipe.audit.costs import cost_parts
from evpipe.audit.limits import violations
from evpipe.audit.replay import Replay, replay
from evpipe.audit.restated import slots
from evpipe.audit.tolerances import COST_TOLERANCE
from evpipe.errors import EvpipeError
from evpipe.problem import Problem, Schedule
from evpipe.problem.schedule import relative_gap

KNOWN_TERMS = {
    "shortfall_per_kwh", "shortfall_per_kwh2", "overload_per_kwh", "export_penalty_per_kwh", "delay_per_kwh_hour",
    "reserve_kwh", "reserve_per_kwh_hour", "fleet_power", "fleet_limit_kw", "peaks", "occupancy_per_hour",
    "cost_per_pause", "awards", "at_once", "prefers_late",
}  # fmt: skip


class AuditError(EvpipeError):
    """A schedule breaks a limit or misstates its cost."""


@dataclass(frozen=True)
class Audited:
    schedule: Schedule
    replay: Replay
    costs: dict[str, float]
    objective: float
    lower_bound: float
    continuous: ContinuousReplay | None = None
    called: CalledReplay | None = None

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.lower_bound)


def audit(problem: Problem, schedule: Schedule) -> Audited:
    if unknown := problem.terms.in_use() - KNOWN_TERMS:
        raise _failure([f"the audit cannot check the term {name}" for name in sorted(unknown)])
    generated_kw = schedule.generation_kw(problem)
    if (
        schedule.power_kw.shape != slots(problem.stays)[0].shape
        or schedule.curtailed_kw.shape != problem.sites.pv_kw.shape
        or generated_kw.shape != (len(problem.generators), problem.horizon.steps)
    ):
        raise _failure(["it does not cover exactly the plugged-in steps"])
    if not all(np.isfinite(power).all() for power in (schedule.power_kw, schedule.curtailed_kw, generated_kw)):
        raise _failure(["a power is not a number"])
    if (offered_kw := schedule.offered_kw) is not None and (
        offered_kw.shape != schedule.power_kw.shape or not np.isfinite(offered_kw).all()
    ):
        raise _failure(["it does not offer a power in exactly the plugged-in steps"])
    replayed = replay(problem, schedule)
    found = violations(problem, schedule, replayed)
    costs = cost_parts(problem, schedule, replayed)
    called = None
    if (awards := problem.terms.awards) is not None:
        if (called_kw := schedule.called_kw) is not None and (
            called_kw.shape != (2, len(schedule.power_kw)) or not np.isfinite(called_kw).all()
        ):
            raise _failure(["its called schedules do not cover exactly the plugged-in steps"])
        called = replay_calls(problem, schedule, replayed)
        found += called.violations
        costs["awards"] = float(awards.lacking_per_kwh * called.lacking_kw.sum() * problem.horizon.step_hours)
    objective = sum(costs.values())
    # Round-off grows with the parts, which may cancel in the sum.
    slack = COST_TOLERANCE * (10 + sum(abs(part) for part in costs.values()))
    if schedule.objective is not None and not abs(schedule.objective - objective) <= slack:
        found.append(f"the method states a cost of {schedule.objective:.6f}, but the replay gives {objective:.6f}")
    if not schedule.lower_bound <= objective + slack:
        found.append(f"the lower bound {schedule.lower_bound:.6f} is above the schedule's cost {objective:.6f}")
    continuous = replay_continuous(problem, schedule.continuous) if schedule.continuous else None
    if continuous is not None:
        found += continuous.violations
        if not schedule.continuous_bound <= continuous.cost + slack:
            found.append(f"the lower bound is above the cost in continuous time, {continuous.cost:.6f}")
    if found:
        raise _failure(found)
    return Audited(schedule, replayed, costs, objective, min(schedule.lower_bound, objective), continuous, called)


def _failure(found: list[str]) -> AuditError:
    return AuditError("the schedule failed its audit and was not published:\n  " + "\n  ".join(found))
