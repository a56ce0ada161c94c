"""HiGHS, through plain highspy."""

import time
from typing import Any

import highspy
import numpy as np

from evpipe.errors import EvpipeError
from evpipe.problem import Floats
from evpipe.solve.lp.model import Matrix

Status = highspy.HighsModelStatus
NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
BINDING_DUAL = 1e-7
PREFERENCE_SHARE = 0.005
"""In a rough solve, the weight of the preference, as a share of the typical price."""


class Infeasible(EvpipeError):
    """No solution keeps the hard limits."""


class OutOfTime(EvpipeError):
    pass


class LinearProgramme:
    """Solved again and again from its last basis, as its bounds change."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self._highs = _load(matrix)
        self._columns = np.arange(len(matrix.cost), dtype=np.int32)
        self._rows = np.arange(len(matrix.row_lower), dtype=np.int32)
        # Distinct ones, or a large fleet's many penalties would pass for the typical price.
        prices = np.unique(np.abs(matrix.cost[matrix.cost != 0]))
        weight = PREFERENCE_SHARE * (prices[len(prices) // 3] if len(prices) else 1)
        self._rough_cost = matrix.cost + weight * matrix.preference

    def basis(self) -> Any:
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        """Takes the basis of a programme that has the first of its rows and columns."""
        rows, columns = self.matrix.rows.shape
        if basis.valid:
            basis.col_status += [highspy.HighsBasisStatus.kLower] * (columns - len(basis.col_status))
            basis.row_status += [highspy.HighsBasisStatus.kBasic] * (rows - len(basis.row_status))
            _check(self._highs.setBasis(basis))

    def solve(self, lower: Floats, upper: Floats, deadline_epoch_s: float) -> tuple[Floats, float]:
        """The most preferred of the cheapest solutions, and the least cost."""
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
            matrix.preference,
            np.where(held, values, lower),
            np.where(held, values, upper),
            np.where(rows_held, row_values, matrix.row_lower),
            np.where(rows_held, row_values, matrix.row_upper),
        )
        if _run(highs, deadline_epoch_s, simplex_strategy=PRIMAL_SIMPLEX) == Status.kOptimal:
            values = np.array(highs.getSolution().col_value)
        self._set(matrix.cost, lower, upper, matrix.row_lower, matrix.row_upper)
        highs.setBasis(basis)
        return values, cost

    def solve_roughly(self, lower: Floats, upper: Floats, deadline_epoch_s: float) -> Floats:
        """Nearly the same solution in one solve, with the preference as a small cost. It proves no bound.

        HiGHS breaks ties by shaking the costs anew in each solve, which costs thousands of pivots each time. Here the
        preference breaks them, and a solve after a few bounds have changed takes hundreds.
        """
        self._minimise(self._rough_cost, lower, upper, deadline_epoch_s, shake=False)
        return np.array(self._highs.getSolution().col_value)

    def least_cost(self, deadline_epoch_s: float) -> float:
        """The bound alone. The next solve starts where the one before ended."""
        matrix, basis = self.matrix, self._highs.getBasis()
        self._minimise(matrix.cost, matrix.lower, matrix.upper, deadline_epoch_s)
        cost = float(matrix.cost @ np.array(self._highs.getSolution().col_value) + matrix.constant)
        if basis.valid:
            self._highs.setBasis(basis)
        return cost

    def _minimise(
        self, cost: Floats, lower: Floats, upper: Floats, deadline_epoch_s: float, shake: bool = True
    ) -> None:
        highs = self._highs
        _check(highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", float(shake)))
        _check(highs.setOptionValue("dual_feasibility_tolerance", BINDING_DUAL if shake else 1e-9))
        self._set(cost, lower, upper, self.matrix.row_lower, self.matrix.row_upper)
        status = _run(highs, deadline_epoch_s, simplex_strategy=DUAL_SIMPLEX)
        if status not in (Status.kOptimal, Status.kTimeLimit, *NO_SOLUTION):
            highs.clearSolver()  # A warm start can fail where a cold one does not.
            status = _run(highs, deadline_epoch_s)
        if status in NO_SOLUTION:
            raise Infeasible("no schedule keeps the hard limits")
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status != Status.kOptimal:
            raise EvpipeError(f"HiGHS stopped with {highs.modelStatusToString(status)!r}; check the inputs' sizes")

    def _set(self, cost: Floats, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats) -> None:
        _check(self._highs.changeColsCost(len(cost), self._columns, cost))
        _check(self._highs.changeColsBounds(len(cost), self._columns, lower, upper))
        _check(self._highs.changeRowsBounds(len(row_lower), self._rows, row_lower, row_upper))


def solve_mixed_integer(
    matrix: Matrix,
    start: Floats | None,
    relative_gap: float,
    absolute_gap: float,
    deadline_epoch_s: float,
    **options: float,
) -> tuple[Floats | None, float]:
    """The best solution found, if any, and a lower bound. HiGHS fills in what `start` leaves as NaN."""
    highs = _load(matrix)
    if start is not None and np.isnan(start).any():
        known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(known), known, start[known])
    elif start is not None:
        solution: Any = highspy.HighsSolution()
        solution.col_value = start
        highs.setSolution(solution)
    if _run(highs, deadline_epoch_s, mip_rel_gap=relative_gap, mip_abs_gap=absolute_gap, **options) in NO_SOLUTION:
        raise Infeasible("no schedule keeps the hard limits")
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    # HiGHS leaves its bound at zero if there is no integer, or if time runs out before it starts.
    is_optimal = highs.getModelStatus() == Status.kOptimal
    bound = info.mip_dual_bound if is_optimal or info.mip_dual_bound != 0 else -np.inf
    if is_optimal and not matrix.is_integer.any():
        bound = info.objective_function_value
    return np.array(highs.getSolution().col_value) if found else None, bound


def _load(matrix: Matrix) -> highspy.Highs:
    highs = highspy.Highs()
    _check(highs.setOptionValue("output_flag", False))
    model: Any = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.rows.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = matrix.cost, matrix.lower, matrix.upper
    model.row_lower_, model.row_upper_, model.offset_ = matrix.row_lower, matrix.row_upper, matrix.constant
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.rows.indptr, matrix.rows.indices
    model.a_matrix_.value_ = matrix.rows.data
    if matrix.is_integer.any():
        types = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        model.integrality_ = [types[flag] for flag in matrix.is_integer.tolist()]
    _check(highs.passModel(model))
    return highs


def _run(highs: highspy.Highs, deadline_epoch_s: float, **options: float) -> highspy.HighsModelStatus:
    # HiGHS counts its time limit over all runs of an instance.
    options["time_limit"] = highs.getRunTime() + max(deadline_epoch_s - time.time(), 0.0)
    for name, value in options.items():
        _check(highs.setOptionValue(name, value))
    highs.run()
    return highs.getModelStatus()


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a model or an option")
