"""Makes room for stays that the fitted offers leave short, without a live socket, or paying too much.

Such a stay chooses anew before a few of its *rivals*, the stays under the same limits, which then look elsewhere.
"""

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.problem.schedule import IDLE_KW
from evpipe.solve.fit.draft import Draft
from evpipe.solve.fit.scoring import DEAD_SOCKET, NEGLIGIBLE_KWH, Scoring, Toll, lack_faults
from evpipe.solve.fit.shaping import reshape

PATIENCE = 30
"""Tries in a row that mend nothing, after which a site is left as it is."""
TRIES_PER_STAY = 12
MOST_RIVALS = 3
WORTH_MENDING, SLIGHT_FAULT = 0.5, 200.0
TOLLS = (0.1, 1.0, 10.0)
"""As multiples of the price of a kWh."""

Offers = list[tuple[int, Floats]]
"""Stays, each with its offers."""


def faults(draft: Draft, rows: Ints) -> Floats:
    stays, slots = draft.problem.stays, draft.problem.stays.slots_of(rows)
    is_dead = draft.should_be_live[slots] & (draft.offers_kw[slots] <= IDLE_KW)
    dead = np.bincount(np.repeat(np.arange(len(rows)), stays.step_count[rows]), is_dead, len(rows))
    return (lack_faults(draft, rows, draft.departure_kwh[rows]) + DEAD_SOCKET * dead) * ~stays.is_storage[rows]


def charge_earlier(draft: Draft) -> None:
    """What a stay cannot take, the earlier stays of its vehicle try to bring along."""
    stays = draft.problem.stays
    for row in np.flatnonzero(stays.follows & (faults(draft, np.arange(len(stays))) > 0)).tolist():
        for earlier in range(row - 1, row - 1 - stays.position[row], -1):
            if stays.step_count[earlier] and lack_faults(draft, row, draft.departure_kwh[row]):
                held_kwh = max(draft.departure_kwh[earlier], stays.required_kwh[earlier])
                wanted_kwh = held_kwh + draft.needed_kwh[row] - draft.departure_kwh[row]
                draft.wanted_kwh[earlier] = min(wanted_kwh, stays.max_kwh[earlier])
                reshape(draft, earlier, draft.lift(earlier))


