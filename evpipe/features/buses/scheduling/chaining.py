"""Chains trips into the fewest blocks, with no limit on range.

Each pair of trips that follow each other saves a bus, so the fewest blocks come from a largest matching of arrivals to
departures. That is a maximum flow: an arrival links to the first departure that it can reach at a terminus, and may
wait for the later ones there. Of the millions of links in a large city, only those that cross the current minimum cut
are added, the shortest first. When none crosses it, the flow is the maximum over all links.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from evpipe.features.buses.scheduling.task import Task
from evpipe.problem import Floats, Ints

FIRST_REACH_S = 120.0
CELLS_AT_ONCE = 2_000_000
WINDOW_TRIPS = 600
NO_TRIP = -1


def fewest_blocks(task: Task, trips: Ints) -> list[Ints]:
    following = chain(task.start_s[trips], task.ready_s[trips], task.origin[trips], task.destination[trips], task.run_s)
    blocks = []
    for first in np.setdiff1d(np.arange(len(trips)), following):
        block = [first]
        while following[block[-1]] != NO_TRIP:
            block.append(following[block[-1]])
        blocks.append(trips[block])
    return blocks


def chain(start_s: Floats, ready_s: Floats, origin: Ints, destination: Ints, run_s: Floats) -> Ints:
    """Each trip's next trip, or `NO_TRIP`.

    `ready_s` is when a trip's bus may leave its destination, which must be after its start. `run_s[a, b]` is the empty
    run from the destination a to the origin b.
    """
    order = np.lexsort((start_s, origin))
    trips = start_s[order], ready_s[order], origin[order], destination[order], run_s
    following = _shorten(_most_links(*trips), *trips)
    result = np.full(len(order), NO_TRIP)
    result[order] = np.where(following == NO_TRIP, NO_TRIP, order[following])
    return result


def _most_links(start_s: Floats, ready_s: Floats, origin: Ints, destination: Ints, run_s: Floats) -> Ints:
    """Trips are sorted by origin and start. Trip i's arrival is node i, and its departure node `count` + i."""
    count = len(start_s)
    trips, source, sink = np.arange(count), 2 * count, 2 * count + 1
    waits = np.flatnonzero(origin[1:] == origin[:-1])

    def arcs(tails: Ints, heads: Ints, capacity: int) -> csr_array:
        return csr_array((np.full(len(tails), capacity, np.int32), (tails, heads)), shape=(sink + 1, sink + 1))

    capacity = arcs(np.full(count, source), trips, 1) + arcs(count + trips, np.full(count, sink), 1)
    capacity += arcs(count + waits, count + waits + 1, count)
    flow = capacity * 0
    earliest_s, span_s = start_s.min(), np.ptp(start_s) + 1
    departure_keys = origin * span_s + start_s - earliest_s
    reach_s = FIRST_REACH_S
    while True:
        is_reached = np.zeros(sink + 1, bool)
        is_reached[breadth_first_order((capacity - flow) > 0, source, return_predecessors=False)] = True
        arrivals, beyond = np.flatnonzero(is_reached[:count]), ~is_reached[count:source]
        last_beyond_s = np.full(run_s.shape[1], -np.inf)
        np.maximum.at(last_beyond_s, origin[beyond], start_s[beyond])
        termini, length_s = _nearest_in_time(ready_s[arrivals], destination[arrivals], last_beyond_s, run_s)
        if np.isinf(length_s).all():
            return _follow(flow[:count, count:source].tocoo(), origin, ready_s)
        reach_s = max(reach_s, 1.5 * length_s.min())
        is_near = length_s <= reach_s
        arrivals, termini = arrivals[is_near], termini[is_near]
        there_s = np.maximum(ready_s[arrivals] + length_s[is_near] - earliest_s, 0)
        capacity += arcs(arrivals, count + np.searchsorted(departure_keys, termini * span_s + there_s), count)
        flow += maximum_flow(capacity - flow, source, sink).flow
        reach_s *= 1.2


def _nearest_in_time(ready_s: Floats, destination: Ints, deadline_s: Floats, run_s: Floats) -> tuple[Ints, Floats]:
    """For each arrival, the nearest terminus that it reaches by that one's deadline, and the run; infinite if none."""
    termini, length_s = np.zeros(len(ready_s), int), np.zeros(len(ready_s))
    rows_at_once = CELLS_AT_ONCE // run_s.shape[1] + 1
    for first in range(0, len(ready_s), rows_at_once):
        rows = slice(first, first + rows_at_once)
        runs_s = run_s[destination[rows]]
        runs_s[ready_s[rows, None] + runs_s > deadline_s] = np.inf
        termini[rows], length_s[rows] = runs_s.argmin(axis=1), runs_s.min(axis=1)
    return termini, length_s


def _follow(links: csr_array, origin: Ints, ready_s: Floats) -> Ints:
    """At each terminus, the buses leave in the order in which they came."""
    is_used = links.data > 0
    arrivals, firsts = links.row[is_used], links.col[is_used]
    following, departure = np.full(len(origin), NO_TRIP), NO_TRIP
    for link in np.lexsort((ready_s[arrivals], firsts)):
        following[arrivals[link]] = departure = max(departure + 1, firsts[link])
    return following


def _shorten(following: Ints, start_s: Floats, ready_s: Floats, origin: Ints, destination: Ints, run_s: Floats) -> Ints:
    """Swaps next trips among arrivals that are close in time, for less empty running and then for even waits."""
    by_time = np.argsort(ready_s, kind="stable")
    is_first = np.ones(len(following), bool)
    is_first[following[following != NO_TRIP]] = False
    for first in range(0, max(len(following) - WINDOW_TRIPS // 2, 1), WINDOW_TRIPS // 2):
        arrivals = by_time[first : first + WINDOW_TRIPS]
        spare = np.flatnonzero(is_first & (start_s >= ready_s[arrivals[0]]))
        taken = following[arrivals]
        departures = np.append(taken[taken != NO_TRIP], spare[np.argsort(start_s[spare])[:WINDOW_TRIPS]])
        empty_s = run_s[np.ix_(destination[arrivals], origin[departures])]
        wait_s = start_s[departures] - ready_s[arrivals, None] - empty_s
        # No sum of runs and waits outweighs one link, so none is given up.
        cost = np.where(wait_s >= 0, empty_s + 0.01 * wait_s + 1e-7 * wait_s**2 - 1e9, 0)
        rows, columns = linear_sum_assignment(cost)
        is_link = cost[rows, columns] < 0
        following[arrivals], is_first[departures] = NO_TRIP, True
        following[arrivals[rows[is_link]]] = departures[columns[is_link]]
        is_first[departures[columns[is_link]]] = False
    return following
