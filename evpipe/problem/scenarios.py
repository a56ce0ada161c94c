"""Vehicles that may come, but are not in the inputs yet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evpipe.problem.arrays import Floats, Ints, concatenated_ranges


@dataclass(frozen=True)
class Visits:
    """One row for each vehicle that wants some energy at a site in one scenario. Scenarios are equally likely."""

    scenario: Ints
    site: Ints
    first_step: Ints
    end_step: Ints
    energy_kwh: Floats
    """At the plug."""
    charge_kw: Floats

    def __len__(self) -> int:
        return len(self.site)

    @cached_property
    def slot_visit(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.end_step - self.first_step)

    @cached_property
    def slot_step(self) -> Ints:
        return concatenated_ranges(self.first_step, self.end_step - self.first_step)

    def cheapest_kw(self, per_kwh: Floats, step_hours: float) -> Floats:
        """[site, step], summed over the scenarios: each charges in its cheapest steps, the earliest among equals."""
        visit, step, site = self.slot_visit, self.slot_step, self.site[self.slot_visit]
        order = np.lexsort((step, per_kwh[site, step], visit))
        # Sorting leaves each visit's slots in its own places, so their steps give their ranks.
        rank = step - self.first_step[visit]
        charge_kw = self.charge_kw[visit]
        power_kw = np.clip(self.energy_kwh[visit] / step_hours - rank * charge_kw, 0, charge_kw)
        sums_kw = np.bincount(site * per_kwh.shape[1] + step[order], power_kw, per_kwh.size)
        return sums_kw.astype(float).reshape(per_kwh.shape)
