"""The archive of non-dominated schedules (50), its crowding distance (Algorithm 1) and the roulette wheel."""

import moocore
import numpy as np

from evpipe.problem import Floats, Ints

SAME_KWH_DECIMALS = 9


def crowding_distance(objectives: Floats) -> Floats:
    """For each row of [solution, objective]: infinite at the ends of an objective, else the room between neighbours."""
    objectives = objectives[:, np.ptp(objectives, axis=0) > 0]
    order = np.argsort(objectives, axis=0, kind="stable")
    ordered = np.take_along_axis(objectives, order, axis=0)
    room = np.full(objectives.shape, np.inf)
    np.put_along_axis(room, order[1:-1], (ordered[2:] - ordered[:-2]) / np.ptp(objectives, axis=0), axis=0)
    return room.sum(axis=1)


def non_dominated(objectives: Floats) -> Ints:
    """The rows that no other dominates. Of equal ones, the first."""
    _, first = np.unique(objectives.round(SAME_KWH_DECIMALS), axis=0, return_index=True)
    if objectives.shape[1] < 2:
        return first[:1]
    first.sort()
    return first[moocore.is_nondominated(objectives[first].round(SAME_KWH_DECIMALS))]


def survivors(objectives: Floats, size: int, rng: np.random.Generator) -> Ints:
    """The non-dominated rows. While they are too many, one with the lowest crowding distance leaves, at random.

    With many objectives nearly every row is at an end of one. The row with the least sum never leaves, or the best
    schedule would be lost by chance.
    """
    kept = non_dominated(objectives)
    while len(kept) > size:
        distance = crowding_distance(objectives[kept])
        others = np.delete(np.arange(len(kept)), objectives[kept].sum(axis=1).argmin())
        kept = np.delete(kept, rng.choice(others[distance[others] == distance[others].min()]))
    return kept


def roulette(objectives: Floats, rng: np.random.Generator) -> int:
    """A row, with a chance in proportion to its crowding distance. Infinite counts as twice the largest other."""
    distance = crowding_distance(objectives)
    is_end = np.isinf(distance)
    weight = np.where(is_end, 2 * distance[~is_end].max(initial=0) or 1, distance) + 1e-12
    return int(rng.choice(len(weight), p=weight / weight.sum()))
