"""Replays the worst calls on a schedule's awards: all `up` awards in full, and all `down` awards in full.

Under any other pattern, each battery takes the power of the direction that is called, or else the plan's, and changes
that only to stay between the energies of the two replays. Its power then lies between the lowest and the highest of
the three schedules, so the shared limits are checked on those too.
"""

from dataclasses import dataclass, replace

import numpy as np

from evpipe.audit.limits import shared_violations, violations
from evpipe.audit.replay import Replay, replay
from evpipe.audit.restated import plugged_shares, slots, sum_by_site
from evpipe.audit.tolerances import TOLERANCE
from evpipe.problem import Floats, Problem, Schedule
from evpipe.problem.stays import STORAGE


@dataclass(frozen=True)
class CalledReplay:
    lacking_kw: Floats
    """[up | down, step]: awarded power that the replays did not deliver."""
    energy_kwh: Floats
    """[up | down, slot]"""
    violations: list[str]


def replay_calls(problem: Problem, schedule: Schedule, planned: Replay) -> CalledReplay:
    """A schedule that comes with no called schedules answers no call."""
    stays, awards, (stay, step) = problem.stays, problem.terms.awards, slots(problem.stays)
    assert awards
    called_kw = np.array([schedule.power_kw] * 2) if schedule.called_kw is None else schedule.called_kw
    # A battery that returns to its plan may do so in a part of a step, so only a call must keep its lowest power.
    none = np.zeros(len(stays))
    free = replace(problem, stays=replace(stays, min_charge_kw=none, min_is_offer=none > 0))
    since, until = plugged_shares(stays)
    least_kw = stays.min_charge_kw[stay] * (until - since)
    baseline_kw = np.where(np.isnan(awards.baseline_kw), planned.grid_kw.sum(axis=0), awards.baseline_kw)
    found, lacking_kw, energy_kwh = [], [], []
    for name, sign, awarded_kw, power_kw in zip(("up", "down"), (-1, 1), (awards.up_kw, awards.down_kw), called_kw):
        called = replace(schedule, power_kw=power_kw, offered_kw=None)
        replayed = replay(free, called)
        is_moved = (awarded_kw > 0)[step] & (np.abs(power_kw - schedule.power_kw) > TOLERANCE)
        faults = {
            "leaves with less than under the plan": np.flatnonzero(
                replayed.shortfall_kwh > planned.shortfall_kwh + TOLERANCE
            ),
            "prepares for a call that it cannot know of": stay[
                sign * (planned.energy_kwh - replayed.energy_kwh) > TOLERANCE
            ],
            "charges below its lowest power": stay[
                is_moved & (power_kw > TOLERANCE) & (power_kw < least_kw - TOLERANCE)
            ],
        }
        own = [f"{stays.vehicle_id[rows[0]]!r} {what}" for what, rows in faults.items() if len(rows)]
        found += [f"with every {name} award called, {what}" for what in own + violations(free, called, replayed)]
        moved_kw = sign * (replayed.grid_kw.sum(axis=0) - baseline_kw)
        lacking_kw.append(np.maximum(awarded_kw - moved_kw, 0) * (awarded_kw > 0))
        energy_kwh.append(replayed.energy_kwh)
    found += [f"with calls in both directions, {what}" for what in _mixed(free, schedule, called_kw)]
    return CalledReplay(np.array(lacking_kw), np.array(energy_kwh), found)


def _mixed(problem: Problem, schedule: Schedule, called_kw: Floats) -> list[str]:
    powers_kw, found = np.array([schedule.power_kw, *called_kw]), []
    unlimited = replace(problem, sites=replace(problem.sites, sockets=np.full_like(problem.sites.sockets, np.inf)))
    for power_kw in (powers_kw.min(axis=0), powers_kw.max(axis=0)):
        extreme = replace(schedule, power_kw=power_kw, offered_kw=None)
        found += shared_violations(unlimited, extreme, replay(unlimited, extreme))
    # Where no battery returns to its plan, all follow the same schedule, which has its own sockets.
    returns = (called_kw[0] > schedule.power_kw + TOLERANCE) | (called_kw[1] < schedule.power_kw - TOLERANCE)
    is_vehicle = (problem.stays.purpose != STORAGE)[slots(problem.stays)[0]]
    in_use = sum_by_site(problem, is_vehicle & (np.abs(powers_kw).max(axis=0) > TOLERANCE))
    crowded = np.flatnonzero(((in_use > problem.sites.sockets) & (sum_by_site(problem, returns) > 0)).any(axis=1))
    return found + [f"site {site_id!r} uses more sockets than it has" for site_id in problem.sites.site_id[crowded[:1]]]
