"""A site's two-stage stochastic programme.

    minimise    mean over scenarios k of  cost(x_k, Σ_v y_kv) + 0.9 · shortfall price · Σ_v lacking_kv
    such that   Σ_t y_kvt Δt + lacking_kv = energy_kv,   0 ≤ y_kvt ≤ power_kv while visit v is there
                x_kt = x_t in the first step, and until the first visit of any scenario

Each scenario is a copy of the exact model without its binaries, in which one more stay draws what the scenario's
visitors take. The copies share their powers until the first visitor has come: that is the decision for now.
"""

from dataclasses import dataclass, replace

import numpy as np

from evpipe.problem import Floats, Ints, PeakCost, Problem, Stays
from evpipe.problem.arrays import join_rows
from evpipe.problem.scenarios import Visits
from evpipe.solve.exact import build_model
from evpipe.solve.lp.highs import LinearProgramme, Matrix

VISITOR_WEIGHT = 0.9
"""Of a known driver's price of shortfall, so that nobody who is here goes short for somebody who may come."""
VISITOR_HASTE = 0.1
"""Of a known vehicle's wish to charge early, where plans cost the same."""


@dataclass(frozen=True)
class Provision:
    import_kw: Floats
    """For each step, the scenarios' mean grid power without their visitors, plus what all of them leave free."""
    expected_kw: Floats
    """The mean of the visitors' charging."""
    peaks_kw: list[float]
    """For each of the problem's peaks, the level that the known vehicles can count on."""
    shortfall_kwh: float
    """The mean of what the known vehicles lack."""


def provide_for(problem: Problem, visits: Visits, count: int, deadline_epoch_s: float = np.inf) -> Provision:
    """For a problem of one site with no term on the fleet, and the visits of `count` scenarios."""
    steps, known, hours = problem.horizon.steps, problem.stays, problem.horizon.step_hours
    visit, step = visits.slot_visit, visits.slot_step
    cell = visits.scenario[visit] * steps + step
    model, vehicles, site = build_model(
        _with_visitors(problem, np.bincount(cell, visits.charge_kw[visit]).max()), let_drift=True
    )
    visitors = model.columns(vehicles.charge_kw[known.slot_count + offset] for offset in range(steps))
    is_now = np.append(known.slot_step < max(visits.first_step.min(), 1), np.zeros(steps, bool))
    flows = vehicles.charge_kw, vehicles.discharge_kw
    common = model.columns(power for flow in flows for slot, power in flow.items() if is_now[slot])
    one = model.compile()
    preference = np.full(len(one.cost), one.preference)
    preference[visitors] *= VISITOR_HASTE

    copies = _Copies(replace(one, preference=preference), count, common)
    charge = copies.add_columns(np.zeros(len(visit)), visits.charge_kw[visit])
    lacking = copies.add_columns(np.full(len(visits), VISITOR_WEIGHT * problem.terms.shortfall_per_kwh), np.inf)
    needs, sums = copies.add_equations(visits.energy_kwh), copies.add_equations(np.zeros(count * steps))
    copies.add(needs[visit], charge, hours)
    copies.add(needs, lacking, 1)
    copies.add(sums[cell], charge, 1)
    copies.add(sums, copies.column[:, visitors].ravel(), -1)
    matrix = copies.matrix()
    values = LinearProgramme(matrix).solve_roughly(matrix.lower, matrix.upper, deadline_epoch_s)[copies.column]

    grid_kw = values[:, model.columns(site.import_kw.values())] - values[:, model.columns(site.export_kw.values())]
    known_kw = (grid_kw - values[:, visitors]).mean(axis=0)
    free_kw, peaks_kw = problem.sites.grid_range_kw()[1][0] - grid_kw.max(axis=0), []
    for peak in problem.terms.peaks:
        reached_kw = [peak.readings_kw(power_kw[None]).max(initial=peak.level_kw) for power_kw in grid_kw]
        free_kw = np.min([free_kw, *(_below_kw(peak, *pair) for pair in zip(grid_kw, reached_kw))], axis=0)
        peaks_kw.append(float(peak.readings_kw(known_kw[None]).max(initial=min(reached_kw))))
    shortfall_kwh = values[:, model.columns(vehicles.shortfall_kwh.values())].mean(axis=0)[:-1] @ ~known.is_storage
    return Provision(known_kw + np.maximum(free_kw, 0), values[:, visitors].mean(axis=0), peaks_kw, shortfall_kwh)


