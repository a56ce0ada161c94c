"""Values that a table has only as the sum or the difference of several columns."""

from itertools import permutations

from evpipe.ingest.layouts.rows import register_signs
from evpipe.ingest.layouts.sums import MINUS
from evpipe.ingest.suggesting.profiles import Profile
from evpipe.ingest.table import Table
from evpipe.ingest.values.units import SCALES, split_header
from evpipe.ingest.values.words import CONSUMPTION, FROM, IMPORT, TO, edge_of, says, words_of

METERS = {"energy_kwh": "meter* *zahler* value kwh wh energ*", "distance_km": "odo* km kilomet* mileage"}
"""By our column, the words for the running total whose rise it is."""
NO_METERS = "soc batter* range reichweite"


def rise(table: Table, name: str) -> list[str]:
    """The readings of a meter after and before, such as `meter_stop` and `meter_start`. Empty if there are none."""
    places = [p for p, header in enumerate(table.names) if says(header, METERS.get(name, "")) and edge_of(header)]
    profiles = [Profile(table, place) for place in places if not says(table.names[place], NO_METERS)]
    for before, after in permutations((profile for profile in profiles if profile.content == "number"), 2):
        is_pair = (edge_of(before.name), edge_of(after.name)) == ("start", "end") and _stem(before) == _stem(after)
        if is_pair and ((after.numbers - before.numbers).dropna() >= 0).mean() > 0.9:
            return [table.address(after.place), MINUS + table.address(before.place)]
    return []


def registers(table: Table) -> list[str]:
    """A meter's registers side by side, such as its import by day and by night. Empty unless there are several."""
    stated = {place: split_header(header)[1] for place, header in enumerate(table.names)}
    places = [place for place, unit in stated.items() if unit in SCALES["kWh"] | SCALES["kW"]]
    places = [p for p in places if stated[p] == stated[places[0]] and Profile(table, p).content == "number"]
    headers = " ".join(table.names[place] for place in places)
    if says(headers, CONSUMPTION) and says(headers, IMPORT):
        return []  # The consumption itself says more than what is left of it at the grid.
    signs = register_signs([table.address(place) for place in places], table.source.kind.name) or {}
    names = [MINUS * (sign < 0) + name for name, sign in sorted(signs.items(), key=lambda pair: -pair[1]) if sign]
    return names if len(names) > 1 else []


def _stem(profile: Profile) -> list[str]:
    return [word for word in words_of(profile.name) if not says(word, f"{FROM} {TO}")]
