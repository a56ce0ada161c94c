"""Conditions that a linear programme cannot state.

Each is left out at first, because most days keep it anyway. Where a solution breaks one, the search either repairs it
by narrowing bounds, or adds its binaries. A rule is a list of items, such as one for each slot.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from evpipe.problem import Bools, Floats, Ints
from evpipe.solve.lp.model import Model

ZERO = 1e-6
MOST_CAUTION = 2


class Rule(ABC):
    order = 1
    """Rules of a lower order are repaired first."""
    is_safe_to_pin = True
    """Whether `pin` only switches things off, so that it can be applied to a solution that breaks the rule."""
    can_raise = False
    """Whether its least cautious repair raises powers that its most cautious one switches off."""

    def __init__(self, name: str, group: Ints) -> None:
        self.name = name
        self.tighten: Callable[[], None] | None = None
        """Adds inequalities that all valid solutions keep. They raise the bound, but slow the linear programme."""
        self.group = group
        """Items of one group, such as a stay, tend to break in turn, so they get their binaries together."""
        self.enforced = np.zeros(len(group), bool)

    @abstractmethod
    def broken(self, values: Floats) -> Bools:
        """The items that the solution breaks."""

    @abstractmethod
    def repair(self, values: Floats, items: Bools, lower: Floats, upper: Floats, caution: int) -> None:
        """Narrows bounds so that broken items come closer to holding. More caution is likelier to stay feasible."""

    @abstractmethod
    def pin(self, values: Floats, items: Bools, lower: Floats, upper: Floats) -> None:
        """Narrows bounds so that items which hold in this solution go on holding."""

    @abstractmethod
    def add_binaries(self, model: Model, item: int) -> None: ...

    def corrected(self, values: Floats) -> Floats:
        """A valid solution without any cost that narrowed bounds force on it but that its powers do not incur."""
        return values

    def enforce(self, model: Model, items: Bools) -> bool:
        """Adds the binaries of these items' groups. Returns whether any were new."""
        new = np.isin(self.group, self.group[items]) & ~self.enforced
        for item in np.flatnonzero(new):
            self.add_binaries(model, int(item))
        self.enforced |= new
        return bool(new.any())


class NotBoth(Rule):
    """first · second = 0, as first ≤ its bound · z and second ≤ its bound · (1 - z)."""

    def __init__(self, name: str, group: Ints, first: Ints, second: Ints, *, first_gives_way: bool = False) -> None:
        super().__init__(name, group)
        self.first, self.second, self.first_gives_way = first, second, first_gives_way

    def broken(self, values: Floats) -> Bools:
        return np.minimum(values[self.first], values[self.second]) > ZERO

    def repair(self, values: Floats, items: Bools, lower: Floats, upper: Floats, caution: int) -> None:
        if self.first_gives_way:
            upper[self.first[items]] = 0
        else:
            self.pin(values, items, lower, upper)

    def pin(self, values: Floats, items: Bools, lower: Floats, upper: Floats) -> None:
        upper[np.where(values[self.first] < values[self.second] - ZERO, self.first, self.second)[items]] = 0

    def add_binaries(self, model: Model, item: int) -> None:
        first, second = model.variables[self.first[item]], model.variables[self.second[item]]
        first_is_on = model.add_switch(f"{self.name}_switch", self.first[[item]])
        model.require(self.name, first <= first.ub * first_is_on)
        model.require(self.name, second <= second.ub * (1 - first_is_on))


class ZeroOrAtLeast(Rule):
    """least · z ≤ value ≤ its bound · z."""

    is_safe_to_pin, can_raise = False, True

    def __init__(self, name: str, group: Ints, columns: Ints, least: Floats) -> None:
        super().__init__(name, group)
        self.columns, self.least = columns, least

    def broken(self, values: Floats) -> Bools:
        return (values[self.columns] > ZERO) & (values[self.columns] < self.least - ZERO)

    def repair(self, values: Floats, items: Bools, lower: Floats, upper: Floats, caution: int) -> None:
        # Raising comes first: switching off only moves the remainder to the next step.
        raised = items & (values[self.columns] >= self.least * caution / MOST_CAUTION)
        lower[self.columns[raised]] = self.least[raised]
        upper[self.columns[items & ~raised]] = 0

    def pin(self, values: Floats, items: Bools, lower: Floats, upper: Floats) -> None:
        self.repair(values, items, lower, upper, caution=1)

    def add_binaries(self, model: Model, item: int) -> None:
        value = model.variables[self.columns[item]]
        is_on = model.add_switch(f"{self.name}_switch", self.columns[[item]])
        model.require(self.name, value <= value.ub * is_on)
        model.require(self.name, value >= float(self.least[item]) * is_on)
