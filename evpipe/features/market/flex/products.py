"""The envelope of one market product's hours, and its bids."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from evpipe.audit import Audited
from evpipe.features.market.flex.calls import SIGNS, Answer, Window
from evpipe.problem import Problem
from evpipe.settings.sections.flex import Flex
from evpipe.solve.options import SolveOptions

Row = dict[str, Any]
MOST_ATTEMPTS = 5
ENOUGH = 0.97
"""An activation that delivers this share of what was asked ends the search for a larger bid."""
NEGLIGIBLE_KW = 1e-4
NEGLIGIBLE_SHORTFALL_KWH = 0.01


@dataclass(frozen=True)
class Product:
    """All that a worker needs."""

    problem: Problem
    plan: Audited
    steps: range
    settings: Flex
    options: SolveOptions


@dataclass(frozen=True)
class Offer:
    envelope: list[Row]
    bids: list[Row]


def products_of_day(
    problem: Problem, plan: Audited, zone: ZoneInfo, settings: Flex, options: SolveOptions
) -> list[Product]:
    """Products follow the local clock, so one of them is an hour longer or shorter when the clocks change."""
    horizon = problem.horizon

    def product_of(step: int) -> int:
        if settings.product_hours == 1:
            return step * horizon.step_minutes // 60
        return horizon.instant(step).astimezone(zone).hour // settings.product_hours

    spans = [list(steps) for _, steps in groupby(range(horizon.day_steps), product_of)]
    return [Product(problem, plan, range(span[0], span[-1] + 1), settings, options) for span in spans]


def make_offer(product: Product) -> Offer:
    horizon, settings = product.problem.horizon, product.settings
    steps_per_hour = 60 // horizon.step_minutes
    notice_steps = math.floor(settings.notice_hours / horizon.step_hours + 1e-9)

    def window_of(steps: range) -> Window:
        return Window(product.problem, product.plan, steps, notice_steps, product.options)

    def span(window: Window) -> Row:
        return {"start": horizon.instant(window.steps.start), "end": horizon.instant(window.steps.stop)}

    envelope, bids = [], []
    for first in range(0, len(product.steps), steps_per_hour):
        window = window_of(product.steps[first : first + steps_per_hour])
        envelope += [span(window) | row for row in _ladder(window, settings)]
    if window.steps != product.steps:
        window = window_of(product.steps)
    for direction in SIGNS:
        at_top = [
            r for r in envelope if (r["direction"], r["price_per_mwh"]) == (direction, max(settings.prices_per_mwh))
        ]
        if found := _largest_bid(window, direction, min(row["power_kw"] for row in at_top), settings):
            power_kw, answer = found
            price = math.ceil(100_000 * answer.extra_cost / answer.delivered_kwh) / 100
            bids.append(span(window) | {"direction": direction, "power_kw": power_kw, "price_per_mwh": price})
    return Offer(envelope, bids)


def _ladder(window: Window, settings: Flex) -> list[Row]:
    rows = []
    for direction in SIGNS:
        for price in sorted(set(settings.prices_per_mwh)):
            answer = window.at_price(direction, price / 1000)
            delivers = answer.delivered_kw.mean() > 100 * NEGLIGIBLE_KW
            rows.append(
                {
                    "direction": direction,
                    "price_per_mwh": float(price),
                    "baseline_kw": window.planned_kw,
                    "power_kw": float(answer.delivered_kw.mean()) * delivers,
                    "cost_per_mwh": 1000 * answer.extra_cost / answer.delivered_kwh if delivers else None,
                    "revenue": price / 1000 * answer.delivered_kwh * delivers,
                    "extra_cost": answer.extra_cost,
                    "extra_bills": answer.extra_bills,
                    "extra_shortfall_kwh": answer.extra_shortfall_kwh,
                }
            )
    return rows


def _largest_bid(window: Window, direction: str, asked_kw: float, settings: Flex) -> tuple[float, Answer] | None:
    """Activates smaller and smaller powers. A bid is what one of them held in every step with no new shortfall."""
    best: tuple[float, Answer] | None = None
    price_per_kwh = 2 * max(settings.prices_per_mwh) / 1000
    for _ in range(MOST_ATTEMPTS):
        if asked_kw + NEGLIGIBLE_KW < settings.min_bid_kw or (best and best[0] >= ENOUGH * asked_kw):
            break
        answer = window.at_power(direction, asked_kw, price_per_kwh)
        if answer.extra_shortfall_kwh > NEGLIGIBLE_SHORTFALL_KWH:
            asked_kw *= 0.8
            continue
        held_kw = min(float(answer.delivered_kw.min()), asked_kw)
        bid_kw = math.floor((held_kw + NEGLIGIBLE_KW) / settings.bid_step_kw) * settings.bid_step_kw
        if bid_kw >= settings.min_bid_kw and (best is None or bid_kw > best[0]):
            # Less than what was held can be held too, unless a lowest power stands in the way.
            rounded = window.at_power(direction, bid_kw, price_per_kwh) if window.has_lowest_powers else answer
            is_held = not window.has_lowest_powers or np.allclose(rounded.delivered_kw, bid_kw, rtol=0.002)
            if is_held and rounded.extra_shortfall_kwh <= NEGLIGIBLE_SHORTFALL_KWH:
                best = bid_kw, rounded
        if held_kw >= ENOUGH * asked_kw:
            break
        asked_kw = (held_kw + min(float(answer.delivered_kw.mean()), asked_kw)) / 2
    return best
