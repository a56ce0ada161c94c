"""When a job charges, and at what power. Times are whole seconds from the horizon's start, so they compare exactly."""

from typing import Any, NamedTuple

import numpy as np

from evpipe.problem import Floats, Ints
from evpipe.solve.event.curve import Curve

HOUR_S = 3600
LACKING_KWH = 1e-3
"""Less than this is round-off."""
Span = tuple[int, int]


class Service(NamedTuple):
    """The vehicle follows its curve during the spans, which are in order and apart. A pause leaves it where it was."""

    spans: tuple[Span, ...]
    initial_kw: float

    @classmethod
    def of(cls, spans_s: Any, initial_kw: float) -> "Service":
        return cls(joined(np.asarray(spans_s, np.int64).tolist()), float(initial_kw))

    @property
    def start_s(self) -> int:
        return self.spans[0][0]

    @property
    def end_s(self) -> int:
        return self.spans[-1][1]

    def load_kw(self, curve: Curve, edges_s: Floats) -> Floats:
        """[3, piece]: its mean, highest and lowest power between the edges."""
        hours = charged_h(np.array(self.spans), edges_s)
        power_kw, active_s = curve.power_kw(self.initial_kw, hours), np.diff(hours) * HOUR_S
        mean_kw = np.diff(curve.energy_kwh(self.initial_kw, hours)) * HOUR_S / np.diff(edges_s)
        return np.array([mean_kw, power_kw[:-1] * (active_s > 0), power_kw[1:] * (active_s > np.diff(edges_s) - 1e-6)])


Timetable = dict[int, Service]
"""By the job's stay. A job that gets nothing is left out."""


def charged_h(spans_s: Floats, times_s: Floats) -> Floats:
    """[..., time]: for how long it has charged by then. `spans_s` is [..., span, 2]."""
    starts_s, ends_s = spans_s[..., :1], spans_s[..., 1:]
    return (np.clip(times_s, starts_s, ends_s) - starts_s).sum(axis=-2) / HOUR_S


def first_seconds(spans_s: Floats | Ints, seconds: float) -> Floats:
    """The first so many seconds of these spans."""
    before_s = np.cumsum(np.diff(spans_s)[:, 0]) - np.diff(spans_s)[:, 0]
    ends_s = np.minimum(spans_s[:, 1], spans_s[:, 0] + seconds - before_s)
    return np.column_stack([spans_s[:, 0], ends_s])[before_s < seconds]


def joined(spans: Any, within_s: int = 0) -> tuple[Span, ...]:
    """The spans that are not empty, as one where they are at most so far apart."""
    result: list[Span] = []
    for start_s, end_s in spans:
        if end_s > start_s and result and start_s - result[-1][1] <= within_s:
            result[-1] = result[-1][0], end_s
        elif end_s > start_s:
            result.append((start_s, end_s))
    return tuple(result)
