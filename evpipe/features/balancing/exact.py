"""The exact method: the least imbalance, and then the least deviation from the drivers' preferences."""

import time
from dataclasses import dataclass

import numpy as np

from evpipe.features.balancing.community import Community
from evpipe.features.balancing.milp import with_fewer_calls
from evpipe.features.balancing.offers import Choice, Offers
from evpipe.features.balancing.programme import Programme
from evpipe.features.balancing.search import ROUND_OFF, Search, part_way
from evpipe.problem.arrays import take_rows


@dataclass(frozen=True)
class Optimum:
    choice: Choice
    imbalance_kwh: float
    """The energy left unbalanced plus each service's worst hour."""
    imbalance_bound_kwh: float
    deviation: float
    deviation_bound: float


def solve_exact(community: Community, offers: Offers) -> Optimum:
    programme, gap = Programme.of(community, offers), community.rules.gap
    idle_kwh, deadline_epoch_s = programme.idle_imbalance_kwh, time.time() + community.rules.time_limit_seconds
    if not len(offers):
        return Optimum(Choice.nothing(), idle_kwh, idle_kwh, 0, 0)
    search = Search(programme, programme.imbalance, Choice.nothing(), part_way(deadline_epoch_s, 0.5))
    # Relative to what the cars can achieve, but tighter where little or nothing need be left.
    tolerance_kwh = gap * max(min(-search.bound, 10 * (idle_kwh + search.bound)), 1)
    search.close_in(tolerance_kwh)
    allowed_kwh = max(search.value, search.bound + tolerance_kwh)
    choice, deviation_bound = _least_deviation(programme, allowed_kwh, search.best, gap, deadline_epoch_s)
    imbalance_kwh, deviation = (programme.value(cost, choice) for cost in (programme.imbalance, programme.deviation))
    bound_kwh = min(search.bound, imbalance_kwh)
    return Optimum(
        choice, idle_kwh + imbalance_kwh, max(idle_kwh + bound_kwh, 0), deviation, min(deviation_bound, deviation)
    )


def trade_off(community: Community, offers: Offers, optimum: Optimum, points: int) -> list[Choice]:
    """Up to `points` plans, from the optimum to the best that meets every preference.

    Those between have the least deviation at evenly spaced imbalances (the ε-constraint method).
    """
    if optimum.deviation <= ROUND_OFF:
        return [optimum.choice]
    programme, rules = Programme.of(community, offers), community.rules
    welcome = np.flatnonzero(offers.deviation == 0)
    content = solve_exact(community, take_rows(offers, welcome)).choice
    plans = [optimum.choice, Choice(welcome[content.rows], content.kwh)]
    least_kwh, most_kwh = (programme.value(programme.imbalance, plan) for plan in plans)
    for allowed_kwh in np.linspace(least_kwh, most_kwh, points)[1:-1]:
        if allowed_kwh > least_kwh:
            start = min(
                (plan for plan in plans if programme.value(programme.imbalance, plan) <= allowed_kwh),
                key=lambda plan: programme.value(programme.deviation, plan),
            )
            deadline_epoch_s = time.time() + rules.time_limit_seconds
            plans.append(_least_deviation(programme, allowed_kwh, start, rules.gap, deadline_epoch_s)[0])
    goals = [[round(programme.value(c, plan), 4) for c in (programme.imbalance, programme.deviation)] for plan in plans]
    front: list[int] = []
    for index in sorted(range(len(plans)), key=goals.__getitem__):
        if not front or goals[index][1] < goals[front[-1]][1]:
            front.append(index)
    # Within the gap, another plan may balance a little better than the optimum. The published one stays first.
    return [optimum.choice, *(plans[index] for index in front if goals[index][1] < goals[0][1])]


def _least_deviation(
    programme: Programme, allowed_kwh: float, start: Choice, gap: float, deadline_epoch_s: float
) -> tuple[Choice, float]:
    balanced = programme.allowing(allowed_kwh + ROUND_OFF)
    search = Search(balanced, programme.deviation, start, part_way(deadline_epoch_s, 0.9))
    search.close_in(gap * max(search.bound, 1))
    return with_fewer_calls(programme, search.best, deadline_epoch_s), max(search.bound, 0)
