"""The start and end times of the jobs at one socket: (5.30), subject to (5.54) to (5.59) of Parodi.

The cost is neither convex nor smooth in the times, as prices and load come in steps. Dynamic programming finds the
best times on a coarse grid over each job's whole stay, and then on ever finer grids around those, down to a second.
"""

import numpy as np

from evpipe.problem import Floats
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import Service, Timetable
from evpipe.solve.event.supply import Supply

MOST_STARTS, DURATIONS = 48, 10
AROUND = np.arange(-3, 4)
EARLY_PER_S = 1e-10
"""Decides between times of equal cost."""

Times = tuple[Floats, Floats]
"""Starts and ends that a job may have."""


def plan_queue(
    queue: list[Job], supply: Supply, known: Timetable, idle_s: int, excess_per_kwh: float | None = None
) -> Timetable:
    """The queue's services, no dearer than those `known`. With a price for excess, the coarse grid is enough."""
    step_s, packed = supply.step_s, _packed(queue, idle_s)
    times = [_coarse(job, step_s, packed[job.row], known.get(job.row)) for job in queue]
    timetable = _cheapest(queue, times, supply, idle_s, excess_per_kwh)
    served, spacing_s = [job for job in queue if job.row in timetable], step_s
    while served and excess_per_kwh is None and spacing_s > 1:
        spacing_s = max(spacing_s // 4, 1)
        times = [_around(job, timetable[job.row], spacing_s) for job in served]
        timetable = _cheapest(served, times, supply, idle_s, None)
        served = [job for job in served if job.row in timetable]
    return timetable


def _packed(queue: list[Job], idle_s: int) -> dict[int, list[int]]:
    """Each job's earliest and latest start at the highest power. With these, the grid serves all if any times do."""
    starts_s: dict[int, list[int]] = {}
    free_s = 0
    for job in queue:
        starts_s[job.row] = [start_s := max(free_s, job.release_s)]
        if start_s < job.deadline_s:
            free_s = min(start_s + job.shortest_s, job.deadline_s) + idle_s
    taken_s = max(job.deadline_s for job in queue)
    for job in reversed(queue):
        starts_s[job.row].append(start_s := max(min(taken_s, job.deadline_s) - job.shortest_s, job.release_s))
        taken_s = start_s - idle_s
    return starts_s


def _coarse(job: Job, step_s: float, packed_s: list[int], known: Service | None) -> Times:
    stay_s = job.deadline_s - job.release_s
    spacing_s = step_s * np.ceil(stay_s / step_s / MOST_STARTS)
    grid_s = np.arange(np.ceil(job.release_s / spacing_s) * spacing_s, job.deadline_s, spacing_s)
    starts_s = np.concatenate([[job.release_s], packed_s, grid_s])
    ends_s = np.concatenate([[job.deadline_s, min(np.floor(job.due_s), job.deadline_s)], grid_s])
    shortest_s = min(job.shortest_s, stay_s)
    lengths_s = np.concatenate([np.geomspace(shortest_s, stay_s, DURATIONS), shortest_s * np.array([0.25, 0.5, 0.75])])
    if job.due_only_kwh:
        lengths_s = np.append(lengths_s, shortest_s * (1 - job.due_only_kwh / job.curve.wanted_kwh))
    lengths_s = lengths_s.round()
    pairs = [
        (np.repeat(starts_s, len(lengths_s)), (starts_s[:, None] + lengths_s).ravel()),
        (ends_s - shortest_s, ends_s),
        (np.full(len(ends_s), job.release_s), ends_s),
    ]
    if known is not None:
        pairs.append((np.array([known.start_s]), np.array([known.end_s])))
    return _within(job, *map(np.concatenate, zip(*pairs)))


def _around(job: Job, service: Service, spacing_s: float) -> Times:
    starts_s, ends_s = service.start_s + spacing_s * AROUND, service.end_s + spacing_s * AROUND
    return _within(
        job,
        np.concatenate([np.repeat(starts_s, len(AROUND)), starts_s, ends_s - job.shortest_s]),
        np.concatenate([np.tile(ends_s, len(AROUND)), starts_s + job.shortest_s, ends_s]),
    )


def _within(job: Job, starts_s: Floats, ends_s: Floats) -> Times:
    starts_s, ends_s = np.maximum(starts_s, job.release_s), np.minimum(ends_s, job.deadline_s)
    ends_s = np.minimum(ends_s, starts_s + job.longest_s)
    pairs = np.unique((starts_s + 1j * ends_s)[ends_s > starts_s])
    return pairs.real, pairs.imag


def _cheapest(
    queue: list[Job], times: list[Times], supply: Supply, idle_s: int, excess_per_kwh: float | None
) -> Timetable:
    """A state is a time from which the socket is free, with the least cost of the jobs so far that leaves it so."""
    free_s, cost = np.zeros(1), np.zeros(1)
    trail = []
    for job, (starts_s, ends_s) in zip(queue, times):
        spans_s = np.column_stack([starts_s, ends_s])[:, None]
        own_cost, initial_kw = supply.price(job, spans_s, excess_per_kwh) if len(spans_s) else (ends_s,) * 2
        before = np.searchsorted(free_s, starts_s, side="right") - 1
        served_cost = cost[before] + own_cost + EARLY_PER_S * (starts_s + ends_s)
        unserved_cost = cost + job.cost(None)
        before = np.concatenate([before, np.arange(len(cost))])
        free_s, cost = np.concatenate([ends_s + idle_s, free_s]), np.concatenate([served_cost, unserved_cost])
        # A state counts only if it is cheaper than all earlier ones. So the last at or before a time is the best.
        order = np.lexsort((cost, free_s))
        kept = order[cost[order] < np.minimum.accumulate(np.concatenate([[np.inf], cost[order][:-1]]))]
        free_s, cost = free_s[kept], cost[kept]
        trail.append((job, kept, before, spans_s, initial_kw))
    timetable, state = {}, len(cost) - 1
    for job, kept, before, spans_s, initial_kw in reversed(trail):
        choice = kept[state]
        if choice < len(spans_s):
            timetable[job.row] = Service.of(spans_s[choice], initial_kw[choice])
        state = before[choice]
    return timetable
