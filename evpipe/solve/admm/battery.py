"""The cheapest plan of one battery, by dynamic programming over the value of stored energy.

A step's convex cost is given by its *response*: the energy that it stores as a function of what a stored kWh is worth.
That is a base plus some ramps, each of which adds its size as the value goes from its start to its end. The *curve* is
the same for all steps so far: a rising polyline of (value, energy held). A step adds its response to the curve, and
the battery's limits cut the curve's ends off. Going back from the end, where energy is worth nothing, gives the value
in each step, and with it the plan.
"""

from typing import Any, NamedTuple

import numpy as np

from evpipe.problem import Floats
from evpipe.solve.admm.chains import Chains, Records
from evpipe.solve.admm.compiled import inner

MOST_RAMPS = 8
START, END, SIZE = range(3)
SHARP = 1e-8
"""The relative width of a ramp that stands for a linear cost."""
CROWDED_KWH = 1e-3

MOVE = np.dtype(
    [("ramp_count", np.int32), ("discharge_ramps", np.int32)]
    + [
        (name, float)
        for name in (
            "base_kwh",
            "floor_kwh",
            "ceiling_kwh",
            "least_kwh",  # what can be held after it
            "most_kwh",
            "lowest",  # the values at which the curve was cut
            "highest",
            "at_reserve",  # the values at which it meets the reserve and the taper
            "at_taper",
            "value",
            "taper_price",
            "stored_kwh",
        )
    ]
)


class Scratch(NamedTuple):
    """One thread's working memory. A chain's *moves* are its slots, and then one for each departure."""

    moves: Records
    ramps: Floats
    """[move, ramp, START | END | SIZE], in rising order."""
    values: Floats
    energies: Floats
    """The curve."""


def make_scratch(chains: Chains) -> Scratch:
    first_slots = np.append(chains.stays["first_slot"], len(chains.slots))[chains.first_stay]
    moves = int((np.diff(first_slots) + np.diff(chains.first_stay)).max(initial=0))
    points = (2 * MOST_RAMPS + 6) * moves + 1
    return Scratch(np.zeros(moves, MOVE), np.zeros((moves, MOST_RAMPS, 3)), np.zeros(points), np.zeros(points))


@inner
def add_ramp(move: Any, ramps: Floats, at: int, start: float, width: float, size_kwh: float) -> None:
    if size_kwh > 0:
        ramps[at, move.ramp_count, START] = start
        ramps[at, move.ramp_count, END] = start + max(width, SHARP * (1 + abs(start)))
        ramps[at, move.ramp_count, SIZE] = size_kwh
        move.ramp_count += 1


