"""Splits a problem into parts that do not affect each other."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from evpipe.problem import Ints, Problem, Schedule
from evpipe.solve.options import SolveOptions

MOST_BATCHES = 64


@dataclass(frozen=True)
class Part:
    problem: Problem
    options: SolveOptions
    site_rows: Ints
    slots: Ints


def trip_groups(problem: Problem) -> Ints:
    """For each site, the number of its group. Sites that one-way trips join are in one group."""
    group, stays = np.arange(len(problem.sites)), problem.stays
    later = np.flatnonzero(stays.follows)
    ends = stays.site[[later - 1, later]]
    # Each group takes the lowest number that a trip leads to. SciPy's graph search would take longer to import.
    while (group[ends[0]] != group[ends[1]]).any():
        np.minimum.at(group, group[ends].ravel(), np.tile(group[ends].min(axis=0), 2))
        while (group != group[group]).any():
            group = group[group]
    return np.unique(group, return_inverse=True)[1]


def independent_sites(problem: Problem) -> list[Ints]:
    """Groups of sites that no one-way trip and no fleet term joins."""
    if problem.terms.couples_sites or len(problem.sites) <= 1:
        return [np.arange(len(problem.sites))]
    group = trip_groups(problem)
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def split(problem: Problem, options: SolveOptions, slots_per_part: float = 0) -> list[Part]:
    """Independent parts, with small ones packed together until they have `slots_per_part` slots or more."""
    stays = problem.stays
    slots_per_part = slots_per_part and max(slots_per_part, stays.slot_count / MOST_BATCHES)
    size = np.bincount(stays.site, stays.step_count, len(problem.sites)) + 1
    packs: list[list[Ints]] = []
    filled = np.inf
    for group in independent_sites(problem):
        if filled >= slots_per_part:
            packs.append([])
            filled = 0.0
        packs[-1].append(group)
        filled += size[group].sum()
    parts = []
    for pack in packs:
        site_rows = np.sort(np.concatenate(pack))
        part, slots = problem.part(site_rows)
        parts.append(Part(part, options.for_share(size[site_rows].sum() / size.sum()), site_rows, slots))
    return parts


def join(problem: Problem, parts: Iterable[Part], schedules: Iterable[Schedule]) -> Schedule:
    return Schedule.joined(problem, [(p.site_rows, p.slots, plan) for p, plan in zip(parts, schedules, strict=True)])
