"""Which columns of a table hold which of our times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from evpipe.ingest.kinds import Kind
from evpipe.ingest.layouts.time_columns import HOUR_WORDS, clock_text, date_text, is_duration
from evpipe.ingest.suggesting.profiles import Profile
from evpipe.ingest.values import timezones
from evpipe.ingest.values.dates import read_written
from evpipe.ingest.values.times import BEGINNINGS
from evpipe.ingest.values.words import BOOKKEEPING, FROM, TO, says, strength

ARRIVING = f"arriv* ankunft* aankomst plugin connect* {FROM} in on llegada"
LEAVING = f"depart* abfahrt* vertrek plugout unplug* disconnect* {TO} out off salida"
DRIVING = "fahrt* drive* driving actual real"
HINTS = {
    "start": f"{FROM} pickup abhol* checkout",
    "end": f"{TO} return* ruckgabe dropoff checkin",
    "arrival": ARRIVING,
    "departure": LEAVING,
    "drive_start": FROM,
    "drive_end": TO,
    "booked_at": "booked created gebucht erstellt",
}
CHARGING = "charging charge lade* laad*"
PERIOD_WORDS = f"{HOUR_WORDS} period* sp interval* quarter* slot isp ptu"


@dataclass(frozen=True)
class Moment:
    """The columns that together give one time on each row."""

    parts: tuple[Profile, ...]

    @property
    def name(self) -> str:
        """A date that is shared says nothing about its clock's role."""
        last = self.parts[-1].name
        return last if says(last, f"{ARRIVING} {LEAVING}") else " ".join(part.name for part in self.parts)

    @property
    def has_clock(self) -> bool:
        return len(self.parts) in (2, 4, 5) or self.parts[0].content == "time"

    @property
    def is_bare_date(self) -> bool:
        return not self.has_clock and (len(self.parts) == 3 or self.parts[0].content == "date")

    @cached_property
    def is_placed(self) -> bool:
        """Whether the file says which time zone it is in."""
        has_offsets = not np.isnan(read_written(self.parts[-1].sample[:5], "dmy").offset_minutes).all()
        return has_offsets or timezones.named_in(self.name) in ("utc", "gmt")

    @cached_property
    def walls(self) -> np.ndarray:
        """The sample as written, in both orders of day and month."""
        text = self.parts[0].sample
        if len(self.parts) == 2:
            clock = clock_text(self.parts[1].sample)
            text = date_text(text) + " " + clock
        written = read_written(text, "dmy")
        return np.array([written.wall_times(month_first) for month_first in (False, True)])

    def follows(self, other: "Moment") -> bool:
        """Whether it is later on most rows."""
        later, earlier = (self.walls > other.walls).sum(axis=1), (self.walls < other.walls).sum(axis=1)
        return bool((later > 2 * earlier).any())


def moments(kind: Kind, profiles: list[Profile]) -> list[Moment]:
    """Each date with its clock, and each column that has both."""
    dates: list[tuple[Profile, ...]] = [(profile,) for profile in profiles if profile.content == "date"]
    dates = dates or _dates_in_three_columns(profiles)
    clocks: list[tuple[Profile, ...]] = [
        (p,) for p in profiles if p.content == "clock" and not is_duration(p.table, p.place)
    ]
    if dates and not clocks and not any(profile.content == "time" for profile in profiles):
        clocks = _numbered_clock(kind, profiles, dates[0])
    joined = [Moment(_date_of(clock[0], dates) + clock) for clock in clocks if dates]
    alone = [Moment(date) for date in dates if not any(moment.parts[0] is date[0] for moment in joined)]
    whole = [Moment((profile,)) for profile in profiles if profile.content == "time"]
    return sorted(whole + joined + alone, key=lambda moment: moment.parts[-1].place)


def guess_times(kind: Kind, free: list[Moment], wanted: list[str], profiles: list[Profile]) -> dict[str, Moment]:
    """Of the `wanted` columns, those that there is evidence for."""
    chosen: dict[str, Moment] = {}
    if kind.series_by is not None:
        # The first and last day of the whole export may stand on every row.
        free = [moment for moment in free if any(part.distinct > 1 for part in moment.parts)] or free
    for name in sorted(wanted, key=lambda name: not name.startswith("drive")):
        left = [moment for moment in free if moment not in chosen.values()]
        beginning = chosen.get(BEGINNINGS.get(name, ""))
        if beginning is not None:
            left = [m for m in left if m.follows(beginning) or m.parts[0] is beginning.parts[0] or _is_named(m, name)]
        if moment := _by_name(name, left, beginning) or _by_values(kind, name, left, beginning):
            chosen[name] = moment
        elif beginning is not None and kind.series_by is None and name in ("end", "departure"):
            lengths = [
                p for p in profiles if p.content in ("number", "clock", "text") and is_duration(p.table, p.place)
            ]
            if lengths:
                chosen[name] = Moment((min(lengths, key=lambda profile: says(profile.name, CHARGING)),))
    if kind.series_by is not None and "start" in wanted and "start" not in chosen and "end" in chosen:
        chosen["start"] = chosen.pop("end")  # Its name makes it the end of each interval.
    return chosen


