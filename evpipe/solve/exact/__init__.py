"""The fleet model in Pyomo, solved by HiGHS to a proven gap."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from evpipe.problem import Floats, Problem, Schedule
from evpipe.problem.battery import chain_shortfall_kwh
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.exact.awards import add_awards
from evpipe.solve.exact.objective import add_terms
from evpipe.solve.exact.sites import Connections, add_sites
from evpipe.solve.exact.vehicles import Vehicles, add_vehicles
from evpipe.solve.known import refuse_unknown
from evpipe.solve.lp.highs import Infeasible
from evpipe.solve.lp.model import PYOMO_LOCK, Model
from evpipe.solve.lp.search import Start, find_solution, finishing_seconds
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import join, split

SLOTS_PER_BATCH = 2000
NOTICED_KWH = 0.01
KNOWN = {
    "sockets", "station_limit", "generators", "wind", "lateness", "min_charge", "taper", "self_discharge",
    "outside_limits", "sell_above_buy", "import_limit_kw_by_time", "export_limit_kw_by_time",
    "station_limit_kw_by_time", "sockets_by_time", "min_offer", "circuits", "part_steps", "priority",
    "awards", "chargers", "at_once", "prefers_late",
    "shortfall_per_kwh", "shortfall_per_kwh2", "overload_per_kwh", "export_penalty_per_kwh", "delay_per_kwh_hour",
    "reserve_kwh", "reserve_per_kwh_hour", "fleet_power", "fleet_limit_kw", "peaks", "peak_means",
    "occupancy_per_hour", "cost_per_pause",  # By their definition, these two cost nothing in a plan in whole steps.
}  # fmt: skip
Extension = Callable[[Model, Vehicles], None]
Starter = Callable[[Problem, SolveOptions], Schedule | None]


def solve(problem: Problem, options: SolveOptions, start: Starter | None = None) -> Schedule:
    parts = split(problem, options)
    return join(problem, parts, [solve_whole(part.problem, part.options, start=start) for part in parts])


def solve_whole(
    problem: Problem, options: SolveOptions, *, start: Starter | None = None, extend: Extension | None = None
) -> Schedule:
    """Solves the problem as one model, from what `start` gives. `extend` may add costs and constraints to it."""
    try:
        return _solve_model(problem, options, start, extend, let_drift=False)
    except Infeasible:
        # Only self-discharge can push a battery below its floor where there is no power to hold it.
        return _solve_model(problem, options, start, extend, let_drift=True)


def build_model(problem: Problem, *, let_drift: bool = False) -> tuple[Model, Vehicles, Connections]:
    refuse_unknown(problem, KNOWN, "exact", "leave it out")
    with PYOMO_LOCK:
        model = Model()
        vehicles = add_vehicles(model, problem, let_drift=let_drift)
        sites = add_sites(model, problem, vehicles)
        add_terms(model, problem, vehicles, sites)
        if problem.terms.awards is not None:
            vehicles = replace(vehicles, called=add_awards(model, problem, vehicles, sites, let_drift=let_drift))
    return model, vehicles, sites


def read_schedule(problem: Problem, model: Model, vehicles: Vehicles, sites: Connections, values: Floats) -> Schedule:
    copies, count = (vehicles, *vehicles.called), problem.stays.slot_count
    power_kw = np.array([model.read(one.charge_kw, values, count) for one in copies])
    power_kw -= [model.read(one.discharge_kw, values, count) for one in copies]
    power_kw[np.abs(power_kw) < 1e-9] = 0
    called_kw = power_kw[1:] if vehicles.called else None
    shape = problem.sites.pv_kw.shape
    curtailed_kw = model.read(sites.curtailed_kw, values, shape[0] * shape[1]).reshape(shape)
    generated_kw = model.read(sites.generated_kw, values, len(sites.generated_kw)).reshape(-1, shape[1])
    return Schedule(power_kw[0], curtailed_kw, model.true_cost(values), generated_kw=generated_kw, called_kw=called_kw)


def _solve_model(
    problem: Problem, options: SolveOptions, start: Starter | None, extend: Extension | None, *, let_drift: bool
) -> Schedule:
    model, vehicles, sites = build_model(problem, let_drift=let_drift)
    if extend is not None:
        with PYOMO_LOCK:
            extend(model, vehicles)

    def as_start(schedule: Schedule) -> Start:
        powers = (
            (vehicles.charge_kw, schedule.power_kw),
            (vehicles.discharge_kw, -schedule.power_kw),
            (sites.generated_kw, schedule.generation_kw(problem).ravel()),
        )
        columns = np.concatenate([model.columns(variables.values()) for variables, _ in powers])
        return columns, np.concatenate([power_kw[list(variables)] for variables, power_kw in powers])

    def first() -> Start | None:
        schedule = start and start(problem, options)
        return None if schedule is None else as_start(schedule)

    by_urgency = cache(lambda: charge_on_arrival(problem, by_urgency=True))
    values, lower_bound = find_solution(model, options, first, lambda: as_start(by_urgency()))
    if values is None:
        return replace(by_urgency(), lower_bound=lower_bound)
    found = read_schedule(problem, model, vehicles, sites, values)
    if extend is None and time.time() > options.deadline_epoch_s - finishing_seconds(options):
        # A shortfall that the open gap can explain is left by a hasty rounding, and was never worth its price.
        avoidable_kwh = _lacking_kwh(problem, found) - _lacking_kwh(problem, by_urgency())
        explained_kwh = 2 * (model.true_cost(values) - lower_bound) / max(problem.terms.shortfall_per_kwh, 1e-9)
        if NOTICED_KWH < avoidable_kwh <= explained_kwh:
            found = by_urgency()
    return replace(found, lower_bound=lower_bound)


def _lacking_kwh(problem: Problem, schedule: Schedule) -> float:
    stays = problem.stays
    drawn_kwh = np.bincount(stays.slot_stay, schedule.power_kw * problem.horizon.step_hours, len(stays))
    return float(chain_shortfall_kwh(stays, drawn_kwh.astype(float)).sum())
