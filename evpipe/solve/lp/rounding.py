"""From a solution of the linear programme to one that keeps every rule."""

import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats
from evpipe.solve.lp.highs import Infeasible, LinearProgramme, OutOfTime
from evpipe.solve.lp.rules import MOST_CAUTION, Rule

SLIGHT_RISE = 2e-4
"""A repair that raises the cost by a larger share is compared with a more cautious one."""
SETTLING_ROUNDS = 3
"""Before all choices are pinned, so that what is switched off can still move elsewhere."""


@dataclass(frozen=True)
class Rounding:
    rules: list[Rule]
    programme: LinearProgramme
    backwards: bool = False
    """Whether rules of a later `order` are repaired first."""

    def is_valid(self, values: Floats) -> bool:
        return not any(rule.broken(values).any() for rule in self.rules)

    def corrected(self, values: Floats) -> Floats:
        for rule in self.rules:
            values = rule.corrected(values)
        return values

    def cost(self, values: Floats | None) -> float:
        matrix = self.programme.matrix
        return np.inf if values is None else float(matrix.cost[: len(values)] @ values + matrix.constant)

    def dive(self, values: Floats, lower: Floats, upper: Floats, deadline_s: float, give_up: float = np.inf) -> Floats:
        """Narrows the bounds where a rule is broken and solves again, until none is. Bounds only narrow, so this ends.

        It returns what it has reached, valid or not, when it is stuck, out of time, or dearer than `give_up`.
        """
        while not self.is_valid(values) and self.cost(values) <= give_up and time.time() < deadline_s:
            tried, slight_cost = [], self.cost(values) + SLIGHT_RISE * abs(self.cost(values))
            for caution in range(MOST_CAUTION + 1):
                narrowed = self._repaired(values, lower, upper, caution)
                try:
                    tried.append((self.programme.solve_roughly(*narrowed, deadline_s), *narrowed))
                except Infeasible:
                    continue
                except OutOfTime:
                    return values
                if caution or self.cost(tried[-1][0]) <= slight_cost:
                    break
            if not tried:
                break
            values, lower, upper = min(tried, key=lambda result: self.cost(result[0]))
        return values

    def settle(self, values: Floats, deadline_s: float) -> Floats | None:
        """A valid solution near any other, in a few solves: it keeps the choices made and switches the rest off."""
        lower, upper = self.programme.matrix.lower.copy(), self.programme.matrix.upper.copy()
        with suppress(Infeasible, OutOfTime):
            narrowed = [lower, upper]
            for _ in range(SETTLING_ROUNDS):
                if not self.is_valid(values):
                    values, *narrowed = self._all_repaired(
                        values, narrowed[0], narrowed[1], (time.time() + deadline_s) / 2
                    )
        if is_valid := self.is_valid(values):
            values = self.corrected(values)
        for rule in self.rules:
            if is_valid or rule.is_safe_to_pin:
                rule.pin(values, np.ones(len(rule.group), bool), lower, upper)
        lower = np.minimum(lower, upper)
        try:
            while True:
                found = self.programme.solve(lower, upper, deadline_s)[0]
                if self.is_valid(found):
                    return self.corrected(found)
                while not self.is_valid(found):
                    found, lower, upper = self._all_repaired(found, lower, upper, deadline_s)
        except (Infeasible, OutOfTime):
            return values if is_valid else None

    def _all_repaired(
        self, values: Floats, lower: Floats, upper: Floats, deadline_s: float
    ) -> tuple[Floats, Floats, Floats]:
        """Repairs every rule at once, and solves. A power below its minimum is raised if it can be: off, it is lost."""
        broken = [(rule, items) for rule in self.rules if (items := rule.broken(values)).any()]
        may_raise = any(rule.can_raise for rule, _ in broken)
        for caution in range(0 if may_raise else MOST_CAUTION, MOST_CAUTION + 1):
            new_lower, new_upper = lower.copy(), upper.copy()
            for rule, items in broken:
                rule.repair(values, items, new_lower, new_upper, caution if rule.can_raise else MOST_CAUTION)
            new_lower = np.minimum(new_lower, new_upper)
            with suppress(Infeasible):
                return self.programme.solve_roughly(new_lower, new_upper, deadline_s), new_lower, new_upper
        raise Infeasible("no schedule keeps the hard limits")

    def _repaired(self, values: Floats, lower: Floats, upper: Floats, caution: int) -> tuple[Floats, Floats]:
        """Rules of a later `order` wait, since their repairs would get in the way of the earlier ones'."""
        lower, upper = lower.copy(), upper.copy()
        broken = [(rule, items) for rule in self.rules if (items := rule.broken(values)).any()]
        first = (max if self.backwards else min)(rule.order for rule, _ in broken)
        for rule, items in broken:
            if rule.order == first or caution == MOST_CAUTION:
                rule.repair(values, items, lower, upper, caution)
        return np.minimum(lower, upper), upper
