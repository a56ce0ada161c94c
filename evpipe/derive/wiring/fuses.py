"""An estimate of the room in a site's circuits, by mean powers. It only guides the choice of chargers."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Bools, Floats, Ints

LINE_BITS = np.array([1, 2, 4])


@dataclass(frozen=True)
class Fuses:
    """A *load* is [4, circuit]: kW, and then amperes on L1, L2 and L3."""

    is_under: Bools
    """[charger, circuit]: whether its power passes there."""
    limit_kw: Floats
    """[stay, circuit]: the mean while the stay lasts."""
    limit_a: Floats
    """For each circuit."""
    lines: Ints
    kw_per_a: Floats
    """These two are [stay, charger]."""

    def load(self, rows: Ints, chargers: Ints, power_kw: Floats) -> Floats:
        """Of these stays at these chargers."""
        return np.asarray(self._per_kw(rows, chargers) * power_kw @ self.is_under[chargers])

    def left_kw(self, row: int, load: Floats) -> Floats:
        """For each charger, what a stay could draw there beside a load. Below zero where that is too much already."""
        per_kw = self._per_kw(row, np.arange(len(self.is_under)))
        left = np.where(self.is_under, (self._limits(row) - load)[:, None], np.inf).min(axis=2, initial=np.inf)
        return np.asarray(np.divide(left, per_kw, out=np.full(left.shape, np.inf), where=per_kw > 0).min(axis=0))

    def share_that_fits(self, row: int, charger: int, load: Floats) -> float:
        """Of a load, in the tightest circuit and line that a stay uses at that charger."""
        is_used = (self._per_kw(row, np.array([charger])) > 0) & self.is_under[charger] & (load > 0)
        return float((self._limits(row)[is_used] / load[is_used]).min(initial=1))

    def _limits(self, row: int) -> Floats:
        return np.array([self.limit_kw[row], *[self.limit_a] * 3])

    def _per_kw(self, rows: Ints | int, chargers: Ints) -> Floats:
        amperes = (self.lines[rows, chargers] & LINE_BITS[:, None] > 0) / self.kw_per_a[rows, chargers]
        return np.vstack([np.ones(len(chargers)), amperes])
