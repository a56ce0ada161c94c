"""Decides how much a stay that outlasts the horizon must hold by the horizon's end.

A session spreads its energy over the cheapest of its hours, as far as their prices are known. A vehicle that stands for
days leaves its refill to hours that are known to be cheaper. The answer rests on the charge and the peak at midnight,
and on the whole day's load, so that a replan with no news finds the same.
"""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.derive.local_times import local_minutes
from evpipe.derive.steps import series, tariffs
from evpipe.derive.steps.peaks import charges_in_use
from evpipe.derive.steps.problem import STAYS_IN_ORDER
from evpipe.derive.timeline.peaks import months_after, site_peaks
from evpipe.problem import Floats, Horizon, Ints, Problem
from evpipe.problem.shared_limits import CIRCUIT, shared_limits
from evpipe.settings.sections.tariffs import Tariff
from evpipe.store.connection import arrays, scalar

DAYS_AHEAD = 7
"""How far past the horizon trips and prices are read."""
TAPER_SHARE = 0.5
"""Of its highest power, what a vehicle with a taper is trusted to take later."""
STAYS_AT_ONCE = 2000
SAME_PRICE = 1e-9


def run(day: Derivation, *, by_price: bool = True) -> None:
    # A parked vehicle's refill is due by the midnight before its trip, so that daily trips never put it off.
    query = f"""SELECT tariff, uncharged_kwh, firm_kwh, stay_id <> '' AS is_session,
                       greatest(epoch(parked_at) - $1, 0) / 3600 AS from_h,
                       (epoch(if(is_session, later_departure, later_departure::DATE)) - $1) / 3600 AS to_h
                {STAYS_IN_ORDER}"""
    known = arrays(day.db, query, [day.day_start.timestamp()])
    end_h = (day.horizon.end - day.day_start) / timedelta(hours=1)
    stays = day.problem.stays
    need_kwh = stays.required_kwh[: len(known["to_h"])] - known["uncharged_kwh"]
    rows = np.flatnonzero((known["to_h"] > end_h) & (need_kwh > 0))
    if not len(rows):
        return
    long, need_kwh = {name: values[rows] for name, values in known.items()}, need_kwh[rows]
    later_kwh = need_kwh * long["is_session"] * (long["to_h"] - end_h) / (long["to_h"] - long["from_h"])
    if by_price and _knows_later_prices(day):
        later_kwh = _by_price(day, rows, long, need_kwh, later_kwh)
    required_kwh = stays.required_kwh.copy()
    required_kwh[rows] = np.fmax(required_kwh[rows] - later_kwh, long["firm_kwh"])
    day.problem = replace(day.problem, stays=replace(stays, required_kwh=required_kwh))


def _knows_later_prices(day: Derivation) -> bool:
    has_periods = any(tariff.periods for tariff in day.settings.named(Tariff).values())
    return has_periods or bool(scalar(day.db, 'SELECT max("end") > ? FROM prices', [day.horizon.end]))


