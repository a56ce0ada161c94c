"""What a block costs and whether its charge holds, compiled with Numba.

A *window* is a time between two trips in which the bus can charge: a break at the depot, or a layover at a site. Only
whole steps count, as in `evpipe run`. Where a site has limits, blocks book its steps in a ledger.
"""

from typing import NamedTuple

import numpy as np

from evpipe.features.buses.scheduling.compiled import inner, kernel
from evpipe.features.buses.scheduling.task import NO_SITE, SWITCHED_OFF_AFTER_S, Task
from evpipe.problem import Floats, Ints

TIE_KM = 0.01
"""Among equals, fewer breaks are better, and so are blocks of even energy."""
NOTHING_KWH = 1e-7


class Windows(NamedTuple):
    """Those of the block that was last driven."""

    number: Ints
    """One value: how many there are."""
    used_kwh: Floats
    """What the bus uses on the way to each, and after the last."""
    site: Ints
    first_step: Ints
    end_step: Ints
    after_trip: Ints
    below_full_kwh: Floats


class Ledger(NamedTuple):
    free_sockets: Floats
    free_kw: Floats
    """These two by [site, step], and the others by block and booking."""
    bookings: Ints
    site: Ints
    step: Ints
    kw: Floats
    after_trip: Ints


def new_windows(most_trips: int) -> Windows:
    site, first_step, end_step, after_trip = np.zeros((4, most_trips + 1), np.int64)
    used_kwh, below_full_kwh = np.zeros((2, most_trips + 1))
    return Windows(np.zeros(1, np.int64), used_kwh, site, first_step, end_step, after_trip, below_full_kwh)


def new_ledger(task: Task, blocks: int) -> Ledger:
    is_limited = np.isfinite(task.sockets).any() or np.isfinite(task.site_kw).any()
    steps = int(task.start_s.max() / task.step_s) + 1 if is_limited else 0
    free_sockets, free_kw = (np.repeat(limit[:, None], steps, axis=1) for limit in (task.sockets, task.site_kw))
    site, step, after_trip = np.zeros((3, blocks, steps), np.int64)
    return Ledger(free_sockets, free_kw, np.zeros(blocks, np.int64), site, step, np.zeros((blocks, steps)), after_trip)


@kernel
def drive(task: Task, trips: Ints, pool: int, windows: Windows) -> tuple[float, float]:
    """A block's cost in empty kilometres, and the kWh that it lacks if it has every charger to itself."""
    windows.number[0], windows.used_kwh[0] = 0, 0.0
    if not len(trips):
        return 0.0, 0.0
    model, depot, trip = task.model[pool], task.depot_place[pool], trips[0]
    here, count = task.origin[trip], 0
    cost_km = task.surcharge_km[pool] + task.run_km[depot, here]
    used_kwh = task.run_kwh[model, depot, here] + task.cabin_kw[pool, trip] * task.run_s[depot, here] / 3600
    for position in range(len(trips)):
        trip = trips[position]
        if not task.is_allowed[pool, trip]:
            return np.inf, 0.0
        here, cabin_kwh_per_s = task.destination[trip], task.cabin_kw[pool, trip] / 3600
        used_kwh += task.trip_kwh[pool, trip]
        if position == len(trips) - 1:
            break
        following = trips[position + 1]
        there, from_s, to_s = task.origin[following], task.end_s[trip], task.start_s[following]
        in_s, out_s, gap_s = task.run_s[here, depot], task.run_s[depot, there], max(to_s - from_s, 0.0)
        if gap_s - in_s - out_s >= max(task.break_s, in_s + out_s):
            cost_km += task.run_km[here, depot] + task.run_km[depot, there] + TIE_KM
            site, from_s, to_s = task.depot_site[pool], from_s + in_s, to_s - out_s
            before_kwh = task.run_kwh[model, here, depot] + cabin_kwh_per_s * in_s
            after_kwh = task.run_kwh[model, depot, there] + task.cabin_kw[pool, following] * out_s / 3600
        else:
            cost_km += task.run_km[here, there]
            link_s = min(task.run_s[here, there], gap_s)
            link_kwh = task.run_kwh[model, here, there] + cabin_kwh_per_s * link_s
            after_kwh = cabin_kwh_per_s * min(gap_s - link_s, SWITCHED_OFF_AFTER_S)
            if task.site_at[there] != NO_SITE:
                site, from_s, before_kwh = task.site_at[there], from_s + link_s, link_kwh
            else:
                site, to_s, before_kwh, after_kwh = task.site_at[here], to_s - link_s, 0.0, after_kwh + link_kwh
        used_kwh += before_kwh
        if site != NO_SITE:
            windows.used_kwh[count], windows.site[count], windows.after_trip[count] = used_kwh, site, trip
            windows.first_step[count] = np.ceil(from_s / task.step_s)
            windows.end_step[count] = max(int(to_s / task.step_s), windows.first_step[count])
            used_kwh, count = 0.0, count + 1
        used_kwh += after_kwh
    used_kwh += task.run_kwh[model, here, depot] + task.cabin_kw[pool, trip] * task.run_s[here, depot] / 3600
    windows.number[0], windows.used_kwh[count] = count, used_kwh

    range_kwh, below_full_kwh, lacking_kwh, total_kwh = task.range_kwh[pool], 0.0, 0.0, 0.0
    for window in range(count + 1):
        total_kwh += windows.used_kwh[window]
        below_full_kwh += windows.used_kwh[window]
        if below_full_kwh > range_kwh + NOTHING_KWH:
            lacking_kwh, below_full_kwh = lacking_kwh + below_full_kwh - range_kwh, range_kwh
        if window < count:
            below_full_kwh = max(below_full_kwh - _flat_out_kwh(task, pool, windows, window), 0.0)
    return cost_km + task.run_km[here, depot] + TIE_KM * (total_kwh / range_kwh) ** 2, lacking_kwh


