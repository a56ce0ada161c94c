"""Gives each stay of one site a charger, and the time for which it has it. Times are hours from the horizon's start."""

from dataclasses import dataclass

import numpy as np

from evpipe.derive.wiring.fuses import Fuses
from evpipe.problem import Bools, Floats, Ints

NONE = -1
AMPLE = 4
"""A charger that gives a stay its need this many times over leaves enough choice of hours."""
INSTANT_H = 1e-9


@dataclass(frozen=True)
class Wishes:
    """One row for each stay. Chargers are numbered within the site."""

    from_h: Floats
    until_h: Floats
    need_kwh: Floats
    """At the plug."""
    worth: Floats
    """Of one of those kWh, beside the others'."""
    reported: Ints
    """The charger that its session names, or NONE."""
    earlier: Ints
    """The one that the last plan gave it, or NONE."""
    bay: Ints
    """Its own, or NONE. It takes another only if that is taken or down."""
    is_plugged_in: Bools
    power_kw: Floats
    """[stay, charger]: the mean that it could draw there; NaN where it may not use it."""
    is_down: Bools
    """[stay, charger]: whether it would lack energy there because the charger is off for some of the time."""
    circuit: Ints
    """For each charger."""
    fuses: Fuses


@dataclass(frozen=True)
class Assignment:
    charger: Ints
    from_h: Floats
    until_h: Floats


def assign(wishes: Wishes) -> Assignment:
    """Keeps the last plan's choices, unless others serve more of the needs. Who is plugged in stays put if it can."""
    by_arrival = np.lexsort((-wishes.worth * wishes.need_kwh, wishes.from_h))
    urgency = wishes.need_kwh / np.maximum(wishes.until_h - wishes.from_h, INSTANT_H)
    by_need = np.lexsort((-urgency, -wishes.worth * (wishes.need_kwh > 0)))
    all_served = wishes.worth @ wishes.need_kwh
    stays_put = wishes.is_plugged_in & ~wishes.is_down[np.arange(len(urgency)), wishes.earlier]
    best, best_served = None, -np.inf
    for keeps, order in ((True, by_arrival), (False, by_arrival), (True, by_need), (False, by_need)):
        found = _in_order(wishes, order, stays_put | keeps)
        served = float(wishes.worth @ _served_kwh(wishes, found))
        if served > best_served + 1e-6:
            best, best_served = found, served
        if served >= all_served - 1e-6:
            break
    assert best is not None
    return best


def _served_kwh(wishes: Wishes, found: Assignment) -> Floats:
    """An estimate, in which stays that ask too much of a circuit all get the same share less."""
    rows, served_kwh = np.flatnonzero(found.charger != NONE), np.zeros(len(found.charger))
    served_kwh[rows] = _wanted_kw(wishes, found, rows) * (found.until_h - found.from_h)[rows]
    for row in np.flatnonzero((served_kwh > 0) & (wishes.fuses.is_under.sum(axis=1) > 0)[found.charger]).tolist():
        others = _meeting(found, row)
        load = wishes.fuses.load(others, found.charger[others], _beside_kw(wishes, found, row, others))
        served_kwh[row] *= wishes.fuses.share_that_fits(row, found.charger[row], load)
    return served_kwh


def _wanted_kw(wishes: Wishes, found: Assignment, rows: Ints) -> Floats:
    """The even power at which these stays would get what their chargers can give of their needs."""
    hours = np.maximum((found.until_h - found.from_h)[rows], INSTANT_H)
    return np.minimum(wishes.need_kwh[rows] / hours, np.nan_to_num(wishes.power_kw[rows, found.charger[rows]]))


def _beside_kw(wishes: Wishes, found: Assignment, row: int, others: Ints) -> Floats:
    """The mean, over this stay's time, of what the others cannot draw before or after it."""
    from_h, until_h = found.from_h[others], found.until_h[others]
    overlap_h = np.minimum(until_h, found.until_h[row]) - np.maximum(from_h, found.from_h[row])
    elsewhen_kwh = np.nan_to_num(wishes.power_kw[others, found.charger[others]]) * (until_h - from_h - overlap_h)
    within_kwh = np.maximum(_wanted_kw(wishes, found, others) * (until_h - from_h) - elsewhen_kwh, 0)
    return np.asarray(within_kwh / (found.until_h[row] - found.from_h[row]))


def _in_order(wishes: Wishes, order: Ints, keeps_earlier: Bools) -> Assignment:
    found = Assignment(wishes.reported.copy(), wishes.from_h.copy(), wishes.until_h.copy())
    _end_where_the_next_begins(found)
    wishing = order[(wishes.reported == NONE)[order] & (wishes.until_h > wishes.from_h)[order]]
    # Who had to do without its bay goes back to it on its next arrival.
    has_no_bay = (wishes.bay == NONE) | wishes.is_down[np.arange(len(order)), wishes.bay]
    keeps_earlier = keeps_earlier & (wishes.is_plugged_in | has_no_bay | (wishes.bay == wishes.earlier))
    keeping = wishing[keeps_earlier[wishing] & (wishes.earlier[wishing] != NONE)]
    for row in keeping[np.argsort(~wishes.is_plugged_in[keeping], kind="stable")].tolist():
        charger = wishes.earlier[row]
        # One whose charger is out of order for all its stay has to move.
        if wishes.power_kw[row, charger] > 0 and charger not in found.charger[_meeting(found, row)]:
            found.charger[row] = charger
    for row in wishing[found.charger[wishing] == NONE].tolist():
        _choose(wishes, found, row)
        # With nowhere to go, a vehicle stays at its broken charger, which its shortfall can then name.
        charger = wishes.earlier[row] if wishes.is_plugged_in[row] and found.charger[row] == NONE else NONE
        if (
            charger != NONE
            and wishes.power_kw[row, charger] == 0
            and charger not in found.charger[_meeting(found, row)]
        ):
            found.charger[row] = charger
    for row in wishing[((found.charger == NONE) & ~wishes.is_plugged_in & (wishes.need_kwh > 0))[wishing]].tolist():
        _unplug_an_idle_one(wishes, found, row)
    return found