@inner
def plan_chain(chains: Chains, chain: int, scratch: Scratch) -> None:
    """Sets each move's `stored_kwh`, given the base and ramps of each slot. A departure stores its shortfall."""
    moves, ramps, values, energies = scratch
    first_row, end_row = chains.first_stay[chain], chains.first_stay[chain + 1]
    origin = chains.stays[first_row].first_slot
    departures = chains.stays[end_row - 1].end_slot - origin - first_row
    head = tail = len(values[:0])  # A literal 0 would have every callee compiled once more for it.
    values[0], energies[0] = 0.0, chains.stays[first_row].arrival_kwh
    for row in range(first_row, end_row):
        stay = chains.stays[row]
        for slot in range(stay.first_slot, stay.end_slot + 1):
            leaves = slot == stay.end_slot
            at = departures + row if leaves else slot - origin
            move = moves[at]
            if leaves:
                most_kwh = (stay.required_kwh - energies[head]) * stay.may_be_short
                move.ramp_count, move.base_kwh, move.floor_kwh = 0, 0.0, stay.required_kwh
                add_ramp(move, ramps, at, stay.shortfall_price, 2 * stay.shortfall_square_price * most_kwh, most_kwh)
                move.ceiling_kwh = max(stay.required_kwh, energies[tail] * stay.may_have_surplus)
            else:
                move.floor_kwh, move.ceiling_kwh = chains.slots[slot].floor_kwh, chains.slots[slot].ceiling_kwh
            if not leaves and stay.kept < 1:
                for point in range(head, tail + 1):
                    values[point] /= stay.kept
                    energies[point] *= stay.kept
            for point in range(np.uint64(head), np.uint64(tail + 1)):
                energies[point] += move.base_kwh
            for ramp in range(move.ramp_count):
                start, end, size_kwh = ramps[at, ramp, START], ramps[at, ramp, END], ramps[at, ramp, SIZE]
                _rise(values, energies, head, tail, start, end, size_kwh)
                tail += 2
            move.at_taper, move.at_reserve = np.inf, -np.inf
            if not leaves and chains.slots[slot].taper < 1:
                tail = _taper(stay, chains.slots[slot].taper, scratch, at, head, tail)
            head, tail = _cut(move, values, energies, head, tail)
            move.least_kwh, move.most_kwh = energies[np.uint64(head)], energies[np.uint64(tail)]
            if not leaves and chains.slots[slot].reserve_price > 0 and energies[head] < chains.slots[slot].reserve_kwh:
                own = chains.slots[slot]
                tail = _reserve(move, values, energies, head, tail, own.reserve_kwh, own.reserve_price)
        if row + 1 < end_row:
            for point in range(head, tail + 1):
                energies[point] -= stay.trip_kwh

    value, point = 0.0, head
    while point <= tail and values[point] < 0:
        point += 1
    held_kwh = _between(values, energies, max(point - 1, head), min(point, tail), value)
    for row in range(end_row - 1, first_row - 1, -1):
        stay = chains.stays[row]
        if row + 1 < end_row:
            held_kwh += stay.trip_kwh
        for slot in range(stay.end_slot, stay.first_slot - 1, -1):
            leaves = slot == stay.end_slot
            at = departures + row if leaves else slot - origin
            move = moves[at]
            if value < move.at_reserve:
                value = min(value + chains.slots[slot].reserve_price, move.at_reserve)
            value = min(max(value, move.lowest), move.highest)
            move.value, move.stored_kwh, move.taper_price = value, _response_kwh(move, ramps, at, value), 0.0
            if value > move.at_taper:
                room_kwh, taper = max(stay.battery_kwh - held_kwh, 0.0), chains.slots[slot].taper
                move.stored_kwh = min(move.stored_kwh, room_kwh * taper / (1 - taper))
                own_value = _value_of(move, ramps, at, move.stored_kwh)
                value = max(move.at_taper, value + taper * (own_value - value))
                move.taper_price = max(move.value - value, 0.0) / taper
            held_kwh -= move.stored_kwh
            if not leaves and stay.kept < 1:
                held_kwh /= stay.kept
                value *= stay.kept


@inner
def dual_value(chains: Chains, chain: int, scratch: Scratch) -> float:
    """A lower bound on the cost above the bases, with each ramp's cost taken as linear at its start.

    Each move trades energy at its value and pays its taper's price. That gives a true bound whatever these are, and
    the optimum with those of `plan_chain`.
    """
    moves, ramps = scratch.moves, scratch.ramps
    first_row, end_row = chains.first_stay[chain], chains.first_stay[chain + 1]
    origin = chains.stays[first_row].first_slot
    departures = chains.stays[end_row - 1].end_slot - origin - first_row
    cost, later_value = 0.0, 0.0
    for row in range(end_row - 1, first_row - 1, -1):
        stay = chains.stays[row]
        cost += later_value * stay.trip_kwh
        for slot in range(stay.end_slot, stay.first_slot - 1, -1):
            leaves = slot == stay.end_slot
            at = departures + row if leaves else slot - origin
            move = moves[at]
            reserve_kwh = 0.0 if leaves else chains.slots[slot].reserve_kwh
            holding, taper = np.inf, 1.0 if leaves else chains.slots[slot].taper
            for held_kwh in (move.least_kwh, min(max(reserve_kwh, move.least_kwh), move.most_kwh), move.most_kwh):
                lacking = 0.0 if leaves else chains.slots[slot].reserve_price * max(reserve_kwh - held_kwh, 0.0)
                holding = min(holding, (move.value - later_value) * held_kwh + lacking)
            value = move.value - move.taper_price
            cost += holding - value * move.base_kwh - move.taper_price * taper * stay.battery_kwh
            square_price = stay.shortfall_square_price if leaves else 0.0
            for ramp in range(move.ramp_count):
                saving, used_kwh = max(value - ramps[at, ramp, START], 0.0), ramps[at, ramp, SIZE]
                if square_price > 0:
                    used_kwh = min(used_kwh, saving / (2 * square_price))
                cost += (square_price * used_kwh - saving) * used_kwh
            later_value = (move.value - taper * move.taper_price) * (1.0 if leaves else stay.kept)
    return cost - later_value * chains.stays[first_row].arrival_kwh


