"""Charging on arrival, which every saving is measured against. It has its own charge and its own peak."""

from dataclasses import dataclass, replace

from evpipe.problem import Bools, Floats, PeakCost, Problem, Schedule
from evpipe.solve.arrival import charge_on_arrival


@dataclass(frozen=True)
class Baseline:
    arrival_kwh: Floats
    whole_kwh: Floats
    """What each stay requires of it, without the goals that a plan sets itself for the horizon's end."""
    top_up_kwh: Floats
    """A vehicle's usual charge, or what its trips ahead need if that is more, even those after the horizon."""
    lead_kwh: float
    """How much more the fleet's batteries start with under the plans, counted at the plug."""
    peaks: tuple[PeakCost, ...] = ()
    is_started: Bools | None = None
    """With chargers that can only be started, its own charges under way."""

    def own_problem(self, problem: Problem) -> Problem:
        stays = replace(problem.stays, arrival_kwh=self.arrival_kwh)
        terms = replace(problem.terms, peaks=self.peaks, awards=None)
        if self.is_started is not None:
            stays = replace(stays, is_started=self.is_started)
        return replace(problem, stays=stays, terms=terms)

    def schedule(self, problem: Problem) -> Schedule:
        own = self.own_problem(problem)
        whole = replace(own, stays=replace(own.stays, required_kwh=self.whole_kwh))
        return charge_on_arrival(whole, at_least_kwh=self.top_up_kwh)
