"""The fewest blocks whose charge holds, and then the least empty running.

The search starts from the fewest blocks with no limit on range. Annealing moves trips away from the blocks that lack
energy. While some still do, the worst are split, which adds buses. A last annealing then shortens the empty runs.
The work is fixed and the random numbers are seeded, so the same task always gives the same blocks.
"""

import numpy as np

from evpipe.features.buses.scheduling.annealing import Prices, Scope
from evpipe.features.buses.scheduling.chaining import fewest_blocks
from evpipe.features.buses.scheduling.schedule import KM_PER_LACKING_KWH, Schedule
from evpipe.features.buses.scheduling.task import Blocks, Task
from evpipe.problem import Ints

MOVES_PER_TRIP = 10_000
MOST_MOVES = 8_000_000
"""For one full annealing."""
MOST_ROUNDS = 30
SUCCESSORS = 40
SUCCESSORS_AMONG = 1500
KM_PER_BUS = 1e4
REPAIR = Prices(12.0, 0.7, 0.2, 30.0, 0.0)
LAST_RESORT = Prices(30.0, 1.5, 3.0, 30.0, 0.0, stops_at_no_lack=True)
POLISH = Prices(4.0, 0.1, 0.3, 20.0, KM_PER_BUS)
SAFE_POLISH = Prices(6.0, 0.1, KM_PER_LACKING_KWH, KM_PER_LACKING_KWH, KM_PER_BUS)
DESCENT = Prices(0.1, 1e-4, KM_PER_LACKING_KWH, KM_PER_LACKING_KWH, KM_PER_BUS)


def build_blocks(task: Task, given: Ints, *, split: bool = False, effort: float = 1.0) -> Blocks:
    """`given` numbers the trips that are in a block already, and is negative for those to be chained.

    A given block that runs out of charge is replaced by its cheapest split only with `split`.
    """
    schedule, part = Schedule(task), np.zeros(len(given), np.int64)
    schedule.add([np.flatnonzero(given == number) for number in np.unique(given[given >= 0])])
    for row in schedule.lacking_rows():
        parts = schedule.cheapest_split(row)
        for number, trips in enumerate(parts if len(parts) > 1 else [], 1):
            part[trips] = number
        if split:
            schedule.replace(row, parts)
    if len(loose := np.flatnonzero(given < 0)):
        schedule = _chain(schedule, loose, int(effort * min(MOVES_PER_TRIP * len(loose), MOST_MOVES)))
    return Blocks(*schedule.topped_up(), part)


def _chain(schedule: Schedule, trips: Ints, moves: int) -> Schedule:
    task = schedule.task
    scope = Scope(trips, _successors(task, trips), schedule.rows)
    group = np.unique(task.is_allowed[:, trips], axis=1, return_inverse=True)[1].ravel()
    schedule.add([block for number in np.unique(group) for block in fewest_blocks(task, trips[group == number])])
    for _ in range(MOST_ROUNDS):
        if not schedule.batteries_lacking(scope.first_row):
            break
        schedule.anneal(scope, REPAIR, moves // 10)
        for prices in (REPAIR, LAST_RESORT):
            if 0 < schedule.batteries_lacking(scope.first_row) < 1:
                schedule.anneal(scope, prices, moves // 2)
        if not schedule.split_worst(scope.first_row, max(int(schedule.batteries_lacking(scope.first_row) / 2), 1)):
            break
    while schedule.split_worst(scope.first_row, len(trips)):
        pass
    polished = schedule.copy()
    polished.anneal(scope, POLISH, 2 * moves)
    if polished.rank() > schedule.rank():
        polished = schedule.copy()
        polished.anneal(scope, SAFE_POLISH, moves)
    best = min(schedule, polished, key=Schedule.rank)
    best.anneal(scope, DESCENT, moves // 5)
    return best


def _successors(task: Task, trips: Ints) -> Ints:
    """For each trip, those that its bus reaches with the least empty running and waiting."""
    successors = np.full((len(task.start_s), min(SUCCESSORS, len(trips))), -1)
    for trip, first in zip(trips, np.searchsorted(task.start_s[trips], task.ready_s[trips])):
        later = trips[first : first + SUCCESSORS_AMONG]
        run_s = task.run_s[task.destination[trip], task.origin[later]]
        wait_s = task.start_s[later] - task.ready_s[trip] - run_s
        best = later[wait_s >= 0][np.argsort((4 * run_s + wait_s)[wait_s >= 0], kind="stable")[:SUCCESSORS]]
        successors[trip, : len(best)] = best
    return successors
