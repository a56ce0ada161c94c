"""A start for every stay, and what it costs to change one. Sites' batteries and generators are taken as idle."""

from typing import Any, NamedTuple

import numpy as np

from evpipe.problem import Floats, Ints, PeakCost, Problem
from evpipe.solve.starts.charges import Cars, charge, records
from evpipe.solve.starts.compiled import inner
from evpipe.solve.unbroken import ROUND_OFF, Limits

IMPROVEMENT = 1e-9
FLEET = -1
PIECE = np.dtype([("step", np.int64), ("share", float), ("least_kw", float), ("added_kw", float), ("is_last", bool)])


class Task(NamedTuple):
    cars: Cars
    cells: Any
    """[site, step]: prices for a step at 1 kW, and the power of all else."""
    fleet_costs: Any
    """[term, step]"""
    peaks: Any
    pieces: Any
    """Of the means that the peaks are the highest of, as in `MeterWindows`. Each peak names its range of them."""
    room: Floats
    entries: Any
    first_entry: Ints
    """These three are those of `Limits`."""

    @classmethod
    def of(cls, problem: Problem, limits: Limits) -> "Task":
        sites, terms, hours, steps = problem.sites, problem.terms, problem.horizon.step_hours, problem.horizon.steps

        def table(items: Any, *names: str) -> dict[str, Floats]:
            return {name: np.array([getattr(item, name) for item in items], float) for name in names}

        cells = {
            "own_kw": sites.own_kw,
            "lowest_kw": sites.grid_range_kw()[0],
            "export_limit_kw": sites.export_limit_kw,
            "buy": sites.buy_per_kwh * hours,
            "sell": (sites.sell_per_kwh - terms.export_penalty_per_kwh) * hours,
            "overload": np.full(sites.own_kw.shape, terms.overload_per_kwh * hours),
        }
        fleet_costs = table(terms.fleet_power, "level_kw", "above_per_kwh", "below_per_kwh", "squared_per_kw2h")
        peaks = table(terms.peaks, "floor_kw", "level_kw", "above_per_kw", "reward_per_kw")
        site = np.array([FLEET if peak.site is None else peak.site for peak in terms.peaks], np.int64)
        pieces = [np.zeros(0, PIECE), *map(_pieces, terms.peaks)]
        ends = np.cumsum([len(some) for some in pieces])
        return cls(
            Cars.of(problem),
            records(cells),
            records({name: values.reshape(-1, steps) for name, values in fleet_costs.items()}),
            records(peaks | {"site": site, "first_piece": ends[:-1], "end_piece": ends[1:]}),
            np.concatenate(pieces),
            limits.room,
            records({"limit": limits.limit, "taken": limits.taken}),
            limits.first_entry,
        )


def _pieces(peak: PeakCost) -> Any:
    """Without metering windows, each step that counts is one piece."""
    if (windows := peak.windows) is None:
        steps = np.flatnonzero(np.isfinite(peak.offset_kw))
        return np.array([(step, 1, -np.inf, peak.offset_kw[step], True) for step in steps], PIECE)
    is_last = np.diff(windows.window, append=-1) != 0
    columns = windows.step, windows.share, 0 * windows.share, windows.drawn_kw[windows.window] * is_last, is_last
    return np.array(list(zip(*columns)), PIECE)


class Timing(NamedTuple):
    """The starts, and all that follows from them. Moves change it in place."""

    starts: Ints
    arrival_kwh: Floats
    own_cost: Floats
    power_kw: Floats
    tried_kw: Floats
    """Scratch space, by slot."""
    grid_kw: Floats
    """[site, step], before curtailment. One more row has the fleet's sum, after it."""
    room: Floats
    cost: Floats
    """One number: the cost, less that of the sites with nothing plugged in."""
    broken: Ints
    """One number: in how many places a limit is broken."""

    @classmethod
    def empty(cls, task: Task) -> "Timing":
        """For `reset` to fill."""
        stays, slots, (sites, steps) = len(task.cars.stays), len(task.cars.slots), task.cells.shape
        numbers = (np.zeros(shape) for shape in (stays, stays, slots, slots, (sites + 1, steps), task.room.shape, 1))
        return cls(np.zeros(stays, np.int64), *numbers, np.zeros(1, np.int64))  # type: ignore[call-arg, arg-type]


@inner
def _site_cost(cell: Any, grid_kw: float) -> float:
    overload = cell.overload * max(-cell.export_limit_kw - grid_kw, 0.0)
    return grid_kw * (cell.buy if grid_kw > 0 else cell.sell) + overload


@inner
def _fleet_cost(term: Any, fleet_kw: float) -> float:
    excess_kw = fleet_kw - term.level_kw
    return abs(excess_kw) * (term.above_per_kwh if excess_kw > 0 else term.below_per_kwh) + (
        term.squared_per_kw2h * excess_kw**2
    )


@inner
def _peak_cost(task: Task, timing: Timing, site: int) -> float:
    """Of the peaks that a site takes part in."""
    cost = 0.0
    for number in range(len(task.peaks)):
        peak = task.peaks[number]
        if peak.site == site or peak.site == FLEET:
            highest_kw, mean_kw = peak.floor_kw, 0.0
            for place in range(peak.first_piece, peak.end_piece):
                piece = task.pieces[place]
                mean_kw += piece.added_kw + piece.share * max(timing.grid_kw[peak.site, piece.step], piece.least_kw)
                if piece.is_last:
                    highest_kw, mean_kw = max(highest_kw, mean_kw), 0.0
            excess_kw = highest_kw - peak.level_kw
            cost += excess_kw * (peak.above_per_kw if excess_kw > 0 else peak.reward_per_kw)
    return cost


