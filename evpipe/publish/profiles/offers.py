"""What one plan offers each stay, over its whole horizon."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from evpipe.problem import Floats, Horizon, Ints
from evpipe.problem.battery import taper_kwh_per_kw
from evpipe.problem.schedule import IDLE_KW
from evpipe.publish.plan import Plan
from evpipe.publish.profiles.profile import FOREVER, Profile
from evpipe.publish.profiles.wiring import Charger, lists_chargers, unlisted_outlet
from evpipe.solve.fit.posts import assumed_phases, should_be_live

FULL_KWH = 1e-3
"""A battery is full this far below its capacity."""


def stay_offers(plan: Plan, day: date, chargers: Mapping[str, Charger], precondition_h: float) -> list[Profile]:
    """From each vehicle's arrival, or the horizon's start, to its departure or the horizon's end."""
    stays, sites, horizon = plan.problem.stays, plan.problem.sites, plan.problem.horizon
    from_s, to_s = _spans_s(plan)
    is_open = (stays.purpose == "end of horizon") & (to_s == int(horizon.end.timestamp()))
    departure_s = np.where(is_open, FOREVER, _seconds(horizon, stays.departure_h)).tolist()
    offered_kw = _limits_kw(plan, chargers)
    needed_steps = np.where(should_be_live(plan.problem, precondition_h), 1, _needed_steps(plan, offered_kw))
    stay, starts_s, watts = _periods(plan, offered_kw, needed_steps, from_s, to_s)
    edges = np.searchsorted(stay, np.arange(len(stays) + 1)).tolist()
    finds_no_charger = lists_chargers(sites, chargers)[stays.site] & (stays.charger_id == "") & (stays.step_count == 0)
    all_starts_s, all_watts, phases, offers = starts_s.tolist(), watts.tolist(), assumed_phases(stays).tolist(), []
    for row in np.flatnonzero((from_s < to_s) & ~stays.is_storage & ~stays.on_street & ~finds_no_charger).tolist():
        if charger := chargers.get(stays.charger_id[row]):
            outlet = charger.outlet._replace(
                phases=phases[row], watts_per_a=round(float(stays.kw_per_a[row]) * 1000, 6)
            )
        else:
            outlet = unlisted_outlet(sites.site_id[stays.site[row]], phases[row])
        periods = slice(edges[row], edges[row + 1])
        names = stays.vehicle_id[row], stays.stay_id[row], row, departure_s[row]
        offers.append(Profile(outlet, day, all_starts_s[periods], all_watts[periods], int(to_s[row]), *names))
    return offers


def _seconds(horizon: Horizon, hours: Floats) -> Ints:
    return int(horizon.start.timestamp()) + np.rint(hours * 3600).astype(np.int64)


def _spans_s(plan: Plan) -> tuple[Ints, Ints]:
    """When each stay has its socket. At a listed charger that may be a part of the stay, and no two overlap."""
    stays, horizon = plan.problem.stays, plan.problem.horizon
    from_h, to_h = np.clip([stays.arrival_h, stays.departure_h], 0, horizon.steps * horizon.step_hours)
    first_h = np.where(stays.step_count, (stays.first_step + stays.missed_before) * horizon.step_hours, from_h)
    last_h = np.where(stays.step_count, (stays.end_step - stays.missed_after) * horizon.step_hours, from_h)
    is_listed = stays.charger_id != ""
    from_h = np.where(is_listed & (first_h - from_h >= horizon.step_hours), first_h, from_h)
    to_h = np.where(is_listed & (to_h - last_h >= horizon.step_hours), last_h, to_h)
    latest: dict[str, int] = {}
    for row in sorted(np.flatnonzero(is_listed).tolist(), key=lambda row: (first_h[row], last_h[row])):
        if (before := latest.get(stays.charger_id[row])) is not None:
            to_h[before] = max(last_h[before], min(to_h[before], first_h[row]))
            from_h[row] = max(from_h[row], to_h[before])
        if from_h[row] < to_h[row]:
            latest[stays.charger_id[row]] = row
    return _seconds(horizon, from_h), _seconds(horizon, to_h)


