"""The limits that hold at every moment of a step: of meters, stations, circuits and their lines."""

from collections.abc import Iterator

import numpy as np

from evpipe.audit.restated import grid_limits_kw, idle_range_kw, plugged_shares, slots
from evpipe.audit.tolerances import SHARE_TOLERANCE, TOLERANCE
from evpipe.problem import Bools, Floats, Ints, Problem, Schedule
from evpipe.problem.circuits import LINES, NO_CIRCUIT
from evpipe.problem.stays import STORAGE


def offers_kw(problem: Problem, schedule: Schedule) -> Floats:
    """For each slot, its charger's limit. Unless the schedule states it, that is the least which gives its power."""
    if schedule.offered_kw is not None:
        return schedule.offered_kw
    stays, (since, until) = problem.stays, plugged_shares(problem.stays)
    least_kw = np.where(schedule.power_kw > TOLERANCE, stays.min_charge_kw[slots(stays)[0]], -np.inf)
    return np.maximum(schedule.power_kw / (until - since), least_kw)


def site_moments(problem: Problem, schedule: Schedule) -> tuple[Bools, Bools, Bools]:
    """[site, step]: where the import, export and station limits are broken. Curtailment can follow within a step."""
    stays, sites = problem.stays, problem.sites
    (lowest_kw, highest_kw), (net_load_kw, all_curtailed_kw) = grid_limits_kw(sites), idle_range_kw(sites)
    made_kw = np.zeros_like(net_load_kw)
    np.add.at(made_kw, problem.generators.site, schedule.generation_kw(problem))
    is_limited = np.isfinite(np.minimum(-lowest_kw, highest_kw).min(axis=1))[stays.site]
    least_kw, most_kw = _extremes(problem, schedule, stays.site, is_limited * 1.0, len(sites))
    counts = np.isfinite(sites.station_limit_kw.min(axis=1))[stays.site] & (stays.purpose != STORAGE)
    station_kw = np.abs(_extremes(problem, schedule, stays.site, counts * 1.0, len(sites))).max(axis=0)
    return (
        net_load_kw - made_kw + most_kw > highest_kw + TOLERANCE,
        all_curtailed_kw - made_kw + least_kw < lowest_kw - TOLERANCE,
        station_kw > sites.station_limit_kw + TOLERANCE,
    )


def circuit_loads(problem: Problem, schedule: Schedule) -> Floats:
    """[kW | L1 | L2 | L3, least | most, circuit, step], with the lines in amperes."""
    stays, circuits = problem.stays, problem.circuits
    depth = np.zeros(len(circuits), np.int64)
    for row in range(len(circuits)):
        above = row
        while (above := circuits.parent[above]) != NO_CIRCUIT:
            depth[row] += 1
    a_per_kw = np.divide(1, stays.kw_per_a, out=np.zeros(len(stays)), where=stays.kw_per_a > 0)
    factors = [np.ones(len(stays)), *(a_per_kw * (stays.lines // 2**bit % 2) for bit in range(len(LINES)))]
    loads, circuit = np.zeros((4, 2, len(circuits), problem.horizon.steps)), stays.circuit
    for level in range(depth.max(initial=-1), -1, -1):
        is_here = (circuit != NO_CIRCUIT) & (depth[circuit] == level)
        loads += [_extremes(problem, schedule, circuit, factor * is_here, len(circuits)) for factor in factors]
        circuit = np.where(is_here, circuits.parent[circuit], circuit)
    return loads


def circuit_moments(problem: Problem, schedule: Schedule) -> Iterator[tuple[str, Bools]]:
    """[circuit, step]: where each limit is broken."""
    circuits = problem.circuits
    if not len(circuits):
        return
    (least_kw, most_kw), *lines_a = circuit_loads(problem, schedule)
    yield "draws more than its limit", most_kw > circuits.import_limit_kw + TOLERANCE
    yield "feeds in more than its limit", -least_kw > circuits.export_limit_kw + TOLERANCE
    for line, load_a in zip(LINES, lines_a):
        yield f"carries too much current on {line}", np.abs(load_a).max(axis=0) > circuits.limit_a + 10 * TOLERANCE


def _extremes(problem: Problem, schedule: Schedule, group: Ints, factor: Floats, count: int) -> Floats:
    """[least | most, group, step]: the least that a group's stays draw together, and the most that they are offered."""
    stays, steps = problem.stays, problem.horizon.steps
    extremes = np.zeros((2, count * steps))
    if not factor.any():
        return extremes.reshape(2, count, steps)
    (stay, step), (since, until) = slots(stays), plugged_shares(stays)
    offered_kw = np.minimum(offers_kw(problem, schedule), stays.charge_kw[stay])
    loads = np.array([schedule.power_kw / (until - since), offered_kw]) * factor[stay]
    used = np.flatnonzero(loads.any(axis=0))
    cell, is_whole = group[stay[used]] * steps + step[used], (until - since)[used] == 1
    for side in range(2):
        extremes[side] = np.bincount(cell[is_whole], loads[side, used[is_whole]], count * steps)
    order = np.flatnonzero(~is_whole)[np.argsort(cell[~is_whole], kind="stable")]
    part, cell = used[order], cell[order]
    # Each pair of a moment at which the sum can change and a part-time slot of the same step.
    moment_cell, moment = np.tile(cell, 3), np.concatenate([0 * cell, since[part], until[part]]) + SHARE_TOLERANCE
    moment_cell, moment = moment_cell[moment < 1], moment[moment < 1]
    first, end = np.searchsorted(cell, moment_cell), np.searchsorted(cell, moment_cell, side="right")
    pair_moment = np.repeat(np.arange(len(moment)), end - first)
    pair_slot = part[np.arange(len(pair_moment)) + (end - np.cumsum(end - first))[pair_moment]]
    is_there = (since[pair_slot] < moment[pair_moment]) & (moment[pair_moment] < until[pair_slot])
    for side, (pick, start) in enumerate(((np.minimum, np.inf), (np.maximum, -np.inf))):
        sums = extremes[side, moment_cell] + np.bincount(pair_moment, loads[side, pair_slot] * is_there, len(moment))
        extremes[side, cell] = start
        pick.at(extremes[side], moment_cell, sums)
    return extremes.reshape(2, count, steps)
