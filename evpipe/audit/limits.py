"""The hard limits of the fleet model."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from evpipe.audit.moments import circuit_moments, offers_kw, site_moments
from evpipe.audit.replay import Replay
from evpipe.audit.restated import grid_limits_kw, idle_range_kw, plugged_shares, slots, sum_by_site
from evpipe.audit.tolerances import TOLERANCE
from evpipe.audit.unbroken import broken_charges
from evpipe.problem import Bools, Floats, Generators, Problem, Schedule
from evpipe.problem.stays import STORAGE


def violations(problem: Problem, schedule: Schedule, replayed: Replay) -> list[str]:
    """One sentence for each limit that is broken, with the first place where it happens."""
    (stay, slot_step), found, describe = slots(problem.stays), [], partial(_describe, problem)
    for what, broken in _vehicle_limits(problem, schedule, replayed):
        if broken.any():
            slot = broken.argmax()
            found.append(describe(repr(problem.stays.vehicle_id[stay[slot]]), what, slot_step[slot], broken))
    return found + shared_violations(problem, schedule, replayed)


def shared_violations(problem: Problem, schedule: Schedule, replayed: Replay) -> list[str]:
    """The same for the limits of sites, circuits, generators and the fleet."""
    found, describe = [], partial(_describe, problem)
    for what, broken in _site_limits(problem, schedule, replayed):
        if broken.any():
            site, step = np.argwhere(broken)[0]
            found.append(describe(f"site {problem.sites.site_id[site]!r}", what, step, broken))
    for what, broken in circuit_moments(problem, schedule):
        if broken.any():
            row, step = np.argwhere(broken)[0]
            found.append(describe(problem.circuits.name[row], what, step, broken))
    for what, broken in generator_limits(problem.generators, schedule.generation_kw(problem)):
        if broken.any():
            row, step = np.argwhere(broken)[0]
            found.append(describe(f"generator {problem.generators.generator_id[row]!r}", what, step, broken))
    if (broken := _beyond_fleet_limit(problem, replayed.grid_kw.sum(axis=0))).any():
        found.append(describe("the fleet", "exceeds its power limit", int(broken.argmax()), broken))
    return found


def _describe(problem: Problem, who: str, what: str, step: int, broken: Bools) -> str:
    return f"{who} {what} at {problem.horizon.instant(step):%Y-%m-%d %H:%M} UTC (steps affected: {broken.sum()})"


def _beyond_fleet_limit(problem: Problem, fleet_kw: Floats) -> Bools:
    """For each step. The limit gives way where idle sites, curtailing within their own limits, cannot keep it."""
    lowest_kw, highest_kw = problem.terms.fleet_limit_kw or (-np.inf, np.inf)
    least_idle_kw, most_idle_kw = np.clip(idle_range_kw(problem.sites), *grid_limits_kw(problem.sites)).sum(axis=1)
    too_low = fleet_kw < np.minimum(lowest_kw, most_idle_kw) - TOLERANCE
    return too_low | (fleet_kw > np.maximum(highest_kw, least_idle_kw) + TOLERANCE)


def _vehicle_limits(problem: Problem, schedule: Schedule, replayed: Replay) -> Iterator[tuple[str, Bools]]:
    stays, stay = problem.stays, slots(problem.stays)[0]
    (since, until), energy_kwh = plugged_shares(stays), replayed.energy_kwh
    power_kw, offered_kw, slack_kw = (
        schedule.power_kw / (until - since),
        offers_kw(problem, schedule),
        TOLERANCE / (until - since),
    )
    charging, discharging = power_kw > slack_kw, power_kw < -slack_kw
    yield "charges above its highest power", power_kw > stays.charge_kw[stay] + slack_kw
    yield "discharges above its highest power", -power_kw > stays.discharge_kw[stay] + slack_kw
    bound_kw = np.where(stays.min_is_offer[stay], offered_kw, power_kw)
    yield "charges below its lowest power", (bound_kw > slack_kw) & (bound_kw < stays.min_charge_kw[stay] - slack_kw)
    yield "charges past its highest charge", charging & (energy_kwh > stays.max_kwh[stay] + TOLERANCE)
    yield "discharges past its lowest charge", discharging & (energy_kwh < stays.min_kwh[stay] - TOLERANCE)
    # Multiplied out, so that a knee at 1 (no taper) needs no special case.
    tapers, headroom = stays.taper_soc[stay] < 1, 1 - energy_kwh / stays.battery_kwh[stay]
    above_taper_kw = power_kw * (1 - stays.taper_soc[stay]) - stays.charge_kw[stay] * headroom
    yield "charges faster than its taper allows", charging & tapers & (above_taper_kw > slack_kw)
    yield "draws more than its charger offers", power_kw > offered_kw + slack_kw
    takes_no_more = (energy_kwh > stays.max_kwh[stay] - TOLERANCE) | (tapers & (above_taper_kw > -slack_kw))
    takes_no_more |= power_kw > stays.charge_kw[stay] - slack_kw
    # Where a vehicle's own minimum is broken, that is said above.
    is_offer = stays.min_is_offer[stay] | (schedule.offered_kw is not None)
    is_modest = is_offer & (power_kw < offered_kw - slack_kw)
    yield "would take more of what its charger offers", is_modest & (discharging | ~takes_no_more)
    yield from broken_charges(problem, schedule, replayed)


def _site_limits(problem: Problem, schedule: Schedule, replayed: Replay) -> Iterator[tuple[str, Bools]]:
    sites, curtailed_kw = problem.sites, schedule.curtailed_kw
    (lowest_kw, highest_kw), (net_load_kw, all_curtailed_kw) = grid_limits_kw(sites), idle_range_kw(sites)
    draws_more, feeds_more = replayed.grid_kw > highest_kw + TOLERANCE, replayed.grid_kw < lowest_kw - TOLERANCE
    yield "draws more than its import limit", draws_more
    yield "feeds in more than its export limit", feeds_more
    for_a_part, fed_for_a_part, at_the_station = site_moments(problem, schedule)
    yield "draws more than its import limit for a part of a step", for_a_part & ~draws_more
    yield "feeds in more than its export limit for a part of a step", fed_for_a_part & ~feeds_more
    yield "exceeds the limit of its charging station", at_the_station
    spare_kw = all_curtailed_kw - net_load_kw - curtailed_kw
    yield "curtails PV that it cannot", np.minimum(curtailed_kw, spare_kw) < -TOLERANCE
    vehicle_kw = schedule.power_kw * (problem.stays.purpose != STORAGE)[slots(problem.stays)[0]]
    yield "uses more sockets than it has", sum_by_site(problem, np.abs(vehicle_kw) > TOLERANCE) > sites.sockets


def generator_limits(generators: Generators, generated_kw: Floats) -> Iterator[tuple[str, Bools]]:
    running = np.abs(generated_kw) > TOLERANCE
    yield "runs above its highest power", generated_kw > generators.max_kw[:, None] + TOLERANCE
    yield "runs below its lowest power", running & (generated_kw < generators.min_kw[:, None] - TOLERANCE)
