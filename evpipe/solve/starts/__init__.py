"""Times the charges of vehicles whose chargers can only be started. See docs/aggregator.md."""

from dataclasses import replace
from functools import partial

import numpy as np

from evpipe.problem import Floats, Problem, Schedule
from evpipe.solve import exact
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.known import refuse_unknown
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import join, split
from evpipe.solve.starts.charges import powers_kw, starts_of
from evpipe.solve.starts.colony import forage, free_rows
from evpipe.solve.starts.columns import Programme
from evpipe.solve.starts.descent import improved, shifted
from evpipe.solve.starts.moves import Task, Timing
from evpipe.solve.unbroken import ROUND_OFF, Limits, only, with_devices

SLOTS_PER_BATCH = 2000
KNOWN = {
    "start_only", "sockets", "station_limit", "generators", "wind", "lateness", "min_charge", "min_offer", "circuits",
    "chargers", "at_once", "prefers_late",
    "part_steps", "priority", "peak_means", "taper", "self_discharge", "outside_limits", "sell_above_buy",
    "import_limit_kw_by_time", "export_limit_kw_by_time", "station_limit_kw_by_time", "sockets_by_time",
    "shortfall_per_kwh", "shortfall_per_kwh2", "overload_per_kwh", "export_penalty_per_kwh", "delay_per_kwh_hour",
    "reserve_kwh", "reserve_per_kwh_hour", "fleet_power", "fleet_limit_kw", "peaks",
    "occupancy_per_hour", "cost_per_pause",  # By their definition, these two cost nothing in a plan in whole steps.
}  # fmt: skip


def solve(problem: Problem, options: SolveOptions, scheduler: str = "exact") -> Schedule:
    refuse_unknown(problem, KNOWN, scheduler, "leave it out, or turn off [charging] start_only")
    assert (problem.stays.start_only != problem.stays.is_storage).all(), "all vehicles must be start-only"
    parts = split(problem, options)
    return join(problem, parts, [_solve_whole(part.problem, part.options, scheduler) for part in parts])


def _solve_whole(problem: Problem, options: SolveOptions, scheduler: str) -> Schedule:
    is_vehicle = problem.stays.start_only
    if not is_vehicle.any():
        return exact.solve(problem, options)
    (vehicles, slots), (devices, _) = only(problem, is_vehicle), only(problem, ~is_vehicle)
    power_kw = np.zeros(problem.stays.slot_count)
    power_kw[slots], lower_bound = _time_charges(vehicles, devices, options, scheduler)
    has_devices = len(devices.stays) or len(problem.generators) or problem.sites.curtailable_kw.any()
    method = partial(exact.solve, options=options) if has_devices else charge_on_arrival
    return replace(with_devices(problem, power_kw, method), lower_bound=lower_bound)


def _time_charges(problem: Problem, devices: Problem, options: SolveOptions, scheduler: str) -> tuple[Floats, float]:
    """The power of each slot, and a lower bound."""
    limits, free = Limits.of(problem), free_rows(problem)
    task = Task.of(problem, limits)
    timing, programme = Timing.empty(task), Programme(problem, devices, task.cars, limits)
    on_arrival = starts_of(problem, charge_on_arrival(problem).power_kw)
    if scheduler == "exact":
        starts, cost = improved(task, timing, on_arrival, free, False)
        rounded, rounded_cost = improved(task, timing, programme.relax(starts, options), free, False)
        starts = rounded if rounded_cost < cost else starts
        if not programme.is_near(starts, options):
            foraged = improved(task, timing, forage(problem, task, hybrid=True), free, False)
            starts = programme.branch(foraged[0] if foraged[1] < min(cost, rounded_cost) else starts, options)
    else:
        # A colony's plan stands as it is found, except that no driver is left short whom one more move would serve.
        found = forage(problem, task, hybrid=scheduler == "h-abc"), on_arrival
        starts, _ = min((improved(task, timing, one, free, True) for one in found), key=lambda one: one[1])
        programme.relax(starts, options)
    stays = problem.stays
    tidied = shifted(task, timing, starts, free, problem.terms.prefers_late & (stays.purpose != "end of horizon"))
    # What costs the same with a site's battery idle may not with it at work.
    if (tidied != starts).any() and programme.cost(tidied) <= programme.cost(starts) + ROUND_OFF:
        starts = tidied
    return powers_kw(task.cars, starts), programme.lower_bound
