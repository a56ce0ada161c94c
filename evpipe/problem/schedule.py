"""What a method returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from evpipe.problem.arrays import Floats, Ints
from evpipe.problem.continuous import ContinuousPlan
from evpipe.problem.fleet import Problem

IDLE_KW = 1e-4
"""Less than this is a solver's round-off, for which no charger is switched on."""


@dataclass(frozen=True)
class Schedule:
    power_kw: Floats
    """For each slot; positive when charging."""
    curtailed_kw: Floats
    """[site, step]"""
    objective: float | None = None
    """What the method says the schedule costs, for the audit to check; None if it does not say."""
    lower_bound: float = -np.inf
    generated_kw: Floats | None = None
    """[generator, step]; None if they are all off."""
    continuous: tuple[ContinuousPlan, ...] = ()
    """From the event method: for each site, the plan in continuous time that these steps follow."""
    continuous_bound: float = -np.inf
    """A lower bound on the cost of any such plan, which may use parts of steps that no schedule can."""
    offered_kw: Floats | None = None
    """For each slot, the limit that its charger is sent. None if that is the least which delivers `power_kw`."""
    called_kw: Floats | None = None
    """[up | down, slot]: the powers if every award of that direction is called in full. They prove what it holds."""

    def offers_kw(self, problem: Problem) -> Floats:
        """For each slot, its charger's limit while the vehicle is plugged in; negative where it feeds back."""
        if self.offered_kw is not None:
            return self.offered_kw
        stays = problem.stays
        plugged_kw = self.power_kw / stays.slot_share
        return np.maximum(plugged_kw, np.where(self.power_kw > IDLE_KW, stays.min_charge_kw[stays.slot_stay], -np.inf))

    def generation_kw(self, problem: Problem) -> Floats:
        shape = len(problem.generators), problem.horizon.steps
        return np.zeros(shape) if self.generated_kw is None else self.generated_kw

    def grid_kw(self, problem: Problem) -> Floats:
        """[site, step], for methods. The audit works it out for itself."""
        drawn_kw = problem.sites.own_kw + self.curtailed_kw + problem.site_sums(self.power_kw)
        return drawn_kw - problem.generator_sums(self.generation_kw(problem))

    @classmethod
    def joined(cls, problem: Problem, parts: Sequence[tuple[Ints, Ints, "Schedule"]]) -> "Schedule":
        """One schedule from those of independent parts, each given with its site rows and slots."""
        power_kw = np.full(problem.stays.slot_count, np.nan)
        curtailed_kw = np.zeros_like(problem.sites.pv_kw)
        generated_kw = np.zeros((len(problem.generators), problem.horizon.steps))
        for site_rows, slots, part in parts:
            power_kw[slots] = part.power_kw
            curtailed_kw[site_rows] = part.curtailed_kw
            if part.generated_kw is not None and part.generated_kw.size:
                generated_kw[np.isin(problem.generators.site, site_rows)] = part.generated_kw
        claims = [part.objective for _, _, part in parts if part.objective is not None]
        objective = float(sum(claims)) if len(claims) == len(parts) else None
        lower_bound = float(sum(part.lower_bound for _, _, part in parts))
        continuous = tuple(plan for _, _, part in parts for plan in part.continuous)
        continuous_bound = float(sum(part.continuous_bound for _, _, part in parts))
        joined = cls(power_kw, curtailed_kw, objective, lower_bound, generated_kw, continuous, continuous_bound)
        if all(part.called_kw is None for _, _, part in parts):
            return joined
        called_kw = np.array([power_kw, power_kw])
        for _, slots, part in parts:
            called_kw[:, slots] = part.power_kw if part.called_kw is None else part.called_kw
        return replace(joined, called_kw=called_kw)


def relative_gap(objective: float, lower_bound: float) -> float:
    return max(objective - lower_bound, 0.0) / max(abs(objective), 1.0)
