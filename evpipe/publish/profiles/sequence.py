"""The order in which a site's connectors change, so that its limits hold wherever the sending breaks off."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from evpipe.publish.profiles.profile import Profile


class Change(NamedTuple):
    before: list[Profile]
    after: list[Profile]
    """All profiles of one connector."""

    def falls(self, now_s: int) -> bool:
        return any(new < old for old, new in self._limits(now_s))

    def rises(self, now_s: int) -> bool:
        # Where no profile is left, the site has no limit to keep.
        return any(old < new < math.inf for old, new in self._limits(now_s))

    def _limits(self, now_s: int) -> list[list[float]]:
        return [[abs(self.limit(side, time_s)) for side in self] for time_s in _edges_s(self, now_s)]

    def limit(self, profiles: Sequence[Profile], time_s: int) -> float:
        if valid := [profile for profile in profiles if profile.from_s <= time_s < profile.to_s]:
            return max(valid, key=lambda profile: profile.stack_level).watts_at(time_s)
        # A vehicle's profiles for a socket that is not listed leave out the times when it is away.
        some = (self.after or self.before)[0]
        return math.inf if some.outlet.station or some.is_fallback else 0.0


def safe_sequence(
    changes: Mapping[object, Change], now_s: int, max_periods: int, is_limited: bool
) -> list[tuple[object, list[Profile], bool]]:
    """Each turn is a connector, the profiles that it is to hold, and whether that raises its limit at any time.

    No limit rises before all have fallen. Where several connectors of a site with limits both fall and rise, as when
    two cars swap their hours, all but one first get the lower of their old and new limits.
    """
    falling: list[object] = []
    both: list[object] = []
    rising: list[object] = []
    for socket, change in changes.items():
        (falling if not change.rises(now_s) else both if change.falls(now_s) else rising).append(socket)
    halfway = both[1:] if is_limited else []
    return [
        *((socket, changes[socket].after, False) for socket in falling),
        *((socket, _lower_of_both(changes[socket], now_s, max_periods), False) for socket in halfway),
        *((socket, changes[socket].after, True) for socket in (*both, *rising)),
    ]


def _edges_s(change: Change, now_s: int) -> list[int]:
    edges_s = {time_s for side in change for profile in side for time_s in (*profile.starts_s, profile.to_s)}
    return sorted({max(time_s, now_s) for time_s in edges_s})


def _lower_of_both(change: Change, now_s: int, max_periods: int) -> list[Profile]:
    lowered, edges_s = [], _edges_s(change, now_s)
    for profile in change.after:
        periods = []
        for time_s in [profile.from_s, *(edge_s for edge_s in edges_s if profile.from_s < edge_s < profile.to_s)]:
            new, old = profile.watts_at(time_s), change.limit(change.before, max(time_s, now_s))
            periods.append((time_s, new if old == math.inf else sorted((0.0, old, new))[1]))
        lower = profile.with_periods(periods)
        if len(lower.watts) > max_periods:
            lower = lower.with_periods((start_s, max(watts, 0.0)) for start_s, watts in periods)
        lowered.append(lower.lowered_to_fit(max_periods))
    return lowered
