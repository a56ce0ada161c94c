"""Plans all sites, and again where a vehicle's stays must make up for one of them that gets too little."""

import time
from dataclasses import replace

import numpy as np

from evpipe.problem import Floats, Problem, Schedule
from evpipe.problem.battery import (
    chain_shortfall_kwh,
)
from evpipe.solve.event.curve import Curve
from evpipe.solve.event.jobs import Received, jobs_of
from evpipe.solve.event.services import LACKING_KWH
from evpipe.solve.event.site import SitePlan, plan_site
from evpipe.solve.event.steps import in_steps
from evpipe.solve.options import SolveOptions

MOST_PASSES = 4
SHORT_KWH = 0.01


def plan_in_passes(problem: Problem, storage_kw: Floats, options: SolveOptions) -> Schedule:
    """The pass that leaves least short, counting both its plan in continuous time and its set-points."""
    stays, whole = problem.stays, problem.in_whole_steps()[0]
    plans: dict[int, SitePlan] = {}
    asked: dict[int, list[Curve]] = {}
    received: dict[int, Received] = {}
    least_short_kwh = np.inf
    for number in range(MOST_PASSES):
        jobs, asked_before = jobs_of(whole, received), dict(asked)
        for site in range(len(problem.sites)):
            places = {row: place for place, row in enumerate(np.flatnonzero(stays.site == site).tolist())}
            own_jobs = [job for job in jobs if job.row in places]
            asked[site] = [job.curve for job in own_jobs]
            if asked[site] != asked_before.get(site):
                plans[site] = plan_site(whole.part(np.array([site]))[0], own_jobs, places, storage_kw[site], options)
        if asked == asked_before:
            break
        schedule = in_steps(problem, list(plans.values()), options)
        timetable = {row: service for plan in plans.values() for row, service in plan.timetable.items()}
        drawn_kwh = np.zeros((2, len(stays)))
        drawn_kwh[0, [job.row for job in jobs]] = [job.drawn_kwh(timetable.get(job.row)) for job in jobs]
        drawn_kwh[1] = np.bincount(stays.slot_stay, schedule.power_kw * problem.horizon.step_hours, len(stays))
        short_kwh = chain_shortfall_kwh(stays, drawn_kwh[0]) + chain_shortfall_kwh(stays, drawn_kwh[1])
        if short_kwh.sum() < least_short_kwh - SHORT_KWH:
            best = replace(schedule, continuous=tuple(plan.continuous for plan in plans.values()))
            least_short_kwh = short_kwh.sum()
        elif number > 1:
            break
        if time.time() > options.deadline_epoch_s:
            break
        can_make_up = (short_kwh > SHORT_KWH) & (np.bincount(stays.chain) > 1)
        for job in jobs:
            lacks = drawn_kwh[:, job.row] < job.curve.wanted_kwh - LACKING_KWH
            if lacks.any() and can_make_up[stays.chain[job.row]]:
                received[job.row] = Received(*np.where(lacks, drawn_kwh[:, job.row], np.inf))
    return best
