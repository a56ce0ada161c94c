"""An audited schedule beside its baseline, ready to publish."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from evpipe.audit import Audited, audit
from evpipe.derive.derivation import Derivation, Position
from evpipe.notices import Notice
from evpipe.problem import Bools, Problem, Schedule, Texts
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
    own = day.baseline.own_problem(day.problem)
    if day.position:
        # The position is the plan's own promise.
        costs = tuple(cost for cost in own.terms.fleet_power if cost is not day.position.cost)
        own = replace(own, terms=replace(own.terms, fleet_power=costs))
    baseline = audit(own, day.baseline.schedule(day.problem))
    chosen = audit(day.problem, schedule)
    return Plan(day.problem, chosen, own, baseline, day.baseline.lead_kwh, day.position, notices, day.now)
