"""A charging profile: the limits of one connector over time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple, Self

FOREVER = 2**40
"""The end of a profile that has none. All times here are whole seconds since 1970."""
FALLBACK_LEVEL = 0


class Outlet(NamedTuple):
    """Where a profile goes, and how its watts become amperes."""

    site_id: str
    charger_id: str
    station: str
    """These two are empty where the site lists no chargers."""
    connector: int
    phases: int
    """0 on DC."""
    watts_per_a: float


class Profile(NamedTuple):
    """A stay's limits, a part of them, or with no vehicle a fallback."""

    outlet: Outlet
    day: date
    """The last day whose plan it draws on."""
    starts_s: list[int]
    watts: list[float]
    """These two for each period. Negative watts feed back."""
    to_s: int
    vehicle_id: str = ""
    stay_id: str = ""
    stay: int | None = None
    """The stay's number in the latest run of `day`."""
    departure_s: int = FOREVER
    profile_id: int = 0
    stack_level: int = FALLBACK_LEVEL
    send_after_s: int = 0
    """Until then its stack level is taken by an earlier stay."""

    @property
    def from_s(self) -> int:
        return self.starts_s[0]

    @property
    def is_fallback(self) -> bool:
        return not self.vehicle_id

    @property
    def socket(self) -> tuple[str, int, str, str]:
        """The same for all profiles that meet on one connector. Without listed chargers, each vehicle has its own."""
        outlet = self.outlet
        if outlet.station:
            return outlet.station, outlet.connector, "", ""
        return "", outlet.connector, outlet.site_id, self.vehicle_id

    @property
    def address(self) -> tuple[str, int]:
        """A station holds one profile of each id, on whichever connector."""
        return self.outlet.station, self.profile_id

    def watts_at(self, time_s: int) -> float:
        return self.watts[bisect_right(self.starts_s, time_s) - 1]

    def overlaps(self, other: "Profile") -> bool:
        return self.starts_s[0] < other.to_s and other.starts_s[0] < self.to_s

    def clashes_with(self, other: "Profile", version: str) -> bool:
        """Whether the two cannot share a stack level of a connector.

        In 1.6 one replaces the other whatever their times. In 2.x the second is rejected if they so much as touch.
        """
        return version == "1.6" or (self.starts_s[0] <= other.to_s and other.starts_s[0] <= self.to_s)

    def between(self, from_s: int, to_s: int = FOREVER) -> Self | None:
        if from_s <= self.starts_s[0] and to_s >= self.to_s:
            return self
        from_s, to_s = max(from_s, self.starts_s[0]), min(to_s, self.to_s)
        if from_s >= to_s:
            return None
        first, end = bisect_right(self.starts_s, from_s) - 1, bisect_left(self.starts_s, to_s)
        starts_s = [from_s, *self.starts_s[first + 1 : end]]
        return self._replace(starts_s=starts_s, watts=self.watts[first:end], to_s=to_s)

    def with_periods(self, periods: Iterable[tuple[int, float]]) -> Self:
        """From (start, watts) in the order of time. Equal neighbours merge."""
        starts_s: list[int] = []
        watts: list[float] = []
        for start_s, power in periods:
            if not watts or power != watts[-1]:
                starts_s.append(start_s)
                watts.append(power)
        return self._replace(starts_s=starts_s, watts=watts)

    def split(self, max_periods: int) -> list[Self]:
        if len(self.watts) <= max_periods:
            return [self]
        edges_s = [*self.starts_s[::max_periods], self.to_s]
        return [part for span in zip(edges_s, edges_s[1:]) if (part := self.between(*span))]

    def lowered_to_fit(self, max_periods: int) -> Self:
        """With no more periods than that, and never a higher limit. The merges that lose least energy come first."""
        profile = self
        while len(watts := list(profile.watts)) > max_periods:
            edges_s = [*profile.starts_s, profile.to_s]
            higher = [row + (watts[row + 1] > watts[row]) for row in range(len(watts) - 1)]
            lost = [abs(watts[row + 1] - watts[row]) * (edges_s[h + 1] - edges_s[h]) for row, h in enumerate(higher)]
            row = lost.index(min(lost))
            watts[row] = watts[row + 1] = min(watts[row], watts[row + 1])
            profile = profile.with_periods(zip(profile.starts_s, watts))
        return profile

    def in_whole_amperes(self) -> Self:
        """Rounded towards zero, so that no limit is passed. DC stays as it is."""
        per_a = self.outlet.watts_per_a
        if not self.outlet.phases:
            return self
        # The allowance is for a solver's round-off, and for that to tenths of a watt.
        amperes = (math.copysign(math.floor(abs(power) / per_a + 1e-3), power) for power in self.watts)
        return self.with_periods(zip(self.starts_s, (round(whole * per_a, 1) + 0.0 for whole in amperes)))

    def acts_like(self, other: "Profile | None", from_s: int) -> bool:
        """Whether a charger does the same under both from that time on."""
        ours, theirs = self.between(from_s), other and other.between(from_s)
        if not ours or not theirs:
            return ours is theirs
        fields = "outlet", "vehicle_id", "starts_s", "watts", "to_s", "stack_level"
        return all(getattr(ours, name) == getattr(theirs, name) for name in fields)
