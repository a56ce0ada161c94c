"""The search against every way of sharing out a few trips. An empty km takes 2 minutes and 1 kWh."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from evpipe.features.buses.scheduling.search import build_blocks
from evpipe.features.buses.scheduling.task import NO_SITE, Task

PLACES_KM = np.array([0.0, 6, 15, 3, 12])
"""Three termini, and two depots."""
RANGE_KWH, CHARGE_KW, STEP_S, BREAK_S = 100.0, 60.0, 900, 3600


def task_of(start_s, minutes, origin, destination, trip_kwh, depots=1, charger_at=None, sockets=np.inf):
    start_s, count = np.array(start_s, float), len(start_s)
    end_s, run_km = start_s + 60.0 * np.array(minutes), np.abs(PLACES_KM[:, None] - PLACES_KM)
    return Task(
        start_s=start_s,
        end_s=end_s,
        ready_s=end_s,
        origin=np.array(origin),
        destination=np.array(destination),
        trip_kwh=np.tile(np.array(trip_kwh, float), (depots, 1)),
        cabin_kw=np.zeros((depots, count)),
        is_allowed=np.ones((depots, count), bool),
        run_s=120 * run_km,
        run_km=run_km,
        run_kwh=run_km[None].copy(),
        site_at=np.where(np.arange(5) == charger_at, 2, NO_SITE),
        model=np.zeros(depots, np.int64),
        depot_place=3 + np.arange(depots),
        depot_site=np.arange(depots),
        range_kwh=np.full(depots, RANGE_KWH),
        charge_kw=np.full(depots, CHARGE_KW),
        charge_efficiency=np.ones(depots),
        surcharge_km=np.zeros(depots),
        sockets=np.array([np.inf, np.inf, sockets]),
        site_kw=np.full(3, np.inf),
        socket_kw=np.full(3, np.inf),
        step_s=float(STEP_S),
        break_s=float(BREAK_S),
    )


def empty_km(task, trips, depot):
    """Infinite if the bus is late or runs out."""

    def charged(held_kwh, from_s, to_s):
        steps = sum(from_s <= at_s <= to_s - STEP_S for at_s in range(0, 86_400, STEP_S))
        return min(held_kwh + steps * CHARGE_KW * STEP_S / 3600, RANGE_KWH)

    total_km = abs(PLACES_KM[depot] - PLACES_KM[task.origin[trips[0]]])
    held_kwh = RANGE_KWH - total_km
    for trip, following in zip(trips, [*trips[1:], None]):
        held_kwh, here = held_kwh - task.trip_kwh[0, trip], task.destination[trip]
        in_km = abs(PLACES_KM[here] - PLACES_KM[depot])
        if following is None:
            return total_km + in_km if held_kwh >= in_km else np.inf
        there, from_s, to_s = task.origin[following], task.end_s[trip], task.start_s[following]
        out_km, link_km = abs(PLACES_KM[there] - PLACES_KM[depot]), abs(PLACES_KM[there] - PLACES_KM[here])
        detour_s = 120 * (in_km + out_km)
        if to_s - from_s - detour_s >= max(BREAK_S, detour_s):
            before_km, after_km, charges = in_km, out_km, True
        elif task.site_at[there] != NO_SITE:
            before_km, after_km, charges = link_km, 0, True
        else:
            before_km, after_km, charges = 0, link_km, task.site_at[here] != NO_SITE
        if from_s + 120 * link_km > to_s or held_kwh < before_km:
            return np.inf
        held_kwh -= before_km
        held_kwh = (
            charged(held_kwh, from_s + 120 * before_km, to_s - 120 * after_km) if charges else held_kwh
        ) - after_km
        total_km += before_km + after_km


def result_of(task, blocks):
    groups = [np.flatnonzero(blocks.block == number) for number in set(blocks.block)]
    return len(groups), sum(empty_km(task, list(trips), task.depot_place[blocks.pool[trips[0]]]) for trips in groups)


def best_by_enumeration(task):
    @cache
    def best(trips):
        if not trips:
            return 0, 0.0
        choices = []
        for others in (some for size in range(len(trips)) for some in combinations(trips[1:], size)):
            km = min(empty_km(task, [trips[0], *others], depot) for depot in task.depot_place)
            if km < np.inf:
                buses, rest_km = best(tuple(trip for trip in trips[1:] if trip not in others))
                choices.append((buses + 1, rest_km + km))
        return min(choices)

    return best(tuple(range(len(task.start_s))))


@pytest.mark.parametrize("seed", range(40))
def test_fewest_buses_and_then_least_empty_running(seed):
    random, count = np.random.default_rng(seed), 9
    start_s, (origin, destination) = np.sort(random.integers(60, 180, count)) * 300, random.integers(3, size=(2, count))
    minutes, trip_kwh = random.integers(3, 10, count) * 5, random.integers(20, 60, count)
    task = task_of(start_s, minutes, origin, destination, trip_kwh, 1 + seed % 2, [None, 0, 1][seed % 3])
    blocks = build_blocks(task, np.full(count, -1))
    assert result_of(task, blocks) == best_by_enumeration(task)
    assert not blocks.runs_out.any()


@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_split_among_all_cuts(seed):
    random, count = np.random.default_rng(seed), 8
    stops, start_s = random.integers(3, size=count + 1), 21_600 + np.cumsum(random.choice([45, 60, 150], count)) * 60
    task = task_of(start_s, [40] * count, stops[:-1], stops[1:], random.integers(30, 60, count), charger_at=1)
    splits = (np.split(np.arange(count), cuts) for size in range(count) for cuts in combinations(range(1, count), size))
    results = [(len(parts), sum(empty_km(task, list(trips), 3) for trips in parts)) for parts in splits]
    blocks = build_blocks(task, np.zeros(count, int), split=True)
    assert result_of(task, blocks) == min(result for result in results if result[1] < np.inf)


@pytest.mark.parametrize(("sockets", "buses"), [(2, 2), (1, 3)])
def test_buses_that_meet_at_a_charger_need_a_socket_each(sockets, buses):
    # Each pair of trips takes 110 kWh with its empty runs, and the 15 minutes between them give one bus 15 kWh.
    task = task_of(
        [21_600, 21_600, 26_100, 26_100], [60] * 4, [0] * 4, [0] * 4, [52] * 4, charger_at=0, sockets=sockets
    )
    blocks = build_blocks(task, np.full(4, -1))
    assert (len(set(blocks.block)), blocks.granted_kwh.sum(), blocks.runs_out.any()) == (buses, 15 * sockets, False)


def test_the_same_task_gives_the_same_blocks():
    random, count = np.random.default_rng(0), 60
    start_s, (origin, destination) = np.sort(random.integers(60, 240, count)) * 300, random.integers(3, size=(2, count))
    task = task_of(start_s, [30] * count, origin, destination, [25] * count, charger_at=0, sockets=1)
    first, second = (build_blocks(task, np.full(count, -1), effort=0.05) for _ in range(2))
    assert np.array_equal(first.block, second.block)