@inner
def _flat_out_kwh(task: Task, pool: int, windows: Windows, window: int) -> float:
    site = windows.site[window]
    kw = min(task.charge_kw[pool], task.socket_kw[site], task.site_kw[site]) if task.sockets[site] else 0.0
    return (
        kw * task.charge_efficiency[pool] * (windows.end_step[window] - windows.first_step[window]) * task.step_s / 3600
    )


@kernel
def book(task: Task, pool: int, windows: Windows, ledger: Ledger, block: int, to_full: bool) -> float:
    """Books free steps for the block that was last driven, and returns the kWh that it still lacks.

    It takes only what it needs, as late as it can, unless it is to charge `to_full`.
    """
    range_kwh, below_full_kwh, lacking_kwh = task.range_kwh[pool], 0.0, 0.0
    ledger.bookings[block] = 0
    for window in range(windows.number[0] + 1):
        below_full_kwh += windows.used_kwh[window]
        earlier, room_kwh = window - 1, np.inf
        while earlier >= 0 and below_full_kwh > range_kwh + NOTHING_KWH and room_kwh > NOTHING_KWH:
            room_kwh = min(room_kwh, windows.below_full_kwh[earlier])
            if windows.end_step[earlier] == windows.first_step[earlier]:
                earlier -= 1
                continue
            windows.end_step[earlier] -= 1
            stored_kwh = _book_step(task, pool, windows, earlier, windows.end_step[earlier], room_kwh, ledger, block)
            below_full_kwh -= stored_kwh
            room_kwh -= stored_kwh
            for since in range(earlier, window):
                windows.below_full_kwh[since] -= stored_kwh
        if below_full_kwh > range_kwh + NOTHING_KWH:
            lacking_kwh, below_full_kwh = lacking_kwh + below_full_kwh - range_kwh, range_kwh
        if window == windows.number[0]:
            break
        site = windows.site[window]
        if np.isinf(task.sockets[site]) and np.isinf(task.site_kw[site]):
            below_full_kwh = max(below_full_kwh - _flat_out_kwh(task, pool, windows, window), 0.0)
            windows.end_step[window] = windows.first_step[window]
        elif to_full:
            for step in range(windows.first_step[window], windows.end_step[window]):
                below_full_kwh -= _book_step(task, pool, windows, window, step, below_full_kwh, ledger, block)
            windows.end_step[window] = windows.first_step[window]
        windows.below_full_kwh[window] = below_full_kwh
    return lacking_kwh


@inner
def _book_step(
    task: Task, pool: int, windows: Windows, window: int, step: int, room_kwh: float, ledger: Ledger, block: int
) -> float:
    """Returns the kWh stored."""
    site, kwh_per_kw = windows.site[window], task.charge_efficiency[pool] * task.step_s / 3600
    kw = min(task.charge_kw[pool], task.socket_kw[site], ledger.free_kw[site, step], room_kwh / kwh_per_kw)
    if ledger.free_sockets[site, step] < 1 or kw * kwh_per_kw <= NOTHING_KWH:
        return 0.0
    entry = ledger.bookings[block]
    ledger.site[block, entry], ledger.step[block, entry], ledger.kw[block, entry] = site, step, kw
    ledger.after_trip[block, entry], ledger.bookings[block] = windows.after_trip[window], entry + 1
    ledger.free_sockets[site, step] -= 1
    ledger.free_kw[site, step] -= kw
    return kw * kwh_per_kw


@kernel
def release(ledger: Ledger, block: int, sign: float) -> None:
    """Frees a block's steps, or with a `sign` of -1 takes them again."""
    for entry in range(ledger.bookings[block]):
        site, step = ledger.site[block, entry], ledger.step[block, entry]
        ledger.free_sockets[site, step] += sign
        ledger.free_kw[site, step] += sign * ledger.kw[block, entry]


@kernel
def best_pool(task: Task, trips: Ints, km_per_lacking_kwh: float, windows: Windows) -> tuple[int, float, float]:
    """The pool that drives a block at the least cost, with that block's figures from `drive`."""
    best, best_km, best_kwh = 0, np.inf, 0.0
    for pool in range(len(task.model)):
        cost_km, lacking_kwh = drive(task, trips, pool, windows)
        if cost_km + km_per_lacking_kwh * lacking_kwh < best_km + km_per_lacking_kwh * best_kwh:
            best, best_km, best_kwh = pool, cost_km, lacking_kwh
    return best, best_km, best_kwh
