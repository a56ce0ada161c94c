"""Service in order of arrival, with start and end times as continuous decisions.

After chapter 5 of Parodi, Optimization of Electric-Vehicle Charging: scheduling and planning problems.
"""

from dataclasses import replace

from evpipe.problem import Problem, Schedule
from evpipe.solve.event.bound import bound_in_steps, relax
from evpipe.solve.event.passes import plan_in_passes
from evpipe.solve.known import refuse_unknown
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import join, split

SLOTS_PER_BATCH = 2000
KNOWN = {
    "sockets", "station_limit", "generators", "wind", "lateness", "min_charge", "taper", "outside_limits",
    "sell_above_buy", "import_limit_kw_by_time", "export_limit_kw_by_time", "station_limit_kw_by_time",
    "part_steps",
    "shortfall_per_kwh", "overload_per_kwh", "export_penalty_per_kwh", "occupancy_per_hour", "cost_per_pause",
    # The vehicles' times weigh the reserve. The set-points only follow those times, and leave its cost to the audit.
    "reserve_kwh", "reserve_per_kwh_hour",
}  # fmt: skip


def solve(problem: Problem, options: SolveOptions) -> Schedule:
    refuse_unknown(problem, KNOWN, "event", "use --method exact")
    parts = split(problem, options)
    return join(problem, parts, [_solve_part(part.problem, part.options) for part in parts])


def _solve_part(problem: Problem, options: SolveOptions) -> Schedule:
    storage_kw, continuous_bound = relax(problem)
    schedule = plan_in_passes(problem, storage_kw, options)
    return replace(schedule, lower_bound=bound_in_steps(problem), continuous_bound=continuous_bound)
