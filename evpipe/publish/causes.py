"""Why a vehicle leaves short."""

from dataclasses import replace

import numpy as np

from evpipe.audit import Audited
from evpipe.audit.replay import replay
from evpipe.problem import Bools, Problem, Texts
from evpipe.problem.shared_limits import METER, shared_limits
from evpipe.solve.arrival import charge_unhindered

TOO_LITTLE_TIME = "too little time to charge"
NO_FREE_SOCKET = "no free socket"
NO_FREE_CHARGER = "no free charger"
ON_THE_STREET = "parked on the street, not plugged in"
NO_ROOM_KW = 1e-3
NOTICED_WAIT_STEPS = 1.5
"""Less than this can be lost by sharing a step with the stay before."""


def shortfall_causes(problem: Problem, plan: Audited, is_short: Bools) -> Texts:
    """For each stay that is short, the main cause. None for the others."""
    stays, missing_kwh = problem.stays, plan.replay.shortfall_kwh
    if not is_short.any():
        return np.full(len(stays), None, object)
    alone_kwh = np.minimum(replay(problem, charge_unhindered(problem)).shortfall_kwh, missing_kwh)
    at_any_power_kwh = alone_kwh
    if stays.min_charge_kw.any():
        free = replace(problem, stays=replace(stays, min_charge_kw=np.zeros(len(stays))))
        at_any_power_kwh = np.minimum(replay(free, charge_unhindered(free)).shortfall_kwh, alone_kwh)
    beyond_battery_kwh = np.clip(stays.required_kwh - stays.max_kwh, 0, at_any_power_kwh)
    main = np.diff([beyond_battery_kwh, at_any_power_kwh, alone_kwh, missing_kwh], axis=0, prepend=0).argmax(0)
    battery = np.where(stays.purpose == "trip", "trip longer than the range", "target above the battery's limit")
    causes = np.choose(
        main, [battery, _lack_of_time(problem), "lowest charging power", _shared_causes(problem, plan, is_short)]
    )
    return np.where(is_short, causes, None)  # type: ignore[call-overload]


def _lack_of_time(problem: Problem) -> Texts:
    """At a site that lists its chargers, that may be time spent waiting for one."""
    stays, horizon = problem.stays, problem.horizon
    has_charger = stays.charger_id != ""
    there_steps = np.diff(np.clip([stays.arrival_h, stays.departure_h], 0, horizon.steps * horizon.step_hours), axis=0)[
        0
    ]
    has_waited = there_steps / horizon.step_hours - stays.plugged_steps > NOTICED_WAIT_STEPS
    causes = np.where(has_charger, f"{TOO_LITTLE_TIME} at charger " + stays.charger_id, TOO_LITTLE_TIME)
    causes[stays.on_street] = ON_THE_STREET
    return np.where((np.bincount(stays.chain, has_waited & ~stays.on_street) > 0)[stays.chain], NO_FREE_CHARGER, causes)


def _shared_causes(problem: Problem, plan: Audited, is_short: Bools) -> Texts:
    """What held back a stay that could have been served on its own: the limit that its chain met most often."""
    stays, sites, schedule = problem.stays, problem.sites, plan.schedule
    site, step, chain = stays.site[stays.slot_stay], stays.slot_step, stays.chain[stays.slot_stay]
    in_use = problem.vehicle_sums(np.abs(schedule.power_kw) > 1e-4)
    fleet_is_full = plan.replay.grid_kw.sum(axis=0) > problem.fleet_range_kw()[1] - NO_ROOM_KW
    causes = np.full(stays.chain[-1] + 1, "charging costs more than the shortfall", object)
    counts = np.zeros(len(causes))

    def consider(name: str, chains: np.ndarray, is_met: Bools) -> None:
        met = np.bincount(chains, is_met, len(causes))
        causes[met > counts] = name
        np.maximum(counts, met, out=counts)

    limits, offered_kw = (
        shared_limits(problem),
        np.minimum(schedule.offers_kw(problem), stays.charge_kw[stays.slot_stay]),
    )
    room = limits.highest - limits.loads(stays, offered_kw)[1]
    is_meter = limits.kind == METER
    room[is_meter] += problem.generator_sums(schedule.generation_kw(problem))[limits.owner[is_meter]]
    slots = np.flatnonzero(np.isin(chain, stays.chain[is_short]))
    member, place = limits.members_of(stays.slot_stay[slots])
    slots, limit = slots[place], limits.member_limit[member]
    # A whole ampere is the least by which a charger may have to rise.
    least_kw = np.where(
        offered_kw[slots] > 0, stays.kw_per_a[stays.slot_stay[slots]], stays.min_charge_kw[stays.slot_stay[slots]]
    )
    is_full = room[limit, step[slots]] / limits.member_factor[member] < least_kw + NO_ROOM_KW
    for name in dict.fromkeys(limits.name[np.unique(limit[is_full])]):
        consider(name, chain[slots], is_full & (limits.name[limit] == name))
    consider(NO_FREE_SOCKET, chain, (in_use[site, step] >= sites.sockets[site, step]) & (schedule.power_kw <= 1e-4))
    consider("fleet power limit", chain, fleet_is_full[step])
    return causes[stays.chain]
