"""Simulated annealing over a fixed number of blocks, compiled with Numba.

A move exchanges a run of trips between two blocks. Either run may be empty or reach to the end of the day, so moves
include handing over one trip and swapping two blocks' tails. A block may lack energy, at a price.
"""

from typing import NamedTuple

import numpy as np

from evpipe.features.buses.scheduling.compiled import inner, kernel
from evpipe.features.buses.scheduling.driving import Ledger, Windows, best_pool, book, drive, release
from evpipe.features.buses.scheduling.task import Task
from evpipe.problem import Floats, Ints

TRIAL_ROWS = 2
"""The first rows of the state and of the ledger hold the two blocks of the move that is being tried."""


class State(NamedTuple):
    trips: Ints
    """[row, position]"""
    length: Ints
    pool: Ints
    cost_km: Floats
    lacking_kwh: Floats
    """These four by row, and the next two by trip."""
    row: Ints
    position: Ints


class Scope(NamedTuple):
    """What the moves may touch."""

    trips: Ints
    successors: Ints
    """By trip: good ones to follow it, the best first, and -1 where there are no more."""
    first_row: int


class Prices(NamedTuple):
    """In empty kilometres. The temperature falls geometrically, and the price of a lacking kWh rises so."""

    first_temperature: float
    last_temperature: float
    first_per_kwh: float
    last_per_kwh: float
    per_bus: float
    stops_at_no_lack: bool = False


@kernel
def anneal(
    task: Task,
    scope: Scope,
    state: State,
    ledger: Ledger,
    windows: Windows,
    prices: Prices,
    moves: int,
    seed: np.ndarray,
) -> None:
    """`seed` holds the state of the random numbers."""
    temperature, per_kwh, blocks = 0.0, 0.0, len(state.length) - scope.first_row
    for move in range(moves):
        if move % 256 == 0:
            done = move / moves
            temperature = prices.first_temperature * (prices.last_temperature / prices.first_temperature) ** done
            per_kwh = prices.first_per_kwh * (prices.last_per_kwh / prices.first_per_kwh) ** done
        trip = scope.trips[int(_random(seed) * len(scope.trips))]
        one, cut = state.row[trip], state.position[trip] + 1
        if _random(seed) < 0.6:
            successor = scope.successors[trip, int(_random(seed) ** 2 * scope.successors.shape[1])]
            if successor < 0:
                continue
            other, other_cut = state.row[successor], state.position[successor]
        else:
            other, other_cut = scope.first_row + int(_random(seed) * blocks), 0
            cut -= _random(seed) < 0.3
            while other_cut < state.length[other] and not _links(task, state, one, cut, other, other_cut):
                other_cut += 1
        if one != other and _exchange(task, state, one, cut, other, other_cut, seed):
            allowed_km = -temperature * np.log(1 - _random(seed))
            before_kwh = state.lacking_kwh[one] + state.lacking_kwh[other]
            _try(task, state, ledger, windows, one, other, allowed_km, per_kwh, prices.per_bus)
            is_mended = before_kwh > 0 and state.lacking_kwh[one] + state.lacking_kwh[other] == 0
            if prices.stops_at_no_lack and is_mended and not _any_lack(state, scope.first_row):
                return


@inner
def _any_lack(state: State, first_row: int) -> bool:
    for row in range(first_row, len(state.length)):  # noqa: SIM110 (numba compiles no generator here)
        if state.lacking_kwh[row] > 0:
            return True
    return False


