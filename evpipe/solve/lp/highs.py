"""HiGHS, through plain highspy. This file needs neither Pyomo nor SciPy, which are slow to import."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from evpipe.errors import EvpipeError
from evpipe.problem import Bools, Floats

Status = highspy.HighsModelStatus
NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
CHOOSE_SIMPLEX, DUAL_SIMPLEX, PRIMAL_SIMPLEX = 0, 1, 4
BINDING_DUAL = 1e-7
PREFERENCE_SHARE = 0.005
"""In a rough solve, the weight of the preference, as a share of the typical price."""
Range = tuple[ArrayLike, ArrayLike]


class Infeasible(EvpipeError):
    """No solution keeps the hard limits."""


class OutOfTime(EvpipeError):
    pass


@dataclass(frozen=True)
class Matrix:
    """Minimise cost · x + constant, with row_lower ≤ A x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    entries: tuple[Any, Any, Any]
    """The row, column and value of each nonzero entry of A."""
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_integer: Bools
    constant: float = 0.0
    preference: Floats | float = 0.0
    """A second objective, which decides between solutions of equal cost."""

    @classmethod
    def of(cls, cost: Floats, rows: Any, row_range: Range, column_range: Range = (-np.inf, np.inf)) -> "Matrix":
        """A linear programme from a NumPy or SciPy matrix A. A bound that is one number holds for all."""
        if isinstance(rows, np.ndarray):
            entries = *np.nonzero(rows), rows[rows != 0]
        else:
            entries = (rows := rows.tocoo()).row, rows.col, rows.data
        row_lower, row_upper = (np.full(rows.shape[0], bound, float) for bound in row_range)
        lower, upper = (np.full(len(cost), bound, float) for bound in column_range)
        return cls(cost, entries, row_lower, row_upper, lower, upper, np.zeros(len(cost), bool))  # type: ignore[arg-type]


class Solver:
    """One instance of HiGHS. After a change, it solves from its last basis. Not to be shared between threads."""

    def __init__(self, matrix: Matrix | None = None, **options: float | str) -> None:
        self._highs: Any = highspy.Highs()
        self.set_options(output_flag=False, **options)
        if matrix is not None:
            self.load(matrix)

    def load(self, matrix: Matrix) -> None:
        self.matrix, (row, column, value) = matrix, matrix.entries
        order, width = np.lexsort((row, column)), len(matrix.cost)
        entries = np.searchsorted(column[order], np.arange(width)), row[order], value[order]
        shape = width, len(matrix.row_lower), len(row)
        layout = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), matrix.constant
        bounds = matrix.lower, matrix.upper, matrix.row_lower, matrix.row_upper
        _check(self._highs.passModel(*shape, *layout, matrix.cost, *bounds, *entries, matrix.is_integer))

    def set_options(self, **options: float | str) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def set_cost(self, cost: Floats) -> None:
        _check(self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost))

    def set_bounds(self, lower: Floats, upper: Floats, first: int = 0) -> None:
        """Of the columns from `first` on."""
        _check(self._highs.changeColsBounds(len(lower), first + np.arange(len(lower)), lower, upper))

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(lower), np.arange(len(lower)), lower, upper))

    def make_integer(self, count: int) -> None:
        """The first `count` columns."""
        _check(self._highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8)))

    def add_columns(self, columns: Any) -> None:
        """The columns of a SciPy matrix, each at least zero and with no cost."""
        zeros, columns = np.zeros(columns.shape[1]), columns.tocsc()
        entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        _check(self._highs.addCols(len(zeros), zeros, zeros, zeros + np.inf, *entries))

    def add_entries(self, cost: Floats, entries: tuple[Any, Any, Any]) -> None:
        """New columns of at least zero, from entries that are sorted by column and count those from 0."""
        (row, column, value), zeros = entries, np.zeros(len(cost))
        first = np.searchsorted(column, np.arange(len(cost)))
        _check(self._highs.addCols(len(cost), cost, zeros, zeros + np.inf, len(row), first, row, value))

    def run(self, deadline_epoch_s: float = np.inf, *, afresh: bool = False, **options: float | str) -> Status:
        if afresh:
            self._highs.clearSolver()
        # HiGHS counts its time limit over all runs of an instance.
        self.set_options(time_limit=self._highs.getRunTime() + max(deadline_epoch_s - time.time(), 0.0), **options)
        self._highs.run()
        return self._highs.getModelStatus()

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def row_duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    def failure(self) -> EvpipeError:
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        return EvpipeError(f"HiGHS stopped with {status!r}; check the inputs' sizes")

    def write(self, path: Path, column_names: Sequence[str], row_names: Sequence[str]) -> None:
        """As an LP or MPS file, by the path's ending."""
        model = self._highs.getLp()
        model.col_names_, model.row_names_ = column_names, row_names
        _check(self._highs.passModel(model))
        _check(self._highs.writeModel(str(path)))


