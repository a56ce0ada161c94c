"""How many sockets are taken when, and which. A vehicle holds its socket until the idle time after a span is over."""

import numpy as np

from evpipe.problem import Ints
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import Service, Span, Timetable, joined


class Occupancy:
    """The number of sockets held in each second. Any spans that keep it within the limit can be given sockets."""

    def __init__(self, sockets: float, horizon_s: int, idle_s: int) -> None:
        self.sockets, self.idle_s = sockets, idle_s
        self._held = np.zeros(horizon_s + idle_s, np.int32)

    def add(self, service: Service | None, sign: int = 1) -> None:
        for start_s, end_s in joined(service.spans, self.idle_s) if service else ():
            self._held[start_s : end_s + self.idle_s] += sign

    def windows_s(self, job: Job) -> Ints:
        """[window, 2]: the spans within which one more vehicle may charge."""
        is_free = self._held[job.release_s : job.deadline_s + self.idle_s] < self.sockets
        changes = np.flatnonzero(np.diff(is_free, prepend=False, append=False))
        windows_s = changes.reshape(-1, 2) + np.array([job.release_s, job.release_s - self.idle_s])
        return windows_s[windows_s[:, 1] > windows_s[:, 0]]


def number_sockets(groups: list[list[int]], timetable: Timetable, idle_s: int) -> dict[tuple[int, Span], int]:
    """The socket, from 1, of each stay's spans. The services of one group, which is in order, share a socket."""
    holds = [[(row, span) for row in rows for span in timetable[row].spans] for rows in groups]
    return _coloured([hold for hold in holds if hold], idle_s)


def number_sockets_with_pauses(timetable: Timetable, idle_s: int) -> dict[tuple[int, Span], int]:
    """The same where a vehicle gives up its socket in every pause that is longer than the idle time."""
    holds = [
        [(row, span) for span in service.spans if start_s <= span[0] < end_s]
        for row, service in timetable.items()
        for start_s, end_s in joined(service.spans, idle_s)
    ]
    return _coloured(holds, idle_s)


def _coloured(holds: list[list[tuple[int, Span]]], idle_s: int) -> dict[tuple[int, Span], int]:
    """In order of their starts, which needs no more sockets than are held at once.

    A vehicle gets its socket back if that is free, and others take last a socket that someone will come back to.
    """
    last_start_s = {row: span[0] for hold in holds for row, span in hold}
    free_s: list[int] = []
    users: list[int] = []
    sockets: dict[tuple[int, Span], int] = {}
    for hold in sorted(holds, key=lambda hold: hold[0][1]):
        (row, (start_s, _)), (last_row, (_, end_s)) = hold[0], hold[-1]
        free = [number for number, time_s in enumerate(free_s) if time_s <= start_s]
        number = min(free, key=lambda n: (users[n] != row, last_start_s[users[n]] > start_s), default=len(free_s))
        free_s[number : number + 1], users[number : number + 1] = [end_s + idle_s], [last_row]
        sockets |= dict.fromkeys(hold, number + 1)
    return sockets
