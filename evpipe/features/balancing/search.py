"""Minimises one cost over the programme, with a proof where there is time for one."""

import time

import numpy as np

from evpipe.features.balancing.milp import best_among, bound_among, with_best_energies
from evpipe.features.balancing.offers import Choice
from evpipe.features.balancing.programme import Cost, Programme
from evpipe.features.balancing.relaxation import Relaxation, best_of_each
from evpipe.problem import Ints

ROUND_OFF = 1e-5
MOST_OFFERS_AT_ONCE = 12_000
MOST_PRICED_OFFERS = 1_500
"""HiGHS makes no headway on more than these within a minute."""
FREED_CARS = 20
PATIENCE = 30
"""Tries in a row that may fail."""
PRICE_FACTORS = (1.1, 1.5, 2, 3, 5, 10, 30)


class Search:
    """Tries ever slower techniques, from rounding to branch and bound, until its best plan meets its bound."""

    def __init__(self, programme: Programme, cost: Cost, start: Choice, deadline_epoch_s: float) -> None:
        self._programme, self._cost, self._deadline_epoch_s = programme, cost, deadline_epoch_s
        self._relaxation = Relaxation(programme, start.rows)
        self._relaxed = self._relaxation.solve(cost, part_way(deadline_epoch_s, 0.5))
        self.best, self.value, self.bound = start, programme.value(cost, start), self._relaxed.bound

    def close_in(self, tolerance: float) -> None:
        for step in (
            self._dive,
            self._dive_with_priced_imbalance,
            self._branch_on_priced_offers,
            self._dive_near_the_best,
            self._branch_on_favourites,
            self._branch_on_all,
        ):
            if self._is_open(tolerance, self._deadline_epoch_s):
                step(tolerance)

    def _is_open(self, tolerance: float, deadline_epoch_s: float) -> bool:
        return self.value - self.bound > tolerance + ROUND_OFF and time.time() < deadline_epoch_s

    def _dive(self, tolerance: float, taken: Ints | None = None) -> None:
        taken = np.zeros(0, np.int64) if taken is None else taken
        self._consider(self._relaxation.dive(self._cost, taken, tolerance, part_way(self._deadline_epoch_s, 0.8)))

    def _dive_with_priced_imbalance(self, tolerance: float) -> None:
        """A limit on the imbalance leaves no room for rounding. A price above its dual does, if it is high enough."""
        programme, price = self._programme, self._relaxed.last_row_price
        if np.isinf(programme.allowed_kwh) or price <= 0:
            return
        relaxation = Relaxation(programme.allowing(np.inf), np.flatnonzero(self._relaxed.taken))
        for factor in PRICE_FACTORS:
            cost = self._cost.plus(programme.imbalance, factor * price)
            dived = relaxation.dive(cost, np.zeros(0, np.int64), tolerance, part_way(self._deadline_epoch_s, 0.8))
            if self._consider(dived) or time.time() > self._deadline_epoch_s:
                return

    def _branch_on_priced_offers(self, tolerance: float) -> None:
        """Offers that cost nothing are many and alike. Leaving them split makes a small tree and a valid bound."""
        rows, is_complete = self._shortlist(MOST_OFFERS_AT_ONCE)
        if is_complete and 0 < np.count_nonzero(self._cost.on_taken[rows]) <= MOST_PRICED_OFFERS:
            deadline_epoch_s = part_way(self._deadline_epoch_s, 0.5)
            taken, bound = bound_among(self._programme, self._cost, rows, self.best, tolerance, deadline_epoch_s)
            self.bound = max(self.bound, min(bound, self.value))
            if self.value - self.bound > tolerance + ROUND_OFF:
                self._dive(tolerance, taken)

    def _dive_near_the_best(self, tolerance: float) -> None:
        """Plans a few cars anew while the rest keep their appointments, until that stops paying."""
        car, rng, failures = self._programme.offers.car, np.random.default_rng(0), 0
        deadline_epoch_s = part_way(self._deadline_epoch_s, 0.8)
        while failures < PATIENCE and self._is_open(tolerance, deadline_epoch_s):
            before, called = self.value, np.unique(car[self.best.rows])
            freed = rng.permutation(called)[: min(FREED_CARS, len(called) // 2 + 1)]
            self._dive(tolerance, self.best.rows[~np.isin(car[self.best.rows], freed)])
            failures = 0 if self.value < before - tolerance / 10 else failures + 1

    def _branch_on_favourites(self, tolerance: float) -> None:
        self._branch(*self._shortlist(0), tolerance, part_way(self._deadline_epoch_s, 0.5))

    def _branch_on_all(self, tolerance: float) -> None:
        self._branch(*self._shortlist(MOST_OFFERS_AT_ONCE), tolerance, self._deadline_epoch_s)

    def _branch(self, rows: Ints, is_complete: bool, tolerance: float, deadline_epoch_s: float) -> None:
        found, bound = best_among(self._programme, self._cost, rows, self.best, tolerance, deadline_epoch_s)
        self._consider(found)
        if is_complete:
            self.bound = max(self.bound, min(bound, self.value))

    def _shortlist(self, about: int) -> tuple[Ints, bool]:
        """The offers that the relaxation likes, two or more of each group, and whether no better plan needs others."""
        relaxed, exclusive_group = self._relaxed, self._programme.offers.exclusive_group
        rows = useful = np.flatnonzero(relaxed.regret <= self.value - relaxed.bound + ROUND_OFF)
        if len(useful) > about:
            per_group = max(about // len(np.unique(exclusive_group)), 2)
            rows = useful[best_of_each(exclusive_group[useful], relaxed.regret[useful].round(6), per_group)]
        rows = np.unique(np.concatenate([rows, self.best.rows, np.flatnonzero(relaxed.taken > ROUND_OFF)]))
        return rows, bool(np.isin(useful, rows).all())

    def _consider(self, choice: Choice) -> bool:
        """Keeps the plan if it is the best so far. Returns whether its imbalance is allowed."""
        programme = self._programme
        choice = with_best_energies(programme, choice)
        is_allowed = programme.value(programme.imbalance, choice) <= programme.allowed_kwh + ROUND_OFF
        if is_allowed and (value := programme.value(self._cost, choice)) < self.value:
            self.best, self.value = choice, value
        return is_allowed


def part_way(deadline_epoch_s: float, share: float) -> float:
    now_epoch_s = time.time()
    return now_epoch_s + share * (deadline_epoch_s - now_epoch_s)