def _with_visitors(problem: Problem, most_kw: float) -> Problem:
    """With a last stay that may draw in every step and needs nothing. Sockets are left to the plan itself."""
    steps, hours, terms = problem.horizon.steps, problem.horizon.step_hours, problem.terms
    visitors = Stays.build(
        1, end_step=steps, departure_h=steps * hours, charge_kw=most_kw, battery_kwh=most_kw * steps * hours
    )

    def padded(slot_values: Floats) -> Floats:
        return np.append(slot_values, np.zeros(steps))

    if terms.reserve_kwh is not None:
        terms = replace(
            terms, reserve_kwh=padded(terms.reserve_kwh), reserve_per_kwh_hour=padded(terms.reserve_prices())
        )
    terms = replace(terms, at_once=terms.at_once and (padded(terms.at_once[0]), padded(terms.at_once[1])))
    sites = replace(problem.sites, sockets=np.full((1, steps), np.inf))
    return replace(problem, sites=sites, stays=join_rows(problem.stays, visitors), terms=terms)


def _below_kw(peak: PeakCost, grid_kw: Floats, reached_kw: float) -> Floats:
    """For each step, how much more the site can draw without raising the peak."""
    if peak.windows is None:
        return reached_kw - grid_kw - peak.offset_kw
    below_kw = np.full(len(grid_kw), np.inf)
    np.minimum.at(below_kw, peak.windows.step, (reached_kw - peak.windows.means_kw(grid_kw))[peak.windows.window])
    return below_kw


class _Copies:
    """Copies of a linear programme that share some columns, and what is added to them. Their costs are summed."""

    def __init__(self, one: Matrix, count: int, common: Ints) -> None:
        width, height, (row, column, factor) = len(one.cost), len(one.row_lower), one.entries
        numbers = np.arange(count * width).reshape(count, width)
        numbers[:, common] = common
        kept, inverse = np.unique(numbers.ravel(), return_inverse=True)
        self.column = inverse.reshape(count, width)
        """[copy, column of `one`]"""
        self._cost, self._preference = (
            np.bincount(inverse, np.tile(part, count)) for part in (one.cost, one.preference)
        )
        self._lower, self._upper = one.lower[kept % width], one.upper[kept % width]
        self._row_lower, self._row_upper = np.tile(one.row_lower, count), np.tile(one.row_upper, count)
        self._entries = [(row + copy * height, self.column[copy, column], factor) for copy in range(count)]

    def add_columns(self, cost: Floats, upper: Floats | float) -> Ints:
        first, zeros = len(self._cost), np.zeros(len(cost))
        self._cost, self._preference = np.append(self._cost, cost), np.append(self._preference, zeros)
        self._lower, self._upper = np.append(self._lower, zeros), np.append(self._upper, zeros + upper)
        return np.arange(first, len(self._cost))

    def add_equations(self, sums: Floats) -> Ints:
        first = len(self._row_lower)
        self._row_lower, self._row_upper = np.append(self._row_lower, sums), np.append(self._row_upper, sums)
        return np.arange(first, len(self._row_lower))

    def add(self, rows: Ints, columns: Ints, factor: float) -> None:
        self._entries.append((rows, columns, np.full(len(rows), float(factor))))

    def matrix(self) -> Matrix:
        row, column, factor = map(np.concatenate, zip(*self._entries))
        bounds = self._row_lower, self._row_upper, self._lower, self._upper
        is_integer = np.zeros(len(self._cost), bool)
        cost, preference = self._cost.astype(float), self._preference.astype(float)
        return Matrix(cost, (row, column, factor), *bounds, is_integer, preference=preference)
