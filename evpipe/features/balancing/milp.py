"""The programme of some offers as a mixed-integer programme, solved by HiGHS."""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, diags_array, eye_array, hstack

from evpipe.features.balancing.offers import Choice
from evpipe.features.balancing.programme import SERVICES, Cost, Programme
from evpipe.problem import Bools, Floats, Ints
from evpipe.solve.lp.highs import Matrix, solve_linear, solve_mixed_integer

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
    matrix, values = _matrix(programme, cost, rows, np.ones(len(rows), bool), start)
    found, bound = solve_mixed_integer(matrix, values, 0.0, tolerance, deadline_epoch_s)
    return start if found is None else _choice(rows, found), bound


def bound_among(
    programme: Programme, cost: Cost, rows: Ints, start: Choice, tolerance: float, deadline_epoch_s: float
) -> tuple[Ints, float]:
    """Solves with only the offers that have a price kept binary. Returns those that are taken, and a lower bound."""
    is_priced = cost.on_taken[rows] > 0
    matrix, values = _matrix(programme, cost, rows, is_priced, start)
    found, bound = solve_mixed_integer(matrix, values, 0.0, tolerance, deadline_epoch_s, **PROOF_ONLY)
    return np.intersect1d(_choice(rows, values if found is None else found).rows, rows[is_priced]), bound


def with_fewer_calls(programme: Programme, choice: Choice, deadline_epoch_s: float) -> Choice:
    """Drops appointments whose energy the others can take on. Neither imbalance nor deviation gets worse."""
    if not len(choice.rows):
        return choice
    kept = programme.allowing(programme.value(programme.imbalance, choice) + 1e-7)
    calls, rows = Cost(np.ones(len(programme.offers)), np.zeros(len(programme.offers))), np.sort(choice.rows)
    matrix, values = _matrix(kept, calls, rows, np.ones(len(rows), bool), choice)
    found, _ = solve_mixed_integer(
        matrix, values, 0.03, 0.0, deadline_epoch_s, mip_max_nodes=1, mip_allow_restart=False
    )
    return choice if found is None else with_best_energies(programme, _choice(rows, found))


def _choice(rows: Ints, values: Floats) -> Choice:
    is_taken = values[: len(rows)] > 0.5
    return Choice(rows[is_taken], values[len(rows) : -SERVICES][is_taken])


def _matrix(programme: Programme, cost: Cost, rows: Ints, is_whole: Bools, start: Choice) -> tuple[Matrix, Floats]:
    """The matrix, whose columns are x, e and r, and their values in `start`."""
    least_kwh, most_kwh = programme.offers.least_kwh[rows], programme.offers.most_kwh[rows]
    shared, one = programme.stacked(), eye_array(len(rows))
    factors = block_array(
        [
            [diags_array(least_kwh), -one, None],  # least · x ≤ e
            [diags_array(-most_kwh), one, None],  # e ≤ most · x
            [shared.on_taken[:, rows], shared.on_energy[:, rows], shared.on_relief],
        ],
        format="csr",
    )
    is_used = np.diff(factors.indptr) > 0
    matrix = Matrix.of(
        np.concatenate([cost.on_taken[rows], cost.on_energy[rows], np.full(SERVICES, cost.on_relief)]),
        factors[is_used],
        (-np.inf, np.pad(shared.upper, (2 * len(rows), 0))[is_used]),
        (0, np.concatenate([np.ones(len(rows)), most_kwh, np.full(SERVICES, np.inf)])),
    )
    values, at = np.zeros(len(matrix.cost)), np.searchsorted(rows, start.rows)
    values[at], values[len(rows) + at], values[-SERVICES:] = 1, start.kwh, programme.relief_kwh(start)
    return replace(matrix, is_integer=np.pad(is_whole, (0, len(rows) + SERVICES))), values


def with_best_energies(programme: Programme, choice: Choice) -> Choice:
    """The same appointments, with the energies that leave the least imbalance."""
    rows, offers = programme.allowing(np.inf).stacked(), programme.offers
    lower = np.append(offers.least_kwh[choice.rows], np.zeros(SERVICES))
    upper = np.append(offers.most_kwh[choice.rows], np.full(SERVICES, np.inf))
    factors = hstack([rows.on_energy[:, choice.rows], rows.on_relief])
    room = rows.upper - rows.on_taken[:, choice.rows].sum(axis=1)
    found = solve_linear(Matrix.of(-np.ones(len(lower)), factors, (-np.inf, room), (lower, upper)))
    return choice if found is None else Choice(choice.rows, found[:-SERVICES])
