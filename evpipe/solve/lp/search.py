"""Finds a solution that keeps every rule, and proves its gap, with as few binaries as possible."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from evpipe.problem import Bools, Floats, Ints
from evpipe.solve.lp.highs import Infeasible, LinearProgramme, Matrix, OutOfTime, solve_mixed_integer
from evpipe.solve.lp.model import PYOMO_LOCK, Model
from evpipe.solve.lp.rounding import Rounding
from evpipe.solve.lp.rules import ZERO
from evpipe.solve.options import SolveOptions

log = logging.getLogger(__name__)

GRACE_SECONDS = 0.5
"""What a linear solve gets even after the deadline: it is worth far more than the fallback plan."""
FINISHING_SHARE = 0.2
FEW_SWITCHES = 300
"""Branch and bound deals with this many binaries in a second or two."""
NEIGHBOURHOOD_SECONDS = 1.5
NEAR_GAPS, PATIENCE = 10, 1 / 60
"""Within this many times its gap, the search ends once this share of the time limit has brought little."""

Start = tuple[Ints, Floats]
"""Some columns, and their values in a valid solution."""


def find_solution(
    model: Model,
    options: SolveOptions,
    start: Callable[[], Start | None] | None = None,
    fallback: Callable[[], Start] | None = None,
) -> tuple[Floats | None, float]:
    """The best valid solution, or None if time ran out before there was one, and a lower bound.

    The result is no worse than `start`, which is asked for once the linear programme has broken a rule, or than
    `fallback`, which is asked for if all else leaves a gap.
    """
    search = Search(model, options)
    try:
        search.relax()
    except OutOfTime:
        return None, _bound_from_columns(search.first.programme.matrix)
    if search.first.is_valid(search.relaxed):
        return search.first.corrected(search.relaxed), search.bound
    if start is not None and (given := start()) is not None:
        search.adopt(given)
    if search.best is None:
        stages = [search.round_quickly, search.tighten, search.round_tightly, search.search_near_relaxation]
    else:
        stages = [search.tighten, search.reround_early_rules, search.search_near_relaxation, search.round_if_far]
    for stage in (*stages, search.search_neighbourhoods, search.branch):
        if search.best is None or not search.is_over():
            stage()
            log.debug("%s: cost %.4f, bound %.4f", stage.__name__, search.cost, search.bound)
    if fallback is not None and not search.is_within(1):
        search.adopt(fallback())
    return search.best, search.bound


def finishing_seconds(options: SolveOptions) -> float:
    """What is kept back of the time limit, to turn the last solution into a valid one."""
    return min(FINISHING_SHARE * options.time_limit_seconds, 6 * GRACE_SECONDS)


class Search:
    def __init__(self, model: Model, options: SolveOptions) -> None:
        self.model, self.options = model, options
        self.first = Rounding(model.rules, LinearProgramme(model.compile()))
        """On the programme as first stated, with no further inequalities."""
        self.deadline_s = max(options.deadline_epoch_s, time.time() + GRACE_SECONDS)
        self.best: Floats | None = None
        self.cost, self.bound = np.inf, -np.inf
        self.relaxed: Floats = np.zeros(0)
        self._relaxed_basis: object = None
        self._tight: Rounding | None = None
        """On the programme with further inequalities, if there are any."""
        self._progress = time.time(), np.inf
        """When the gap last fell by a good part, and to what."""

    def relax(self) -> None:
        matrix = self.first.programme.matrix
        self.relaxed, self.bound = self.first.programme.solve(matrix.lower, matrix.upper, self.deadline_s)
        self._relaxed_basis = self.first.programme.basis()
        # Twice its share, since parts run side by side and most need no search at all.
        own_seconds = GRACE_SECONDS + min(
            2 * self.options.share * self.options.time_limit_seconds, self.options.search_seconds
        )
        last_s = max(self.options.deadline_epoch_s - finishing_seconds(self.options), time.time() + GRACE_SECONDS)
        self.deadline_s = min(self.deadline_s, time.time() + own_seconds, last_s)

    def adopt(self, start: Start) -> None:
        matrix, (columns, values) = self.first.programme.matrix, start
        lower, upper = matrix.lower.copy(), matrix.upper.copy()
        lower[columns] = upper[columns] = np.clip(values, lower[columns], upper[columns])
        self._offer_within(lower, upper)

    def round_quickly(self) -> None:
        """A dive, which is given up once it cannot close the gap if a tighter programme may."""
        matrix = self.first.programme.matrix
        can_tighten = any(rule.tighten and rule.broken(self.relaxed).any() for rule in self.model.rules)
        give_up = self.bound + 2 * self.options.tolerance(self.bound) if can_tighten else np.inf
        self._offer(self.first.dive(self.relaxed, matrix.lower, matrix.upper, self.deadline_s, give_up))

    def tighten(self) -> None:
        with PYOMO_LOCK:
            tighteners = [rule.tighten for rule in self.model.rules if rule.tighten and rule.broken(self.relaxed).any()]
            for tighten in tighteners:
                tighten()
        if not tighteners:
            return
        programme = LinearProgramme(self.model.compile())
        programme.start_from(self._relaxed_basis)
        lower, upper = programme.matrix.lower, programme.matrix.upper
        try:
            until_s = (time.time() + self.deadline_s) / 2
            relaxed = programme.solve_roughly(lower, upper, until_s)
            self.relaxed, self.bound = relaxed, programme.least_cost(until_s)
        except OutOfTime:
            self._tight = self.first
        else:
            self._tight = Rounding(self.model.rules, programme)

    def reround_early_rules(self) -> None:
        """Keeps the best solution's choices for the rules that a dive repairs last, and makes the others anew."""
        if self._tight is None or self.best is None:
            return
        lower, upper = self._tight.programme.matrix.lower.copy(), self._tight.programme.matrix.upper.copy()
        last = max(rule.order for rule in self.model.rules)
        for rule in (rule for rule in self.model.rules if rule.order == last):
            rule.pin(self.best, np.ones(len(rule.group), bool), lower, upper)
        with suppress(Infeasible, OutOfTime):
            values = self._tight.programme.solve_roughly(lower, upper, self.deadline_s)
            self._offer(self._tight.dive(values, lower, upper, self.deadline_s, self.cost))

    def round_if_far(self) -> None:
        if not self.is_within(NEAR_GAPS):
            (self.round_quickly if self._tight is None else self.round_tightly)()

    def round_tightly(self) -> None:
        if (rounding := self._tight) is None:
            return
        lower, upper = rounding.programme.matrix.lower, rounding.programme.matrix.upper
        self._offer(rounding.dive(self.relaxed, lower, upper, self.deadline_s, self.cost))
        orders = {rule.order for rule in self.model.rules if rule.broken(self.relaxed).any()}
        if len(orders) > 1 and not self.is_within(NEAR_GAPS):
            # Dear lateness is best settled before the sockets, and cheap lateness after them.
            self._offer(replace(rounding, backwards=True).dive(self.relaxed, lower, upper, self.deadline_s, self.cost))

    def search_near_relaxation(self) -> None:
        """Branch and bound on the choices in which the best solution and the linear programme's differ."""
        self._enforce([rule.broken(self.relaxed) for rule in self.model.rules])
        if self.best is None or not self._is_large():
            return
        matrix, start, relaxed = self.model.compile(), self._with_switches(self.best), self._with_switches(self.relaxed)
        # Where a switch is a variable of the programme itself, it may be neither on nor off.
        relaxed[: len(self.relaxed)] = self.relaxed
        agreed = np.abs(relaxed - start) < ZERO
        narrowed = replace(
            matrix, lower=np.where(agreed, start, matrix.lower), upper=np.where(agreed, start, matrix.upper)
        )
        until_s = min(self.deadline_s, time.time() + PATIENCE * self.options.time_limit_seconds)
        with suppress(Infeasible):  # The best solution may keep a rule only within round-off.
            found, _ = solve_mixed_integer(narrowed, start, 0, (self.cost - self.bound) / 10, until_s)
            if found is not None:
                self._offer_choices(found)

    def search_neighbourhoods(self) -> None:
        """Branch and bound on a few vehicles at a time, with the others held: a large neighbourhood search."""
        if self.best is None or not self._is_large():
            return
        matrix, rng = self.model.compile(), np.random.default_rng(0)
        column_owner = np.array([self.model.owner(column) for column in range(len(self.best))])
        owners, owner = np.unique(column_owner[[on_for[0] for _, on_for in self.model.switches]], return_inverse=True)
        switches = np.array([switch for switch, _ in self.model.switches])
        free_switches, failures = FEW_SWITCHES / 2, 0
        while not self.is_over() and failures < 10 and free_switches < len(switches):
            start, before, started_s = self._with_switches(self.best), self.cost, time.time()
            # Those that differ most from the relaxed solution have most to gain.
            odds = 1 + np.bincount(owner, np.abs(self._with_switches(self.relaxed) - start)[switches])
            count = int(np.ceil(len(owners) * free_switches / len(switches)))
            held = np.setdiff1d(owners, rng.choice(owners, count, replace=False, p=odds / odds.sum()))
            held_switches, held_columns = switches[np.isin(owners[owner], held)], np.isin(column_owner, held).nonzero()
            lower, upper = matrix.lower.copy(), matrix.upper.copy()
            lower[held_switches] = upper[held_switches] = start[held_switches]
            lower[held_columns] = upper[held_columns] = self.best[held_columns]
            narrowed = replace(matrix, lower=lower, upper=upper)
            until_s = min(self.deadline_s, started_s + 2 * NEIGHBOURHOOD_SECONDS)
            found, _ = solve_mixed_integer(narrowed, start, 0, (self.cost - self.bound) / 50, until_s)
            free_switches *= 1.2 if time.time() - started_s < NEIGHBOURHOOD_SECONDS else 0.8
            if found is not None and self.first.cost(found[: len(self.best)]) < before - 100 * ZERO:
                self._offer_choices(found)
            failures = 0 if self.cost < before else failures + 1

    def branch(self) -> None:
        """Branch and bound on all binaries so far. Rules that its solution breaks get theirs, and it runs again."""
        while time.time() < self.deadline_s and not self.is_within(1):
            start = None if self.best is None else self._with_switches(self.best)
            is_near = self.is_within(NEAR_GAPS)
            until_s = min(self.deadline_s, self._impatient_s()) if is_near else self.deadline_s
            # A large search first aims only to come near, since from there on its time is limited.
            aim = 1 if is_near or not self._is_large() else NEAR_GAPS
            gaps = aim * self.options.gap, aim * self.options.tolerance(0)
            found, proven = solve_mixed_integer(self.model.compile(), start, *gaps, until_s)
            self.bound = max(self.bound, proven)
            if found is None:
                return
            self._offer_choices(found)
            has_more = self._enforce([rule.broken(found) & ~rule.enforced for rule in self.model.rules])
            if self.is_over() or not (has_more or (aim > 1 and self.is_within(NEAR_GAPS))):
                return

    def is_within(self, gaps: float) -> bool:
        return self.best is not None and self.cost - self.bound <= gaps * self.options.tolerance(self.cost) + ZERO

    def is_over(self) -> bool:
        if self.is_within(1) or time.time() >= self.deadline_s:
            return True
        if self.cost - self.bound < 0.7 * self._progress[1]:
            self._progress = time.time(), self.cost - self.bound
        return self.is_within(NEAR_GAPS) and time.time() > self._impatient_s()

    def _is_large(self) -> bool:
        return len(self.model.switches) > 2 * FEW_SWITCHES

    def _impatient_s(self) -> float:
        # With few binaries, a proof is likely to come soon.
        share = PATIENCE * (1 if self._is_large() else 8)
        return self._progress[0] + share * self.options.time_limit_seconds

    def _last_chance_s(self) -> float:
        soon_s = min(max(self.deadline_s, time.time()) + 6 * GRACE_SECONDS, self.options.deadline_epoch_s)
        return max(soon_s, time.time() + GRACE_SECONDS * (self.best is None))

    def _offer_choices(self, found: Floats) -> None:
        """Keeps the choices of a mixed-integer solution, removes its round-off, and repairs what it still breaks."""
        lower, upper = self.first.programme.matrix.lower.copy(), self.first.programme.matrix.upper.copy()
        if self.first.is_valid(found):
            self._offer(found)
            return
        for rule in self.model.rules:
            rule.pin(found, rule.enforced, lower, upper)
        self._offer_within(np.minimum(lower, upper), upper)

    def _offer_within(self, lower: Floats, upper: Floats) -> None:
        try:
            completed = self.first.programme.solve_roughly(lower, upper, self._last_chance_s())
        except (Infeasible, OutOfTime):
            return
        self._offer(self.first.dive(completed, lower, upper, self._last_chance_s()))

    def _offer(self, values: Floats) -> None:
        """Keeps the valid solution that these values lead to, if it is the best so far."""
        settled = self.first.settle(values[: len(self.first.programme.matrix.cost)], self._last_chance_s())
        if self.first.cost(settled) < self.cost - ZERO:
            self.best, self.cost = settled, self.first.cost(settled)

    def _enforce(self, broken: list[Bools]) -> bool:
        with PYOMO_LOCK:
            return any([rule.enforce(self.model, items) for rule, items in zip(self.model.rules, broken)])  # noqa: C419

    def _with_switches(self, values: Floats) -> Floats:
        """The switches that go with a solution. HiGHS works out the other columns, which are left as NaN."""
        start = np.full(len(self.model.variables), np.nan)
        for switch, on_for in self.model.switches:
            start[switch] = values[on_for].max() > ZERO
        return start


def _bound_from_columns(matrix: Matrix) -> float:
    """The cost with every variable at its cheaper bound."""
    priced = matrix.cost != 0
    cheaper = np.where(matrix.cost > 0, matrix.lower, matrix.upper)
    return float(matrix.cost[priced] @ cheaper[priced] + matrix.constant)
