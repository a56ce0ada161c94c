"""What open sessions will still take, and what it costs if they leave before they have it."""

from typing import Any

import numpy as np
import pyarrow as pa

from evpipe.derive.derivation import Derivation
from evpipe.derive.steps.open_sessions import LEAST_AHEAD_H, SURE, seen_at
from evpipe.forecast.open_sessions import Outcomes
from evpipe.problem import Floats
from evpipe.store.connection import arrays, registered

NEED_LEVELS = np.array([0.5, 0.17, 0.83])
"""A slot has one reserve, and a need many possible sizes. So slots take these quantiles of the need in turn."""
LEAST_UNMETERED_CHANCE = 0.2
EARLY_PER_KWH_HOUR = 0.001
"""Among hours of one price the earlier are better, since they show what the car takes while there is time to go on."""
NOTICED_KWH = 0.1
STOPPED_AFTER_H = 0.4
"""A car that has refused an offer for a shorter time has only paused. It is tried again with what others leave."""
PAUSED_CHANCE, EARLY_PAUSE_CHANCE = 0.1, 0.5
"""That a car that has paused wants more; and the same where hardly any such car is full so soon."""
NO_READINGS = """CREATE OR REPLACE TEMP TABLE day_metered_sessions (
    session_id VARCHAR, delivered_kwh DOUBLE, refused_kwh DOUBLE, refused_h DOUBLE,
    counts_whole_kwh BOOL, has_stopped BOOL
)"""


def guess_needs(day: Derivation) -> None:
    """Puts the likely and the highest need into day_sessions, given what each car has had. Makes day_guesses."""
    if not day.outcomes:
        day.db.execute("DROP TABLE IF EXISTS day_guesses")
        return
    if not day.has_readings:
        day.db.execute(NO_READINGS)
    day.run_sql("derive/open_needs", seen=seen_at(day), noticed_kwh=NOTICED_KWH, stopped_after_h=STOPPED_AFTER_H)
    known = arrays(day.db, "FROM day_open_needs")
    rows = [dict(zip(known, values)) for values in zip(*known.values())]
    guesses = [_guess(day.outcomes[row["file"], row["line"]], row, day.horizon.step_hours) for row in rows]
    names = ("likely_stay_h", "likely_kwh", "most_kwh")
    columns_of = dict(zip(names, np.array(guesses).reshape(-1, len(names)).T))
    basis = pa.array([day.outcomes[row["file"], row["line"]].basis for row in rows], pa.string())
    table = {"file": pa.array(known["file"], pa.string()), "line": known["line"], "basis": basis, **columns_of}
    with registered(day.db, "guesses", pa.table(table)):
        day.run_sql("derive/guessed_needs")


def sites_with_guesses(day: Derivation) -> set[str]:
    return set(arrays(day.db, "SELECT site_id FROM day_guesses")["site_id"]) if day.outcomes else set()


def _guess(outcomes: Outcomes, row: dict[str, Any], step_hours: float) -> tuple[float, float, float]:
    """The likely length of the stay, and the likely and the highest energy at the plug since the arrival."""
    stayed_h, had_kwh, is_guess = row["stayed_h"], row["had_kwh"], row["need_is_guess"]
    # What a plan offered is no sign that the car took it.
    taken_kwh = row["measured_kwh"] if is_guess and not row["has_paused"] else 0
    stay_h = outcomes.stay_quantile(0.5, stayed_h, taken_kwh)
    if row["has_stopped"]:
        return stay_h, had_kwh, had_kwh
    if not is_guess:
        return stay_h, row["wanted_kwh"], row["wanted_kwh"]
    if row["has_paused"]:
        trial_kwh = row["charge_kw"] * max(STOPPED_AFTER_H, step_hours)
        return stay_h, had_kwh, max(min(had_kwh + trial_kwh, row["room_kwh"]), had_kwh)
    going_on_kwh = had_kwh + row["charge_kw"] * (LEAST_AHEAD_H + step_hours)
    most_kwh = min(max(outcomes.energy_quantile(SURE, stayed_h, had_kwh), going_on_kwh), max(row["room_kwh"], had_kwh))
    # A guess that the charger could not meet in the time that is left would only be a false alarm.
    reachable_kwh = had_kwh + row["charge_kw"] * row["whole_steps_left"] * step_hours
    return stay_h, min(outcomes.energy_quantile(0.5, stayed_h, taken_kwh), most_kwh, reachable_kwh), most_kwh


