"""The example workspaces of `evpipe init --kind`. Their files are in data/examples/, and their rows are made up."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from string import Template
from zoneinfo import ZoneInfo

from evpipe.errors import InputError
from evpipe.ingest.cell_text import name_key
from evpipe.resources import data_path
from evpipe.spelling import use_instead


@dataclass(frozen=True)
class Example:
    name: str
    other_names: tuple[str, ...]
    files: dict[str, str]
    """What a user should do with each entry of inputs/."""

    def texts(self, timezone: str) -> dict[Path, str]:
        """By their path in a workspace. One-off rows are dated tomorrow; what repeats holds on any day."""
        folder, tomorrow = data_path(f"examples/{self.name}"), datetime.now(ZoneInfo(timezone)) + timedelta(days=1)
        values = {"timezone": timezone, "tomorrow": f"{tomorrow:%Y-%m-%d}"}
        return {
            path.relative_to(folder): Template(path.read_text(encoding="utf-8")).substitute(values)
            for path in sorted(folder.rglob("*.*"))
        }


SITES = {"sites.csv": "the grid connection and its limit"}
CHARGERS = {"chargers.csv": "one row for each connector; without this file, every vehicle has one"}
CIRCUITS = {"circuits.csv": "the fuses that chargers share"}
EXAMPLES = (
    Example(
        "depot",
        ("van", "van depot", "delivery", "truck", "fleet depot"),
        {
            "vehicles.csv": "one row for each vehicle",
            "shifts.csv": "trips that repeat every week",
            "bookings.csv": "one-off trips",
        }
        | SITES
        | CHARGERS
        | CIRCUITS,
    ),
    Example(
        "car-sharing",
        ("car share", "shared car", "sharing", "car club", "car pool"),
        {
            "vehicles.csv": "one row for each car, with its station",
            "bookings.csv": "replace it with your booking system's export",
            "shifts.csv": "standing reservations; delete it if you have none",
            "sites.csv": "the stations and their limits",
        }
        | CHARGERS,
    ),
    Example(
        "charging-site",
        ("site", "charging", "charge site", "charging station", "charging park", "car park", "workplace"),
        {
            "sessions.csv": "who is plugged in when; replace it with your chargers' export",
            "vehicles.csv": "cars that come every day; delete it and shifts.csv if you know none",
            "shifts.csv": "when those cars are away",
        }
        | SITES
        | CHARGERS
        | CIRCUITS,
    ),
    Example(
        "buses",
        ("bus", "busses", "bus depot", "bus fleet", "transit"),
        {
            "gtfs/": "the timetable; delete it, and put your own feed there as gtfs.zip",
            "sites.csv": "the depot, with its place and its limit",
        }
        | CHARGERS,
    ),
)


def find_example(kind: str) -> Example:
    """In any case and spacing, and in the singular or plural."""
    for example in EXAMPLES:
        if name_key(kind).removesuffix("s") in {
            name_key(name).removesuffix("s") for name in (example.name, *example.other_names)
        }:
            return example
    raise InputError(f"{kind!r} is not a kind of fleet", remedy=use_instead(kind, [one.name for one in EXAMPLES]))
