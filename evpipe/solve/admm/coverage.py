"""Which sites the kernels can plan."""

from collections import defaultdict

import numpy as np

from evpipe.problem import Bools, Problem
from evpipe.solve.partition import trip_groups

COVERED = {
    "taper", "self_discharge", "outside_limits", "sell_above_buy", "wind", "import_limit_kw_by_time",
    "export_limit_kw_by_time",
}  # fmt: skip
"""Any other feature, also one that is added later, sends its site to the exact model."""


def uncovered_sites(problem: Problem) -> Bools:
    """These go to the exact model, with the sites that one-way trips join to them."""
    uncovered = np.zeros(len(problem.sites), bool)
    for name, sites in problem.site_features().items():
        if name not in COVERED:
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