def price_early_departures(day: Derivation) -> None:
    """Each slot gets the car's need as its reserve, at a shortfall's price times the chance that it leaves then."""
    if not day.outcomes:
        return
    problem, known = day.problem, arrays(day.db, "FROM day_guesses WHERE NOT has_stopped")
    stays, terms, hours = problem.stays, problem.terms, problem.horizon.step_hours
    reserve_kwh: Floats = np.zeros(stays.slot_count)
    prices: Floats = np.zeros(stays.slot_count)
    if terms.reserve_kwh is not None:
        reserve_kwh, prices = terms.reserve_kwh.copy(), terms.reserve_prices()
    stay_of = {key: stay for stay, key in enumerate(zip(stays.vehicle_id, stays.stay_id))}
    shortfall_per_kwh = problem.shortfall_prices()[0]
    for row in (dict(zip(known, values)) for values in zip(*known.values())):
        stay = stay_of.get((row["vehicle_id"], row["session_id"]))
        if stay is None or not stays.step_count[stay]:
            continue
        slots = stays.slots_of(np.array([stay]))
        steps = stays.slot_step[slots]
        # A car that leaves within a step has had a part of it, so the middle of the step divides the two cases.
        edges_h = np.append(row["stayed_h"], (steps + 1.5) * hours - stays.arrival_h[stay])
        ends_here = stays.departure_h[stay] <= problem.horizon.steps * hours
        # By the clock, so that a replan gives a slot the same level.
        levels = NEED_LEVELS[(round(problem.horizon.start.timestamp() / 3600 / hours) + steps) % len(NEED_LEVELS)]
        need_kwh, chance = _needs_on_leaving(day.outcomes[row["file"], row["line"]], row, edges_h, levels, ends_here)
        wish_kwh = np.minimum(row["came_kwh"] + need_kwh * stays.charge_efficiency[stay], stays.max_kwh[stay])
        price = shortfall_per_kwh[stay] * chance / hours + EARLY_PER_KWH_HOUR
        held_kwh = stays.arrival_kwh[stay]
        is_dearer = price * (wish_kwh - held_kwh) > prices[slots] * np.maximum(reserve_kwh[slots] - held_kwh, 0)
        reserve_kwh[slots[is_dearer]], prices[slots[is_dearer]] = wish_kwh[is_dearer], price[is_dearer]
    if reserve_kwh.any():
        day.set_terms(reserve_kwh=reserve_kwh, reserve_per_kwh_hour=prices)


def _needs_on_leaving(
    outcomes: Outcomes, row: dict[str, Any], edges_h: Floats, levels: Floats, ends_here: bool
) -> tuple[Floats, Floats]:
    """For each slot: a need at the plug that is typical of a car that leaves then, and the chance that it does."""
    had_kwh, most_kwh, is_guess = row["had_kwh"], row["most_kwh"], row["need_is_guess"]
    energies_kwh = np.linspace(had_kwh, most_kwh, 41) if is_guess else np.zeros(1)
    still_there = outcomes.chance_given(edges_h, energies_kwh)
    if ends_here:
        still_there[-1] = 0
    leaves = still_there[:-1] - still_there[1:]
    chance, need_kwh = leaves[:, 0] * _chance_of_wanting_more(outcomes, row), np.full(len(levels), most_kwh)
    if not is_guess:
        # The stay's own shortfall prices its end.
        chance[-1] *= not ends_here
        return need_kwh, chance
    if row["has_paused"]:
        return need_kwh, chance
    need_kwh = energies_kwh[(leaves[:, :-1] > (1 - levels[:, None]) * leaves[:, :1]).sum(axis=1)]
    # The last slot asks for all that the plan may offer. Less than a third of what lies above the likely need is taken.
    need_kwh[-1], chance[-1] = most_kwh, max(0.3 * chance[-1], (1 - SURE) * chance.sum()) if ends_here else chance[-1]
    return need_kwh, chance


def _chance_of_wanting_more(outcomes: Outcomes, row: dict[str, Any]) -> float:
    stayed_h, had_kwh = np.array([row["stayed_h"]]), row["had_kwh"]
    if row["has_paused"]:
        is_early = outcomes.chance_given(stayed_h, np.array([0, had_kwh + NOTICED_KWH]))[0, 1] > 0.97
        return EARLY_PAUSE_CHANCE if is_early and row["may_be_late"] else PAUSED_CHANCE
    if not row["need_is_guess"]:
        return 1.0
    # With no meter, it may have been full for hours. It still gets what others leave.
    return max(outcomes.chance_given(stayed_h, np.array([row["measured_kwh"], had_kwh]))[0, 1], LEAST_UNMETERED_CHANCE)
