"""What is left of a site's shared limits at each moment."""

import numpy as np

from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.shared_limits import METER, SAME_MOMENT_DIGITS, SharedLimits


class Room:
    """For one site. A *moment* is a part of a step in which the same stays are plugged in."""

    def __init__(self, problem: Problem, limits: SharedLimits, rows: Ints) -> None:
        stays = problem.stays
        member, place = limits.members_of(rows)
        own, limit = np.unique(limits.member_limit[member], return_inverse=True)
        times = np.array([stays.first_step + stays.missed_before, stays.end_step - stays.missed_after])[:, rows]
        times = times.round(SAME_MOMENT_DIGITS)
        edges = np.unique(np.concatenate([np.arange(problem.horizon.steps + 1), times.ravel()]))
        self.rows, self.step, self.is_meter = rows, edges[:-1].astype(np.int64), limits.kind[own] == METER
        self.above, self.below = limits.highest[own][:, self.step], -limits.lowest[own][:, self.step]
        """[limit, moment]: how much more can be offered, and how much less can be drawn; in kW or A."""
        self.factor = np.zeros((len(rows), len(own)))
        self.factor[place, limit] = limits.member_factor[member]
        self.first, self.end = np.searchsorted(edges, times)
        """These three have a row for each stay."""

    def load(self, row: int, offered_kw: Floats, drawn_kw: Floats) -> None:
        """Adds a stay's powers while it is plugged in, one for each of its slots."""
        factor, moments = self._of(row)
        slot = self.step[moments] - self.step[moments.start]
        self.above[:, moments] -= factor * offered_kw[slot]
        self.below[:, moments] += factor * drawn_kw[slot]

    def generate(self, made_kw: Floats) -> None:
        """Adds power from the site's generators, for each step."""
        self.above[self.is_meter] += made_kw[self.step]
        self.below[self.is_meter] -= made_kw[self.step]

    def range_kw(self, row: int, spare_kw: Floats) -> tuple[Floats, Floats]:
        """For each slot of a stay, the least that it may draw and the most that it may be offered, beside the loads.

        `spare_kw` is what the generators could add in each step.
        """
        factor, moments = self._of(row)
        under, step = factor[:, 0] > 0, self.step[moments]
        above = self.above[under, moments] + self.is_meter[under, None] * spare_kw[step]
        starts = np.flatnonzero(np.diff(step, prepend=-1))
        least_kw, most_kw = (
            np.minimum.reduceat((room / factor[under]).min(axis=0, initial=np.inf), starts)
            for room in (self.below[under, moments], above)
        )
        return -least_kw, most_kw

    def rivals(self, row: int) -> Ints:
        """The other stays that are under one of its limits at the same time. Without limits, they share the sockets."""
        place = np.searchsorted(self.rows, row)
        overlaps = (self.first < self.end[place]) & (self.end > self.first[place]) & (self.rows != row)
        shares = self.factor @ self.factor[place] > 0
        return self.rows[overlaps & (shares | ~shares.any())]

    def _of(self, row: int) -> tuple[Floats, slice]:
        place = np.searchsorted(self.rows, row)
        return self.factor[place, :, None], slice(self.first[place], self.end[place])
