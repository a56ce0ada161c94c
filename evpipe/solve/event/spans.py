"""The cheapest service for one job that may pause, given the others: (5.85) to (5.94) of Parodi for one vehicle.

As in (5.90), it has one power for all its spans, until its taper is lower. Dynamic programming chooses that power and
the ticks of a grid in which it charges. The spans' ends then move freely, down to a second.
"""

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import HOUR_S, Service, first_seconds
from evpipe.solve.event.supply import Supply

MOST_TICKS, SHORTEST_TICK_S = 100, 120
POWERS = 6
MOVES_S = np.array([1, 10, 100, 1000])
PARTNERS = 4
MOST_MOVES = 40
LEAST_GAIN = 1e-7


def cheapest_service(
    job: Job, windows_s: Ints, supply: Supply, known: Service | None = None, excess_per_kwh: float | None = None
) -> tuple[Service | None, float]:
    """A service within the windows, no dearer than the one `known`, and its cost. None if going without is cheaper."""
    unserved = None, job.cost(None)
    if not len(windows_s):
        return unserved
    ways = [first_seconds(windows_s, job.shortest_s), *_on_the_grid(job, windows_s, supply, excess_per_kwh)]
    ways += [np.array(known.spans)] if known else []
    # Spans of no length fill up the ways that have fewer.
    spans_s = np.zeros((len(ways), max(map(len, ways)), 2))
    for padded, way in zip(spans_s, ways):
        padded[: len(way)], padded[len(way) :] = way, way[-1, 1]
    costs, initial_kw = supply.price(job, spans_s, excess_per_kwh)
    best = costs.argmin()
    found = Service.of(spans_s[best], initial_kw[best]), float(costs[best])
    if excess_per_kwh is None and found[1] < np.inf:
        found = _refined(job, *found, windows_s, supply)
    return found if found[1] < unserved[1] else unserved


def _on_the_grid(job: Job, windows_s: Ints, supply: Supply, excess_per_kwh: float | None) -> list[Floats]:
    """For each of some powers, the best spans. A state is a power, the ticks charged so far, and whether it is on."""
    ticks_s, curve = _ticks(windows_s, supply.step_s), job.curve
    if not len(ticks_s):
        return []
    tick_h, room_kw = np.diff(ticks_s).mean() / HOUR_S, supply.least_room_kw(ticks_s)
    powers_kw = _powers_kw(job, len(ticks_s) * tick_h, room_kw)
    durations_h = np.array([curve.duration_h(power_kw) for power_kw in powers_kw])
    sizes = np.minimum(np.ceil(durations_h / tick_h - 1e-9), len(ticks_s)).astype(np.int64) + 1
    firsts = np.cumsum(sizes) - sizes
    power_kw, count = np.repeat(powers_kw, sizes), np.arange(sizes.sum()) - np.repeat(firsts, sizes)
    hours = np.minimum(count * tick_h, np.repeat(durations_h, sizes))
    drawn_kwh = curve.energy_kwh(power_kw, hours)

    # [tick, state]: the cost of charging in this tick, from the state before to this one.
    gain_kwh, active_h = np.diff(drawn_kwh, prepend=0), np.diff(hours, prepend=0)
    charging = supply.tick_costs(ticks_s, gain_kwh, active_h) + job.occupancy_per_hour * active_h
    excess_kw = np.roll(curve.power_kw(power_kw, hours), 1) - room_kw[:, None]
    if excess_per_kwh is None:
        charging[excess_kw > 1e-9] = np.inf
    else:
        charging += excess_per_kwh * np.maximum(excess_kw, 0) * active_h
    charging[:, firsts] = np.inf
    holding = _reserve_costs(job, ticks_s, drawn_kwh)
    resuming = job.cost_per_pause * (count > 0) + LEAST_GAIN
    follows = np.append(False, ticks_s[1:, 0] == ticks_s[:-1, 1])

    on, off = np.full(charging.shape, np.inf), np.where(count == 0, 0.0, np.inf)
    goes_on, was_on = np.zeros((2, *charging.shape), bool)
    before = np.full(len(count), np.inf)
    for tick in range(len(ticks_s)):
        was_on[tick] = before < off
        off = np.minimum(before, off)
        start = off + resuming
        if follows[tick]:
            goes_on[tick] = before <= start
            start = np.minimum(before, start)
        on[tick, 1:] = start[:-1] + charging[tick, 1:]
        if holding is not None:
            on[tick] += holding[tick]
            off = off + holding[tick]
        before = on[tick]
    totals = on + job.ending_cost(ticks_s[:, 1:], drawn_kwh)
    if holding is not None:
        totals += holding[::-1].cumsum(axis=0)[::-1] - holding

    ways = []
    for first, size, duration_h in zip(firsts.tolist(), sizes.tolist(), durations_h):
        tick, state = divmod(int(totals[:, first : first + size].argmin()), size)
        if totals[tick, first + state] < np.inf:
            ticks = []
            for earlier in range(first + state - 1, first - 1, -1):
                ticks.append(tick)
                while earlier > first and not (goes_on[tick, earlier] and tick == ticks[-1] or was_on[tick, earlier]):
                    tick -= 1
                tick -= 1
            ways.append(
                first_seconds(np.array(Service.of(ticks_s[ticks[::-1]], 0).spans), np.ceil(duration_h * HOUR_S))
            )
    return ways