@inner
def tapered_kwh(stay: Any, taper: float, held_kwh: float) -> float:
    """The most that the taper lets a step store."""
    return taper * max(stay.battery_kwh - held_kwh, 0.0) if taper < 1 else np.inf


@inner
def _between(xs: Floats, ys: Floats, left: int, right: int, x: float) -> float:
    low, high = np.uint64(left), np.uint64(right)
    if xs[high] <= xs[low]:
        return ys[low]
    return ys[low] + (ys[high] - ys[low]) * ((x - xs[low]) / (xs[high] - xs[low]))


@inner
def _rise(values: Floats, energies: Floats, head: int, tail: int, start: float, end: float, size_kwh: float) -> None:
    """Adds a ramp to the curve, which gains two points. Unsigned indices spare numba its check for negative ones."""
    point = tail
    next_value, next_kwh = np.inf, energies[np.uint64(tail)]
    while point >= head and values[np.uint64(point)] > end:
        next_value, next_kwh = values[np.uint64(point)], energies[np.uint64(point)]
        values[np.uint64(point + 2)], energies[np.uint64(point + 2)] = next_value, next_kwh + size_kwh
        point -= 1
    held_kwh = next_kwh
    if point >= head:
        value, held_kwh = values[np.uint64(point)], energies[np.uint64(point)]
        held_kwh += (next_kwh - held_kwh) * ((end - value) / (next_value - value))
    values[np.uint64(point + 2)], energies[np.uint64(point + 2)] = end, held_kwh + size_kwh
    slope = size_kwh / (end - start)
    while point >= head and values[np.uint64(point)] > start:
        next_value, next_kwh = values[np.uint64(point)], energies[np.uint64(point)]
        values[np.uint64(point + 1)] = next_value
        energies[np.uint64(point + 1)] = next_kwh + slope * (next_value - start)
        point -= 1
    held_kwh = next_kwh
    if point >= head:
        value, held_kwh = values[np.uint64(point)], energies[np.uint64(point)]
        held_kwh += (next_kwh - held_kwh) * ((start - value) / (next_value - value))
    values[np.uint64(point + 1)], energies[np.uint64(point + 1)] = start, held_kwh


@inner
def _cut(move: Any, values: Floats, energies: Floats, head: int, tail: int) -> tuple[int, int]:
    """Keeps the curve between floor and ceiling. One that cannot be reached gives way."""
    move.lowest, move.highest, ceiling_kwh = -np.inf, np.inf, move.ceiling_kwh
    if energies[np.uint64(head)] < move.floor_kwh:
        while head < tail and energies[np.uint64(head + 1)] < move.floor_kwh:
            head += 1
        if head < tail:
            values[np.uint64(head)] = _between(energies, values, head, head + 1, move.floor_kwh)
            energies[np.uint64(head)] = move.floor_kwh
        move.lowest = values[np.uint64(head)]
    if energies[np.uint64(tail)] > ceiling_kwh:
        while head < tail and energies[np.uint64(tail - 1)] > ceiling_kwh:
            tail -= 1
        if head < tail:
            values[np.uint64(tail)] = _between(energies, values, tail - 1, tail, ceiling_kwh)
            energies[np.uint64(tail)] = ceiling_kwh
        move.highest = values[np.uint64(tail)]
    return head, tail


