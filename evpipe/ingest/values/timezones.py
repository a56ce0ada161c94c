"""The time zone that a header, a column or a field of a file names."""

import re
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from evpipe.ingest.opened import OpenSource
from evpipe.ingest.values.clock import both_readings
from evpipe.ingest.values.words import words_of

_NAMES = {
    "Europe/Brussels": "cet cest mez mesz",
    "Europe/Helsinki": "eet eest",
    "Europe/London": "wet west bst",
    "America/New_York": "est edt ept eastern",
    "America/Chicago": "cst cdt cpt",
    "America/Denver": "mst mdt mpt mountain",
    "America/Los_Angeles": "pst pdt ppt pacific",
    "Australia/Sydney": "aedt",
    "Australia/Brisbane": "aest",
    "Pacific/Auckland": "nzst nzdt",
    "Asia/Tokyo": "jst",
}
REGIONS = {name: zone for zone, names in _NAMES.items() for name in names.split()}
"""An abbreviation stands for its region's clock all year: few exports change it with the season."""
ALSO_WORDS = ("est", "wet", "west", "mountain", "eastern", "pacific")
ODD_OFFSETS = {"+530": "Asia/Kolkata", "+545": "Asia/Kathmandu", "+930": "Australia/Darwin"}
OFFSET = re.compile(r"(?i)(?:(?<![a-z])(?:utc|gmt) ?|^)([+-])(\d\d?)(?::?00)?(?![\d:.])")


def fixed_zone(sign: str, hours: int) -> str:
    """The name of the zone that is always this far from UTC. Such names have the opposite sign."""
    return f"Etc/GMT{'-' if sign == '+' else '+'}{hours}"


def named_in(text: str) -> str | None:
    """A label for the zone that the text names: `utc`, `gmt`, a key of REGIONS, or a name such as Europe/Rome."""
    if (name := re.search(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+)+", text)) and name[0] in _known_zones():
        return name[0]
    words = words_of(text)
    for word in words:
        is_meant = word not in ALSO_WORDS or len(words) == 1 or text.rstrip(")] ").endswith(word.upper())
        if word in REGIONS and (is_meant or re.search(rf"(?i)(^|[\[(]){word} (\w+ )?time\W*$", text)):
            return word
    if (offset := OFFSET.search(text)) and 0 < int(offset[2]) <= 12:
        return fixed_zone(offset[1], int(offset[2]))
    if offset and not int(offset[2]) and "gmt" not in words:
        return "utc"
    if odd := re.search(r"(?i)(?:utc|gmt) ?([+-]) ?(0?[1-9]\d?[:.]?\d*)", text):
        return ODD_OFFSETS.get(odd[1] + odd[2].lstrip("0").replace(":", ""))
    return "utc" if "utc" in words or text.endswith("UTC") else "gmt" if "gmt" in words else None


def zone_meant(source: OpenSource, label: str, wall: np.ndarray, header: str, *, is_usual: bool) -> str:
    """The zone of local times that the file labels so. A setting that would place them otherwise is refused.

    That holds for the column's usual label only: the setting cannot be meant for a few rows of another zone.
    """
    zone, setting = REGIONS.get(label, "UTC" if label in ("utc", "gmt") else label), source.options.timezone
    if setting and (source.options.overrule or _may_be_called(setting, label, zone)):
        return setting
    if (
        setting
        and is_usual
        and not np.array_equal(both_readings(wall, setting)[0], both_readings(wall, zone)[0], equal_nan=True)
    ):
        cause = f"the file says that these times are in {label if '/' in label else label.upper()}"
        raise source.contradiction(f"{cause}, but timezone is set to {setting!r}", "timezone", zone, header)
    fleet = source.timezone if label in REGIONS and not setting else None
    # The fleet's own name for its clock comes first: China has a CST too.
    if fleet and (label in _abbreviations(fleet) or _offsets_hours(fleet) == _offsets_hours(zone)):
        return fleet
    source.note(f"{header!r} is read in the time zone {zone}, as the file says")
    return zone


def _may_be_called(candidate: str, label: str, zone: str) -> bool:
    """People write CET for Rome, GMT for London and UTC+1 for Berlin, also in summer. UTC is always meant strictly."""
    is_loose = label in REGIONS or label == "gmt" or label.startswith("Etc/")
    ours, theirs = _offsets_hours(candidate), _offsets_hours(zone)
    return is_loose and (ours <= theirs or theirs <= ours) or label in _abbreviations(candidate)


def _seasons(zone: str) -> list[datetime]:
    return [datetime(2025, month, 15, tzinfo=UTC).astimezone(ZoneInfo(zone)) for month in (1, 7)]


def _offsets_hours(zone: str) -> set[float]:
    return {offset.total_seconds() / 3600 for season in _seasons(zone) if (offset := season.utcoffset()) is not None}


def _abbreviations(zone: str) -> set[str]:
    return {str(season.tzname()).lower() for season in _seasons(zone)}


@cache
def _known_zones() -> set[str]:
    return available_timezones()
