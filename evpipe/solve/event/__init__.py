"""Service in order of arrival, with start and end times as continuous decisions.

After chapter 5 of Parodi, Optimization of Electric-Vehicle Charging: scheduling and planning problems.
"""

from dataclasses import replace

from evpipe.errors import InputError
from evpipe.problem import Problem, Schedule
from evpipe.solve.event.bound import bound_in_steps, relax
from evpipe.solve.event.passes import plan_in_passes
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import split

SLOTS_PER_BATCH = 2000
KNOWN_FEATURES = {
    "sockets", "station_limit", "generators", "wind", "lateness", "min_charge", "taper", "outside_limits",
    "sell_above_buy",
}  # fmt: skip


def solve(problem: Problem, options: SolveOptions) -> Schedule:
    _refuse_what_it_cannot_model(problem)
    parts = split(problem, options)
    return Schedule.joined(problem, [(p.site_rows, p.slots, _solve_part(p.problem, p.options)) for p in parts])


def _solve_part(problem: Problem, options: SolveOptions) -> Schedule:
    storage_kw, continuous_bound = relax(problem)
    schedule = plan_in_passes(problem, storage_kw, options)
    return replace(schedule, lower_bound=bound_in_steps(problem), continuous_bound=continuous_bound)


def _refuse_what_it_cannot_model(problem: Problem) -> None:
    terms = problem.terms
    used = {
        name.replace("_", "-"): sites.any()
        for name, sites in problem.site_features().items()
        if name not in KNOWN_FEATURES
    } | {
        "a target or price for the fleet's power": bool(terms.fleet_power),
        "a limit on the fleet's power": terms.fleet_limit_kw is not None,
        "a price on peak power": bool(terms.peaks),
        "a price on delay": terms.delay_per_kwh_hour != 0,
        "a squared price on shortfall": terms.shortfall_per_kwh2 != 0,
    }
    if unknown := [what for what, is_used in used.items() if is_used]:
        raise InputError(f"the event method cannot model {' or '.join(unknown)}", remedy="use --method exact")
