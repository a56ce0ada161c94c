"""Joins the offers of the plans in force into one profile for each stay.

A request replaces the profile of the same id, so it must also hold what other plans offer that stay: the step under
way at a replan, the evening before a day's plan, and tomorrow's plan after a replan.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from zoneinfo import ZoneInfo

from evpipe.problem.horizon import local_midnight
from evpipe.publish.profiles.profile import FOREVER, Profile


def governing(offers: Sequence[Profile], planned: date, zone: ZoneInfo, since_s: int) -> list[Profile]:
    """The offers from `since_s` on. A day's look-ahead holds until the next day that has a plan begins."""
    days = sorted({planned, *(offer.day for offer in offers)})
    until_s: dict[date, int] = {day: int(local_midnight(later, zone).timestamp()) for day, later in zip(days, days[1:])}
    return [cut for offer in offers if (cut := offer.between(since_s, until_s.get(offer.day, FOREVER)))]


def held_at_zero(new: Sequence[Profile], arrivals_s: Sequence[int], earlier: Iterable[Profile]) -> Iterator[Profile]:
    """Offers of nothing, for vehicles that came after the last plan and before the first step of the new one."""
    taken_until_s: dict[object, int] = defaultdict(int)
    for offer in earlier:
        for key in (offer.socket, offer.vehicle_id):
            taken_until_s[key] = max(taken_until_s[key], offer.to_s)
    for offer, arrival_s in zip(new, arrivals_s):
        from_s = max(arrival_s, taken_until_s[offer.socket], taken_until_s[offer.vehicle_id])
        if from_s < offer.from_s:
            yield offer._replace(starts_s=[from_s], watts=[0.0], to_s=offer.from_s)


def joined(offers: Iterable[Profile]) -> list[Profile]:
    """One profile for each stay on a connector, and one fallback for each connector, in the order of time."""
    profiles: list[Profile] = []
    latest: dict[object, int] = {}
    for offer in sorted(offers, key=lambda offer: offer.from_s):
        key = offer.vehicle_id or offer.socket
        if key in latest and _goes_on(before := profiles[latest[key]], offer):
            gap = [(before.to_s, 0.0)] * (before.to_s < offer.from_s)
            periods = [*zip(before.starts_s, before.watts), *gap, *zip(offer.starts_s, offer.watts)]
            profiles[latest[key]] = offer.with_periods(periods)
        else:
            latest[key] = len(profiles)
            profiles.append(offer)
    return profiles


def _goes_on(before: Profile, offer: Profile) -> bool:
    has_not_left = before.departure_s > before.to_s or before.stay_id == offer.stay_id != ""
    return offer.is_fallback or (has_not_left and before.to_s == offer.from_s and before.outlet == offer.outlet)
