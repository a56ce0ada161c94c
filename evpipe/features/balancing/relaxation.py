"""The linear relaxation, in which offers may be taken in part. It gives a lower bound, and is rounded to a plan.

Most offers are never useful, so they enter only when the duals say that they pay (column generation). Each enters as
two columns, at its least and its most energy, which spares the rows that tie e to x.
"""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, diags_array, hstack

from evpipe.features.balancing.offers import Choice
from evpipe.features.balancing.programme import SERVICES, Cost, Programme
from evpipe.problem import Floats, Ints
from evpipe.solve.lp.highs import CHOOSE_SIMPLEX, Matrix, Solver, Status

PAYS = 1e-7
WHOLE = 1e-6
ROUNDS_IN_A_DIVE = 3
EXCESS_PRICE = 1e4
"""Of breaking a row that holds an earlier goal. It keeps the programme solvable while offers are missing."""


@dataclass(frozen=True)
class Relaxed:
    value: float
    bound: float
    taken: Floats
    kwh: Floats
    regret: Floats
    """A plan that takes an offer costs at least the bound and this."""
    excess: float
    last_row_price: float


class Relaxation:
    """Solved again and again from its last basis."""

    def __init__(self, programme: Programme, first_offers: Ints) -> None:
        self._offers, self._rows = programme.offers, programme.stacked()
        first = hstack([self._rows.on_relief, csc_array(-1.0 * (self._rows.upper < 0)[:, None])])
        matrix = Matrix.of(np.zeros(SERVICES + 1), first, (-np.inf, self._rows.upper), (0, np.inf))
        self._solver = Solver(matrix, simplex_strategy=CHOOSE_SIMPLEX)
        self._offer, self._kwh = np.zeros(0, np.int64), np.zeros(0)
        self._is_barred = np.zeros(len(self._offers), bool)
        self._enter(np.union1d(first_offers, best_of_each(self._offers.exclusive_group, self._offers.deviation, 1)))

    def solve(self, cost: Cost, deadline_epoch_s: float = np.inf) -> Relaxed:
        relaxed = self._solve(cost, lambda value, rounds: time.time() > deadline_epoch_s)
        if relaxed is None:
            raise self._solver.failure()
        return relaxed

    def dive(self, cost: Cost, taken: Ints, tolerance: float, deadline_epoch_s: float) -> Choice:
        """A plan with the offers `taken`, found by taking more of those that are split and solving again.

        Offers with a price of their own come first: once they are paid for in full, the others have room to round.
        Those are taken many at once while that costs little. The plan may break the row that holds the imbalance.
        """
        offers, batch, refused = self._offers, len(self._offers), np.zeros(0, np.int64)
        relaxed = self._solve_with(cost, taken, refused, -np.inf)
        if relaxed is None:
            return Choice.nothing()
        while len(split := _split(relaxed)) and time.time() < deadline_epoch_s:
            allowance = tolerance / 4 / len(split) + WHOLE
            if is_priced := cost.on_taken[split].any():
                split = split[cost.on_taken[split] > 0]
            for rivals in (offers.car, offers.station * (offers.hour.max() + 1) + offers.hour):
                split = split[best_of_each(rivals[split], -relaxed.taken[split], 1)]
            fewest = 1 + len(split) // 8
            tried = split[np.argsort(-relaxed.taken[split], kind="stable")]
            tried = tried[: min(batch, fewest if is_priced else len(split) // 2 + 1)]
            good_enough = relaxed.value + allowance * len(tried)
            after = self._solve_with(cost, np.append(taken, tried), refused, good_enough)
            is_forced = after is not None and after.excess < WHOLE and (is_priced or 1 < len(tried) <= fewest)
            if after and (after.value <= good_enough or is_forced):
                taken, relaxed, batch = np.append(taken, tried), after, max(2 * len(tried), fewest)
            elif len(tried) > 1:
                batch = len(tried) // 2
            else:
                without = self._solve_with(cost, taken, np.append(refused, tried), good_enough)
                if after and (not without or after.value <= without.value):
                    taken, relaxed = np.append(taken, tried), after
                elif without:
                    refused, relaxed = np.append(refused, tried), without
                else:
                    break
        # A car that is still split stays away altogether, as its discharge may rest on its charge.
        rows = np.flatnonzero((relaxed.taken > 0.5) & ~np.isin(offers.car, offers.car[_split(relaxed)]))
        return Choice(rows, relaxed.kwh[rows])

    def _solve_with(self, cost: Cost, taken: Ints, refused: Ints, good_enough: float) -> Relaxed | None:
        exclusive_group = self._offers.exclusive_group
        is_settled = np.zeros(exclusive_group.max() + 1, bool)
        is_settled[exclusive_group[taken]] = True
        self._is_barred = is_settled[exclusive_group]
        self._is_barred[taken], self._is_barred[refused] = False, True
        upper = np.where(self._is_barred[self._offer], 0, np.inf)
        self._solver.set_bounds(np.zeros(len(upper)), upper, SERVICES + 1)
        # The programme's first rows are those of `one_place`.
        self._solver.set_row_bounds(np.where(is_settled, 1, -np.inf), np.ones(len(is_settled)))
        return self._solve(cost, lambda value, rounds: value <= good_enough or rounds >= ROUNDS_IN_A_DIVE)

    def _solve(self, cost: Cost, may_stop: Callable[[float, int], bool]) -> Relaxed | None:
        offers, rows, solver = self._offers, self._rows, self._solver
        for rounds in itertools.count():
            of_offers = cost.on_taken[self._offer] + cost.on_energy[self._offer] * self._kwh
            prices = np.concatenate([np.full(SERVICES, cost.on_relief), [EXCESS_PRICE], of_offers])
            solver.set_cost(prices)
            if solver.run() != Status.kOptimal:
                return None
            duals, values = solver.row_duals(), solver.values()
            value = float(prices @ values)
            per_kwh = cost.on_energy - duals @ rows.on_energy
            reduced = cost.on_taken - duals @ rows.on_taken
            reduced += per_kwh * np.where(per_kwh < 0, offers.most_kwh, offers.least_kwh)
            reduced[self._is_barred] = np.inf
            paying = np.flatnonzero(reduced < -PAYS)
            new = np.setdiff1d(paying, self._offer)
            if not len(new) or may_stop(value, rounds):
                break
            self._enter(new[best_of_each(offers.exclusive_group[new], reduced[new].round(6), 1)])
        # If it stopped early, each group might still gain what its best offer promises.
        promise = np.zeros(offers.exclusive_group.max() + 1)
        np.minimum.at(promise, offers.exclusive_group[paying], reduced[paying])
        shares = values[SERVICES + 1 :]
        taken, kwh = (np.bincount(self._offer, shares * size, len(offers)).astype(float) for size in (1, self._kwh))
        return Relaxed(
            value,
            value + promise.sum(),
            taken,
            kwh,
            reduced - promise[offers.exclusive_group],
            values[SERVICES],
            -duals[-1],
        )

    def _enter(self, new: Ints) -> None:
        for kwh in (self._offers.least_kwh[new], self._offers.most_kwh[new]):
            self._solver.add_columns(self._rows.on_taken[:, new] + self._rows.on_energy[:, new] @ diags_array(kwh))
            self._offer, self._kwh = np.concatenate([self._offer, new]), np.concatenate([self._kwh, kwh])


def _split(relaxed: Relaxed) -> Ints:
    return np.flatnonzero((relaxed.taken > WHOLE) & (relaxed.taken < 1 - WHOLE))


def best_of_each(group: Ints, score: Floats, count: int) -> Ints:
    """The rows with the lowest scores of their group. Of equals, the earlier wins."""
    order = np.lexsort((score, group))
    return order[np.arange(len(group)) - np.searchsorted(group[order], group[order]) < count]
