"""Reports the chargers that do not follow their profiles, and plans around them."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from evpipe.audit.replay import replay
from evpipe.derive.derivation import Derivation
from evpipe.derive.wiring.chargers import Chargers
from evpipe.problem import Bools, Floats
from evpipe.solve.arrival import charge_unhindered
from evpipe.text import first_few

EVIDENCE_H = 0.4
"""A charger takes some minutes to act on a limit, so a shorter difference proves nothing."""
LONGEST_H = 1.02
"""Between readings further apart, a low power cannot be told from a pause."""
MARGIN, MARGIN_KW = 0.15, 0.3
NOTICED_KWH, NOTHING_KWH = 1.0, 0.1
PRESENT_STAY = """
    SELECT name AS vehicle_id, m.*, (end_s - start_s) / 3600 AS hours
    FROM day_metered m JOIN day_holders h USING (holder)
    WHERE kind <> 'battery' AND end_s > epoch(greatest(
        ?::TIMESTAMPTZ, (SELECT max("end") FROM day_past_trips t WHERE t.holder = m.holder)
    )) ORDER BY holder, start_s"""


@dataclass(frozen=True)
class Fault:
    vehicle_id: str
    message: str
    most_kw: float = np.inf
    """The most that it can be trusted to draw."""
    ignores_limits: bool = False
    least_kw: float = 0.0
    """What it takes unasked, which may be more than its vehicle was thought to draw."""


def limit_powers(day: Derivation) -> None:
    """For the rest of its stay, a vehicle that has drawn less than it was offered gets no more than it drew.

    One that ignores its limits gets no less.
    """
    stays = day.problem.stays
    charge_kw, min_kw = stays.charge_kw.copy(), stays.min_charge_kw.copy()
    for fault in _faults(day):
        is_present = _is_present(day, fault)
        if fault.least_kw:
            unasked_kw = np.minimum(fault.least_kw, _rated_kw(day, is_present))
            charge_kw[is_present] = np.maximum(charge_kw[is_present], unasked_kw)
        charge_kw[is_present] = np.minimum(charge_kw[is_present], fault.most_kw)
        min_kw[is_present] = np.minimum(min_kw[is_present], fault.most_kw)
        at = "".join(f" at charger {name}" for name in stays.charger_id[is_present] if name)
        day.warn("charger", f"{fault.vehicle_id}{at} {fault.message}", fault.vehicle_id)
    day.problem = replace(day.problem, stays=replace(stays, charge_kw=charge_kw, min_charge_kw=min_kw))
    _warn_of_impossible_readings(day)


def make_room(day: Derivation) -> None:
    """A vehicle whose charger ignores its limits is planned as it will charge: at once, and until it is full."""
    faults = [fault for fault in _faults(day) if fault.ignores_limits]
    if not faults:
        return
    problem, stays = day.problem, day.problem.stays
    is_wild = np.any([_is_present(day, fault) for fault in faults], axis=0)[stays.slot_stay]
    level_kwh, price = problem.terms.at_once or (np.zeros(stays.slot_count), np.zeros(stays.slot_count))
    drawn_kwh = replay(problem, charge_unhindered(problem)).energy_kwh
    # Above any driver's price, since it takes that power whoever else needs it.
    wild_price = problem.terms.overload_per_kwh + problem.shortfall_prices()[0].max()
    day.set_terms(at_once=(np.where(is_wild, drawn_kwh, level_kwh), np.where(is_wild, wild_price, price)))


def _is_present(day: Derivation, fault: Fault) -> Bools:
    stays = day.problem.stays
    return (stays.vehicle_id == fault.vehicle_id) & (stays.arrival_h <= 0) & ~stays.follows & ~stays.is_storage


def _rated_kw(day: Derivation, chosen: Bools) -> Floats:
    """The most that the chargers of these stays may be told, on the phases in use."""
    stays, chargers = day.problem.stays, Chargers.read(day)
    row = pd.Index(chargers.charger_id).get_indexer(pd.Index(stays.charger_id[chosen]))
    count = np.append(chargers.phase_count, 0)[row]
    return np.append(chargers.max_kw, np.inf)[row] * np.where(count > 0, stays.phases[chosen] / np.maximum(count, 1), 1)


def _faults(day: Derivation) -> list[Fault]:
    if not day.has_readings:
        return []
    rows = day.db.execute(PRESENT_STAY, [day.horizon.start - timedelta(days=1)]).df()
    # An open session that takes less than it is offered has only shown how much it wants.
    guessed = (
        day.db.execute("SELECT vehicle_id FROM day_sessions SEMI JOIN day_open_sessions USING (file, line)")
        if day.outcomes
        else None
    )
    is_open = {name for (name,) in guessed.fetchall()} if guessed else set()
    found = (_fault(day, str(name), own, name in is_open) for name, own in rows.groupby("vehicle_id"))
    return [fault for fault in found if fault]


def _fault(day: Derivation, vehicle_id: str, rows: pd.DataFrame, is_open: bool) -> Fault | None:
    hours, covered_h, drawn_kwh, planned_kwh, offered_kwh, offered_h = (
        rows[name].to_numpy() for name in ("hours", "covered_h", "drawn_kwh", "planned_kwh", "offered_kwh", "offered_h")
    )
    is_told = covered_h > 0.9 * hours
    is_over = is_told & (drawn_kwh > (1 + MARGIN) * offered_kwh + MARGIN_KW * hours)
    highest_kw = (drawn_kwh / hours)[is_over].max(initial=0)
    # Only a limit below its power can show that it obeys again.
    obeys = is_told & ~is_over & (offered_kwh < (1 - MARGIN) * highest_kw * hours)
    if hours[_latest(is_over, obeys)].sum() >= EVIDENCE_H:
        is_fine = hours[is_over].min() <= LONGEST_H
        message = f"draws {highest_kw:.1f} kW whatever it is told, so the others make room for it; check the charger"
        mean_kw = float(drawn_kwh[is_over].sum() / hours[is_over].sum())
        return Fault(vehicle_id, message, highest_kw if is_fine else np.inf, ignores_limits=True, least_kw=mean_kw)
    drawn_kw = drawn_kwh / np.maximum(offered_h, 1e-9)
    is_clear = is_told & (hours <= LONGEST_H) & (offered_h > hours / 2) & (drawn_kw > MARGIN_KW)
    is_under = is_clear & (drawn_kwh < (1 - MARGIN) * planned_kwh - MARGIN_KW * offered_h)
    lately_kw = drawn_kw[is_under][-1] if is_under.any() else np.inf
    slow = _latest(is_under, is_clear & (drawn_kw > (1 + MARGIN) * lately_kw))
    if offered_h[slow].sum() >= EVIDENCE_H:
        most_kw = float(drawn_kwh[slow].sum() / offered_h[slow].sum())
        return Fault(vehicle_id, f"draws only {most_kw:.1f} kW, so it is planned with that", most_kw)
    read_at = datetime.fromtimestamp(rows["end_s"].max(), UTC).astimezone(day.workspace.zone)
    got_kwh, due_kwh = drawn_kwh[covered_h > 0].sum(), planned_kwh.sum()
    if _falls_short(got_kwh, due_kwh):
        message = f"got {got_kwh:.1f} of the {due_kwh:.1f} kWh that were planned by {read_at:%H:%M}"
        if not is_open:
            return Fault(vehicle_id, message + "; the rest is planned again, so check the charger and the cable")
        if drawn_kwh.sum() < NOTHING_KWH and offered_h.sum() >= EVIDENCE_H:
            return Fault(vehicle_id, message + "; unless it is full or waits for its own timer, check the charger")
    counted = rows.dropna(subset="fed_kwh")
    if _falls_short(fed_kwh := counted["fed_kwh"].sum(), due_kwh := counted["planned_fed_kwh"].sum()):
        message = f"fed back {fed_kwh:.1f} of the {due_kwh:.1f} kWh that were planned by {read_at:%H:%M}"
        return Fault(vehicle_id, message + "; check the charger")
    return None


def _falls_short(real_kwh: float, planned_kwh: float) -> bool:
    return planned_kwh - real_kwh > max(NOTICED_KWH, MARGIN * planned_kwh)


def _latest(is_sign: Bools, is_against: Bools) -> Bools:
    """The signs since the last reading that speaks against them."""
    return is_sign & (np.arange(len(is_sign)) > np.flatnonzero(is_against).max(initial=-1))


def _warn_of_impossible_readings(day: Derivation) -> None:
    if not day.has_readings:
        return
    query = """SELECT DISTINCT kind || ' ' || name FROM day_meter_intervals
               WHERE drawn_kwh IS NULL AND name NOT NULL AND "end" > ? ORDER BY 1"""
    if names := [name for (name,) in day.db.execute(query, [day.horizon.start - timedelta(days=1)]).fetchall()]:
        message = f"meters jump by more than can have flowed, so the plans stand in for them then: {first_few(names)}"
        day.warn("meter", message + '; if they count Wh, set unit = "Wh" under [inputs.meter_readings]')
