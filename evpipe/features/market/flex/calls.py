"""How the fleet answers a call for more or less power in a window of steps."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evpipe.audit import Audited, audit
from evpipe.features.market.flex.remainder import remainder
from evpipe.problem import Floats, Problem
from evpipe.solve.admm import solve_warm
from evpipe.solve.options import SolveOptions

SIGNS = {"up": -1, "down": 1}
"""Upward flexibility supports the grid: the fleet draws less, or feeds in more."""


@dataclass(frozen=True)
class Answer:
    """Against the plan."""

    delivered_kw: Floats
    """For each step of the window."""
    delivered_kwh: float
    extra_cost: float
    """All of the objective, without what the call pays."""
    extra_bills: float
    extra_shortfall_kwh: float


class Window:
    """Solves many calls on one window, each from where a similar one ended."""

    def __init__(self, problem: Problem, plan: Audited, steps: range, notice_steps: int, options: SolveOptions) -> None:
        self.steps = steps
        self._problem = remainder(problem, plan, max(steps.start - notice_steps, 0))
        self._options = options
        self._planned_kw = plan.replay.grid_kw.sum(axis=0)
        self._inside = np.isin(np.arange(problem.horizon.steps), steps)
        self._uncalled, self._uncalled_warm = self._solve(self._problem, None)
        self._warm = dict.fromkeys(SIGNS, self._uncalled_warm)

    @property
    def planned_kw(self) -> float:
        return float(self._planned_kw[self._inside].mean())

    def at_price(self, direction: str, price_per_kwh: float) -> Answer:
        """Equation (31) of Nespoli et al. with a reference out of reach: every kWh delivered earns the price.

        That is a change of every site's prices, which keeps the sites apart for the solver.
        """
        sites, change = self._problem.sites, -SIGNS[direction] * price_per_kwh * self._inside
        sites = replace(sites, buy_per_kwh=sites.buy_per_kwh + change, sell_per_kwh=sites.sell_per_kwh + change)
        return self._answer(replace(self._problem, sites=sites), direction)

    def _answer(self, called: Problem, direction: str) -> Answer:
        solved, self._warm[direction] = self._solve(called, self._warm[direction])
        before, hours = self._uncalled, called.horizon.step_hours
        delivered_kw = SIGNS[direction] * (solved.replay.grid_kw.sum(axis=0) - self._planned_kw)[self._inside]
        return Answer(
            delivered_kw,
            float(delivered_kw.sum() * hours),
            max(solved.objective - before.objective, 0.0),
            solved.costs["bills"] - before.costs["bills"],
            float(solved.replay.shortfall_kwh.sum() - before.replay.shortfall_kwh.sum()),
        )

    def _solve(self, called: Problem, warm: Any) -> tuple[Audited, Any]:
        """The schedule is audited, and costed, as if there had been no call."""
        options = replace(self._options, started_epoch_s=time.time(), close_gap=False)
        schedule, warm = solve_warm(called, options, warm)
        return audit(self._problem, replace(schedule, objective=None, lower_bound=-np.inf)), warm