@inner
def _random(seed: np.ndarray) -> float:
    """Knuth's 64-bit linear congruential generator, which gives the same numbers on every machine."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (seed[0] >> np.uint64(11)) / 2.0**53


@inner
def _links(task: Task, state: State, head: int, head_end: int, tail: int, tail_start: int) -> bool:
    """Whether one row's trips from `tail_start` on can follow another's before `head_end`."""
    if head_end == 0 or tail_start == state.length[tail]:
        return True
    trip, following = state.trips[head, head_end - 1], state.trips[tail, tail_start]
    return task.ready_s[trip] + task.run_s[task.destination[trip], task.origin[following]] <= task.start_s[following]


@inner
def _exchange(task: Task, state: State, one: int, cut: int, other: int, other_cut: int, seed: np.ndarray) -> bool:
    """Fills the trial rows with two blocks that exchange runs from their cuts on, if time allows it."""
    length, other_length = state.length[one], state.length[other]
    end, other_end = length, other_length
    if _random(seed) < 0.6:
        end = min(cut + int(_random(seed) ** 2 * 5), length)
        other_end = min(other_cut + int(_random(seed) ** 2 * 5) + (end == cut), other_length)
    while True:
        if other_end > other_cut and not _links(task, state, other, other_end, one, end):
            end += 1
        elif end > cut and not _links(task, state, one, end, other, other_end):
            other_end += 1
        else:
            break
    grown = other_end - other_cut - (end - cut)
    if (end == cut and other_end == other_cut) or max(length + grown, other_length - grown) > state.trips.shape[1]:
        return False
    next_row, next_start = (other, other_cut) if other_end > other_cut else (one, end)
    if not _links(task, state, one, cut, next_row, next_start):
        return False
    next_row, next_start = (one, cut) if end > cut else (other, other_end)
    if not _links(task, state, other, other_cut, next_row, next_start):
        return False
    _splice(state, 0, one, cut, end, other, other_cut, other_end)
    _splice(state, 1, other, other_cut, other_end, one, cut, end)
    return True


@inner
def _splice(state: State, trial: int, row: int, cut: int, end: int, donor: int, donor_cut: int, donor_end: int) -> None:
    length = 0
    for source, first, last in ((row, 0, cut), (donor, donor_cut, donor_end), (row, end, state.length[row])):
        for position in range(first, last):
            state.trips[trial, length] = state.trips[source, position]
            length += 1
    state.length[trial] = length


@inner
def _try(
    task: Task,
    state: State,
    ledger: Ledger,
    windows: Windows,
    one: int,
    other: int,
    allowed_km: float,
    per_kwh: float,
    per_bus: float,
) -> None:
    """Puts the trial rows in the place of two blocks, if that costs no more than is allowed."""
    for row in (one, other):
        allowed_km += state.cost_km[row] + per_kwh * state.lacking_kwh[row] + per_bus * (state.length[row] > 0)
    for trial in range(TRIAL_ROWS):
        pool, cost_km, lacking_kwh = best_pool(task, state.trips[trial, : state.length[trial]], per_kwh, windows)
        state.pool[trial], state.cost_km[trial], state.lacking_kwh[trial] = pool, cost_km, lacking_kwh
        allowed_km -= cost_km + per_kwh * lacking_kwh + per_bus * (state.length[trial] > 0)
        if allowed_km < 0:
            return
    # The ledger is slow and can only make things worse, so it is asked last.
    if ledger.kw.shape[1]:
        release(ledger, one, 1.0)
        release(ledger, other, 1.0)
        for trial in range(TRIAL_ROWS):
            drive(task, state.trips[trial, : state.length[trial]], state.pool[trial], windows)
            lacking_kwh = book(task, state.pool[trial], windows, ledger, trial, False)
            allowed_km -= per_kwh * (lacking_kwh - state.lacking_kwh[trial])
            state.lacking_kwh[trial] = lacking_kwh
        if allowed_km < 0:
            for row, sign in ((0, 1.0), (1, 1.0), (one, -1.0), (other, -1.0)):
                release(ledger, row, sign)
            return
    _keep(state, ledger, 0, one)
    _keep(state, ledger, 1, other)


@inner
def _keep(state: State, ledger: Ledger, trial: int, row: int) -> None:
    state.length[row], state.pool[row] = state.length[trial], state.pool[trial]
    state.cost_km[row], state.lacking_kwh[row] = state.cost_km[trial], state.lacking_kwh[trial]
    for position in range(state.length[row]):
        trip = state.trips[row, position] = state.trips[trial, position]
        state.row[trip], state.position[trip] = row, position
    ledger.bookings[row] = ledger.bookings[trial]
    for entry in range(ledger.bookings[row]):
        ledger.site[row, entry], ledger.step[row, entry] = ledger.site[trial, entry], ledger.step[trial, entry]
        ledger.kw[row, entry], ledger.after_trip[row, entry] = ledger.kw[trial, entry], ledger.after_trip[trial, entry]
