"""An audited schedule beside its baseline, ready to publish."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from evpipe.audit import Audited, audit
from evpipe.audit.costs import bills
from evpipe.derive.derivation import Derivation, Position
from evpipe.derive.outlook import Outlook
from evpipe.notices import Notice
from evpipe.problem import Bools, Floats, Problem, Schedule, Texts
from evpipe.publish.causes import shortfall_causes

REPORTED_SHORTFALL_KWH = 0.01
"""Less than this is priced, but is no distance that a driver would miss."""


@dataclass(frozen=True)
class Plan:
    problem: Problem
    chosen: Audited
    baseline_problem: Problem
    """The same stays, from the charge and the peaks that charging on arrival has led to."""
    baseline: Audited
    lead_kwh: float
    """How much more the batteries start with under the plans, counted at the plug."""
    position: Position | None
    notices: list[Notice]
    made_at: datetime | None = None
    """When it is made, which a replay of past days sets back."""
    outlook: Outlook | None = None

    @cached_property
    def expected_kw(self) -> Floats:
        """[site, step]: for sessions and trips that are not known yet. The replay's grid power leaves it out."""
        grid_kw = self.chosen.replay.grid_kw
        return self.outlook.expected_beside(grid_kw) if self.outlook else np.zeros_like(grid_kw)

    @cached_property
    def expected_cost(self) -> Floats:
        """[site, step]: what that adds to the bills."""
        grid_kw = self.chosen.replay.grid_kw
        return bills(self.problem, grid_kw + self.expected_kw) - bills(self.problem, grid_kw)

    @cached_property
    def slot_in_day(self) -> Bools:
        return self.problem.stays.slot_step < self.problem.horizon.day_steps

    @cached_property
    def vehicle_slot_in_day(self) -> Bools:
        return self.slot_in_day & ~self.problem.stays.is_storage[self.problem.stays.slot_stay]

    @cached_property
    def leaves_in_day(self) -> Bools:
        """At midnight sharp, a session belongs to the day that ends, and a trip to the next if that is solved too."""
        stays, horizon = self.problem.stays, self.problem.horizon
        day_hours = horizon.day_steps * horizon.step_hours
        if horizon.steps == horizon.day_steps:
            return np.ones(len(stays), bool)
        return np.where(stays.purpose == "trip", stays.departure_h < day_hours, stays.departure_h <= day_hours)

    @cached_property
    def causes(self) -> Texts:
        """For each stay, the main cause of its shortfall, or None."""
        is_short = (self.chosen.replay.shortfall_kwh >= REPORTED_SHORTFALL_KWH) & ~self.problem.stays.is_storage
        return shortfall_causes(self.problem, self.chosen, is_short)


def audit_plan(day: Derivation, schedule: Schedule, notices: list[Notice]) -> Plan:
    problem = day.real_problem
    own = day.baseline.own_problem(problem)
    if day.position:
        # The position is the plan's own promise.
        costs = tuple(cost for cost in own.terms.fleet_power if cost is not day.position.cost)
        own = replace(own, terms=replace(own.terms, fleet_power=costs))
    baseline = audit(own, day.baseline.schedule(problem))
    chosen = audit_as_billed(day, schedule)
    return Plan(problem, chosen, own, baseline, day.baseline.lead_kwh, day.position, notices, day.now, day.outlook)


def audit_as_billed(day: Derivation, schedule: Schedule) -> Audited:
    """Audited on the problem that it solves, which gives its gap, and on the real one, which gives its costs."""
    solved = audit(day.problem, schedule)
    if day.outlook is None:
        return solved
    billed = audit(day.real_problem, replace(schedule, objective=None, lower_bound=-np.inf, continuous_bound=-np.inf))
    return replace(billed, lower_bound=billed.objective - (solved.objective - solved.lower_bound))