def mend_faults(draft: Draft, site: int) -> None:
    """A try that only passes a fault on is kept for the time being, since the next stay may find room."""
    rows, rng = draft.rooms[site].rows, np.random.default_rng(0)
    if not faults(draft, rows).any():
        return
    watched, stalled = draft.later_stays(rows), 0
    best = now = faults(draft, watched).sum()
    since_best: Offers = []
    for _ in range(PATIENCE + TRIES_PER_STAY * len(rows)):
        faulty = rows[faults(draft, rows) > 0]
        if not len(faulty) or stalled >= PATIENCE:
            break
        group = _with_rivals(draft, int(rng.choice(faulty)), rng)
        before = _choose_anew(draft, group, rng)
        found, stalled = faults(draft, watched).sum(), stalled + (1 if len(group) > 1 else PATIENCE // 3)
        if found < best - WORTH_MENDING or not found:
            best, now, since_best, stalled = found, found, [], 0
        elif found < min(1.3 * now, 2 * best) + SLIGHT_FAULT:
            now, since_best = found, since_best + before
        else:
            _restore(draft, before)
    _restore(draft, since_best)


def lower_costs(draft: Draft, row: int, tries: int) -> None:
    """For a stay that pays clearly more than in the plan, such as for a dear step at 6 A in place of one ampere."""
    rng, planned_kw = np.random.default_rng(row), draft.planned.power_kw[draft.slots(row)]
    for number in range(tries + 1):
        group = _with_rivals(draft, row, rng) if number else [row]
        if number and len(group) == 1:
            return
        offers_kw = draft.lift(row)
        scoring = Scoring(draft, row)
        pays_too_much = scoring.pays_too_much(offers_kw)
        draft.put(row, offers_kw)
        if not pays_too_much:
            return
        _try(draft, group, rng if number % 2 else None, planned_kw / scoring.share)


def pack_anew(draft: Draft, rows: Ints, tries: int) -> None:
    """Stays with few periods leave gaps that are of no use to each other, unless they choose from an empty site."""
    stays, rng = draft.problem.stays, np.random.default_rng(0)
    hours = stays.plugged_steps[rows] * draft.problem.horizon.step_hours
    spare_h = hours - (draft.wanted_kwh - draft.arrival_kwh)[rows] / stays.charge_kw[rows].clip(1e-3)
    for number in range(tries):
        _try(draft, rows[np.argsort(spare_h * rng.uniform(0.5, 1, len(rows)) ** bool(number))].tolist(), None)


def _try(draft: Draft, group: list[int], rng: np.random.Generator | None, start_kw: Floats | None = None) -> None:
    """Keeps a new choice if it has fewer faults, or as few and costs less."""
    watched = draft.later_stays(np.array(group))
    old_faults, old_cost = faults(draft, watched).sum(), _cost(draft, group)
    before = _choose_anew(draft, group, rng, start_kw)
    mended = old_faults - faults(draft, watched).sum()
    lacks_for_later = draft.is_followed[group] & (draft.departure_kwh < draft.wanted_kwh - 2 * NEGLIGIBLE_KWH)[group]
    if mended < WORTH_MENDING and (mended < -1e-6 or lacks_for_later.any() or _cost(draft, group) >= old_cost):
        _restore(draft, before)


def _with_rivals(draft: Draft, row: int, rng: np.random.Generator) -> list[int]:
    """The stay, and a few of those that charge under its limits while it is plugged in."""
    stays, group, count = draft.problem.stays, [row], rng.integers(1, MOST_RIVALS + 1)
    steps = draft.steps(row)
    for rival in rng.permutation(draft.rooms[int(stays.site[row])].rivals(row)).tolist():
        during = slice(max(steps.start - stays.first_step[rival], 0), steps.stop - stays.first_step[rival])
        if not stays.is_storage[rival] and (draft.offers_kw[draft.slots(rival)][during] > 0).any():
            group.append(rival)
        if len(group) > count:
            break
    return group


def _choose_anew(
    draft: Draft, group: list[int], rng: np.random.Generator | None, start_kw: Floats | None = None
) -> Offers:
    """The stays choose in turn, all but the last at a toll. Returns what they had."""
    before, tolls = [], []
    for row in group:
        if draft.is_followed[row]:
            draft.wanted_kwh[row] = max(draft.wanted_kwh[row], draft.departure_kwh[row])
        before.append((row, draft.lift(row)))
        tolls.append(_toll(Scoring(draft, row), rng) if row != group[-1] else None)
    for (row, offers_kw), toll in zip(before, tolls):
        reshape(draft, row, start_kw if row == group[0] and start_kw is not None else offers_kw, toll)
    return before


def _toll(scoring: Scoring, rng: np.random.Generator | None) -> Toll:
    """A random one on the room of others; or a slight one on later steps, which packs equally cheap offers closely."""
    count = len(scoring.share)
    if rng is None:
        return Toll(np.zeros(count), 0.2 * scoring.usual_price * np.arange(count) / count)
    return Toll(scoring.room_kw, scoring.usual_price * rng.choice(TOLLS) * rng.random(count))


def _cost(draft: Draft, group: list[int]) -> float:
    """What these stays add to the cost of all others."""
    before, total = [], 0.0
    for row in group:
        before.append((row, offers_kw := draft.lift(row)))
        cost, idle_cost = Scoring(draft, row).judge(np.array([offers_kw, 0 * offers_kw]))[1]
        total += cost - idle_cost
    _restore(draft, before)
    return total


def _restore(draft: Draft, earlier: Offers) -> None:
    for row, offers_kw in dict(reversed(earlier)).items():
        draft.put(row, offers_kw)
