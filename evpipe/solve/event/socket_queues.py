"""Assigns each charging job to one socket's queue, when no charge may pause. A queue is served in order of arrival."""

import random
import time
from functools import cache

import numpy as np

from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import HOUR_S

TRIES_PER_JOB = 300
WAITING_PER_HOUR = 1e-3
"""Of the shortfall's price. It decides between queues that serve equally well, for those with more time to spare."""
NEGLIGIBLE = 1e-6

Queue = tuple[int, ...]
"""Places in the list of jobs."""


def assign_queues(jobs: list[Job], sockets: float, idle_s: int, step_s: int, seconds: float) -> list[list[Job]]:
    """Where no job ever waits for a socket, each has a queue of its own.

    Otherwise each joins the queue that frees first. If some are then short or late, jobs change queues, for so
    many seconds at most.
    """
    ends_s = np.sort([job.deadline_s + idle_s for job in jobs])
    gone = np.searchsorted(ends_s, [job.release_s for job in jobs], side="right")
    if (np.arange(len(jobs)) - gone < sockets).all():
        return [[job] for job in jobs]
    queues = _first_come(jobs, int(sockets), idle_s)
    if len(queues) > 1:
        queues = _rearranged(jobs, queues, idle_s, step_s, seconds)
    return [[jobs[place] for place in queue] for queue in queues if queue]


def _first_come(jobs: list[Job], sockets: int, idle_s: int) -> list[Queue]:
    queues: list[Queue] = [()] * sockets
    free_s, left_s = np.zeros(sockets), np.zeros(sockets)
    for place, job in enumerate(jobs if queues else []):
        # Of those that are free, the one whose vehicles leave first restricts them least.
        queue = np.lexsort((left_s, np.maximum(free_s, job.release_s)))[0]
        queues[queue] += (place,)
        if (start_s := max(free_s[queue], job.release_s)) < job.deadline_s:
            free_s[queue] = min(start_s + job.shortest_s, job.deadline_s) + idle_s
        left_s[queue] = max(left_s[queue], job.deadline_s)
    return queues


def _rearranged(jobs: list[Job], queues: list[Queue], idle_s: int, step_s: int, seconds: float) -> list[Queue]:
    """Simulated annealing on the cost of waiting if all charge at full power, in continuous time plus in steps."""

    @cache
    def in_time(place: int, start_s: int) -> tuple[int, float]:
        job = jobs[place]
        end_s = max(min(start_s + job.shortest_s, job.deadline_s), start_s)
        drawn_kwh = min(job.curve.energy_kwh(job.curve.highest_kw, (end_s - start_s) / HOUR_S), job.curve.wanted_kwh)
        return end_s + idle_s * (end_s > start_s), float(job.ending_cost(end_s, drawn_kwh))

    @cache
    def in_steps(place: int, start: int) -> tuple[int, float]:
        job = jobs[place]
        gains_kwh = job.step_gains_kwh[: max(len(job.step_gains_kwh) + job.first_step - start, 0)]
        end = start + int((gains_kwh > 1e-3).sum())
        return end, float(job.ending_cost(end * step_s, gains_kwh.sum()))

    alone = [in_time(place, job.release_s)[1] + in_steps(place, job.first_step)[1] for place, job in enumerate(jobs)]
    price = jobs[0].shortfall_per_kwh

    def losses(queue: Queue) -> tuple[float, float]:
        """What its jobs lose by waiting, and the same with a small price on the wait itself."""
        free_s, free_step, loss, waited_s = 0, 0, 0.0, 0
        for place in queue:
            job = jobs[place]
            start_s = max(free_s, job.release_s)
            free_s, cost = in_time(place, start_s)
            free_step, step_cost = in_steps(place, max(free_step, job.first_step))
            loss += cost + step_cost - alone[place]
            waited_s += start_s - job.release_s
        return loss, loss + WAITING_PER_HOUR * price * waited_s / HOUR_S

    rng, tries, until_s = random.Random(0), TRIES_PER_JOB * len(jobs), time.time() + seconds
    held = [losses(queue) for queue in queues]
    best, best_loss = list(queues), sum(loss for loss, _ in held)
    loss, first_heat = best_loss, 0.1 * best_loss / len(queues)
    for number in range(tries):
        if best_loss < NEGLIGIBLE or time.time() > until_s:
            break
        one, other = rng.sample(range(len(queues)), 2)
        changed = _exchanged(queues[one], queues[other], rng)
        (one_loss, one_score), (other_loss, other_score) = new = losses(changed[0]), losses(changed[1])
        heat = first_heat * 1e-3 ** (number / tries)
        if one_score + other_score - held[one][1] - held[other][1] < heat * rng.expovariate(1):
            loss += one_loss + other_loss - held[one][0] - held[other][0]
            (queues[one], queues[other]), (held[one], held[other]) = changed, new
            if loss < best_loss - NEGLIGIBLE:
                best, best_loss = list(queues), loss
    return best


def _exchanged(one: Queue, other: Queue, rng: random.Random) -> tuple[Queue, Queue]:
    """The two queues trade one or two jobs that arrive close together, or all that arrive from some time on."""
    both = sorted(one + other)
    first = rng.randrange(len(both) or 1)
    traded = set(both[first:] if rng.random() < 0.25 else [*both[first : first + 1]])
    if rng.random() < 0.6:
        traded |= set(both[first + rng.randint(1, 3) :][:1])
    return tuple(sorted(traded.symmetric_difference(one))), tuple(sorted(traded.symmetric_difference(other)))
