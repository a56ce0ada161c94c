"""Plans one site in continuous time. It alternates between the vehicles' times and the batteries and generators."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evpipe.errors import InputError
from evpipe.problem import Floats, Problem
from evpipe.problem.continuous import ContinuousPlan
from evpipe.solve.event.dispatch import Dispatch, dispatch, limit_price
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.pauses import Pauses
from evpipe.solve.event.profiles import continuous_plan
from evpipe.solve.event.services import HOUR_S, LACKING_KWH, Timetable
from evpipe.solve.event.socket_queues import assign_queues
from evpipe.solve.event.sockets import Occupancy, number_sockets, number_sockets_with_pauses
from evpipe.solve.event.supply import Supply
from evpipe.solve.event.timing import plan_queue
from evpipe.solve.options import SolveOptions

EXCESS_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
"""Of the shortfall's price: what power beyond a limit costs in the first rounds, before it is ruled out."""
MOST_ROUNDS = 4

Retime = Callable[[float | None], None]
"""Gives the vehicles new times. Power beyond a limit has this price, or is ruled out if there is none."""


@dataclass(frozen=True)
class SitePlan:
    queues: list[list[Job]]
    """All its jobs. If no charge may pause, those of a queue share a socket."""
    timetable: Timetable
    continuous: ContinuousPlan


def plan_site(
    problem: Problem, jobs: list[Job], places: dict[int, int], storage_kw: Floats, options: SolveOptions
) -> SitePlan:
    """For a problem with one site, within which `places` numbers the jobs' stays.

    `storage_kw` is a first guess at its batteries' power in each step.
    """
    planner = Planner(problem, jobs, storage_kw, options)
    planner.negotiate(planner.plan_queues)
    planner.improve(planner.plan_queues)
    groups = [[job.row for job in queue if job.row in planner.timetable] for queue in planner.queues]
    choices = [(planner.timetable, number_sockets(groups, planner.timetable, planner.idle_s))]
    if problem.terms.cost_per_pause is not None:
        planner.allow_pauses()
        if planner.timetable != choices[0][0]:
            choices.append((planner.timetable, number_sockets_with_pauses(planner.timetable, planner.idle_s)))
    # The rounds judge by means over cells. Only the profiles tell what a plan really costs.
    plans = []
    for timetable, sockets in choices:
        served = [(job, places[job.row], timetable[job.row]) for job in jobs if job.row in timetable]
        found = continuous_plan(problem, served, sockets, planner.supply.edges_s, options.for_side_solve(1 / 100))
        if found is not None:
            cost = found[1] + sum(job.cost(timetable.get(job.row)) for job in jobs)
            plans.append((cost, SitePlan(planner.queues, timetable, found[0])))
    if not plans:
        raise InputError(
            f"the event method cannot keep site {problem.sites.site_id[0]} within its limits at every instant: they"
            " leave the grid too little play for a tapering vehicle or for a generator's lowest power",
            remedy="use --method exact",
        )
    return min(plans, key=lambda plan: plan[0])[1]


