"""Offers from which the search for one stay can start, other than its plan rounded."""

import numpy as np

from evpipe.problem import Floats
from evpipe.solve.fit.scoring import Scoring

WORTH_QUANTILES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)
PULLS = (0.02, 0.3)
"""How strongly a choice is drawn to the plan, as a share of the price of a kWh."""
BARRED = 1e9


def with_few_periods(scoring: Scoring) -> Floats:
    """[choice, slot]. Each minimises cost - worth · energy + pull · (distance from the plan)², with its own factors."""
    draft, ladder, slots, rungs_kw = scoring.draft, scoring.ladder, scoring.slots, scoring.ladder.rungs_kw
    offers_kw, planned_kw, most_kw = rungs_kw[:, None], scoring.planned_kw, draft.planned.most_kw[slots]
    power_kw = np.minimum(offers_kw, ladder.charge_kw) * scoring.share
    costs = scoring.slot_costs(offers_kw, power_kw)
    prices = (costs[-1] - costs[rungs_kw == 0][0]) / np.maximum(power_kw[-1], 1e-9)
    # Where the plan has the battery take all that it can, a higher offer makes no difference.
    tapered_kw = np.minimum(power_kw, np.where(planned_kw > most_kw - 1e-4, most_kw, np.inf))
    scale = max(float(np.abs(prices).mean()), 1e-3)
    barred = _barred(scoring, offers_kw, power_kw)

    def variants(power_kw: Floats, worths: Floats, pull: float) -> Floats:
        distance = pull * scale * (power_kw - planned_kw) ** 2 / max(ladder.top_kw, ladder.discharge_kw, 1)
        return barred + scoring.slot_costs(offers_kw, power_kw) + distance - worths[:, None, None] * power_kw

    is_open = scoring.highest_kw > 0
    worths = np.append(
        np.quantile(prices[is_open] if is_open.any() else prices, WORTH_QUANTILES),
        prices.max() + scale * np.array([0.1, 100]),
    )
    tables = [variants(power_kw, worths, PULLS[0]), variants(tapered_kw, worths[1::2], PULLS[1])]
    tables.append(variants(tapered_kw, prices.mean() + scale * np.array([-2, 0, 2, 5]), 10))
    return rungs_kw[_cheapest_paths(np.concatenate(tables), draft.most_changes)]


def by_price_alone(scoring: Scoring) -> Floats:
    """[choice, slot]. For many worths of a kWh, each slot takes the offer that pays best."""
    offers_kw = scoring.ladder.rungs_kw[:, None]
    power_kw = np.minimum(offers_kw, scoring.ladder.charge_kw) * scoring.share
    costs = scoring.slot_costs(offers_kw, power_kw)
    prices = np.diff(costs, axis=0) / np.diff(power_kw, axis=0).clip(1e-9)
    worths = np.linspace(prices.min(), np.quantile(prices, 0.9), 40) + 1e-5
    choices = (costs + _barred(scoring, offers_kw, power_kw) - worths[:, None, None] * power_kw).argmin(axis=1)
    return scoring.ladder.rungs_kw[choices]


def _barred(scoring: Scoring, offers_kw: Floats, power_kw: Floats) -> Floats:
    """[rung, slot]: prices that keep offers within their room, a socket live, and the power below the peaks."""
    barred = BARRED * ((offers_kw > scoring.highest_kw + 1e-9) | (offers_kw < scoring.lowest_kw - 1e-9))
    barred += 1e3 * (scoring.should_be_live & (offers_kw < scoring.ladder.live_kw - 1e-4))
    for price, margin_kw in scoring.peak_margins():
        barred += price * np.maximum(power_kw - margin_kw, 0) / max(int(np.count_nonzero(scoring.planned_kw)), 1)
    return barred


def _cheapest_paths(costs: Floats, most_changes: int) -> np.ndarray:
    """[variant, slot]: rungs that change at most so often, from costs by [variant, rung, slot]."""
    variants, rungs, count = costs.shape
    totals = np.zeros((count + 1, variants, min(most_changes, count) + 1, rungs))
    for slot in range(count):
        before, after = totals[slot], totals[slot + 1]
        after[:, 0] = before[:, 0]
        np.minimum(before[:, 1:], before[:, :-1].min(axis=2, keepdims=True), out=after[:, 1:])
        after += costs[:, None, :, slot]
    variant, left = np.arange(variants), np.full(variants, totals.shape[2] - 1)
    paths, rung = np.zeros((variants, count), np.int64), totals[-1, :, -1].argmin(axis=1)
    for slot in range(count - 1, -1, -1):
        paths[:, slot], fewer = rung, totals[slot, variant, left - 1]
        changes = (left > 0) & (fewer.min(axis=1) < totals[slot, variant, left, rung])
        rung, left = np.where(changes, fewer.argmin(axis=1), rung), left - changes
    return paths
