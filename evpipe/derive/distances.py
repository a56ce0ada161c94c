"""Guesses how far booked trips will go."""

import math
from datetime import datetime

from evpipe.derive.derivation import Derivation
from evpipe.settings.sections.demand import Trips

LEAST_TRIPS = 5


def guess_distances(day: Derivation, quantile: float, known_until: datetime) -> None:
    """Makes day_distances, for every booking in day_trips."""
    # A high quantile of a few trips would be just the longest of them.
    least_trips = max(LEAST_TRIPS, math.ceil(1 / max(1 - quantile, 1e-6)))
    km_per_hour = day.settings.get(Trips).km_per_booked_hour
    day.run_sql(
        "derive/distances",
        quantile=quantile,
        known_until=known_until,
        least_trips=least_trips,
        km_per_hour=km_per_hour,
    )