@inner
def _reserve(move: Any, values: Floats, energies: Floats, head: int, tail: int, level_kwh: float, price: float) -> int:
    """Energy below the reserve saves its price, so that part of the curve is held at a value lower by as much."""
    point, move.at_reserve = tail, np.inf
    if energies[np.uint64(tail)] > level_kwh:
        while energies[np.uint64(point)] > level_kwh:
            values[np.uint64(point + 2)] = values[np.uint64(point)]
            energies[np.uint64(point + 2)] = energies[np.uint64(point)]
            point -= 1
        move.at_reserve = _between(energies, values, point, point + 3, level_kwh)
        values[point + 1], values[point + 2] = move.at_reserve - price, move.at_reserve
        energies[point + 1] = energies[point + 2] = level_kwh
        tail += 2
    for below in range(np.uint64(head), np.uint64(point + 1)):
        values[below] -= price
    return tail


@inner
def _taper(stay: Any, taper: float, scratch: Scratch, at: int, head: int, tail: int) -> int:
    """Bends the top of the curve, where the step would store more than its share of the room."""
    moves, ramps, values, energies = scratch
    move, point, excess_kwh, next_excess_kwh = moves[at], tail, 0.0, 0.0
    if move.ramp_count == 0:
        return tail
    start, end = ramps[at, move.ramp_count - 1, START], ramps[at, move.ramp_count - 1, END]
    full_kwh, size_kwh = _response_kwh(move, ramps, at, np.inf), ramps[at, move.ramp_count - 1, SIZE]
    while point >= head:
        value, held_kwh = values[np.uint64(point)], energies[np.uint64(point)]
        stored_kwh = full_kwh if value >= end else _response_kwh(move, ramps, at, value)
        excess_kwh = stored_kwh - tapered_kwh(stay, taper, held_kwh - stored_kwh)
        if excess_kwh <= 0:
            break
        next_excess_kwh = excess_kwh
        values[np.uint64(point + 2)], energies[np.uint64(point + 2)] = value, held_kwh - stored_kwh
        point -= 1
    if point == tail:
        return tail
    left = max(point, head)
    share = excess_kwh / (excess_kwh - next_excess_kwh) if point >= head else 0.0
    before_kwh = energies[left] - _response_kwh(move, ramps, at, values[left])
    move.at_taper = values[left] + share * (values[point + 3] - values[left])
    values[point + 1] = values[point + 2] = move.at_taper
    energies[point + 2] = before_kwh + share * (energies[point + 3] - before_kwh)
    energies[point + 1] = energies[point + 2] + tapered_kwh(stay, taper, energies[point + 2])
    last, growth, slope = point + 1, 1 / (1 - taper), (end - start) / size_kwh
    for bent in range(point + 2, tail + 3):
        value, stored_kwh = values[np.uint64(bent)], tapered_kwh(stay, taper, energies[np.uint64(bent)])
        held_kwh, own_value = energies[np.uint64(bent)] + stored_kwh, end - slope * (full_kwh - stored_kwh)
        if own_value < start:
            own_value = _value_of(move, ramps, at, stored_kwh)
        value = max(values[np.uint64(last)], (value - taper * min(own_value, value)) * growth)
        # Points crowd towards a full battery, where no ceiling cuts them off.
        if last < point + 3 or held_kwh - energies[np.uint64(last - 1)] > CROWDED_KWH:
            last += 1
        values[np.uint64(last)], energies[np.uint64(last)] = value, held_kwh
    return last


@inner
def _response_kwh(move: Any, ramps: Floats, at: int, value: float) -> float:
    stored_kwh = move.base_kwh
    for ramp in range(move.ramp_count):
        start = ramps[at, ramp, START]
        stored_kwh += ramps[at, ramp, SIZE] * min(max((value - start) / (ramps[at, ramp, END] - start), 0.0), 1.0)
    return stored_kwh


@inner
def _value_of(move: Any, ramps: Floats, at: int, stored_kwh: float) -> float:
    """The inverse of the response; exact where the ramps do not overlap."""
    value, left_kwh = 0.0, stored_kwh - move.base_kwh
    for ramp in range(move.ramp_count):
        start, size_kwh = ramps[at, ramp, START], ramps[at, ramp, SIZE]
        value = start + (ramps[at, ramp, END] - start) * min(max(left_kwh / size_kwh, 0.0), 1.0)
        left_kwh -= size_kwh
        if left_kwh < 0:
            break
    return value