def _ticks(windows_s: Ints, step_s: int) -> Floats:
    """[tick, 2]: those of a grid that lie wholly in a window. The grid goes through the steps' edges."""
    ideal_s = max(np.diff(windows_s).sum() / MOST_TICKS, min(SHORTEST_TICK_S, step_s))
    tick_s = step_s / (step_s // ideal_s) if ideal_s <= step_s else step_s * (ideal_s // step_s)
    numbers = [np.arange(np.ceil(start_s / tick_s - 1e-9), end_s / tick_s - 1 + 1e-9) for start_s, end_s in windows_s]
    return np.round((np.concatenate(numbers)[:, None] + [0, 1]) * tick_s)


def _powers_kw(job: Job, free_h: float, room_kw: Floats) -> Floats:
    """From the highest down to the one that takes all the free time, and some that just fit where room is short."""
    curve = job.curve
    tight_kw = room_kw[(room_kw > 1e-3) & (room_kw < curve.highest_kw)]
    fitting_kw = np.quantile(tight_kw, [0, 0.35, 0.7, 1], method="lower") if len(tight_kw) else tight_kw
    spread_kw = np.geomspace(float(curve.initial_kw(free_h)), curve.highest_kw, POWERS)
    return np.unique(np.minimum(np.maximum(np.concatenate([spread_kw, fitting_kw]), job.min_kw), curve.highest_kw))


def _reserve_costs(job: Job, ticks_s: Floats, drawn_kwh: Floats) -> Floats | None:
    """[tick, state]: what it lacks of the reserve from this tick's end to the next one's."""
    if not len(job.reserve_s):
        return None
    costs = np.zeros((len(ticks_s) + 1, len(drawn_kwh)))
    lacking_kwh = np.maximum(job.reserve_kwh[:, None] - drawn_kwh, 0)
    ticks = np.searchsorted(ticks_s[:, 1], job.reserve_s, side="right")
    np.add.at(costs, ticks, job.reserve_per_kwh[:, None] * lacking_kwh)
    return costs[1:]


def _refined(job: Job, service: Service, cost: float, windows_s: Ints, supply: Supply) -> tuple[Service, float]:
    """Moves one end of a span, or two so that the time stays the same, for as long as that gains."""
    for _ in range(MOST_MOVES):
        spans_s = _neighbours(job, np.array(service.spans), windows_s, supply.edges_s)
        if not len(spans_s):
            break
        costs, initial_kw = supply.price(job, spans_s, None)
        best = costs.argmin()
        if not costs[best] < cost - LEAST_GAIN:
            break
        service, cost = Service.of(spans_s[best], initial_kw[best]), float(costs[best])
    return service, cost


def _neighbours(job: Job, spans_s: Ints, windows_s: Ints, edges_s: Floats) -> Floats:
    """[way, span, 2]. Moves end where the cost has kinks: at cells' edges, the due time and the shortest time."""
    times_s = spans_s.ravel()
    lowest_s, highest_s = windows_s[np.searchsorted(windows_s[:, 0], spans_s[:, 0], side="right") - 1].repeat(2, 0).T
    lowest_s[1:], highest_s[:-1] = np.maximum(lowest_s[1:], times_s[:-1]), np.minimum(highest_s[:-1], times_s[1:])
    kinks_s = np.concatenate([[-1], np.sort(np.append(edges_s, min(np.floor(job.due_s), edges_s[-1]))), [np.inf]])
    reach_s = {
        -1: (times_s - lowest_s, times_s - kinks_s[np.searchsorted(kinks_s, times_s) - 1]),
        1: (highest_s - times_s, kinks_s[np.searchsorted(kinks_s, times_s, side="right")] - times_s),
    }
    # All pairs would be too many, and an end that lies on a kink is the less likely to move.
    partners = np.argsort(np.isin(times_s, kinks_s) | (times_s == lowest_s) | (times_s == highest_s), kind="stable")
    one = np.eye(len(times_s))
    longer = one * np.resize([-1, 1], len(times_s))
    pairs = (longer[:, None] - longer[partners[:PARTNERS]]).reshape(-1, len(times_s))
    directions = np.concatenate([one, pairs[pairs.any(axis=1)]])
    directions = np.concatenate([directions, -directions])
    limit_s, kink_s = (
        np.where(directions > 0, later_s, np.where(directions < 0, earlier_s, np.inf))
        for earlier_s, later_s in zip(reach_s[-1], reach_s[1])
    )
    fixed_s = np.append(MOVES_S, abs(np.diff(spans_s).sum() - job.shortest_s))
    lengths_s = np.column_stack([np.sort(kink_s)[:, :2], np.tile(fixed_s, (len(directions), 1))])
    lengths_s = np.sort(np.minimum(lengths_s, limit_s.min(axis=1, keepdims=True)))
    moved_s = (times_s + lengths_s[..., None] * directions[:, None])[np.diff(lengths_s, prepend=0) > 0]
    moved_s = moved_s[(np.diff(moved_s) >= 0).all(axis=1)].reshape(-1, len(spans_s), 2)
    return moved_s[np.diff(moved_s).any(axis=(1, 2))]
