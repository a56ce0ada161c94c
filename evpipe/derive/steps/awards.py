"""Binds the plan to hold the fleet's awards ready."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline import market
from evpipe.derive.timeline.grid import position_kw, step_means
from evpipe.problem import Awards, Floats
from evpipe.settings.sections.flex import Flex
from evpipe.settings.sections.market import Market
from evpipe.store.connection import scalar
from evpipe.text import counted

NEGLIGIBLE_KW = 1e-6
HELD_SHARES = """
    SELECT start, "end", direction, held_share AS kw FROM result_flex_bids JOIN run_log USING (run_id)
    QUALIFY row_number() OVER (PARTITION BY start, direction ORDER BY started_at DESC) = 1"""


def run(day: Derivation) -> None:
    """In a replan it follows `hold_position`, since a call is then measured against the position."""
    market.note_terms(day)
    if (unit := day.settings.get(Market).unit) is None:
        return
    _warn_of_another_spelling(day, unit)
    horizon, held_kw = day.horizon, market.awarded_kw(day)
    # Later awards leave no time to recharge before the horizon ends. The next day's own plan prepares for them.
    held_kw[:, (horizon.day_steps + horizon.steps) // 2 :] = 0
    if not held_kw.any():
        return
    _warn_of_parts_of_steps(day)
    if day.settings.get(Flex).risk:
        held_kw *= np.nan_to_num(market.by_direction(day, HELD_SHARES), nan=1.0).clip(max=1)
    baseline_kw = position_kw(day)
    if day.position:
        held_kw, baseline_kw = _not_yet_called_kw(day, held_kw), baseline_kw + day.position.requested_kw
    else:
        baseline_kw[: horizon.day_steps] = np.nan
    held_kw *= held_kw > NEGLIGIBLE_KW
    if held_kw.any():
        price = market.missed_call_per_kwh(day) * market.HOLD_SHARE / market.CALL_SHARE
        owed_kwh = None if day.position else market.owed_kwh(day)
        day.set_terms(awards=Awards(held_kw[0], held_kw[1], price, baseline_kw, owed_kwh))


def _not_yet_called_kw(day: Derivation, held_kw: Floats) -> Floats:
    """A call on the fleet may still grow, but not turn round. An area's activation is all that its step will bring."""
    assert day.position
    called_kw = np.maximum(np.array([[-1], [1]]) * day.position.requested_kw, 0)
    is_final = ~np.isnan(step_means(day, 'SELECT start, "end", 0 AS kw FROM calls WHERE by_merit_order'))
    return np.maximum(held_kw - called_kw, 0) * (called_kw[::-1] == 0) * ~is_final


def _warn_of_parts_of_steps(day: Derivation) -> None:
    query = """SELECT count(*) FROM awards WHERE start < $3 AND "end" > $1
               AND ((epoch(start) - epoch($1)) % $2 <> 0 OR (epoch("end") - epoch($1)) % $2 <> 0)"""
    horizon = day.horizon
    if count := scalar(day.db, query, [horizon.start, 60 * horizon.step_minutes, horizon.day_end]):
        message = (
            f"steps of {horizon.step_minutes} minutes cut through {counted(count, 'award')}, so only the mean power"
        )
        day.warn("awards", f"{message} of each step is held, not the awarded power; set a shorter step_minutes")


def _warn_of_another_spelling(day: Derivation, unit: str) -> None:
    query = "SELECT min(unit) FROM asm_bids WHERE unit <> $1 AND lower(unit) = lower(trim($1))"
    if other := scalar(day.db, query, [unit]):
        day.warn("awards", f"rows of asm_bids with the unit {other!r} bind nobody, since [market] unit is {unit!r}")
