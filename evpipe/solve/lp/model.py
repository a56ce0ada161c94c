"""A Pyomo model whose variables are numbered, and its compilation to a matrix.

Pyomo's own HiGHS interfaces deadlock in threads. So Pyomo states and compiles the model, and plain highspy solves it.
"""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import Binary, ConcreteModel, ConstraintList, Objective, Reals, Var, quicksum
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import coo_array, csc_array

from evpipe.problem import Bools, Floats, Ints

if TYPE_CHECKING:
    from evpipe.solve.lp.rules import Rule

PYOMO_LOCK = threading.RLock()
"""Pyomo keeps global state while it builds and compiles."""

Variables = dict[int, Any]
"""Pyomo variables by slot, stay or cell."""

TANGENT_RATIO = 1.05
"""Tangents to a square at points this far apart lie at most 0.06% below it."""


@dataclass(frozen=True)
class Matrix:
    cost: Floats
    preference: Floats
    lower: Floats
    upper: Floats
    is_integer: Bools
    rows: csc_array
    row_lower: Floats
    row_upper: Floats
    constant: float


class Model:
    def __init__(self) -> None:
        self.pyomo = ConcreteModel()
        self.variables: list[Any] = []
        self.rules: list[Rule] = []
        """Conditions that need binaries, which are added only where a solution breaks them."""
        self.switches: list[tuple[int, Ints]] = []
        """Each binary's column, and the columns that it must be on for."""
        self.constant_cost = 0.0
        self._column: dict[int, int] = {}
        self._owner: dict[int, int] = {}
        self._costs: list[Any] = []
        self._cost = np.zeros(0)
        self._preferences: list[Any] = []
        self._squares: list[tuple[float, Ints, Floats]] = []

    def add_variables(
        self, name: str, keys: Iterable[int], upper: ArrayLike, lower: ArrayLike = 0.0, *, binary: bool = False
    ) -> Variables:
        keys = [int(key) for key in keys]
        if not keys:
            return {}
        component = Var(keys, domain=Binary if binary else Reals)
        self.pyomo.add_component(f"{name}_{len(self.variables)}" if hasattr(self.pyomo, name) else name, component)
        variables = {key: component[key] for key in keys}
        bounds = (np.broadcast_to(np.asarray(bound, float), len(keys)).tolist() for bound in (lower, upper))
        for variable, lowest, highest in zip(variables.values(), *bounds):
            variable.lower, variable.upper = lowest, highest
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return variables

    def add_switch(self, name: str, on_for: Ints) -> Any:
        """A binary that is 1 in a starting solution wherever one of the columns `on_for` is positive."""
        switch = self.add_variables(name, [0], 1.0, binary=True)[0]
        self.switches.append((len(self.variables) - 1, on_for))
        return switch

    def make_binary(self, column: int, on_for: Ints) -> None:
        """Turns a variable between 0 and 1 into a switch."""
        self.switches.append((int(column), on_for))

    def set_owners(self, variables: Variables, owners: ArrayLike) -> None:
        """Says which variables belong together, such as a vehicle's, so that the search changes them together."""
        spread = np.broadcast_to(owners, len(variables)).tolist()
        self._owner.update(zip(self.columns(variables.values()).tolist(), spread))

    def owner(self, column: int) -> int:
        return self._owner.get(column, -1 - column)

    def require(self, family: str, relation: Any) -> None:
        if not hasattr(self.pyomo, family):
            self.pyomo.add_component(family, ConstraintList())
        getattr(self.pyomo, family).add(relation)

    def add_cost(self, variables: Variables, prices: ArrayLike) -> None:
        self._costs += _products(variables, prices)

    def prefer_less(self, variables: Variables, weights: ArrayLike) -> None:
        """Decides between solutions of equal cost."""
        self._preferences += _products(variables, weights)

    def add_square_cost(self, variable: Any, price: float, smallest: float) -> None:
        """price · variable², for a variable between 0 and its upper bound, by tangents.

        HiGHS takes no square beside integers. Tangents lie below it, so the lower bound stays true.
        """
        count = int(np.log(max(variable.ub / smallest, 1)) / np.log(TANGENT_RATIO)) + 2
        points = np.concatenate([[0], smallest * TANGENT_RATIO ** np.arange(count)])
        edges = np.concatenate([[0], (points[1:] + points[:-1]) / 2, points[-1:]])
        segments = self.add_variables("square_segment", range(len(points)), np.diff(edges))
        self.require("square_segments", quicksum(segments.values()) == variable)
        self.add_cost(segments, 2 * price * points)
        self._squares.append((price, self.columns(segments.values()), 2 * price * points))

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int64)

    def read(self, variables: Variables, values: Floats, size: int) -> Floats:
        """The variables' values by key, with zero for keys that have no variable."""
        result = np.zeros(size)
        result[list(variables)] = values[self.columns(variables.values())]
        return result

    def true_cost(self, values: Floats) -> float:
        """The objective with its squares exact."""
        linear = self._cost[: len(values)] @ values + self.constant_cost
        excess = sum(price * values[at].sum() ** 2 - slopes @ values[at] for price, at, slopes in self._squares)
        return float(linear + excess)

    def compile(self) -> Matrix:
        with PYOMO_LOCK:
            if not hasattr(self.pyomo, "cost"):
                self.pyomo.cost = Objective(expr=quicksum(self._costs))
                self.pyomo.preference = Objective(expr=quicksum(self._preferences))
            form = LinearStandardFormCompiler().write(self.pyomo, format=StandardFormFormat.MIXED_STANDARD_FORM)
        # The compiler orders columns its own way and leaves out unused ones.
        column, width = self.columns(form.columns), len(self.variables)
        objectives = np.zeros((2, width))
        objectives[:, column] = form.c.toarray()
        entries = form.A.tocoo()
        rows = coo_array((entries.data, (entries.row, column[entries.col])), shape=(len(form.rows), width)).tocsc()
        sense, right_side = np.array([int(kind) for _, kind in form.rows]), np.asarray(form.rhs, float)
        self._cost = objectives[0]
        return Matrix(
            cost=objectives[0],
            preference=objectives[1],
            lower=np.array([-np.inf if variable.lb is None else variable.lb for variable in self.variables], float),
            upper=np.array([np.inf if variable.ub is None else variable.ub for variable in self.variables], float),
            is_integer=np.isin(np.arange(width), [switch for switch, _ in self.switches]),
            rows=rows,
            row_lower=np.where(sense > 0, -np.inf, right_side),
            row_upper=np.where(sense < 0, np.inf, right_side),
            constant=self.constant_cost,
        )


def _products(variables: Variables, factors: ArrayLike) -> list[Any]:
    spread = np.broadcast_to(np.asarray(factors, float), len(variables)).tolist()
    return [factor * variable for factor, variable in zip(spread, variables.values()) if factor]