@inner
def _retime(task: Task, timing: Timing, row: int, held_kwh: float) -> float:
    """Brings one stay in line with its start and `held_kwh`. Returns the energy that the next stay begins with."""
    stay = task.cars.stays[row]
    next_kwh, own_cost = charge(task.cars, row, held_kwh, timing.starts[row], timing.tried_kw)
    added = own_cost - timing.own_cost[row]
    timing.arrival_kwh[row], timing.own_cost[row] = held_kwh, own_cost
    if len(task.peaks):
        added -= _peak_cost(task, timing, stay.site)
    for offset in range(stay.step_count):
        slot, step = stay.first_slot + offset, stay.first_step + offset
        old_kw, new_kw = timing.power_kw[slot], timing.tried_kw[slot]
        if old_kw == new_kw:
            continue
        cell, timing.power_kw[slot] = task.cells[stay.site, step], new_kw
        before_kw = max(timing.grid_kw[stay.site, step], cell.lowest_kw)
        timing.grid_kw[stay.site, step] += new_kw - old_kw
        after_kw, fleet_kw = max(timing.grid_kw[stay.site, step], cell.lowest_kw), timing.grid_kw[FLEET, step]
        timing.grid_kw[FLEET, step] += after_kw - before_kw
        added += _site_cost(cell, after_kw) - _site_cost(cell, before_kw)
        for number in range(len(task.fleet_costs)):
            term = task.fleet_costs[number, step]
            added += (
                _fleet_cost(term, timing.grid_kw[FLEET, step]) - _fleet_cost(term, fleet_kw)
            ) * task.cars.step_hours
        if (old_kw > 0) != (new_kw > 0):
            for number in range(task.first_entry[row], task.first_entry[row + 1]):
                entry = task.entries[number]
                timing.broken[0] -= timing.room[entry.limit, step] < -ROUND_OFF
                timing.room[entry.limit, step] += entry.taken if old_kw > 0 else -entry.taken
                timing.broken[0] += timing.room[entry.limit, step] < -ROUND_OFF
    if len(task.peaks):
        added += _peak_cost(task, timing, stay.site)
    timing.cost[0] += added
    return next_kwh


@inner
def move(task: Task, timing: Timing, row: int, start: int) -> float:
    """Gives a stay another start, which may change the length of its vehicle's later charges.

    Returns the new cost, or inf if a limit is now broken.
    """
    stays, timing.starts[row] = task.cars.stays, start
    held_kwh = _retime(task, timing, row, timing.arrival_kwh[row])
    for later in range(row + 1, len(stays)):
        if not stays[later].follows or held_kwh == timing.arrival_kwh[later]:
            break
        held_kwh = _retime(task, timing, later, held_kwh)
    return np.inf if timing.broken[0] else timing.cost[0]


@inner
def reset(task: Task, timing: Timing) -> None:
    """To the charges that are under way, and no others."""
    for step in range(task.cells.shape[1]):
        timing.grid_kw[FLEET, step] = 0
        for site in range(task.cells.shape[0]):
            cell = task.cells[site, step]
            timing.grid_kw[site, step] = cell.own_kw
            timing.grid_kw[FLEET, step] += max(cell.own_kw, cell.lowest_kw)
        for limit in range(len(task.room)):
            timing.room[limit, step] = task.room[limit, step]
    timing.power_kw.fill(0)
    timing.own_cost.fill(0)
    timing.cost[0], timing.broken[0], held_kwh = 0, 0, 0.0
    for row in range(len(timing.starts)):
        stay = task.cars.stays[row]
        timing.starts[row] = 0 if stay.is_started else stay.step_count
        held_kwh = _retime(task, timing, row, held_kwh if stay.follows else stay.arrival_kwh)


@inner
def try_move(task: Task, timing: Timing, row: int, start: int, most_cost: float) -> bool:
    """Moves if the limits hold and the cost is then below `most_cost`."""
    old = timing.starts[row]
    if move(task, timing, row, start) < most_cost:
        return True
    move(task, timing, row, old)
    return False


@inner
def move_to_best(task: Task, timing: Timing, row: int) -> int:
    """Of equally cheap starts, the present one or else the earliest. Returns how many it tried."""
    best, least = timing.starts[row], np.inf if timing.broken[0] else timing.cost[0]
    for start in range(task.cars.stays[row].step_count + 1):
        cost = move(task, timing, row, start)
        if cost < least - IMPROVEMENT:
            best, least = start, cost
    move(task, timing, row, best)
    return task.cars.stays[row].step_count + 1


@inner
def swap(task: Task, timing: Timing, first: int, second: int) -> int:
    """Lets one charge take another's place, which then finds a new one. Returns how many starts it tried.

    With the load on target or a limit reached, no single move helps, but this can still put the urgent car first.
    """
    before, first_start, second_start = timing.cost[0], timing.starts[first], timing.starts[second]
    move(task, timing, first, task.cars.stays[first].step_count)
    tried = move_to_best(task, timing, second) + move_to_best(task, timing, first)
    if timing.broken[0] or timing.cost[0] > before - IMPROVEMENT:
        move(task, timing, second, second_start)
        move(task, timing, first, first_start)
    return tried
