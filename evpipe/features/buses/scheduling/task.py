"""A day's trips as the search reads them, and the blocks that it returns."""

from dataclasses import dataclass
from typing import NamedTuple

from evpipe.problem import Bools, Floats, Ints

NO_SITE = -1
SWITCHED_OFF_AFTER_S = 1800.0
"""A waiting bus runs its auxiliaries and heating for this long."""


class Task(NamedTuple):
    """Trips are sorted by their start. A *place* is a terminus or a depot, and a *pool* is one model at one depot.

    Times are seconds from the start of a charging step before the first bus leaves.
    """

    start_s: Floats
    end_s: Floats
    ready_s: Floats
    """When the bus has had its layover. It is after `start_s`."""
    origin: Ints
    destination: Ints
    trip_kwh: Floats
    """[pool, trip], from the battery."""
    cabin_kw: Floats
    """[pool, trip]: auxiliaries and climate in the empty runs and waits around the trip."""
    is_allowed: Bools
    """[pool, trip]"""

    run_s: Floats
    run_km: Floats
    """[place, place]: the empty runs."""
    run_kwh: Floats
    """[model, place, place]: their traction."""
    site_at: Ints
    """By place: the site at which a bus can charge in a layover, or `NO_SITE`."""

    model: Ints
    depot_place: Ints
    depot_site: Ints
    range_kwh: Floats
    charge_kw: Floats
    charge_efficiency: Floats
    surcharge_km: Floats
    """These seven by pool. The last is the empty running that is accepted to do without a block of this pool."""

    sockets: Floats
    site_kw: Floats
    socket_kw: Floats
    """These three by site, and infinite where there is no limit."""
    step_s: float
    break_s: float
    """The least time at the depot for which a bus goes back between trips."""


@dataclass(frozen=True)
class Blocks:
    """By trip."""

    block: Ints
    pool: Ints
    granted_kwh: Floats
    """What the bus can count on storing before its next trip, where it shares sockets or power with others."""
    runs_out: Bools
    """Whether its block runs out of charge."""
    part: Ints
    """Its part, from 1, in the cheapest split of a given block that runs out of charge; else 0."""
