"""The programme of some offers as a Pyomo model, solved by HiGHS."""

from dataclasses import replace

import numpy as np
from pyomo.core import quicksum
from scipy.optimize import linprog
from scipy.sparse import csr_array, hstack

from evpipe.features.balancing.offers import Choice
from evpipe.features.balancing.programme import SERVICES, Cost, Programme
from evpipe.problem import Bools, Floats, Ints
from evpipe.problem.arrays import take_rows
from evpipe.solve.lp.highs import solve_mixed_integer
from evpipe.solve.lp.model import PYOMO_LOCK, Matrix, Model

PROOF_ONLY: dict[str, float] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
"""Where some offers stay split, the aim is the bound, and HiGHS would spend most of its time looking for plans."""


def best_among(
    programme: Programme, cost: Cost, rows: Ints, start: Choice, tolerance: float, deadline_epoch_s: float
) -> tuple[Choice, float]:
    """The best plan of some offers, which include those of `start`, and a bound on all such plans."""
    matrix, values = _compiled(programme, cost, rows, np.ones(len(rows), bool), start)
    found, bound = solve_mixed_integer(matrix, values, 0.0, tolerance, deadline_epoch_s)
    return start if found is None else _choice(rows, found), bound


def bound_among(
    programme: Programme, cost: Cost, rows: Ints, start: Choice, tolerance: float, deadline_epoch_s: float
) -> tuple[Ints, float]:
    """The same where only offers with a price must be whole: those of them that are taken, and the bound."""
    is_priced = cost.on_taken[rows] > 0
    matrix, values = _compiled(programme, cost, rows, is_priced, start)
    found, bound = solve_mixed_integer(matrix, values, 0.0, tolerance, deadline_epoch_s, **PROOF_ONLY)
    return np.intersect1d(_choice(rows, values if found is None else found).rows, rows[is_priced]), bound


def with_fewer_calls(programme: Programme, choice: Choice, deadline_epoch_s: float) -> Choice:
    """Spares drivers whose energy the others can take on. Neither goal gets worse."""
    if not len(choice.rows):
        return choice
    kept = programme.allowing(programme.value(programme.imbalance, choice) + 1e-7)
    calls, rows = Cost(np.ones(len(programme.offers)), np.zeros(len(programme.offers))), np.sort(choice.rows)
    matrix, values = _compiled(kept, calls, rows, np.ones(len(rows), bool), choice)
    found, _ = solve_mixed_integer(
        matrix, values, 0.03, 0.0, deadline_epoch_s, mip_max_nodes=1, mip_allow_restart=False
    )
    return choice if found is None else with_best_energies(programme, _choice(rows, found))


def _choice(rows: Ints, values: Floats) -> Choice:
    is_taken = values[: len(rows)] > 0.5
    return Choice(rows[is_taken], values[len(rows) : -SERVICES][is_taken])


def _compiled(programme: Programme, cost: Cost, rows: Ints, is_whole: Bools, start: Choice) -> tuple[Matrix, Floats]:
    """The matrix, whose columns are x, e and r, and their values in `start`."""
    with PYOMO_LOCK:
        matrix = _model(programme, cost, rows).compile()
    values, at = np.zeros(len(matrix.cost)), np.searchsorted(rows, start.rows)
    values[at], values[len(rows) + at], values[-SERVICES:] = 1, start.kwh, programme.relief_kwh(start)
    return replace(matrix, is_integer=np.pad(is_whole, (0, len(rows) + SERVICES))), values


def _model(programme: Programme, cost: Cost, rows: Ints) -> Model:
    model, offers, keys = Model(), take_rows(programme.offers, rows), range(len(rows))
    taken = model.add_variables("taken", keys, 1.0, binary=True)
    energy = model.add_variables("energy_kwh", keys, offers.most_kwh)
    relief = model.add_variables("relief_kwh", range(SERVICES), np.inf)
    for key, least_kwh, most_kwh in zip(keys, offers.least_kwh.tolist(), offers.most_kwh.tolist()):
        model.require("least_energy", least_kwh * taken[key] <= energy[key])
        model.require("most_energy", energy[key] <= most_kwh * taken[key])
    for name, family in programme.families.items():
        factors = csr_array(hstack([family.on_taken[:, rows], family.on_energy[:, rows], family.on_relief]))
        for start, end, upper in zip(factors.indptr[:-1], factors.indptr[1:], family.upper.tolist()):
            if end > start:
                terms = zip(factors.data[start:end].tolist(), factors.indices[start:end].tolist())
                model.require(name, quicksum(factor * model.variables[column] for factor, column in terms) <= upper)
    model.add_cost(taken, cost.on_taken[rows])
    model.add_cost(energy, cost.on_energy[rows])
    model.add_cost(relief, cost.on_relief)
    return model


def with_best_energies(programme: Programme, choice: Choice) -> Choice:
    """The same appointments, with the energies that leave the least imbalance."""
    rows, offers = programme.allowing(np.inf).stacked(), programme.offers
    limits = np.column_stack([offers.least_kwh[choice.rows], offers.most_kwh[choice.rows]])
    result = linprog(
        -np.ones(len(limits) + SERVICES),
        hstack([rows.on_energy[:, choice.rows], rows.on_relief]),
        rows.upper - rows.on_taken[:, choice.rows].sum(axis=1),
        bounds=np.vstack([limits, [[0, np.inf]] * SERVICES]),
    )
    return Choice(choice.rows, result.x[:-SERVICES]) if result.success else choice
