"""Gives each stay of one site a charger, and the time for which it has it. Times are hours from the horizon's start."""

from dataclasses import dataclass

import numpy as np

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
    is_plugged_in: Bools
    power_kw: Floats
    """[stay, charger]: the mean that it could draw there; NaN where it may not use it."""
    lines: Ints
    """[stay, charger]"""
    circuit: Ints
    """For each charger."""


@dataclass(frozen=True)
class Assignment:
    charger: Ints
    from_h: Floats
    until_h: Floats


def assign(wishes: Wishes) -> Assignment:
    """Keeps the last plan's choices, unless others serve more of the needs. A plugged-in vehicle stays put."""
    by_arrival = np.lexsort((-wishes.worth * wishes.need_kwh, wishes.from_h))
    urgency = wishes.need_kwh / np.maximum(wishes.until_h - wishes.from_h, INSTANT_H)
    by_need = np.lexsort((-urgency, -wishes.worth * (wishes.need_kwh > 0)))
    all_served = wishes.worth @ wishes.need_kwh
    best, best_served = None, -np.inf
    for keeps, order in ((True, by_arrival), (False, by_arrival), (True, by_need), (False, by_need)):
        found = _in_order(wishes, order, wishes.is_plugged_in | keeps)
        power_kw = np.where(found.charger == NONE, 0, wishes.power_kw[np.arange(len(order)), found.charger])
        served = wishes.worth @ np.minimum(wishes.need_kwh, np.nan_to_num(power_kw) * (found.until_h - found.from_h))
        if served > best_served + 1e-6:
            best, best_served = found, served
        if served >= all_served - 1e-6:
            break
    assert best is not None
    return best


def _in_order(wishes: Wishes, order: Ints, keeps_earlier: Bools) -> Assignment:
    found = Assignment(wishes.reported.copy(), wishes.from_h.copy(), wishes.until_h.copy())
    _end_where_the_next_begins(found)
    wishing = order[(wishes.reported == NONE)[order] & (wishes.until_h > wishes.from_h)[order]]
    keeping = wishing[keeps_earlier[wishing] & (wishes.earlier[wishing] != NONE)]
    for row in keeping[np.argsort(~wishes.is_plugged_in[keeping], kind="stable")].tolist():
        charger = wishes.earlier[row]
        # One whose charger is out of order for all its stay has to move.
        if wishes.power_kw[row, charger] > 0 and charger not in found.charger[_meeting(found, row)]:
            found.charger[row] = charger
    for row in wishing[found.charger[wishing] == NONE].tolist():
        _choose(wishes, found, row)
    return found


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
        loaded = theirs[wishes.lines[others, theirs] & bit > 0]
        on_line = np.bincount(wishes.circuit[loaded] + 1, minlength=wishes.circuit.max() + 2)[wishes.circuit + 1]
        crowd = np.maximum(crowd, (on_line + len(loaded) / (len(others) + 1)) * (wishes.lines[row] & bit > 0))
    served_kwh = np.minimum(possible_kwh, max(AMPLE * wishes.need_kwh[row], INSTANT_H)).round(9)
    found.charger[row] = charger = np.lexsort((crowd, power_kw.round(6), -served_kwh))[0]
    found.from_h[row], found.until_h[row] = free_h[:, charger]


def _longest_gap_h(found: Assignment, row: int, others: Ints) -> tuple[float, float]:
    others = others[np.argsort(found.from_h[others])]
    starts_h, ends_h = (
        np.append(found.from_h[row], found.until_h[others]),
        np.append(found.from_h[others], found.until_h[row]),
    )
    gap = int(np.argmax(ends_h - starts_h))
    return starts_h[gap], max(ends_h[gap], starts_h[gap])
