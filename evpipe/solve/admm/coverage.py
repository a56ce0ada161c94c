"""Which sites the kernels can plan."""

from collections import defaultdict

import numpy as np

from evpipe.problem import Bools, Problem
from evpipe.solve.known import unknown_features
from evpipe.solve.partition import trip_groups

KNOWN = {
    "taper", "self_discharge", "outside_limits", "sell_above_buy", "wind", "import_limit_kw_by_time",
    "export_limit_kw_by_time", "part_steps", "priority", "chargers",
    "shortfall_per_kwh", "shortfall_per_kwh2", "overload_per_kwh", "export_penalty_per_kwh", "delay_per_kwh_hour",
    "reserve_kwh", "reserve_per_kwh_hour", "fleet_power", "fleet_limit_kw", "peaks",
    "occupancy_per_hour", "cost_per_pause",  # By their definition, these two cost nothing in a plan in whole steps.
}  # fmt: skip
"""Any other feature sends its site to the exact model, and any other term sends all sites."""


def uncovered_sites(problem: Problem) -> Bools:
    """These go to the exact model, with the sites that one-way trips join to them."""
    uncovered = np.zeros(len(problem.sites), bool)
    for sites in unknown_features(problem, KNOWN).values():
        uncovered |= sites
    # The kernels give a step one peak level at each site, and one for the fleet.
    peaks_by_step: dict[int | None, np.ndarray] = defaultdict(lambda: np.zeros(problem.horizon.steps))
    for peak in problem.terms.peaks:
        peaks_by_step[peak.site] += np.isfinite(peak.offset_kw)
    for site, counts in peaks_by_step.items():
        uncovered[slice(None) if site is None else site] |= counts.max() > 1
    if not uncovered.any():
        return uncovered
    group = trip_groups(problem)
    return np.isin(group, group[uncovered])