def _unplug_an_idle_one(wishes: Wishes, found: Assignment, row: int) -> None:
    """A driver who arrives may unplug a vehicle that needs nothing. Else a spare one holds its charger for ever."""
    others = _meeting(found, row)
    is_idle = (wishes.need_kwh[others] <= 0) & (wishes.reported[others] == NONE)
    chargers = np.setdiff1d(found.charger[others[is_idle]], found.charger[others[~is_idle]])
    power_kw = np.nan_to_num(wishes.power_kw[row, chargers])
    if power_kw.any():
        found.charger[row] = chargers[power_kw.argmax()]
        unplugged = others[found.charger[others] == found.charger[row]]
        found.until_h[unplugged] = found.from_h[row]
        found.charger[unplugged[found.from_h[unplugged] >= found.from_h[row]]] = NONE


def _end_where_the_next_begins(found: Assignment) -> None:
    """A session that begins at a charger shows that the one before has ended."""
    rows = np.flatnonzero(found.charger != NONE)
    rows = rows[np.lexsort((found.until_h[rows], found.from_h[rows], found.charger[rows]))]
    is_followed = found.charger[rows[:-1]] == found.charger[rows[1:]]
    before, after = rows[:-1][is_followed], rows[1:][is_followed]
    found.until_h[before] = np.minimum(found.until_h[before], found.from_h[after])


def _meeting(found: Assignment, row: int) -> Ints:
    """The stays that have a charger at some time of this one."""
    overlap_h = np.minimum(found.until_h, found.until_h[row]) - np.maximum(found.from_h, found.from_h[row])
    return np.flatnonzero((found.charger != NONE) & (overlap_h > INSTANT_H))


def _choose(wishes: Wishes, found: Assignment, row: int) -> None:
    """The charger that serves it best, and of those the one whose circuit and lines the fewest others load."""
    others, count = _meeting(found, row), len(wishes.circuit)
    power_kw, is_busy = np.nan_to_num(wishes.power_kw[row]), np.isin(np.arange(count), found.charger[others])
    free_h = np.tile([[found.from_h[row]], [found.until_h[row]]], count)
    if (bay := wishes.bay[row]) != NONE and power_kw[bay] and not (is_busy[bay] or wishes.is_down[row, bay]):
        found.charger[row] = bay
        return
    if (is_busy | (power_kw == 0)).all():
        for charger in np.flatnonzero(power_kw):
            free_h[:, charger] = _longest_gap_h(found, row, others[found.charger[others] == charger])
    else:
        power_kw[is_busy] = 0
    possible_kwh = power_kw * (free_h[1] - free_h[0])
    if possible_kwh.max() <= INSTANT_H:
        return
    crowd, theirs = np.zeros(count), found.charger[others]
    for bit in (1, 2, 4):
        loaded = theirs[wishes.fuses.lines[others, theirs] & bit > 0]
        on_line = np.bincount(wishes.circuit[loaded] + 1, minlength=wishes.circuit.max() + 2)[wishes.circuit + 1]
        crowd = np.maximum(crowd, (on_line + len(loaded) / (len(others) + 1)) * (wishes.fuses.lines[row] & bit > 0))
    left_kw = wishes.fuses.left_kw(row, wishes.fuses.load(others, theirs, _beside_kw(wishes, found, row, others)))
    served_kwh = np.minimum(np.minimum(possible_kwh, left_kw * (free_h[1] - free_h[0])), wishes.need_kwh[row]).round(6)
    ample_kwh = np.minimum(possible_kwh, max(AMPLE * wishes.need_kwh[row], INSTANT_H)).round(9)
    served_kwh *= wishes.need_kwh[row] > 0
    ranks = (crowd, power_kw.round(6), -ample_kwh, -served_kwh, possible_kwh <= INSTANT_H)
    found.charger[row] = charger = np.lexsort(ranks)[0]
    found.from_h[row], found.until_h[row] = free_h[:, charger]


def _longest_gap_h(found: Assignment, row: int, others: Ints) -> tuple[float, float]:
    others = others[np.argsort(found.from_h[others])]
    starts_h, ends_h = (
        np.append(found.from_h[row], found.until_h[others]),
        np.append(found.from_h[others], found.until_h[row]),
    )
    gap = int(np.argmax(ends_h - starts_h))
    return starts_h[gap], max(ends_h[gap], starts_h[gap])
