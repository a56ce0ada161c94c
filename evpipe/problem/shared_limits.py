"""The limits that several stays share, in one form: a site's meter, its station, and each circuit and line.

A fuse does not wait for a step's mean, so these limits hold at every *moment*: each part of a step in which the same
stays are plugged in. They bind what the chargers offer, which can be more than a nearly full battery draws.
"""

from dataclasses import dataclass

import numpy as np

from evpipe.problem.arrays import Floats, Ints, Texts, concatenated_ranges
from evpipe.problem.circuits import LINES, NO_CIRCUIT
from evpipe.problem.fleet import Problem
from evpipe.problem.stays import Stays

METER, STATION, CIRCUIT = range(3)
SAME_MOMENT_DIGITS = 7


@dataclass(frozen=True)
class SharedLimits:
    """lowest ≤ Σ factor · power ≤ highest, over the members that are plugged in. Each has a limit in some step."""

    kind: Ints
    owner: Ints
    """Its site, or its row in `Circuits`."""
    name: Texts
    """As the cause of a shortfall."""
    lowest: Floats
    highest: Floats
    """[limit, step], in kW or A. A meter's is what the site's own load and PV leave, with its generators off."""
    member_limit: Ints
    member_stay: Ints
    member_factor: Floats
    """These three have a row for each stay under each limit, sorted by stay."""

    def __len__(self) -> int:
        return len(self.kind)

    def members_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The members of these stays, and for each its place in `rows`."""
        first = np.searchsorted(self.member_stay, rows)
        counts = np.searchsorted(self.member_stay, rows, side="right") - first
        return concatenated_ranges(first, counts), np.repeat(np.arange(len(rows)), counts)

    def loads(self, stays: Stays, plugged_kw: Floats) -> tuple[Floats, Floats]:
        """[limit, step]: the lowest and the highest load at any moment, for each slot's power while plugged in."""
        slots = np.flatnonzero(plugged_kw)
        member, place = self.members_of(stays.slot_stay[slots])
        slots = slots[place]
        cell = self.member_limit[member] * self.highest.shape[1] + stays.slot_step[slots]
        load = plugged_kw[slots] * self.member_factor[member]
        lowest, highest = moment_range(cell, stays.slot_from[slots], stays.slot_until[slots], load, self.highest.size)
        return lowest.reshape(self.highest.shape), highest.reshape(self.highest.shape)


def shared_limits(problem: Problem) -> SharedLimits:
    stays, sites, circuits = problem.stays, problem.sites, problem.circuits
    every, vehicles = np.arange(len(stays)), np.flatnonzero(~stays.is_storage)
    lowest_kw, highest_kw = (limit_kw - sites.own_kw for limit_kw in sites.grid_range_kw())
    # Curtailment follows the vehicles from moment to moment.
    meter = lowest_kw - sites.curtailable_kw, highest_kw
    station = -sites.station_limit_kw, sites.station_limit_kw
    families = [
        _family(METER, ["site import limit"] * len(sites), *meter, stays.site, every, 1.0),
        _family(STATION, ["charging station limit"] * len(sites), *station, stays.site[vehicles], vehicles, 1.0),
    ]
    if len(circuits):
        circuit, stay = circuits_above(problem)
        in_kw = -circuits.export_limit_kw, circuits.import_limit_kw
        families.append(_family(CIRCUIT, list(circuits.name), *in_kw, circuit, stay, 1.0))
        for bit, line in enumerate(LINES):
            on, names = stays.lines[stay] >> bit & 1 == 1, [f"{name}, line {line}" for name in circuits.name]
            in_a = -circuits.limit_a, circuits.limit_a
            families.append(_family(CIRCUIT, names, *in_a, circuit[on], stay[on], 1 / stays.kw_per_a[stay[on]]))
    first = np.cumsum([0, *(len(family[0]) for family in families)])
    families = [(*family[:5], family[5] + offset, *family[6:]) for family, offset in zip(families, first)]
    columns = [np.concatenate(parts) for parts in zip(*families)]
    order = np.argsort(columns[6], kind="stable")
    return SharedLimits(*columns[:5], *(column[order] for column in columns[5:]))


def circuits_above(problem: Problem) -> tuple[Ints, Ints]:
    """Pairs of a circuit and a stay that loads it."""
    circuit, stay = problem.stays.circuit, np.arange(len(problem.stays))
    pairs = [np.zeros((2, 0), np.int64)]
    while (is_wired := circuit != NO_CIRCUIT).any():
        pairs.append(np.array([circuit[is_wired], stay[is_wired]]))
        circuit, stay = problem.circuits.parent[circuit[is_wired]], stay[is_wired]
    circuit, stay = np.hstack(pairs)
    return circuit, stay


def moment_range(group: Ints, since: Floats, until: Floats, load: Floats, count: int) -> tuple[Floats, Floats]:
    """For each group, the lowest and highest sum within a step of loads that last from `since` to `until` of it."""
    at_start = np.bincount(group, load * (since == 0), count).astype(float)
    lowest, highest = at_start.copy(), at_start.copy()
    begins, ends = since > 0, until < 1
    group = np.concatenate([group[begins], group[ends]])
    time = np.concatenate([since[begins], until[ends]]).round(SAME_MOMENT_DIGITS)
    order = np.lexsort((time, group))
    group, time, change = group[order], time[order], np.concatenate([load[begins], -load[ends]])[order]
    changed = np.cumsum(change)
    total = at_start[group] + changed - (changed - change)[np.searchsorted(group, group)]
    is_settled = (np.diff(group, append=-1) != 0) | (np.diff(time, append=-1) != 0)
    np.minimum.at(lowest, group[is_settled], total[is_settled])
    np.maximum.at(highest, group[is_settled], total[is_settled])
    return lowest, highest


def _family(
    kind: int, names: list[str], lowest: Floats, highest: Floats, owner: Ints, stay: Ints, factor: Floats | float
) -> tuple[np.ndarray, ...]:
    """The columns of `SharedLimits` for those owners that have a limit."""
    owners = np.flatnonzero((np.isfinite(lowest) | np.isfinite(highest)).any(axis=1))
    kept = np.isin(owner, owners)
    members = np.searchsorted(owners, owner[kept]), stay[kept], np.broadcast_to(factor, len(stay))[kept]
    limits = np.full(len(owners), kind), owners, np.array(names, object)[owners], lowest[owners], highest[owners]
    return *limits, *members
