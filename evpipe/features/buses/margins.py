"""What a bus takes beyond its needs: a least charge on leaving the depot, and a share more than it should use.

A margin never costs range and never puts a bus at risk. It is asked only as far as some schedule is known to give it.
"""

from dataclasses import replace

import numpy as np

from evpipe.audit.replay import replay
from evpipe.problem import Bools, Floats, Problem, Schedule, Stays, Terms
from evpipe.settings.sections.buses import Buses
from evpipe.solve.arrival import charge_on_arrival, charge_unhindered
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions

NOTHING_KWH, NOTICEABLE_KWH = 1e-3, 0.5
SHARE_WHEN_CUT = 0.8
"""Of the margins that scarce chargers can give. To ask for all would leave the plan no choice."""
SEARCH_SECONDS = 20.0


def wished_kwh(stays: Stays, is_depot: Bools, options: Buses) -> Floats:
    """What each stay would leave with. `is_depot` is by site."""
    # The margin on energy covers all that is driven before the bus is next at its depot.
    outing = np.cumsum(is_depot[stays.site] | ~stays.follows)
    from_here_kwh = np.cumsum(stays.trip_kwh[::-1])[::-1]
    after_outing_kwh = np.append(from_here_kwh, 0)[np.searchsorted(outing, outing, side="right")]
    with_margin_kwh = stays.required_kwh + options.energy_margin * (from_here_kwh - after_outing_kwh)
    least_kwh = options.leave_soc * stays.battery_kwh * is_depot[stays.site]
    return np.minimum(np.maximum(with_margin_kwh, least_kwh), stays.max_kwh)


def with_margins(problem: Problem, is_bus: Bools, is_depot: Bools, options: Buses) -> tuple[Problem, bool]:
    """The problem, and whether the sites' limits have cut the margins. `is_bus` is by stay."""
    stays, unhindered = problem.stays, replay(problem, charge_unhindered(problem))
    possible_kwh = np.minimum(wished_kwh(stays, is_depot, options), unhindered.departure_kwh)
    margin_kwh = np.maximum(possible_kwh - stays.required_kwh, 0) * (is_bus & (stays.purpose == "trip"))
    if not margin_kwh.any():
        return problem, False
    wishing = _requiring(problem, stays.required_kwh + margin_kwh)
    for attempt in (lambda: _soonest_first(wishing), lambda: _needs_first(problem, margin_kwh)):
        found = replay(problem, attempt())
        reached_kwh = np.clip(found.departure_kwh - stays.required_kwh, 0, margin_kwh)
        is_safe = (found.shortfall_kwh - unhindered.shortfall_kwh)[is_bus].sum() <= NOTHING_KWH
        if is_safe and (margin_kwh - reached_kwh).sum() <= NOTICEABLE_KWH:
            return _requiring(problem, stays.required_kwh + reached_kwh), False
    return _requiring(problem, stays.required_kwh + is_safe * SHARE_WHEN_CUT * reached_kwh), True


def _requiring(problem: Problem, required_kwh: Floats) -> Problem:
    return replace(problem, stays=replace(problem.stays, required_kwh=required_kwh))


def _soonest_first(problem: Problem) -> Schedule:
    """Charging on arrival, with the queue in the order of the departures."""
    return charge_on_arrival(replace(problem, stays=replace(problem.stays, arrival_h=problem.stays.departure_h)))


def _needs_first(problem: Problem, margin_kwh: Floats) -> Schedule:
    """With energy for free, and the margins as a reserve that is worth a hundredth of a need."""
    stays, free = problem.stays, np.zeros_like(problem.sites.buy_per_kwh)
    stay = stays.slot_stay
    is_last_slot = (stays.slot_step == stays.end_step[stay] - 1) & (margin_kwh[stay] > 0)
    terms = Terms(
        shortfall_per_kwh=100.0,
        overload_per_kwh=1000.0,
        reserve_kwh=(stays.required_kwh + margin_kwh)[stay] * is_last_slot,
        reserve_per_kwh_hour=1 / problem.horizon.step_hours,
    )
    sites = replace(problem.sites, buy_per_kwh=free, sell_per_kwh=free)
    return solve(replace(problem, sites=sites, terms=terms), "exact", SolveOptions(0.1, search_seconds=SEARCH_SECONDS))
