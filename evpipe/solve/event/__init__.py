"""Service in order of arrival, with start and end times as continuous decisions.

After chapter 5 of Parodi, Optimization of Electric-Vehicle Charging: scheduling and planning problems.
"""

import time
from dataclasses import replace

import numpy as np

from evpipe.errors import InputError
from evpipe.problem import Floats, Problem, Schedule
from evpipe.solve.event.bound import bound_in_steps, relax
from evpipe.solve.event.curve import Curve
from evpipe.solve.event.jobs import jobs_of
from evpipe.solve.event.site import SitePlan, lacking_kwh, plan_site
from evpipe.solve.event.steps import in_steps
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import split

SLOTS_PER_BATCH = 2000
MOST_PASSES = 3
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
    plans = _plan_sites(problem, storage_kw, options)
    continuous = tuple(plan.continuous for plan in plans)
    schedule = replace(in_steps(problem, plans, options), lower_bound=bound_in_steps(problem))
    return replace(schedule, continuous=continuous, continuous_bound=continuous_bound)


def _plan_sites(problem: Problem, storage_kw: Floats, options: SolveOptions) -> list[SitePlan]:
    """A stay's request counts on the one before it being met. Where that fails, another pass asks for the rest."""
    stays, plans = problem.stays, {}
    asked: dict[int, list[Curve]] = {}
    most_kwh: dict[int, float] = {}
    for _ in range(MOST_PASSES):
        jobs = jobs_of(problem, most_kwh)
        for site in range(len(problem.sites)):
            places = {row: place for place, row in enumerate(np.flatnonzero(stays.site == site).tolist())}
            own_jobs = [job for job in jobs if job.row in places]
            if asked.get(site) != (curves := [job.curve for job in own_jobs]):
                asked[site] = curves
                plans[site] = plan_site(problem.part(np.array([site]))[0], own_jobs, places, storage_kw[site], options)
            wanted_kwh = {job.row: job.curve.wanted_kwh for job in own_jobs}
            for row, kwh in lacking_kwh(own_jobs, plans[site].timetable).items():
                if stays.follows[row + 1 : row + 2].any():
                    most_kwh[row] = wanted_kwh[row] - kwh
        if not most_kwh or time.time() > options.deadline_epoch_s:
            break
    return list(plans.values())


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
