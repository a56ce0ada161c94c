"""What a run wants its user to know."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

DOUBTS = {
    "day under way": "the day has begun",
    "stale input": "an input could not be fetched",
    "input stopped": "an input has stopped",
    "no demand": "history expects trips or sessions that the day lacks",
    "unused rows": "rows that may concern the day cannot be used",
    "old reading": "a reading of the charge is old",
    "impossible reading": "a reading of the charge cannot be true",
    "assumed charge": "a starting charge is assumed",
    "estimated distance": "a distance is guessed with no history",
    "assumed power": "a charging power is assumed",
    "assumed load": "a load under an import limit is assumed",
    "overdue": "a vehicle is overdue",
    "no return": "a vehicle's return is assumed",
    "bookings ignored": "bookings are not used",
    "no bus service": "the timetable has run out",
    "feed ends": "the timetable runs out",
}
"""The topics whose warnings leave it unknown whether vehicles will be ready, each with its reason in a few words.

Such a warning is notified, and no summary or report of its plan says that every vehicle is ready.
"""


@dataclass(frozen=True)
class Notice:
    level: Literal["info", "warning"]
    topic: str
    message: str
    subject: str | None = None
    """The site, vehicle or file that it is about."""

    @property
    def is_doubt(self) -> bool:
        return self.level == "warning" and self.topic in DOUBTS


def why_unknown(notices: Iterable[Notice]) -> str:
    """Why it is not known whether every vehicle will be ready; empty if it is known."""
    reasons = list(dict.fromkeys(DOUBTS[notice.topic] for notice in notices if notice.is_doubt))
    return " and ".join(filter(None, [", ".join(reasons[:-1]), *reasons[-1:]]))
