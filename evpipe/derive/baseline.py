"""Charging on arrival, which every saving is measured against. It has its own charge and its own peak."""

from dataclasses import dataclass, replace

from evpipe.problem import Floats, PeakCost, Problem, Schedule
from evpipe.solve.arrival import charge_on_arrival


@dataclass(frozen=True)
class Baseline:
    arrival_kwh: Floats
    whole_kwh: Floats
    """What each stay requires before any of it is left until after the horizon."""
    later_trip_kwh: Floats
    """What a stay that outlasts the horizon needs for the trip that ends it."""
    lead_kwh: float
    """How much more the fleet's batteries start with under the plans, counted at the plug."""
    peaks: tuple[PeakCost, ...] = ()

    def own_problem(self, problem: Problem) -> Problem:
        stays, terms = replace(problem.stays, arrival_kwh=self.arrival_kwh), replace(problem.terms, peaks=self.peaks)
        return replace(problem, stays=stays, terms=terms)

    def schedule(self, problem: Problem) -> Schedule:
        own = self.own_problem(problem)
        whole = replace(own, stays=replace(own.stays, required_kwh=self.whole_kwh))
        return charge_on_arrival(whole, at_least_kwh=self.later_trip_kwh)
