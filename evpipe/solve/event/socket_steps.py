"""The whole steps in which each job may have a socket, close to its service and never more than there are sockets."""

from collections import defaultdict

import numpy as np
from pyomo.core import quicksum

from evpipe.problem import Bools, Floats, Problem
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import Timetable
from evpipe.solve.lp.highs import LinearProgramme
from evpipe.solve.lp.model import PYOMO_LOCK, Model, Variables

MISSED_PER_KWH = 1e5
"""A step that a job cannot do without outweighs any distance."""


def allot_steps(problem: Problem, queue: list[Job], timetable: Timetable, is_allowed: Bools) -> None:
    """Divides a socket's steps among its queue. It changes hands between two services, or so that both have enough."""
    stays, step_s = problem.stays, problem.horizon.step_minutes * 60
    queue = [job for job in queue if job.row in timetable] or queue[:1]
    rows, counts = [job.row for job in queue], [_steps_needed(job, timetable) for job in queue]
    earliest_ends, end = [], 0
    for row, count in zip(rows, counts):
        end = max(end, min(max(end, stays.first_step[row]) + count, stays.end_step[row]))
        earliest_ends.append(end)
    end = problem.horizon.steps
    for index, row in reversed(list(enumerate(rows))):
        start = 0
        if index:
            between = round((timetable[rows[index - 1]].end_s + timetable[row].start_s) / 2 / step_s)
            start = max(min(between, min(end, stays.end_step[row]) - counts[index]), earliest_ends[index - 1])
            start = min(max(min(start, stays.end_step[rows[index - 1]]), stays.first_step[row]), end)
        slots = stays.slots_of(np.array([row]))
        is_allowed[slots] = (stays.slot_step[slots] >= start) & (stays.slot_step[slots] < end)
        end = start


def allot_steps_with_pauses(problem: Problem, jobs: list[Job], timetable: Timetable, is_allowed: Bools) -> None:
    """Marks the steps in which each job of a site has a socket, where charges may pause.

    Each gets the steps that it needs as near to its service as may be, and further ones where sockets are left. That is
    a transportation problem, so its linear programme has a solution in whole numbers.
    """
    stays = problem.stays
    jobs = [job for job in jobs if len(job.step_gains_kwh)]
    if not jobs:
        return
    sockets, by_step = problem.sites.sockets[stays.site[jobs[0].row], 0], defaultdict(list)
    needed: Variables = {}
    further: Variables = {}
    with PYOMO_LOCK:
        model = Model()
        for job in jobs:
            slots, away = stays.slots_of(np.array([job.row])), steps_away(problem, job, timetable)
            own, more = (model.add_variables(name, slots, 1.0) for name in ("needed_step", "further_step"))
            model.add_cost(own, away * (1 + np.minimum(away, 20)) - 1 / (1 + away))
            model.add_cost(more, -1 / (1 + away))
            gains_kwh = job.step_gains_kwh[job.step_gains_kwh > 0]
            missed = model.add_variables("missed_step", range(len(gains_kwh)), 1.0)
            is_spare = np.cumsum(gains_kwh) - gains_kwh > job.curve.wanted_kwh - job.spare_kwh - 1e-9
            model.add_cost(missed, MISSED_PER_KWH * gains_kwh * np.where(is_spare, 0.001, 1))
            model.require("enough_steps", quicksum(own.values()) + quicksum(missed.values()) == len(gains_kwh))
            for slot in slots.tolist():
                model.require("one_socket", own[slot] + more[slot] <= 1)
                by_step[stays.slot_step[slot]].append(own[slot] + more[slot])
            needed |= own
            further |= more
        for wishes in by_step.values():
            if len(wishes) > sockets:
                model.require("sockets", quicksum(wishes) <= sockets)
    programme = LinearProgramme(model.compile())
    values, _ = programme.solve(programme.matrix.lower, programme.matrix.upper, np.inf)
    is_allowed |= model.read(needed, values, stays.slot_count) + model.read(further, values, stays.slot_count) > 0.5


def step_edges_s(problem: Problem, job: Job) -> Floats:
    return (job.first_step + np.arange(len(job.step_gains_kwh) + 1.0)) * problem.horizon.step_minutes * 60


def steps_away(problem: Problem, job: Job, timetable: Timetable) -> Floats:
    """For each of its steps, the distance to its service, in steps. A later one counts twice if it has a due time."""
    edges_s = step_edges_s(problem, job)
    starts_s, ends_s = np.array(timetable[job.row].spans if job.row in timetable else [(0, job.deadline_s)]).T
    away_s = np.maximum(np.maximum(starts_s[:, None] - edges_s[:-1], edges_s[1:] - ends_s[:, None]), 0).min(axis=0)
    is_later = (edges_s[1:] > max(ends_s[-1], job.due_s)) & (job.lateness_per_hour > 0)
    return away_s * (1 + is_later) / (problem.horizon.step_minutes * 60)


def _steps_needed(job: Job, timetable: Timetable) -> int:
    drawn_kwh = job.drawn_kwh(timetable.get(job.row))
    before_kwh = np.cumsum(job.step_gains_kwh) - job.step_gains_kwh
    return int((np.minimum(job.step_gains_kwh, drawn_kwh - before_kwh) > 1e-3).sum())
