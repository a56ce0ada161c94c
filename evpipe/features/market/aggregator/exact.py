"""The optimum of a window, by HiGHS. An integer counts the charges of a group that begin in a step."""

import math

import numpy as np

from evpipe.features.market.aggregator.window import LATER, WINDOW_STEPS, Window
from evpipe.problem import Floats, Ints
from evpipe.solve.lp.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, Matrix, Solver, Status

WHOLE = 1e-6
GAP = 1e-4
"""In fees for one charger and step."""
MOST_NODES = 200
DEVEX_PRICING = 1
OPTIONS: dict[str, float | str] = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": DEVEX_PRICING,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": GAP,
}
OTHER_METHODS = (("simplex_strategy", PRIMAL_SIMPLEX, DUAL_SIMPLEX), ("solver", "ipm", "choose"))
"""Options, with their usual values, for the rare window on which the dual simplex stalls just short of the optimum."""
STEPS = np.arange(WINDOW_STEPS)
Bounds = dict[int, tuple[float, float]]


class ExactScheduler:
    """Not to be shared between threads."""

    def __init__(self) -> None:
        self._solver = Solver(None, **OPTIONS)

    def __call__(self, window: Window) -> Ints:
        is_column = window.earliest[:, None] <= STEPS
        group, start = np.nonzero(is_column)
        sizes = np.bincount(window.group)
        self._load(window, group, start, sizes)
        counts = np.zeros((len(sizes), LATER + 1), np.int64)
        counts[group, start] = np.round(self._branch_and_bound(len(group)))
        counts[:, LATER] = sizes - counts.sum(axis=1)
        starts = np.empty_like(window.group)
        starts[np.argsort(window.group, kind="stable")] = np.repeat(
            np.arange(counts.size) % (LATER + 1), counts.ravel()
        )
        return starts

    def _load(self, window: Window, group: Ints, start: Ints, sizes: Ints) -> None:
        """Rows: the chargers in use in each step, then the size of each group. What a group has left begins later.

        The chargers in use are floor(target) - below + above + crossing. The last, at most 1, prices the charger that
        crosses the target. With it the cost bends only at whole numbers, and so most relaxations are whole.
        """
        floor = np.floor(window.target)
        covers = (start[:, None] <= STEPS) & ((start + window.steps[group, start])[:, None] > STEPS)
        column, row = np.nonzero(np.column_stack([covers, np.ones(len(group), bool)]))
        row = np.where(row == WINDOW_STEPS, WINDOW_STEPS + group[column], row)
        column = np.concatenate([column, len(group) + np.arange(3 * WINDOW_STEPS)])
        value = np.concatenate([np.ones(len(row)), np.repeat([1.0, -1.0, -1.0], WINDOW_STEPS)])
        row = np.concatenate([row, STEPS, STEPS, STEPS])

        fee, postponement = window.imbalance_cost, window.postponement_cost
        crossing = fee * (1 - 2 * (window.target - floor))
        cost = np.concatenate([postponement[group, start] - postponement[group, LATER], fee, fee, crossing]) / fee[0]
        # The sizes bound the columns as well as the rows, which spares the dual simplex its first phase.
        upper = np.concatenate([sizes[group], np.repeat([np.inf, np.inf, 1], WINDOW_STEPS)])
        row_bounds = np.concatenate([floor, np.full(len(sizes), -np.inf)]), np.concatenate([floor, sizes])
        zeros = np.zeros(len(cost))
        self._solver.load(Matrix(cost, (row, column, value), *row_bounds, zeros, upper, zeros > 0))

    def _branch_and_bound(self, columns: int) -> Floats:
        """Depth first, from the last basis. HiGHS's own search takes about 17 times as long, so it is the fallback."""
        best: Floats = np.zeros(columns)
        best_cost = math.inf
        nodes: list[tuple[Bounds, float]] = [({}, -math.inf)]
        applied: Bounds = {}
        for _ in range(MOST_NODES):
            nodes = [node for node in nodes if node[1] < best_cost - GAP]
            if not nodes:
                return best
            bounds, _ = nodes.pop()
            self._set_bounds(dict.fromkeys(applied, (0.0, math.inf)) | bounds)
            applied = bounds
            if (cost := self._solve()) >= best_cost - GAP:
                continue
            counts = self._solver.values()[:columns]
            fractional = np.flatnonzero(np.abs(counts - np.round(counts)) > WHOLE)
            if not len(fractional):
                best, best_cost = counts, cost
                continue
            column = int(fractional[0])
            lower, upper = bounds.get(column, (0.0, math.inf))
            for part in (lower, math.floor(counts[column])), (math.ceil(counts[column]), upper):
                nodes.append((bounds | {column: part}, cost))
        self._set_bounds(dict.fromkeys(applied, (0.0, math.inf)))
        self._solver.make_integer(columns)
        self._solve()
        return self._solver.values()[:columns]

    def _set_bounds(self, bounds: Bounds) -> None:
        for column, (lower, upper) in bounds.items():
            self._solver.set_bounds(np.array([lower]), np.array([upper]), column)

    def _solve(self) -> float:
        status = self._solver.run()
        for name, value, usual in OTHER_METHODS:
            if status not in (Status.kOptimal, Status.kInfeasible):
                self._solver.set_options(**{name: value})
                status = self._solver.run(afresh=True)
                self._solver.set_options(**{name: usual})
        if status not in (Status.kOptimal, Status.kInfeasible):
            raise self._solver.failure()
        return self._solver.objective() if status == Status.kOptimal else math.inf
