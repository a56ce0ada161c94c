"""Gives each vehicle that draws or feeds power a socket."""

from dataclasses import dataclass

import numpy as np

from evpipe.audit.tolerances import TOLERANCE
from evpipe.problem import Bools, Ints, Problem, Schedule


@dataclass(frozen=True)
class Spans:
    """One row for each unbroken run of steps with power."""

    stay: Ints
    first_step: Ints
    end_step: Ints
    socket: Ints


def assign_sockets(problem: Problem, schedule: Schedule, wanted_slots: Bools) -> Spans:
    """Colours the spans in order of their starts, which never needs more sockets than are in use at once.

    A vehicle that pauses gets its socket back if that is still free, and others take such a socket last.
    """
    stays, power_kw = problem.stays, schedule.power_kw
    slots = np.flatnonzero(wanted_slots & (np.abs(power_kw) > TOLERANCE) & ~stays.is_storage[stays.slot_stay])
    begins = (np.diff(slots, prepend=-2) > 1) | (np.diff(stays.slot_stay[slots], prepend=-1) != 0)
    stay, first_step = stays.slot_stay[slots[begins]], stays.slot_step[slots[begins]]
    end_step = first_step + np.diff(np.flatnonzero(begins), append=len(slots))
    resumes = np.append(stay[1:] == stay[:-1], False)[: len(stay)]
    socket = np.zeros(len(stay), np.int64)
    last_spans: dict[int, dict[int, int]] = {}
    planned = _planned_sockets(problem, schedule)
    for span in np.lexsort((~np.roll(resumes, 1), first_step)).tolist():
        site = int(stays.site[stay[span]])
        last, row = last_spans.setdefault(site, {}), int(stay[span])
        numbers = range(1, int(min(max(len(last) + 1, planned.get(row, 0)), problem.sites.sockets[site].max())) + 1)
        free = [number for number in numbers if number not in last or end_step[last[number]] <= first_step[span]]
        own = [n for n in free if n == planned.get(row) or (n in last and stay[last[n]] == row)]
        unclaimed = [number for number in free if number not in last or not resumes[last[number]]]
        socket[span] = number = (own or unclaimed or free)[0]
        last[number] = span
    return Spans(stay, first_step, end_step, socket)


def _planned_sockets(problem: Problem, schedule: Schedule) -> dict[int, int]:
    """By stay, those that the event method has chosen."""
    planned: dict[int, int] = {}
    for plan in schedule.continuous:
        rows = np.flatnonzero(problem.sites.site_id[problem.stays.site] == plan.site_id)[plan.services.stay]
        planned.update(zip(rows.tolist(), plan.services.socket.tolist()))
    return planned
