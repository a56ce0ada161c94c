"""How good an archive is. Its objectives are the kWh left in each hour in which a car can act (49)."""

from dataclasses import dataclass, replace

import moocore
import numpy as np

from evpipe.features.balancing.archive import non_dominated
from evpipe.features.balancing.community import Community
from evpipe.features.balancing.offers import Choice, Offers
from evpipe.features.balancing.programme import Programme
from evpipe.features.balancing.relaxation import Relaxation
from evpipe.problem import Floats

FAVOURED_WEIGHT = 100.0
MOST_POINTS_FOR_EXACT_VOLUME = 12
"""The exact hypervolume takes exponential time in this many dimensions."""


@dataclass(frozen=True)
class FrontQuality:
    generational_distance_kwh: float
    maximum_front_error_kwh: float
    spacing_kwh: float
    hypervolume: float


def left_kwh(community: Community, offers: Offers, choice: Choice) -> Floats:
    moved_kwh = np.bincount(offers.hour[choice.rows], choice.kwh, community.hours)
    return np.abs(np.abs(community.need_kwh) - moved_kwh)[np.unique(offers.hour)]


def reference_front(community: Community, offers: Offers) -> Floats:
    """Points of the Pareto front of the linear relaxation, which no real schedule dominates.

    One has the exact method's first goal, and one favours each hour that this leaves unbalanced.
    """
    programme, hours = Programme.of(community, offers), np.unique(offers.hour)
    relaxation, everything = Relaxation(programme, np.zeros(0, np.int64)), np.arange(len(offers))

    def point(favoured_hour: int) -> Floats:
        cost = replace(programme.imbalance, on_energy=-np.where(offers.hour == favoured_hour, FAVOURED_WEIGHT, 1))
        return left_kwh(community, offers, Choice(everything, relaxation.solve(cost).kwh)).round(6)

    even = point(-1)
    points = np.array([even, *map(point, hours[even > 0])])
    return points[non_dominated(points)]


def front_quality(archive_kwh: Floats, reference_kwh: Floats, size_kwh: Floats) -> FrontQuality:
    """Both fronts are [solution, hour]. `size_kwh`, which is what doing nothing leaves, is the nadir."""
    from scipy.spatial.distance import cdist  # Slow to load, and most runs do without.

    between = cdist(archive_kwh, archive_kwh, "cityblock")
    np.fill_diagonal(between, np.inf)
    errors_kwh = cdist(archive_kwh, reference_kwh).min(axis=1)
    # moocore needs two objectives. One more that is always met changes no distance and no volume.
    archive, reference = (np.pad(front, ((0, 0), (0, 1))) for front in (archive_kwh, reference_kwh))
    volume = moocore.hypervolume if len(archive) <= MOST_POINTS_FOR_EXACT_VOLUME else moocore.hv_approx
    return FrontQuality(
        # The inverted distance, with the two fronts swapped.
        generational_distance_kwh=float(moocore.igd(reference, ref=archive)),
        maximum_front_error_kwh=float(errors_kwh.max()),
        spacing_kwh=float(between.min(axis=1).std(ddof=1)) if len(archive) > 1 else 0.0,
        hypervolume=float(volume(archive / np.append(size_kwh, 1), ref=np.ones(archive.shape[1]))),
    )
