"""Finds rejected and unmatched rows that may concern the day."""

from datetime import timedelta

from evpipe.derive.derivation import Derivation
from evpipe.resources import sql_text
from evpipe.settings.sections.demand import Trips
from evpipe.text import on_lines

PLANNED_FROM = (
    *("sites", "vehicles", "categories", "bookings", "shifts", "sessions", "telemetry", "batteries", "generators"),
    *("prices", "load", "pv", "wind", "gtfs", "bus_models"),
)
"""The kinds of input that decide what a vehicle needs or gets."""


def run(day: Derivation) -> None:
    given = {
        "kinds": list(PLANNED_FROM),
        "start": day.horizon.start,
        "day_end": day.horizon.day_end,
        "end": day.horizon.end,
        "day_start": day.day_start,
        "oldest_reading": day.day_start - timedelta(hours=day.settings.get(Trips).telemetry_max_age_hours),
    }
    for file, lines, reason in day.db.execute(sql_text("doubts/unused_rows.sql"), given).fetchall():
        rows = "the rows" if len(lines) > 1 else "the row"
        message = f"{file}: {rows} {on_lines(lines)} may concern this day, and cannot be used: {reason}"
        day.warn("unused rows", message, file)
