"""The services as set-points for whole steps, which is what chargers are sent.

Plain means would break the rules of steps: two vehicles would share a socket in one, and a mean over the taper is
above the taper at the step's end. So this is the valid schedule that is closest to the means.
"""

from dataclasses import replace

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Bools, Floats, Problem, Schedule
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import Service
from evpipe.solve.event.site import SitePlan
from evpipe.solve.event.socket_steps import allot_steps, allot_steps_with_pauses, steps_away
from evpipe.solve.exact import solve_whole
from evpipe.solve.exact.vehicles import Vehicles
from evpipe.solve.lp.model import Model
from evpipe.solve.options import SolveOptions

STRAYING_SHARE = 0.2
"""Of the shortfall's price: moving a kWh within its service costs more than it could save."""
STRAYING_PER_STEP = 0.25
"""That price grows by this share with each step's distance from the service."""
URGENCY = 50
"""Raises the shortfall's price above that of straying, even where the taper needs many kWh moved to gain one."""


def in_steps(problem: Problem, plans: list[SitePlan], options: SolveOptions) -> Schedule:
    stays, terms, hours = problem.stays, problem.terms, problem.horizon.step_hours
    is_storage = stays.is_storage[stays.slot_stay]
    mean_kw, away, is_allowed = _near_the_services(problem, plans)
    drawn_kwh = {job.row: job.drawn_kwh(service) for job, service in _served(plans)}

    def follow_the_services(model: Model, vehicles: Vehicles) -> None:
        slots = [slot for slot in vehicles.charge_kw if not is_storage[slot]]
        above_kw = model.add_variables("above_service_kw", (slot for slot in slots if is_allowed[slot]), np.inf)
        shares = STRAYING_SHARE * (1 + STRAYING_PER_STEP * away[list(above_kw)])
        model.add_cost(above_kw, shares * terms.shortfall_per_kwh * hours)
        for slot in slots:
            if slot in above_kw:
                model.require("follow_service", vehicles.charge_kw[slot] - above_kw[slot] <= float(mean_kw[slot]))
            else:
                vehicles.charge_kw[slot].upper = 0
        # A service may hold more than the departure needs, for a due time, the reserve or a later trip.
        left_out_kwh = model.add_variables("left_out_kwh", drawn_kwh, np.inf)
        model.add_cost(left_out_kwh, terms.shortfall_per_kwh)
        for row, left_out in left_out_kwh.items():
            total_kw = quicksum(vehicles.charge_kw[slot] for slot in stays.slots_of(np.array([row])).tolist())
            model.require("whole_service", hours * total_kw + left_out >= drawn_kwh[row])

    # The allotted steps keep the socket limit, and the services have already weighed lateness and the reserve.
    simpler = replace(
        problem,
        terms=replace(
            terms,
            shortfall_per_kwh=URGENCY * terms.shortfall_per_kwh,
            overload_per_kwh=URGENCY * terms.overload_per_kwh,
            reserve_kwh=None,
            reserve_per_kwh_hour=0.0,
            at_once=None,
        ),
        sites=replace(problem.sites, sockets=np.full_like(problem.sites.sockets, np.inf)),
        stays=replace(
            stays, discharge_kw=stays.discharge_kw * stays.is_storage, lateness_per_hour=np.zeros(len(stays))
        ),
    )
    return replace(solve_whole(simpler, options.for_side_solve(1 / 30), extend=follow_the_services), objective=None)


def _served(plans: list[SitePlan]) -> list[tuple[Job, Service]]:
    return [(job, p.timetable[job.row]) for p in plans for queue in p.queues for job in queue if job.row in p.timetable]


def _near_the_services(problem: Problem, plans: list[SitePlan]) -> tuple[Floats, Floats, Bools]:
    """For each slot: its service's mean power, its distance from that service, and whether it has a socket.

    Sockets are allotted in whole steps. A stay's part of a step then gets one that is left.
    """
    stays, (whole, kept) = problem.stays, problem.in_whole_steps()
    mean_kw, away, is_allowed = np.zeros(stays.slot_count), np.zeros(stays.slot_count), np.zeros(stays.slot_count, bool)
    is_allotted = whole.stays.is_storage[whole.stays.slot_stay]
    for plan in plans:
        if problem.terms.cost_per_pause is None:
            for queue in plan.queues:
                allot_steps(whole, queue, plan.timetable, is_allotted)
        else:
            allot_steps_with_pauses(whole, [job for queue in plan.queues for job in queue], plan.timetable, is_allotted)
    is_allowed[kept] = is_allotted
    free_sockets = problem.sites.sockets - problem.vehicle_sums(is_allowed)
    for job, service in _served(plans):
        slots, site = stays.slots_of(np.array([job.row])), stays.site[job.row]
        edges_s = (
            np.arange(stays.first_step[job.row], stays.end_step[job.row] + 1.0) * problem.horizon.step_minutes * 60
        )
        mean_kw[slots], is_whole = service.load_kw(job.curve, edges_s)[0], stays.slot_share[slots] == 1
        away[slots[is_whole]] = steps_away(whole, job, {job.row: service})
        for slot in slots[~is_whole & (mean_kw[slots] > 0)]:
            is_allowed[slot] = free_sockets[site, stays.slot_step[slot]] >= 1
            free_sockets[site, stays.slot_step[slot]] -= 1
    return mean_kw, away, is_allowed
