"""Gives each profile its id and its stack level, and keeps both from one plan to the next."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence

from evpipe.publish.profiles.profile import FALLBACK_LEVEL, Profile
from evpipe.settings.sections.ocpp import Ocpp

HIGHEST_ID = 2**31 - 1
LONGEST_MOVE_S = 12 * 3600
"""A booking's name that turns up further away than this is another day's, as in a timetable."""


def _has_name_and_time(new: Profile, old: Profile) -> bool:
    return new.stay_id == old.stay_id != "" and new.overlaps(old)


def _has_moved(new: Profile, old: Profile) -> bool:
    return new.stay_id == old.stay_id != "" and abs(new.to_s - old.to_s) < LONGEST_MOVE_S


def _has_time(new: Profile, old: Profile) -> bool:
    """A stay has no name until the trip that ends it is within the horizon."""
    return new.is_fallback or (not (new.stay_id and old.stay_id) and new.overlaps(old))


SAME_STAY: tuple[Callable[[Profile, Profile], bool], ...] = (_has_name_and_time, _has_moved, _has_time)
"""The signs that two profiles of a vehicle belong to one stay, the surest first."""


def with_ids(profiles: Sequence[Profile], earlier: Sequence[Profile]) -> list[Profile]:
    """`profiles` come in the order of time. Each takes the id and level that its stay had, or else an id of its own."""
    unclaimed: dict[object, list[Profile]] = defaultdict(list)
    for old in sorted(earlier, key=lambda old: old.from_s):
        unclaimed[old.vehicle_id or old.socket].append(old)
    found: dict[int, Profile] = {}
    for is_same in SAME_STAY:
        for row, new in enumerate(profiles):
            key = new.vehicle_id or new.socket
            if row not in found and (fitting := [old for old in unclaimed.get(key, ()) if is_same(new, old)]):
                found[row] = min(fitting, key=lambda old: (old.stay_id != new.stay_id, old.socket != new.socket))
                unclaimed[key] = [old for old in unclaimed[key] if old.profile_id != found[row].profile_id]
    taken, numbered = {old.profile_id for old in earlier}, []
    for row, new in enumerate(profiles):
        if row in found:
            numbered.append(new._replace(profile_id=found[row].profile_id, stack_level=found[row].stack_level))
            continue
        # Made from the stay itself, so that a workspace that is built anew finds the same ids.
        name = new.socket if new.is_fallback else (new.vehicle_id, new.stay_id, new.from_s)
        profile_id = zlib.crc32(repr(name).encode()) % HIGHEST_ID + 1
        while profile_id in taken:
            profile_id = profile_id % HIGHEST_ID + 1
        taken.add(profile_id)
        numbered.append(new._replace(profile_id=profile_id))
    return numbered


def with_levels(profiles: Sequence[Profile], earlier: Sequence[Profile], settings: Ocpp) -> list[Profile]:
    """`profiles` come in the order of time. Stays lie above the fallback, on levels where they clash with no other.

    Where there is room, they also avoid the `earlier` profiles, so that the requests may arrive in any order.
    """
    installed: dict[object, list[Profile]] = defaultdict(list)
    for old in earlier:
        installed[old.socket].append(old)
    latest: dict[object, dict[int, Profile]] = defaultdict(dict)
    levels, stacked = range(FALLBACK_LEVEL + 1, settings.max_stack_level + 1), []
    for new in profiles:
        if not new.is_fallback:
            on_level = latest[new.socket]
            taken = {level for level, other in on_level.items() if new.clashes_with(other, settings.version)}
            in_the_way = {
                old.stack_level
                for old in installed.get(new.socket, ())
                if old.profile_id != new.profile_id and new.clashes_with(old, settings.version)
            }
            if free := [level for level in levels if level not in taken]:
                level = min(free, key=lambda level: (level in in_the_way, level != new.stack_level))
                new = new._replace(stack_level=level)
            else:
                level = min(levels, key=lambda level: on_level[level].to_s)
                new = new._replace(stack_level=level, send_after_s=on_level[level].to_s)
            on_level[level] = new
        stacked.append(new)
    return stacked