def _limits_kw(plan: Plan, chargers: Mapping[str, Charger]) -> Floats:
    """For each slot. A vehicle that takes less than its charger's lowest current is still offered that."""
    stays, offered_kw = plan.problem.stays, plan.chosen.schedule.offers_kw(plan.problem)
    lowest_kw = np.array([chargers[name].min_a if name else 0 for name in stays.charger_id]) * stays.kw_per_a
    is_full_power = (offered_kw > IDLE_KW) & (offered_kw > stays.charge_kw[stays.slot_stay] - IDLE_KW)
    return np.where(is_full_power, np.maximum(offered_kw, lowest_kw[stays.slot_stay]), offered_kw)


def _periods(
    plan: Plan, offered_kw: Floats, needed_steps: Floats, from_s: Ints, to_s: Ints
) -> tuple[Ints, Ints, Floats]:
    """The stay, start and watts of each period, in that order. Time without an offer is held at zero."""
    stays, horizon = plan.problem.stays, plan.problem.horizon
    step_s = horizon.step_minutes * 60
    step_start_s = int(horizon.start.timestamp()) + stays.slot_step * step_s
    on_s = step_start_s + np.rint(stays.slot_from * step_s).astype(np.int64)
    off_s = step_start_s + np.rint(stays.slot_until * step_s).astype(np.int64)
    off_s = np.minimum(off_s, on_s + np.ceil(needed_steps * step_s - 0.01).astype(np.int64))
    slots = np.flatnonzero((np.abs(offered_kw) > IDLE_KW) & (off_s > on_s))
    stay = np.concatenate([np.arange(len(stays)), stays.slot_stay[slots], stays.slot_stay[slots]])
    time_s = np.maximum(np.concatenate([from_s, off_s[slots], on_s[slots]]), from_s[stay])
    # OCPP 1.6 allows one decimal. Only a solver's round-off is rounded up, so that no limit is passed.
    tenths = np.sign(offered_kw[slots]) * np.floor(np.abs(offered_kw[slots]) * 10_000 + 0.02)
    watts = np.concatenate([np.zeros(len(stays) + len(slots)), tenths / 10 + 0.0])
    # The sort is stable, so of two changes at one time the offer comes last, and stays.
    order = np.lexsort((time_s, stay))
    stay, time_s, watts = stay[order], time_s[order], watts[order]
    lasts = ((np.diff(stay, append=-1) != 0) | (np.diff(time_s, append=0) != 0)) & (time_s < to_s[stay])
    stay, time_s, watts = stay[lasts], time_s[lasts], watts[lasts]
    changes = (np.diff(stay, prepend=-1) != 0) | (np.diff(watts, prepend=0) != 0)
    return stay[changes], time_s[changes], watts[changes]


def _needed_steps(plan: Plan, offered_kw: Floats) -> Floats:
    """For how much of a step each slot's offer must last.

    An offer above the planned power, as at the lowest current, ends once the planned energy is in. It lasts where the
    battery itself takes less, being full or tapering, and where the plan keeps the socket live afterwards.
    """
    stays, power_kw, held_kwh = plan.problem.stays, plan.chosen.schedule.power_kw, plan.chosen.replay.energy_kwh
    stay = stays.slot_stay
    drawn_kw = np.minimum(offered_kw, stays.charge_kw[stay])
    stops_itself = held_kwh + taper_kwh_per_kw(stays)[stay] * drawn_kw > stays.battery_kwh[stay] - FULL_KWH
    is_live_unused = (offered_kw > IDLE_KW) & (power_kw <= IDLE_KW)
    stays_live = np.roll(is_live_unused, -1) & (np.diff(stay, append=-1) == 0)
    is_cut = (power_kw > IDLE_KW) & (power_kw < drawn_kw * stays.slot_share - IDLE_KW) & ~stops_itself & ~stays_live
    return np.divide(power_kw, drawn_kw, out=np.ones(len(stay)), where=is_cut)