class Planner:
    def __init__(self, problem: Problem, jobs: list[Job], storage_kw: Floats, options: SolveOptions) -> None:
        self.problem, self.jobs, self.options = problem, jobs, options
        self.idle_s = math.ceil(problem.sites.idle_h[0] * HOUR_S - 1e-6)
        self.supply = Supply(problem, 1)
        seconds = (options.deadline_epoch_s - time.time()) / 2
        self.queues = assign_queues(jobs, problem.sites.sockets[0, 0], self.idle_s, self.supply.step_s, seconds)
        self.timetable: Timetable = {}
        most_kw = sum(max(job.curve.highest_kw for job in queue) for queue in self.queues)
        most_kw += float(problem.stays.charge_kw[problem.stays.is_storage].sum())
        self.limits_may_bind = bool(jobs) and self.supply.room_kw().min() < most_kw
        if self.limits_may_bind and len(self.queues) > 1:
            # A vehicle holds its power for every cell that it touches, so short cells waste less of a limit.
            self.supply = Supply(problem, math.ceil(problem.horizon.step_minutes / 5))
        self.supply.storage_kw = storage_kw[self.supply.step]
        self._best: tuple[float, Timetable, Floats] = np.inf, {}, self.supply.storage_kw
        self._rng = np.random.default_rng(0)

    def negotiate(self, retime: Retime) -> None:
        """Lets the vehicles exceed the limits at a rising price, so that the first to plan does not starve the rest."""
        shortfall_per_kwh, supply = self.problem.terms.shortfall_per_kwh, self.supply
        for share in EXCESS_SHARES if self.limits_may_bind else ():
            retime(share * shortfall_per_kwh)
            if (supply.room_kw() > -1e-6).all() or time.time() > self.options.deadline_epoch_s:
                break
            if self.problem.stays.is_storage.any():
                # In the last round, excess costs more than a battery's own shortfall, so that it gives way.
                price = (0.85 if share == EXCESS_SHARES[-1] else 0.5) * shortfall_per_kwh
                supply.storage_kw = self._dispatch_cells(price).storage_kw.sum(axis=0)
            supply.toll_per_kwh += 0.3 * share * shortfall_per_kwh * (supply.room_kw() < -1e-6)
        supply.toll_per_kwh[:] = 0

    def improve(self, retime: Retime) -> None:
        """Rounds within the limits, until one gains little. It ends with the best plan of all rounds so far."""
        is_alone = len(self.queues) <= 1 and not self.problem.stays.is_storage.any()
        if is_alone and self.problem.terms.cost_per_pause is None:
            return retime(None)
        last_cost = np.inf
        for _ in range(MOST_ROUNDS):
            before = self.timetable
            retime(None)
            if self.timetable == before and last_cost < np.inf:
                break
            dispatched = self._dispatch_cells(limit_price(self.problem))
            self.supply.storage_kw = dispatched.storage_kw.sum(axis=0)
            cost = dispatched.cost + sum(job.cost(self.timetable.get(job.row)) for job in self.jobs)
            if cost < self._best[0]:
                self._best = cost, self.timetable, self.supply.storage_kw
            if last_cost - cost < self.options.tolerance(cost) or time.time() > self.options.deadline_epoch_s:
                break
            last_cost = cost
        _, self.timetable, self.supply.storage_kw = self._best
        self.supply = self.supply.without_vehicles()
        self.supply.queues = {key: queue for key, queue in self.supply.queues.items() if key in self.timetable.items()}
        for job in self.jobs:
            self.supply.add(job, self.timetable.get(job.row))
        return None

    def allow_pauses(self) -> None:
        if time.time() < self.options.deadline_epoch_s:
            self.improve(self.plan_with_pauses)
        lacking_kwh = sum(job.curve.wanted_kwh - job.drawn_kwh(self.timetable.get(job.row)) for job in self.jobs)
        if self.limits_may_bind and lacking_kwh > LACKING_KWH and time.time() < self.options.deadline_epoch_s:
            self.negotiate(self.plan_with_pauses)
            self.improve(self.plan_with_pauses)

    def plan_queues(self, excess_per_kwh: float | None) -> None:
        timetable = dict(self.timetable)
        for number, queue in enumerate(self.queues):
            for job in queue:
                self.supply.add(job, timetable.pop(job.row, None), -1)
            planned = plan_queue(queue, self.supply, self.timetable, self.idle_s, excess_per_kwh)
            self.supply.queues |= dict.fromkeys(planned.items(), number)
            timetable |= planned
            for job in queue:
                self.supply.add(job, timetable.get(job.row))
        self.timetable = timetable

    def plan_with_pauses(self, excess_per_kwh: float | None) -> None:
        self.timetable = dict(self.timetable)
        occupancy = Occupancy(self.problem.sites.sockets[0, 0], int(self.supply.edges_s[-1]), self.idle_s)
        pauses = Pauses(self.jobs, self.timetable, self.supply, occupancy)
        pauses.respond(excess_per_kwh)
        if excess_per_kwh is None and len(self.jobs) > 1:
            pauses.preempt(self.options, self._rng)

    def _dispatch_cells(self, excess_per_kwh: float) -> Dispatch:
        """Without the lowest power: within a cell, the final pieces can follow a service that starts or ends."""
        vehicles_kw = np.array([self.supply.mean_kw, self.supply.peak_kw, self.supply.mean_kw])
        return dispatch(
            self.problem, self.supply.edges_s, vehicles_kw, excess_per_kwh, self.options.for_side_solve(1 / 1000)
        )
