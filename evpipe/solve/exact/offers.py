"""A charger's lowest current. It binds the offer o, of which a battery that can take no more leaves u unused."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Stays
from evpipe.solve.lp.model import Model, Variables
from evpipe.solve.lp.rules import MOST_CAUTION, ZERO, Rule


@dataclass(frozen=True)
class Ways:
    """[slot, 2]: a battery takes no more when it is full, or when its taper binds. With no taper, the first repeats."""

    unused: Ints
    fill: Ints
    """The columns of u, and of what must have reached `level` for it."""
    level: Floats


class OffOrAtLeast(Rule):
    """o = 0 or o ≥ least, and u · (level - fill) = 0."""

    is_safe_to_pin, can_raise = False, True

    def __init__(self, name: str, group: Ints, offered: Ints, least_kw: Floats, ways: Ways) -> None:
        super().__init__(name, group)
        self.offered, self.least_kw, self.ways = offered, least_kw, ways

    def broken(self, values: Floats) -> Bools:
        offered_kw = values[self.offered]
        is_wasted = ((values[self.ways.unused] > ZERO) & ~self._is_filled(values)).any(axis=1)
        return is_wasted | ((offered_kw > ZERO) & (offered_kw < self.least_kw - ZERO))

    def repair(self, values: Floats, items: Bools, lower: Floats, upper: Floats, caution: int) -> None:
        ways, is_filled = self.ways, self._is_filled(values)
        unused_kw = values[ways.unused[:, 0]] + values[ways.unused[:, 1]] * (ways.unused[:, 0] != ways.unused[:, 1])
        drawn_kw = values[self.offered] - unused_kw
        is_low, is_on = drawn_kw < self.least_kw - ZERO, items & (drawn_kw > ZERO)
        finishes = is_on & is_low & is_filled.any(axis=1) & (caution < MOST_CAUTION)
        is_on &= finishes | (drawn_kw >= self.least_kw * caution / MOST_CAUTION - ZERO)
        lower[self.offered[is_on]] = self.least_kw[is_on]
        upper[self.offered[items & ~is_on]] = 0
        stays_filled = is_filled & finishes[:, None]
        lower[ways.fill[stays_filled]] = ways.level[stays_filled]
        upper[ways.unused[items[:, None] & ~stays_filled]] = 0

    def pin(self, values: Floats, items: Bools, lower: Floats, upper: Floats) -> None:
        self.repair(values, items, lower, upper, caution=1)

    def add_binaries(self, model: Model, item: int) -> None:
        offered, ways = model.variables[self.offered[item]], self.ways
        is_on = model.add_switch(f"{self.name}_switch", self.offered[[item]])
        model.require(self.name, offered <= offered.ub * is_on)
        model.require(self.name, offered >= float(self.least_kw[item]) * is_on)
        for way in range(len(set(ways.unused[item]))):
            unused, fill = (model.variables[columns[item, way]] for columns in (ways.unused, ways.fill))
            is_filled = model.add_switch(f"{self.name}_filled", ways.unused[item, [way]])
            model.require(self.name, unused <= unused.ub * is_filled)
            model.require(self.name, fill >= fill.lb + float(ways.level[item, way] - fill.lb) * is_filled)

    def _is_filled(self, values: Floats) -> Bools:
        return values[self.ways.fill] >= self.ways.level - ZERO


def lowest_offer(
    model: Model, stays: Stays, charge_kw: Variables, energy_kwh: Variables, tapered_kwh: Variables
) -> Variables:
    """o = c / s + u, with o = 0 or o ≥ min_charge_kw, and u = 0 unless the battery ends the step full or tapering."""
    slots = np.array([slot for slot in charge_kw if stays.min_is_offer[stays.slot_stay[slot]]], np.int64)
    if not len(slots):
        return {}
    rows, tapers = stays.slot_stay[slots], np.isin(slots, list(tapered_kwh))
    least_kw = stays.min_charge_kw[rows]
    offered_kw = model.add_variables("offered_kw", slots, stays.charge_kw[rows])
    when_full = model.add_variables("unused_when_full_kw", slots, least_kw)
    when_tapering = model.add_variables("unused_when_tapering_kw", slots[tapers], least_kw[tapers])
    for slot, offered in offered_kw.items():
        unused = when_full[slot] + when_tapering.get(slot, 0)
        model.require("offer", offered == charge_kw[slot] / float(stays.slot_share[slot]) + unused)
    model.set_owners(offered_kw, stays.chain[rows])
    for unused_kw in (when_full, when_tapering):
        model.set_owners(unused_kw, stays.chain[stays.slot_stay[list(unused_kw)]])
        model.prefer_less(unused_kw, 4.0)

    def both_ways(full: Variables, tapering: Variables) -> Ints:
        return np.transpose([model.columns(side.get(s, full[s]) for s in offered_kw) for side in (full, tapering)])

    level_kwh = np.transpose([stays.max_kwh[rows], np.where(tapers, stays.battery_kwh[rows], stays.max_kwh[rows])])
    ways = Ways(both_ways(when_full, when_tapering), both_ways(energy_kwh, tapered_kwh), level_kwh)
    model.rules.append(OffOrAtLeast("lowest_offer", rows, model.columns(offered_kw.values()), least_kw, ways))
    return offered_kw
