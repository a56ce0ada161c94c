"""The smallest connection and the fewest sockets with which the depots charge a roster day after day."""

from dataclasses import dataclass, replace

import numpy as np

from evpipe.audit import audit
from evpipe.audit.replay import replay
from evpipe.features.buses.charging import with_shared_sockets
from evpipe.problem import Floats, Ints, PeakCost, Problem
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions

HEADROOM = 0.1
"""On top of the least power, which only a plan that knows every coming day could keep to."""
ROUNDED_TO_KW = 10.0
PER_MISSING_KWH = 1000.0
"""Against a price of 1 for a kW of peak: no saving of power is worth a bus that leaves short."""
NOTHING_KWH = 0.01
MOST_TRIES = 8
SEARCH_SECONDS = 10.0


@dataclass(frozen=True)
class Sized:
    sockets: Ints
    limit_kw: Floats
    """These two by depot."""
    slot_kw: Floats
    """The cheapest charging within those limits, if buses could share a socket within a step."""
    missing_kwh: Floats
    """By stay."""


def size_depots(problem: Problem, depots: Ints) -> Sized:
    """`depots` are rows of the sites, whose limits are to be found."""
    stays, steps = problem.stays, problem.horizon.steps
    terms = replace(problem.terms, shortfall_per_kwh=PER_MISSING_KWH, peaks=())
    free = replace(problem, sites=replace(problem.sites, buy_per_kwh=0 * problem.sites.buy_per_kwh), terms=terms)
    peaks = tuple(PeakCost(int(site), np.zeros(steps), 0, 0, 1.0) for site in depots)
    flat = replay(free, solve(with_shared_sockets(replace(free, terms=replace(terms, peaks=peaks))), "exact"))
    least_kw = flat.grid_kw[depots].max(axis=1)
    charge_kw = np.array([stays.charge_kw[stays.site == site].max(initial=1) for site in depots])
    buses = np.array([len(set(stays.vehicle_id[stays.site == site])) for site in depots])
    wanted_kw = np.minimum((1 + HEADROOM) * least_kw, buses * charge_kw)
    limit_kw = np.ceil(wanted_kw / ROUNDED_TO_KW - 1e-6) * ROUNDED_TO_KW
    sockets = np.ceil(wanted_kw / charge_kw - 1e-6).astype(np.int64)
    # A socket serves one bus for a whole step, so the power alone may not tell how many it takes.
    for more_tries in reversed(range(MOST_TRIES)):
        limited = _limited(free, depots, sockets, limit_kw)
        schedule = solve(limited, "exact", SolveOptions(gap=0.005, search_seconds=SEARCH_SECONDS))
        audit(limited, schedule)
        missing_kwh = replay(limited, schedule).shortfall_kwh
        is_short = np.bincount(stays.site, missing_kwh - flat.shortfall_kwh, len(problem.sites))[depots] > NOTHING_KWH
        if not (is_short.any() and more_tries):
            break
        sockets = sockets + is_short * np.ceil(0.05 * np.maximum(sockets, 1)).astype(np.int64)
    priced = with_shared_sockets(_limited(replace(problem, terms=terms), depots, sockets, limit_kw))
    return Sized(sockets, limit_kw, solve(priced, "exact").power_kw, missing_kwh)


def _limited(problem: Problem, depots: Ints, sockets: Ints, limit_kw: Floats) -> Problem:
    sites = replace(
        problem.sites, sockets=problem.sites.sockets.copy(), station_limit_kw=problem.sites.station_limit_kw.copy()
    )
    sites.sockets[depots], sites.station_limit_kw[depots] = sockets[:, None], limit_kw[:, None]
    return replace(problem, sites=sites)