def _by_price(day: Derivation, rows: Ints, long: dict[str, Any], need_kwh: Floats, even_kwh: Floats) -> Floats:
    """What each stay leaves until after the horizon. `even_kwh` is the answer where prices make no difference."""
    hours = day.horizon.step_hours
    end = (day.horizon.end - day.day_start) // timedelta(hours=hours)
    steps = int(np.ceil(min(long["to_h"].max() / hours, end + DAYS_AHEAD * 24 / hours)))
    ahead = Derivation(day.db, day.workspace, day.day, Horizon(day.day_start, day.horizon.step_minutes, steps, steps))
    series.run(ahead, only=("buy", "sell", "co2", "load"))
    tariffs.run(ahead)
    names, tariff = np.unique(long["tariff"], return_inverse=True)
    bare = [ahead.series["buy"].get(tariffs.series_of(ahead, name), np.full(steps, np.nan)) for name in names]
    prices = np.array([tariffs.as_billed(ahead, name, price) for name, price in zip(names, bare)])
    first_step, end_step = ahead.horizon.whole_steps(long["from_h"], long["to_h"])
    stays = day.problem.stays
    room_kw, own_kw = _fair_kw(day, rows, ahead)
    later_kwh, step = even_kwh.copy(), np.arange(steps)
    for part in np.array_split(np.arange(len(rows)), -(-len(rows) // STAYS_AT_ONCE)):
        is_there = (step >= first_step[part, None]) & (step < end_step[part, None])
        price = np.nan_to_num(np.where(is_there, prices[tariff[part]], np.inf), nan=np.inf, posinf=np.inf)
        # A session leaves the hours with no known price their even share.
        known_share = np.isfinite(price).sum(axis=1) / np.maximum(
            np.floor(long["to_h"][part] / hours) - first_step[part], 1
        )
        unpriced_kwh = need_kwh[part] * (1 - known_share)
        power_kw = np.clip(room_kw[stays.site[rows[part]]], 0, own_kw[part, None])
        step_kwh = power_kw * stays.charge_efficiency[rows[part], None] * hours * np.isfinite(price)
        priced_kwh = _kwh_after(price, step_kwh, end, need_kwh[part] - unpriced_kwh)
        session_kwh = np.where(np.isnan(priced_kwh), even_kwh[part], unpriced_kwh + priced_kwh)
        is_cheaper = price[:, end:] < price[:, :end].min(axis=1, keepdims=True) - SAME_PRICE
        refill_kwh = np.minimum((is_cheaper * step_kwh[:, end:]).sum(axis=1), need_kwh[part])
        later_kwh[part] = np.where(long["is_session"][part], session_kwh, refill_kwh)
    return later_kwh


def _kwh_after(price: Floats, step_kwh: Floats, end: int, wanted_kwh: Floats) -> Floats:
    """Of each row's cheapest `wanted_kwh`, how much lies from `end` on. Steps that cost the same share evenly.

    NaN where there is nothing to choose: the steps are all alike, none has a price from `end` on, or all are needed.
    """
    order, is_known = np.argsort(price, axis=1), np.isfinite(price)
    ranked, total_kwh = np.take_along_axis(price, order, 1), np.take_along_axis(step_kwh, order, 1).cumsum(axis=1)
    rows, last = np.arange(len(price)), np.maximum(is_known.sum(axis=1) - 1, 0)
    dearest = ranked[rows, np.minimum((total_kwh < wanted_kwh[:, None]).sum(axis=1), last)][:, None]
    cheaper_kwh = step_kwh * (price < dearest - SAME_PRICE)
    tied_kwh = step_kwh * (price <= dearest + SAME_PRICE) - cheaper_kwh
    tied_share = (wanted_kwh - cheaper_kwh.sum(axis=1)) / np.maximum(tied_kwh.sum(axis=1), 1e-9)
    differ = (ranked[rows, last] > ranked[:, 0] + SAME_PRICE) | (
        is_known & (step_kwh < step_kwh.max(axis=1)[:, None])
    ).any(axis=1)
    matters = differ & (wanted_kwh < total_kwh[:, -1]) & is_known[:, end:].any(axis=1)
    return np.where(matters, cheaper_kwh[:, end:].sum(axis=1) + tied_share * tied_kwh[:, end:].sum(axis=1), np.nan)


def _paid_kw(day: Derivation, ahead: Derivation) -> Floats:
    """[site, step]: the import that raises no demand charge. Waiting must not buy a new peak."""
    horizon, zone = ahead.horizon, day.workspace.zone
    paid_kw = np.full((len(day.problem.sites), horizon.steps), np.inf)
    (month,) = months_after(day, local_minutes(day.horizon.instant(day.horizon.steps - 1), day.horizon.end, zone)[:1])
    for name, charge in charges_in_use(day):
        past, minutes = (
            site_peaks(day, name, charge),
            charge.windows(horizon.start, horizon.end, zone, horizon.step_minutes),
        )
        cells = np.ix_(past.site, np.unique(minutes["minute"] // horizon.step_minutes))
        paid_kw[cells] = np.minimum(paid_kw[cells], past.levels_kw(month, past.midnight_kw)[:, None])
    return paid_kw


def _fair_kw(day: Derivation, rows: Ints, ahead: Derivation) -> tuple[Floats, Floats]:
    """The power that a stay can count on later, even if every vehicle that is known to be there wants its share.

    It is the lesser of its share of the site's room [site, step] and of its own power [stay].
    """
    stays, sites, terms = day.problem.stays, day.problem.sites, day.problem.terms
    query = """SELECT greatest(count(home), 1) AS vehicles FROM day_sites LEFT JOIN (
                   SELECT site_id AS home FROM day_vehicles WHERE NOT has_sessions
                   UNION ALL SELECT coalesce(s.site_id, v.site_id, o.site_id)
                   FROM sessions s CROSS JOIN day_only_site o LEFT JOIN day_vehicles v USING (vehicle_id)
                   LEFT JOIN day_guessed_ends g ON g.file = s.file AND g.line = s.line
                   WHERE coalesce(s.departure, g.departure) > ?
                     AND arrival < (SELECT max(later_departure) FROM day_stays)
               ) ON home = site_id GROUP BY site ORDER BY site"""
    vehicles = arrays(day.db, query, [day.horizon.end])["vehicles"]
    import_kw, load_kw = sites.import_limit_kw.min(axis=1), sites.load_kw.max(axis=1)
    past_steps = (day.horizon.start - day.day_start) // timedelta(minutes=day.horizon.step_minutes)
    for row, site_id in enumerate(sites.site_id):
        if site_id in ahead.series["load"]:
            load_kw[row] = np.fmax.reduce(ahead.series["load"][site_id][:past_steps], initial=load_kw[row])
    import_kw = np.minimum(import_kw[:, None], _paid_kw(day, ahead))
    room_kw = np.minimum(import_kw - load_kw[:, None], sites.station_limit_kw.min(axis=1)[:, None]) / vehicles[:, None]
    if terms.fleet_limit_kw is not None:
        room_kw = np.minimum(room_kw, (terms.fleet_limit_kw[1].min() - load_kw.sum()) / vehicles.sum())
    site, own_kw = stays.site[rows], stays.charge_kw[rows] * np.where(stays.taper_soc[rows] < 1, TAPER_SHARE, 1)
    own_kw = own_kw * np.minimum(sites.sockets.min(axis=1) / vehicles, 1)[site]
    return room_kw, np.minimum(own_kw, _circuit_share_kw(day.problem)[rows])


def _circuit_share_kw(problem: Problem) -> Floats:
    """For each stay, its power if every charger that the horizon uses on its circuits had an equal share of them."""
    stays, share_kw = problem.stays, np.full(len(problem.stays), np.inf)
    if not len(problem.circuits):
        return share_kw
    limits = shared_limits(problem)
    members = pd.DataFrame({"limit": limits.member_limit, "charger": stays.charger_id[limits.member_stay]})
    chargers = np.bincount(members.drop_duplicates()["limit"], minlength=len(limits))
    each = np.where(limits.kind == CIRCUIT, limits.highest.min(axis=1) / np.maximum(chargers, 1), np.inf)
    np.minimum.at(share_kw, limits.member_stay, each[limits.member_limit] / limits.member_factor)
    return share_kw
