"""The wiring between a site's meter and its chargers."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem.arrays import Floats, Ints, Texts

LINES = ("L1", "L2", "L3")
NO_CIRCUIT = -1


@dataclass(frozen=True)
class Circuits:
    """A forest with one row for each circuit, and for each charger whose limit varies by time.

    A stay loads the row that it names in `Stays.circuit`, and every row above it. A limit that a row lacks is inf.
    """

    name: Texts
    """As messages say it: "circuit main" or "charger P1"."""
    parent: Ints
    limit_a: Floats
    """On each line, in either direction."""
    import_limit_kw: Floats
    export_limit_kw: Floats
    """These three are [row, step]."""

    @classmethod
    def none(cls) -> "Circuits":
        return cls(np.zeros(0, object), np.zeros(0, np.int64), *np.zeros((3, 0, 0)))

    def __len__(self) -> int:
        return len(self.name)

    def during(self, steps: slice) -> "Circuits":
        limits = (limit[:, steps] for limit in (self.limit_a, self.import_limit_kw, self.export_limit_kw))
        return Circuits(self.name, self.parent, *limits)
