"""The hard limits of the fleet model."""

from collections.abc import Iterator

import numpy as np

from evpipe.audit.replay import Replay
from evpipe.problem import Bools, Floats, Generators, Problem, Schedule

TOLERANCE = 1e-4
"""In kW or kWh: far above a solver's round-off, far below what a charger can set."""


def violations(problem: Problem, schedule: Schedule, replayed: Replay) -> list[str]:
    """One sentence for each limit that is broken, with the first place where it happens."""
    stays, found = problem.stays, []

    def describe(who: str, what: str, step: int, broken: Bools) -> str:
        return f"{who} {what} at {problem.horizon.instant(step):%Y-%m-%d %H:%M} UTC (steps affected: {broken.sum()})"

    for what, broken in _vehicle_limits(problem, schedule, replayed):
        if broken.any():
            slot = broken.argmax()
            found.append(describe(repr(stays.vehicle_id[stays.slot_stay[slot]]), what, stays.slot_step[slot], broken))
    for what, broken in _site_limits(problem, schedule, replayed):
        if broken.any():
            site, step = np.argwhere(broken)[0]
            found.append(describe(f"site {problem.sites.site_id[site]!r}", what, step, broken))
    for what, broken in generator_limits(problem.generators, schedule.generation_kw(problem)):
        if broken.any():
            row, step = np.argwhere(broken)[0]
            found.append(describe(f"generator {problem.generators.generator_id[row]!r}", what, step, broken))
    lowest_kw, highest_kw = problem.fleet_range_kw()
    fleet_kw = replayed.grid_kw.sum(axis=0)
    broken = (fleet_kw < lowest_kw - TOLERANCE) | (fleet_kw > highest_kw + TOLERANCE)
    if broken.any():
        found.append(describe("the fleet", "exceeds its power limit", int(broken.argmax()), broken))
    return found


def _vehicle_limits(problem: Problem, schedule: Schedule, replayed: Replay) -> Iterator[tuple[str, Bools]]:
    stays, stay = problem.stays, problem.stays.slot_stay
    power_kw, energy_kwh = schedule.power_kw, replayed.energy_kwh
    charging, discharging = power_kw > TOLERANCE, power_kw < -TOLERANCE
    yield "charges above its highest power", power_kw > stays.charge_kw[stay] + TOLERANCE
    yield "discharges above its highest power", -power_kw > stays.discharge_kw[stay] + TOLERANCE
    yield "charges below its lowest power", charging & (power_kw < stays.min_charge_kw[stay] - TOLERANCE)
    yield "charges past its highest charge", charging & (energy_kwh > stays.max_kwh[stay] + TOLERANCE)
    yield "discharges past its lowest charge", discharging & (energy_kwh < stays.min_kwh[stay] - TOLERANCE)
    # Multiplied out, so that a knee at 1 (no taper) needs no special case.
    headroom = 1 - energy_kwh / stays.battery_kwh[stay]
    too_fast = power_kw * (1 - stays.taper_soc[stay]) > stays.charge_kw[stay] * headroom + TOLERANCE
    yield "charges faster than its taper allows", charging & (stays.taper_soc[stay] < 1) & too_fast


def _site_limits(problem: Problem, schedule: Schedule, replayed: Replay) -> Iterator[tuple[str, Bools]]:
    sites = problem.sites
    lowest_kw, highest_kw = sites.grid_range_kw()
    yield "draws more than its import limit", replayed.grid_kw > highest_kw + TOLERANCE
    yield "feeds in more than its export limit", replayed.grid_kw < lowest_kw - TOLERANCE
    curtailed_kw = schedule.curtailed_kw
    yield "curtails PV that it cannot", (curtailed_kw < -TOLERANCE) | (curtailed_kw > sites.curtailable_kw + TOLERANCE)
    in_use = problem.vehicle_sums(np.abs(schedule.power_kw) > TOLERANCE)
    yield "uses more sockets than it has", in_use > sites.sockets
    if np.isfinite(sites.station_limit_kw).any():
        station_kw = np.abs(problem.vehicle_sums(schedule.power_kw))
        yield "exceeds the limit of its charging station", station_kw > sites.station_limit_kw + TOLERANCE


def generator_limits(generators: Generators, generated_kw: Floats) -> Iterator[tuple[str, Bools]]:
    running = np.abs(generated_kw) > TOLERANCE
    yield "runs above its highest power", generated_kw > generators.max_kw[:, None] + TOLERANCE
    yield "runs below its lowest power", running & (generated_kw < generators.min_kw[:, None] - TOLERANCE)
