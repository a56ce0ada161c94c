"""What one plan offers each stay, over its whole horizon."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.problem.battery import taper_kwh_per_kw
from evpipe.problem.schedule import IDLE_KW
from evpipe.publish.plan import Plan
from evpipe.publish.profiles.profile import FOREVER, Outlet, Profile
from evpipe.publish.profiles.wiring import Charger, unlisted_outlet

FULL_KWH = 1e-3
"""A battery is full this far below its capacity."""


def stay_offers(plan: Plan, day: date, chargers: Mapping[str, Charger]) -> list[Profile]:
    """From each vehicle's arrival, or the horizon's start, to its departure or the horizon's end."""
    stays, horizon = plan.problem.stays, plan.problem.horizon
    start_s, end_s = int(horizon.start.timestamp()), int(horizon.end.timestamp())
    departure_s = start_s + np.rint(stays.departure_h * 3600).astype(np.int64)
    from_s = np.maximum(start_s + np.rint(stays.arrival_h * 3600).astype(np.int64), start_s)
    to_s = np.minimum(departure_s, end_s)
    departure_s[(stays.purpose == "end of horizon") & (to_s == end_s)] = FOREVER
    stay, starts_s, watts = _periods(plan, from_s, to_s)
    edges = np.searchsorted(stay, np.arange(len(stays) + 1)).tolist()
    all_starts_s, all_watts, offers = starts_s.tolist(), watts.tolist(), []
    for row in np.flatnonzero((from_s < to_s) & ~stays.is_storage).tolist():
        periods = slice(edges[row], edges[row + 1])
        outlet = _outlet(plan, row, chargers)
        names = stays.vehicle_id[row], stays.stay_id[row], row, int(departure_s[row])
        offers.append(Profile(outlet, day, all_starts_s[periods], all_watts[periods], int(to_s[row]), *names))
    return offers


def _outlet(plan: Plan, row: int, chargers: Mapping[str, Charger]) -> Outlet:
    stays = plan.problem.stays
    phases = int(stays.phases[row])
    if not stays.charger_id[row]:
        return unlisted_outlet(plan.problem.sites.site_id[stays.site[row]], phases, stays.charge_kw[row])
    watts_per_a = round(float(stays.kw_per_a[row]) * 1000, 6)
    return chargers[stays.charger_id[row]].outlet._replace(phases=phases, watts_per_a=watts_per_a)


def _periods(plan: Plan, from_s: Ints, to_s: Ints) -> tuple[Ints, Ints, Floats]:
    """The stay, start and watts of each period, in that order. Time without an offer is held at zero."""
    stays, horizon = plan.problem.stays, plan.problem.horizon
    offered_kw, step_s = plan.chosen.schedule.offers_kw(plan.problem), horizon.step_minutes * 60
    step_start_s = int(horizon.start.timestamp()) + stays.slot_step * step_s
    on_s = step_start_s + np.rint(stays.slot_from * step_s).astype(np.int64)
    off_s = step_start_s + np.rint(stays.slot_until * step_s).astype(np.int64)
    off_s = np.minimum(off_s, on_s + np.ceil(_needed_steps(plan, offered_kw) * step_s - 0.01).astype(np.int64))
    slots = np.flatnonzero((np.abs(offered_kw) > IDLE_KW) & (off_s > on_s))
    stay = np.concatenate([np.arange(len(stays)), stays.slot_stay[slots], stays.slot_stay[slots]])
    time_s = np.maximum(np.concatenate([from_s, off_s[slots], on_s[slots]]), from_s[stay])
    # OCPP 1.6 allows one decimal.
    watts = np.concatenate([np.zeros(len(stays) + len(slots)), (offered_kw[slots] * 1000).round(1)])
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
