"""What a product is likely to pay, and how often it is called, by the same time of day on earlier days.

An *ask* is a price that the fleet receives for a MWh: that of an `up` bid, and minus that of a `down` bid.
"""

from dataclasses import dataclass

import numpy as np

from evpipe.features.market.flex.products import QUARTERS_PER_DAY
from evpipe.problem import Floats, Ints

UNKNOWN_CALLED_SHARE = 0.2
"""Of an award's energy, where there is no history of activations."""
NEARBY_QUARTERS = 4
TICK = 0.01


@dataclass(frozen=True)
class Quote:
    ask_per_mwh: float
    capacity_price_per_mw_h: float | None
    called_share: float
    profit_per_mwh: float
    """Expected, for each MWh that is offered."""
    is_worthless: bool
    """The market is known, and has never paid what a call costs."""


@dataclass(frozen=True)
class Outlook:
    """Arrays are [up | down, earlier day, quarter-hour], and NaN where nothing is known."""

    activation_kw: Floats
    energy_ask: Floats
    """The highest ask that was accepted or, for an area's activations, called."""
    capacity_price: Floats
    """The highest that was accepted."""
    is_area: bool = False
    nearby_weight: float = 0.25
    """The hour before and after a product count this much, since a few weeks hold few calls at any one time."""

    @classmethod
    def unknown(cls) -> "Outlook":
        return cls(*np.zeros((3, 2, 0, QUARTERS_PER_DAY)))

    def quote(self, direction: int, quarters: Ints, power_kw: float, cost_per_mwh: float, paid_for: str) -> Quote:
        """The prices with the highest expected profit, if each is paid as bid. They are never below the cost."""
        own = np.isin(np.arange(QUARTERS_PER_DAY), quarters) * 1.0
        near = (quarters[:, None] + np.arange(-NEARBY_QUARTERS, NEARBY_QUARTERS + 1)) % QUARTERS_PER_DAY
        weights = np.maximum(own, self.nearby_weight * np.isin(np.arange(QUARTERS_PER_DAY), near))
        depth = np.minimum(self.activation_kw[direction] / power_kw, 1)
        weights = weights * ~np.isnan(depth)
        called = weights * np.nan_to_num(depth) / max(weights.sum(), 1e-9)
        share = float(called.sum()) if weights.any() else UNKNOWN_CALLED_SHARE
        asks, capacity_prices = self.energy_ask[direction], self.capacity_price[direction]
        has_asks, has_capacity = (~np.isnan(prices[:, quarters]).all() for prices in (asks, capacity_prices))
        ask, energy_profit, capacity, capacity_profit = cost_per_mwh, 0.0, None, 0.0
        if paid_for == "capacity":
            floor = max(cost_per_mwh, 0) * share
            capacity, chance = _best_price(capacity_prices, _evenly(own, capacity_prices), floor)
            profit = (capacity - floor) * chance
            return Quote(0.0, capacity, share, profit, bool(has_capacity and profit <= 0))
        if has_asks and self.is_area:
            ask, share = _best_price(asks - TICK, called, cost_per_mwh)
            energy_profit = (ask - cost_per_mwh) * share
        elif has_asks:
            ask, chance = _best_price(asks, _evenly(own, asks), cost_per_mwh)
            energy_profit = (ask - cost_per_mwh) * chance * share
        if has_capacity and paid_for == "both":
            capacity, chance = _best_price(capacity_prices, _evenly(own, capacity_prices), 0.0)
            capacity_profit = capacity * chance
        profit = energy_profit + capacity_profit
        return Quote(ask, capacity, share, profit, bool(has_asks and profit <= 0))

    def called_shares(self, direction: int, power_kw: float, ask_per_mwh: float) -> Floats:
        """[day with activations, quarter-hour]: the share of a bid that would have been called."""
        shares = np.minimum(self.activation_kw[direction] / power_kw, 1)
        is_passed_over = self.is_area & (self.energy_ask[direction] <= ask_per_mwh)
        return np.nan_to_num(shares * ~is_passed_over)[~np.isnan(self.activation_kw).all(axis=(0, 2))]


def _evenly(quarter_weights: Floats, prices: Floats) -> Floats:
    weights = quarter_weights * ~np.isnan(prices)
    return weights / max(weights.sum(), 1e-9)


def _best_price(highest: Floats, weights: Floats, floor: float) -> tuple[float, float]:
    """The price that maximises (price - floor) · chance, and that chance: the weight of the cases that paid as much."""
    counts = (weights > 0) & (highest >= floor)
    if not counts.any():
        return floor, 0.0
    order = np.argsort(-highest[counts], kind="stable")
    prices, chances = highest[counts][order], np.cumsum(weights[counts][order])
    best = np.lexsort((chances, (prices - floor) * chances))[-1]
    return float(prices[best]), float(chances[best])