def _is_named(moment: Moment, name: str) -> bool:
    opposite = {"start": TO, "end": FROM, "arrival": "depart* disconnect* plugout " + TO, "departure": FROM}
    is_of_drive = says(moment.name, DRIVING) or not name.startswith("drive")
    return is_of_drive and says(moment.name, HINTS.get(name, name)) and not says(moment.name, opposite.get(name, ""))


def _by_name(name: str, candidates: list[Moment], beginning: Moment | None) -> Moment | None:
    """A car may be plugged in for longer than it charges, and UTC has no repeated hour."""

    def merit(moment: Moment) -> tuple[bool, bool, bool, float]:
        is_in_zone = moment.is_placed if beginning is None else moment.is_placed == beginning.is_placed
        return (
            moment.has_clock,
            not says(moment.name, CHARGING),
            is_in_zone,
            strength(moment.name, HINTS.get(name, name)),
        )

    return max((moment for moment in candidates if _is_named(moment, name)), key=merit, default=None)


def _by_values(kind: Kind, name: str, candidates: list[Moment], beginning: Moment | None) -> Moment | None:
    """The one time of a series or a reading; or of two times, the earlier as the beginning and the later as the end."""
    if not kind.column(name).required and name != "departure":
        return None
    candidates = [moment for moment in candidates if moment.has_clock] or candidates
    if kind.series_by is not None or name == "time":
        candidates = [moment for moment in candidates if not says(moment.name, BOOKKEEPING)] or candidates
        if not candidates:
            return None
        counts = [len(pd.MultiIndex.from_arrays([part.text for part in m.parts]).unique()) for m in candidates]
        fine = [moment for moment, count in zip(candidates, counts) if count >= 0.9 * max(counts)]
        fine = [moment for moment in fine if moment.is_placed] or fine
        is_clear = len(fine) == 1 or fine[0].is_placed or len(fine) == 2 and fine[1].follows(fine[0])
        return fine[0] if is_clear else None
    if beginning is not None:
        return candidates[0] if len(candidates) == 1 else None
    if len(candidates) == 2:
        first, second = candidates
        return (
            first
            if second.follows(first) or first.parts[0] is second.parts[0]
            else second
            if first.follows(second)
            else None
        )
    return candidates[0] if len(candidates) == 1 and not says(candidates[0].name, LEAVING) else None


def _date_of(clock: Profile, dates: list[tuple[Profile, ...]]) -> tuple[Profile, ...]:
    """The date that is named for the same end of the stay; failing that, the nearest to the left."""

    def side(profile: Profile) -> int:
        return says(profile.name, LEAVING) - says(profile.name, ARRIVING)

    return min(
        dates, key=lambda d: (side(d[0]) != side(clock), d[0].place > clock.place, abs(d[0].place - clock.place))
    )


def _dates_in_three_columns(profiles: list[Profile]) -> list[tuple[Profile, ...]]:
    parts = (
        ("year* jahr annee anno ano jaar", 1980, 2100),
        ("month monat mois mese mes maand", 1, 12),
        ("day tag jour giorno dia dag", 1, 31),
    )
    date: list[Profile] = []
    for words, lowest, highest in parts:
        fitting = (p for p in profiles if p not in date and p.is_between(lowest, highest))
        date += [p for p in fitting if says(p.name, words) or not p.name][:1]
    return [tuple(date)] if len(date) == len(parts) else []


def _numbered_clock(kind: Kind, profiles: list[Profile], date: tuple[Profile, ...]) -> list[tuple[Profile, ...]]:
    """An hour and a minute, or the number of a period in its day."""
    counts = [p for p in profiles if p not in date and p.is_between(0, 100)]
    hours = [p for p in counts if says(p.name, PERIOD_WORDS) or not p.name and p.place == date[-1].place + 1]
    minutes = [p for p in counts if says(p.name, "minute* min")]
    if hours and minutes:
        return [(hours[0], minutes[0])]
    return [(max(hours, key=lambda profile: profile.distinct),)] if hours and kind.series_by is not None else []
