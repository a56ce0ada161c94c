"""Makes starts fit the limits, and improves them one at a time."""

import numpy as np

from evpipe.problem import Bools, Ints
from evpipe.solve.starts.compiled import inner, kernel
from evpipe.solve.starts.moves import IMPROVEMENT, Task, Timing, move, move_to_best, reset, swap, try_move

MOST_SWEEPS = 10
SWEEPS_WITH_SWAPS = 2


@inner
def _is_short(task: Task, timing: Timing, row: int) -> bool:
    """Whether this stay or a later one of its vehicle costs as much as the least shortfall."""
    stays = task.cars.stays
    for later in range(row, len(stays)):
        stay = stays[later]
        if later > row and not stay.follows:
            break
        if timing.own_cost[later] >= stay.short_per_kwh * stay.charge_kw * task.cars.step_hours > 0:
            return True
    return False


@inner
def _is_in_the_way(task: Task, timing: Timing, other: int, row: int) -> bool:
    rival, stay = task.cars.stays[other], task.cars.stays[row]
    return (
        rival.site == stay.site
        and timing.starts[other] < rival.step_count
        and rival.first_step + timing.starts[other] < stay.first_step + stay.step_count
        and rival.first_step + rival.step_count > stay.first_step
    )


@kernel
def improved(task: Task, timing: Timing, starts: Ints, free: Ints, only_short: bool) -> tuple[Ints, float]:
    """The starts that fit the limits, with the `free` ones moved until none gains by it; and their cost.

    A vehicle that is still short tries to take the place of each other one at its site.
    """
    reset(task, timing)
    for row in free:
        move(task, timing, row, starts[row])
    if timing.broken[0]:
        reset(task, timing)
        for row in free:
            try_move(task, timing, row, starts[row], np.inf)
    for sweep in range(MOST_SWEEPS):
        before = timing.cost[0]
        for row in free:
            if not only_short or _is_short(task, timing, row):
                move_to_best(task, timing, row)
        for row in free:
            if sweep < SWEEPS_WITH_SWAPS and task.first_entry[row + 1] > task.first_entry[row]:
                for other in free:
                    if not _is_short(task, timing, row):
                        break
                    if _is_in_the_way(task, timing, other, row):
                        swap(task, timing, other, row)
        if timing.cost[0] > before - IMPROVEMENT:
            break
    return timing.starts.copy(), timing.cost[0]


@kernel
def shifted(task: Task, timing: Timing, starts: Ints, free: Ints, is_late: Bools) -> Ints:
    """Each charge at the earliest start that costs the same, or at the latest for a stay that `is_late`."""
    reset(task, timing)
    for row in free:
        move(task, timing, row, starts[row])
    for row in free:
        steps, old, cost = task.cars.stays[row].step_count, timing.starts[row], timing.cost[0]
        for distance in range(steps - 1 - old if is_late[row] else old * (old < steps), 0, -1):
            start = old + distance if is_late[row] else old - distance
            if abs(move(task, timing, row, start) - cost) < IMPROVEMENT:
                break
        else:
            move(task, timing, row, old)
    return timing.starts.copy()