class LinearProgramme(Solver):
    """Solved again and again as its bounds change, with ties decided by the matrix's preference."""

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix)
        # Distinct ones, or a large fleet's many penalties would pass for the typical price.
        prices = np.unique(np.abs(matrix.cost[matrix.cost != 0]))
        weight = PREFERENCE_SHARE * (prices[len(prices) // 3] if len(prices) else 1)
        self._rough_cost = matrix.cost + weight * matrix.preference

    def basis(self) -> Any:
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        """Takes the basis of a smaller programme, to which this one only adds rows and columns."""
        rows, columns = len(self.matrix.row_lower), len(self.matrix.cost)
        if basis.valid:
            basis.col_status += [highspy.HighsBasisStatus.kLower] * (columns - len(basis.col_status))
            basis.row_status += [highspy.HighsBasisStatus.kBasic] * (rows - len(basis.row_status))
            _check(self._highs.setBasis(basis))

    def solve(self, lower: Floats, upper: Floats, deadline_epoch_s: float) -> tuple[Floats, float]:
        """Among the cheapest solutions, the one that is lowest in `preference`; and the least cost."""
        matrix, highs = self.matrix, self._highs
        self._minimise(matrix.cost, lower, upper, deadline_epoch_s)
        solution, basis = highs.getSolution(), highs.getBasis()
        values, row_values = np.array(solution.col_value), np.array(solution.row_value)
        cost = float(matrix.cost @ values + matrix.constant)
        # The cheapest solutions are those that leave in place everything with a nonzero dual. Searching only among
        # them takes a few pivots and, unlike a small cost added to the objective, leaves the bound exact.
        held = np.abs(solution.col_dual) > BINDING_DUAL
        rows_held = np.abs(solution.row_dual) > BINDING_DUAL
        self._set(
            np.full(len(values), matrix.preference),
            np.where(held, values, lower),
            np.where(held, values, upper),
            np.where(rows_held, row_values, matrix.row_lower),
            np.where(rows_held, row_values, matrix.row_upper),
        )
        if self.run(deadline_epoch_s, simplex_strategy=PRIMAL_SIMPLEX) == Status.kOptimal:
            values = self.values()
        self._set(matrix.cost, lower, upper, matrix.row_lower, matrix.row_upper)
        highs.setBasis(basis)
        return values, cost

    def solve_roughly(self, lower: Floats, upper: Floats, deadline_epoch_s: float) -> Floats:
        """Approximates `solve` in one run, with the preference as a small cost. It proves no bound.

        HiGHS breaks ties by perturbing the costs anew in each solve, which takes thousands of pivots. Here the
        preference breaks them, and a solve after a few bounds have changed takes hundreds.
        """
        self._minimise(self._rough_cost, lower, upper, deadline_epoch_s, perturb=False)
        return self.values()

    def least_cost(self, deadline_epoch_s: float) -> float:
        """The optimal cost, within the original bounds. It leaves the basis as it was."""
        matrix, basis = self.matrix, self._highs.getBasis()
        self._minimise(matrix.cost, matrix.lower, matrix.upper, deadline_epoch_s)
        cost = float(matrix.cost @ self.values() + matrix.constant)
        if basis.valid:
            self._highs.setBasis(basis)
        return cost

    def _minimise(
        self, cost: Floats, lower: Floats, upper: Floats, deadline_epoch_s: float, perturb: bool = True
    ) -> None:
        self.set_options(dual_simplex_cost_perturbation_multiplier=float(perturb))
        self.set_options(dual_feasibility_tolerance=BINDING_DUAL if perturb else 1e-9)
        self._set(cost, lower, upper, self.matrix.row_lower, self.matrix.row_upper)
        status = self.run(deadline_epoch_s, simplex_strategy=DUAL_SIMPLEX)
        if status not in (Status.kOptimal, Status.kTimeLimit, *NO_SOLUTION):
            status = self.run(deadline_epoch_s, afresh=True)  # A warm start can fail where a cold one does not.
        if status in NO_SOLUTION:
            raise Infeasible("no schedule keeps the hard limits")
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status != Status.kOptimal:
            raise self.failure()

    def _set(self, cost: Floats, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats) -> None:
        self.set_cost(cost)
        self.set_bounds(lower, upper)
        self.set_row_bounds(row_lower, row_upper)


def solve_linear(matrix: Matrix) -> Floats | None:
    """An optimum, or None if there is none."""
    solver = Solver(matrix)
    return solver.values() if solver.run() == Status.kOptimal else None


def solve_mixed_integer(
    matrix: Matrix,
    start: Floats | None,
    relative_gap: float,
    absolute_gap: float,
    deadline_epoch_s: float,
    **options: float,
) -> tuple[Floats | None, float]:
    """The best solution found, if any, and a lower bound. HiGHS fills in what `start` leaves as NaN."""
    solver = Solver(matrix, mip_rel_gap=relative_gap, mip_abs_gap=absolute_gap, **options)
    highs = solver._highs
    if start is not None:
        known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(known), known, start[known])
    if (status := solver.run(deadline_epoch_s)) in NO_SOLUTION:
        raise Infeasible("no schedule keeps the hard limits")
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    # HiGHS leaves its bound at zero if there is no integer, or if time runs out before it starts.
    bound = info.mip_dual_bound if status == Status.kOptimal or info.mip_dual_bound != 0 else -np.inf
    if status == Status.kOptimal and not matrix.is_integer.any():
        bound = info.objective_function_value
    return solver.values() if found else None, bound


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a model or an option")
