"""A Pyomo model whose variables are numbered, and its compilation to a matrix.

Pyomo's own HiGHS interfaces deadlock in threads. So Pyomo states the model, and plain highspy solves it. Pyomo's
matrix compiler is not used either: it needs SciPy, and with SciPy loaded, Pyomo takes most of a second longer to start.
"""

import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import Binary, ConcreteModel, ConstraintList, Reals, Var, quicksum
from pyomo.repn import generate_standard_repn

from evpipe.problem import Floats, Ints
from evpipe.solve.lp.highs import Matrix

PYOMO_LOCK = threading.RLock()
"""Pyomo keeps global state while it builds a model."""

Variables = dict[int, Any]
"""Pyomo variables by slot, stay or cell."""

TANGENT_RATIO = 1.05
"""Tangents to a square at points this far apart lie at most 0.06% below it."""


class Model:
    def __init__(self) -> None:
        self.pyomo = ConcreteModel()
        self.variables: list[Any] = []
        self.names: list[tuple[str, int]] = []
        """Each variable's name and key."""
        self.rules: list[Any] = []
        """Each a `Rule`: a condition that needs binaries, which are added only where a solution breaks them."""
        self.switches: list[tuple[int, Ints]] = []
        """Each binary's column, and the columns that it must be on for."""
        self.constant_cost = 0.0
        self._column: dict[int, int] = {}
        self._owner: dict[int, int] = {}
        self._costs: list[tuple[Ints, Any]] = []
        self._cost = np.zeros(0)
        self._rows: dict[str, list[tuple[list[int], Sequence[float], float, float]]] = {}
        """By family, each constraint's columns, their factors, and its lowest and highest value."""
        self._preferences: list[tuple[Ints, Any]] = []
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
        self.names += [(name, key) for key in keys]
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
        lower, body, upper = getattr(self.pyomo, family).add(relation).to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body, quadratic=False)
        assert form.is_linear(), family
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        columns = [self._column[id(variable)] for variable in form.linear_vars]
        if columns or not lower <= form.constant <= upper:
            row = columns, form.linear_coefs, lower - form.constant, upper - form.constant
            self._rows.setdefault(family, []).append(row)

    def row_names(self) -> list[str]:
        return [f"{family}({number})" for family, rows in self._rows.items() for number in range(len(rows))]

    def add_cost(self, variables: Variables, prices: ArrayLike) -> None:
        self._costs.append((self.columns(variables.values()), prices))

    def prefer_less(self, variables: Variables, weights: ArrayLike) -> None:
        """Decides between solutions of equal cost."""
        self._preferences.append((self.columns(variables.values()), weights))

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
        width, rows = len(self.variables), [row for family in self._rows.values() for row in family]
        self._cost, preference = np.zeros((2, width))
        for objective, parts in ((self._cost, self._costs), (preference, self._preferences)):
            for columns, factors in parts:
                objective[columns] += factors
        return Matrix(
            cost=self._cost,
            entries=(
                np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows]),
                np.array([column for row in rows for column in row[0]], np.int64),
                np.array([factor for row in rows for factor in row[1]], float),
            ),
            row_lower=np.array([row[2] for row in rows], float),
            row_upper=np.array([row[3] for row in rows], float),
            lower=np.array([-np.inf if variable.lb is None else variable.lb for variable in self.variables], float),
            upper=np.array([np.inf if variable.ub is None else variable.ub for variable in self.variables], float),
            is_integer=np.isin(np.arange(width), [switch for switch, _ in self.switches]),
            constant=self.constant_cost,
            preference=preference,
        )
