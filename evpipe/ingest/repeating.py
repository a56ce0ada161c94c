"""Rows that were meant to hold every day, typed into an input that needs dates. Each has a better place."""

import re

from evpipe.errors import InputError
from evpipe.ingest.opened import OpenSource
from evpipe.settings.sections.tariffs import PERIOD_EXAMPLE, names_a_time_of_use

BARE_CLOCK = r"(?i)\d\d?(?::\d\d){1,2} ?(?:[ap]m)?(?: ?- ?\d\d?:\d\d ?(?:[ap]m)?)?"
BETTER_PLACES = {
    "prices": "prices that repeat every day are tariff periods in evpipe.toml",
    "bookings": "trips that repeat every week belong in inputs/shifts.csv",
}
"""By kind of input."""
EXAMPLES = {
    "prices": PERIOD_EXAMPLE,
    "bookings": "\n    vehicle_id,days,start,end,distance_km\n    van-1,mon-fri,07:00,16:30,140",
}
DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|(?<![\d.,])(?:\d{5,}|(?:19|20)\d\d)")
TIME_OF_DAY = re.compile(r"(?i)\d:\d\d|\b(?:hours?|from|start|time)\b")


def misplaced(source: OpenSource) -> InputError | None:
    """For a table that has been refused: the better error, if it has times of day or of use but no date at all."""
    kind = source.kind.name
    try:
        rows = source.grid.top if kind in BETTER_PLACES and source.container != "xml" else []
    except InputError:
        return None
    cells = [cell for row in rows for cell in row]
    has_times = any(TIME_OF_DAY.search(cell) or kind == "prices" and names_a_time_of_use(cell) for cell in cells)
    if len(rows) < 2 or not has_times or any(DATE.search(cell) for cell in cells):
        return None
    remedy = f"give each row its date, or remove this file: {BETTER_PLACES[kind]}, such as{EXAMPLES[kind]}"
    return source.error("its rows have no dates", remedy, int(source.grid.top_lines[1]))
