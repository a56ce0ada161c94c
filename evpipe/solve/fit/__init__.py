"""Makes a schedule one that real chargers can follow. docs/chargers.md describes how."""

import numpy as np

from evpipe.problem import Bools, Problem, Schedule
from evpipe.problem.schedule import IDLE_KW
from evpipe.solve.fit.cutting import keep_limits
from evpipe.solve.fit.draft import Draft
from evpipe.solve.fit.giving_way import charge_earlier, faults, lower_costs, mend_faults, pack_anew
from evpipe.solve.fit.posts import SAME_OFFER_KW, Abilities, count_changes, kw_per_a, lowest_offer_kw, should_be_live
from evpipe.solve.fit.shaping import reshape

TRIES_OF_ALL_STAYS, TRIES_OF_ONE_STAY = 100, (2, 8)
"""How often stays may choose anew to lower the cost. Small fleets can afford more, and lose more by one bad choice."""


def fit(problem: Problem, schedule: Schedule, abilities: Abilities) -> Schedule:
    """The same object if its offers already suit the chargers. Else one that keeps every limit, and the lower bound."""
    stays, is_unfit = problem.stays, unfit_stays(problem, schedule, abilities)
    is_unfit |= np.bincount(stays.slot_stay, dead_slots(problem, schedule, abilities), len(stays)) > 0
    if not is_unfit.any():
        return schedule
    draft = Draft(problem, schedule, abilities)
    # The first stays of all vehicles come first, so that each later one knows what it arrives with.
    rows = np.flatnonzero((stays.step_count > 0) & ~stays.is_storage)
    rows = rows[np.lexsort((stays.end_step[rows], stays.position[rows]))]
    for row in rows.tolist():
        if is_unfit[row] or abs(draft.arrival_kwh[row] - draft.planned.arrival_kwh[row]) > IDLE_KW:
            reshape(draft, row, draft.lift(row))
    keep_limits(draft)
    changes = np.array([count_changes(draft.offers_kw[draft.slots(row)]) for row in range(len(stays))])
    has_few_periods = is_unfit & (changes > abilities.most_changes - 2)
    # By now its rivals are fitted too, and may have left better room.
    for row in rows[has_few_periods[rows] | (faults(draft, rows) > 0)].tolist():
        reshape(draft, row, draft.lift(row))
    tries = int(np.clip(TRIES_OF_ALL_STAYS // is_unfit.sum(), *TRIES_OF_ONE_STAY))
    for room in draft.rooms.values():
        if has_few_periods[room.rows].sum() > 1 and room.factor.any():
            pack_anew(draft, room.rows[~stays.is_storage[room.rows]], tries // 2)
    charge_earlier(draft)
    for site in draft.rooms:
        mend_faults(draft, site)
    charge_earlier(draft)
    for row in rows[is_unfit[rows]].tolist():
        lower_costs(draft, row, tries)
    keep_limits(draft)
    return draft.finished()


def unfit_stays(problem: Problem, schedule: Schedule, abilities: Abilities) -> Bools:
    """Those whose offers change too often, or are no whole amperes from the lowest current up."""
    stays, stay, offers_kw = problem.stays, problem.stays.slot_stay, schedule.offers_kw(problem)
    changes = (np.abs(np.diff(offers_kw)) > SAME_OFFER_KW) & (np.diff(stay) == 0)
    is_unfit = np.bincount(stay[1:], changes, len(stays)) > abilities.most_changes
    if abilities.whole_amperes:
        unit_kw, size_kw = kw_per_a(stays)[stay], np.abs(offers_kw)
        is_odd = np.abs(size_kw - (size_kw / unit_kw.clip(1e-9)).round() * unit_kw) > IDLE_KW / 10
        is_odd |= (offers_kw > IDLE_KW / 10) & (size_kw < lowest_offer_kw(stays)[stay] - IDLE_KW)
        is_unfit |= np.bincount(stay, is_odd & (unit_kw > 0), len(stays)) > 0
    return is_unfit & ~stays.is_storage


def dead_slots(problem: Problem, schedule: Schedule, abilities: Abilities) -> Bools:
    """Those in which a socket should be live for preconditioning, and is not."""
    least_kw = np.maximum(lowest_offer_kw(problem.stays)[problem.stays.slot_stay] - IDLE_KW, IDLE_KW)
    return should_be_live(problem, abilities.precondition_h) & (schedule.offers_kw(problem) < least_kw)
