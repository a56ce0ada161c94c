"""Runs either method, and gives their results one form."""

import time
from dataclasses import dataclass, field

import numpy as np

from evpipe.features.balancing.community import Community
from evpipe.features.balancing.exact import solve_exact, trade_off
from evpipe.features.balancing.fronts import FrontQuality, front_quality, left_kwh, reference_front
from evpipe.features.balancing.offers import Choice, Offers, make_offers
from evpipe.problem import Floats


@dataclass(frozen=True)
class Solution:
    offers: Offers
    plans: list[Choice]
    """The first is published. The others are the rest of the archive or of the trade-off."""
    seconds: float
    imbalance_bound_kwh: float | None = None
    deviation_bound: float | None = None
    reference_kwh: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """[point, hour in which a car can act]"""
    quality: FrontQuality | None = None
    non_dominated_share: float | None = None


def solve(community: Community, trade_off_points: int = 0) -> Solution:
    started_s = time.perf_counter()
    offers = make_offers(community)
    if community.rules.method == "exact":
        optimum = solve_exact(community, offers)
        plans = trade_off(community, offers, optimum, trade_off_points) if trade_off_points else [optimum.choice]
        seconds = time.perf_counter() - started_s
        return Solution(offers, plans, seconds, optimum.imbalance_bound_kwh, optimum.deviation_bound)

    from evpipe.features.balancing.hawks import solve_hho  # It loads numba, which the default method does without.

    hunt = solve_hho(community, offers)
    seconds = time.perf_counter() - started_s
    if not len(offers):
        return Solution(offers, hunt.archive, seconds)
    reference_kwh = reference_front(community, offers)
    archive_kwh = np.array([left_kwh(community, offers, plan) for plan in hunt.archive])
    quality = front_quality(archive_kwh, reference_kwh, left_kwh(community, offers, Choice.nothing()))
    return Solution(offers, hunt.archive, seconds, None, None, reference_kwh, quality, hunt.non_dominated_share)
