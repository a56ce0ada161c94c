"""Makes room for stays that the fitted offers leave short, or without a live socket."""

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.problem.schedule import IDLE_KW
from evpipe.solve.fit.draft import Draft
from evpipe.solve.fit.scoring import DEAD_SOCKET, lack_faults
from evpipe.solve.fit.shaping import reshape

PATIENCE = 30
"""Tries in a row that mend nothing, after which a site is left as it is."""
TRIES_PER_STAY = 12
MOST_RIVALS = 3
WORTH_MENDING = 0.5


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


def give_way(draft: Draft, site: int) -> None:
    """A stay with a fault chooses anew before a few of its rivals, which then look for room elsewhere.

    A try that only passes the fault on is kept for the time being, since the next stay may find room.
    """
    stays, room, rng = draft.problem.stays, draft.rooms[site], np.random.default_rng(0)
    if not faults(draft, room.rows).any():
        return
    watched, stalled = draft.later_stays(room.rows), 0
    best = now = faults(draft, watched).sum()
    undone: list[tuple[int, Floats]] = []
    for _ in range(PATIENCE + TRIES_PER_STAY * len(room.rows)):
        faulty = room.rows[faults(draft, room.rows) > 0]
        if not len(faulty) or stalled >= PATIENCE:
            break
        row = int(rng.choice(faulty))
        rivals = [
            r for r in room.rivals(row).tolist() if draft.offers_kw[draft.slots(r)].any() and not stays.is_storage[r]
        ]
        group = [row, *rng.permutation(rivals)[: rng.integers(1, MOST_RIVALS + 1)].tolist()]
        for member in group:
            if draft.is_followed[member]:
                draft.wanted_kwh[member] = max(draft.wanted_kwh[member], draft.departure_kwh[member])
        before = [(member, draft.lift(member)) for member in group]
        for member, offers_kw in before:
            reshape(draft, member, offers_kw)
        found, stalled = faults(draft, watched).sum(), stalled + (1 if rivals else PATIENCE // 3)
        if found < best - WORTH_MENDING or not found:
            best, now, undone, stalled = found, found, [], 0
        elif found < 2 * now and found < 4 * best:
            now, undone = found, undone + before
        else:
            _restore(draft, before)
    _restore(draft, undone)


def _restore(draft: Draft, earlier: list[tuple[int, Floats]]) -> None:
    for row, offers_kw in dict(reversed(earlier)).items():
        draft.put(row, offers_kw)
