"""The whole model as an LP or MPS file, for other solvers."""

import re
from pathlib import Path

import numpy as np

from evpipe.errors import InputError
from evpipe.problem import Problem
from evpipe.solve.exact import build_model
from evpipe.solve.lp.highs import Infeasible, Solver, solve_mixed_integer
from evpipe.solve.lp.model import PYOMO_LOCK, Model

BY_SLOT = ("charge_kw", "discharge_kw", "energy_kwh", "socket_share", "late", "below_reserve_kwh")
BY_STAY = ("shortfall_kwh", "surplus_kwh", "arrival_kwh")
BY_CELL = ("import_kw", "export_kw", "curtailed_kw", "overload_kw")


def write_model(problem: Problem, path: Path) -> None:
    """With the binaries of every rule, which the exact method itself adds only where it needs them."""
    model = _with_binaries(problem, let_drift=False)
    if problem.stays.self_discharge_per_day.any():
        try:  # As in `solve_whole`. Any solution will do.
            solve_mixed_integer(model.compile(), None, np.inf, np.inf, np.inf)
        except Infeasible:
            model = _with_binaries(problem, let_drift=True)
    try:
        path.write_bytes(b"")  # HiGHS would not say why it cannot write.
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", remedy="name a file in a writable folder") from None
    Solver(model.compile()).write(path, _column_names(problem, model), model.row_names())


def _with_binaries(problem: Problem, *, let_drift: bool) -> Model:
    model = build_model(problem, let_drift=let_drift)[0]
    with PYOMO_LOCK:
        for rule in model.rules:
            rule.enforce(model, np.ones(len(rule.group), bool))
    return model


def _column_names(problem: Problem, model: Model) -> list[str]:
    """As in charge_kw(vehicle,step), shortfall_kwh(vehicle,stay) and import_kw(site,step). Others are numbered."""
    stays, steps = problem.stays, problem.horizon.steps
    names: dict[str, None] = {}
    for column, (name, key) in enumerate(model.names):
        label: tuple[object, ...] = (column,)
        if name in BY_SLOT:
            label = stays.vehicle_id[stays.slot_stay[key]], stays.slot_step[key]
        elif name in BY_STAY:
            label = stays.vehicle_id[key], stays.position[key]
        elif name in BY_CELL:
            label = problem.sites.site_id[key // steps], key % steps
        text = ",".join(re.sub("[^A-Za-z0-9]", "_", str(part))[:64] for part in label)
        names[f"{name}({text},{column})" if f"{name}({text})" in names else f"{name}({text})"] = None
    return list(names)
