"""Chooses bids that a plan can deliver together, beside the awards that it holds.

Products are taken in the order of their expected profit. Each gets the largest power with which the called schedules
of `solve.corridor` still deliver all that was taken before. The audit then replays the whole set.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from evpipe.audit import Audited, AuditError, audit
from evpipe.audit.costs import cost_parts
from evpipe.audit.replay import replay
from evpipe.features.market.flex.margins import bidding_corridor, one_cycle_kwh
from evpipe.features.market.flex.outlook import Outlook, Quote
from evpipe.features.market.flex.products import Product, products_of_day, quarters_of_step
from evpipe.problem import Awards, Bools, Floats, Problem
from evpipe.settings.sections.flex import Flex
from evpipe.solve.corridor import DOWN, SIGNS, UP, Corridor, needed_kw

NEGLIGIBLE_KW = 1e-5
MOST_OVERSHOOT = 0.02
"""A lowest charging power may make the fleet give more than a bid, by this share."""
SIZE_PRECISION = 0.02
HELD_SHARES = (0.7, 0.5, 0.35, 0.25, 0.15)
"""With a risk, the shares of the offered energy that are tried in turn as what the batteries must hold."""


@dataclass(frozen=True)
class Bid:
    direction: int
    product: Product
    power_kw: float
    cost_per_mwh: float
    """Of a full call."""
    quote: Quote
    held_share: float = 1.0


@dataclass(frozen=True)
class Bids:
    bids: list[Bid]
    short_days: int = 0
    days: int = 0
    """With a risk: the days of history, and on how many of them the calls would not all have been delivered."""


@dataclass(frozen=True)
class Bidder:
    problem: Problem
    plan: Audited
    zone: ZoneInfo
    settings: Flex
    outlook: Outlook
    baseline_kw: Floats
    """The position, or NaN where the plan is its own."""
    is_under_call: Bools
    owed_kwh: Floats
    """[up | down, chain]: the gaps with which the batteries may start the day."""
    imbalance_per_kwh: float
    correction_per_kwh: Floats

    def choose(self) -> Bids:
        ranked = [self._ranked(direction) for direction in (UP, DOWN)]

        def bids_at(held_share: float) -> list[Bid]:
            return [bid for direction in (UP, DOWN) for bid in self._fill(direction, ranked[direction], held_share)]

        days = len(self.outlook.called_shares(UP, 1.0, 0.0)) if self.settings.risk else 0
        chosen = Bids(bids_at(1.0), 0, days)
        for held_share in HELD_SHARES if days else ():
            bolder = bids_at(held_share)
            if (short_days := self._short_days(bolder, days)) > self.settings.risk * days:
                break
            if _profit(bolder) >= _profit(chosen.bids):
                chosen = Bids(bolder, short_days, days)
        self._prove(chosen.bids)
        return chosen

    @cached_property
    def _corridor(self) -> Corridor:
        return bidding_corridor(self.problem, self.plan)

    @cached_property
    def _held_kw(self) -> Floats:
        """[up | down, step]: the awards."""
        awards = self.problem.terms.awards
        return awards.power_kw if awards else np.zeros((2, self.problem.horizon.steps))

    @cached_property
    def _extra_kw(self) -> Floats:
        """[up | down, step]: what a call must first make up where the plan has left its position."""
        awards, off_kw = self.problem.terms.awards, self.plan.replay.grid_kw.sum(axis=0) - self.baseline_kw
        extra_kw = np.nan_to_num([off_kw, -off_kw])
        if awards:
            extra_kw = np.where(
                self._held_kw > 0, needed_kw(self.problem, self.plan.schedule) - self._held_kw, extra_kw
            )
        return np.maximum(extra_kw, 0)

    def _asked_kw(self, direction: int, sold_kw: Floats) -> Floats:
        return (sold_kw + self._extra_kw[direction]) * (sold_kw > 0)

    def _fits(self, direction: int, sold_kw: Floats, steps: range = range(0)) -> bool:
        """Whether all is delivered, and in `steps` not much more."""
        asked_kw, owed_kwh = self._asked_kw(direction, sold_kw), self.owed_kwh[direction]
        for start_kwh in (owed_kwh, 0.0) if owed_kwh.any() else (0.0,):
            more_kw = self._corridor.respond(direction, asked_kw, sold_kw > 0, start_kwh).given_kw - asked_kw
            if more_kw.min() < -NEGLIGIBLE_KW or (more_kw - MOST_OVERSHOOT * asked_kw)[steps].max(initial=0) > 0:
                return False
        return True

    def _ranked(self, direction: int) -> list[Bid]:
        """Each product at the most that it could give alone, the most profitable first, and then the cheapest."""
        settings, alone = self.settings, []
        for product in products_of_day(self.problem.horizon, self.zone, settings.product_hours):
            inside = self._inside(product)
            if self.is_under_call[inside].any():
                continue
            given_kw = self._corridor.respond(direction, inside * 1e9, inside).given_kw
            first_kw = min(self._corridor.most_kw(direction)[inside].min(), given_kw[inside].mean())
            power_kw = (first_kw - (self._extra_kw + self._held_kw)[direction, inside].max()) * (
                1 - settings.spare_share
            )
            if power_kw + NEGLIGIBLE_KW >= settings.min_bid_kw:
                alone.append(self._priced(direction, product, float(power_kw), inside))
        alone = [bid for bid in alone if not bid.quote.is_worthless]
        return sorted(alone, key=lambda bid: (-round(bid.quote.profit_per_mwh, 4), round(bid.cost_per_mwh, 1)))

    def _fill(self, direction: int, ranked: list[Bid], held_share: float) -> list[Bid]:
        settings, hours, sold_kw = self.settings, self.problem.horizon.step_hours, self._held_kw[direction].copy()
        if not ranked or not self._fits(direction, sold_kw):
            return []
        step_kw, weight = settings.bid_step_kw, held_share / (1 - settings.spare_share)
        left_kwh = settings.cycles_per_day * one_cycle_kwh(self.problem, self.plan)[direction]
        left_kwh -= sold_kw[: self.problem.horizon.day_steps].sum() * hours
        taken = []
        for bid in ranked:
            inside, steps = self._inside(bid.product), bid.product.steps
            most_kw = min(bid.power_kw, left_kwh / (held_share * len(steps) * hours))
            # In multiples of the market's step: `low` fits or is too small a bid, and more than `high` does not fit.
            least = math.ceil(settings.min_bid_kw / step_kw - 1e-9)
            low, high = least - 1, math.floor((most_kw + NEGLIGIBLE_KW) / step_kw)
            tries = iter((high, least))
            while high - low > SIZE_PRECISION * low:
                size = next(tries, (low + high + 1) // 2)
                if self._fits(direction, sold_kw + inside * size * step_kw * weight, steps):
                    low = size
                else:
                    high = size - 1
            if low >= least:
                taken.append((bid.product, round(low * step_kw, 6)))
                sold_kw += inside * low * step_kw * weight
                left_kwh -= low * step_kw * held_share * len(steps) * hours
        bids = [self._priced(direction, product, power_kw, sold_kw > 0) for product, power_kw in taken]
        return [replace(bid, held_share=held_share) for bid in bids]

    def _priced(self, direction: int, product: Product, power_kw: float, is_sold: Bools) -> Bid:
        """A call costs what it adds to the whole objective, and the fee for returning to the plan in unsold steps."""
        problem, hours, inside = self.problem, self.problem.horizon.step_hours, self._inside(product)
        response = self._corridor.respond(direction, inside * power_kw, is_sold)
        called = replace(self.plan.schedule, power_kw=self._corridor.called_kw(response))
        cost = sum(cost_parts(problem, called, replay(problem, called)).values()) - self._plan_cost
        cost += self.imbalance_per_kwh * np.abs(response.moved_kw[~inside].sum(axis=1)).sum() * hours
        cost -= SIGNS[direction] * self.correction_per_kwh @ response.given_kw * hours
        if direction == UP:
            # What is still missing at the horizon's end is bought later. What is left over is not counted on.
            later_per_kwh = problem.sites.buy_per_kwh.mean() + self.imbalance_per_kwh
            efficiency = problem.stays.charge_efficiency[~problem.stays.follows]
            cost += later_per_kwh * (response.gap_kwh[-1] / efficiency).sum()
        cost_per_mwh = math.ceil(1e5 * cost / max(response.given_kw.sum() * hours, NEGLIGIBLE_KW) - 1e-4) / 100
        quote = self.outlook.quote(direction, product.quarters, power_kw, cost_per_mwh, self.settings.paid_for)
        return Bid(direction, product, power_kw, cost_per_mwh, quote)

    @cached_property
    def _plan_cost(self) -> float:
        return sum(cost_parts(self.problem, self.plan.schedule, self.plan.replay).values())

    def _inside(self, product: Product) -> Bools:
        inside = np.zeros(self.problem.horizon.steps, bool)
        inside[product.steps] = True
        return inside

    def _short_days(self, bids: list[Bid], days: int) -> int:
        """On how many days of the history the calls on these bids would not all have been delivered."""
        horizon = self.problem.horizon
        sold_kw = np.tile(self._held_kw, (days, 1, 1))
        is_sold = self._held_kw > 0
        for bid in bids:
            shares = self.outlook.called_shares(bid.direction, bid.power_kw, bid.quote.ask_per_mwh)
            is_sold[bid.direction, bid.product.steps] = True
            for step in bid.product.steps:
                sold_kw[:, bid.direction, step] += bid.power_kw * shares[
                    :, quarters_of_step(horizon, self.zone, step)
                ].mean(axis=1)

        def is_short(direction: int, called_kw: Floats) -> bool:
            asked_kw = self._asked_kw(direction, called_kw)
            response = self._corridor.respond(direction, asked_kw, is_sold[direction], self.owed_kwh[direction])
            return bool((response.given_kw < asked_kw - NEGLIGIBLE_KW).any())

        return sum(is_short(UP, day_kw[UP]) or is_short(DOWN, day_kw[DOWN]) for day_kw in sold_kw)

    def _prove(self, bids: list[Bid]) -> None:
        if not bids:
            return
        sold_kw = np.zeros_like(self._held_kw)
        for bid in bids:
            sold_kw[bid.direction, bid.product.steps] += bid.power_kw * bid.held_share / (1 - self.settings.spare_share)
        # A direction without bids keeps whatever its awards lack.
        sold_kw += self._held_kw * sold_kw.any(axis=1, keepdims=True)
        responses = [self._corridor.respond(d, self._asked_kw(d, sold_kw[d]), sold_kw[d] > 0) for d in (UP, DOWN)]
        called_kw = np.array([self._corridor.called_kw(response) for response in responses])
        held = self.problem.terms.awards
        baseline_kw = (
            np.where(self._held_kw.any(axis=0), held.baseline_kw, self.baseline_kw) if held else self.baseline_kw
        )
        sold = replace(
            self.problem, terms=replace(self.problem.terms, awards=Awards(sold_kw[UP], sold_kw[DOWN], 0.0, baseline_kw))
        )
        replayed = audit(
            sold, replace(self.plan.schedule, called_kw=called_kw, objective=None, lower_bound=-np.inf)
        ).called
        if replayed is None or replayed.lacking_kw.max() > 100 * NEGLIGIBLE_KW:
            raise AuditError("the bids failed their audit and were not published: the calls were not all delivered")


def expected_profit(bid: Bid, step_hours: float) -> float:
    return bid.quote.profit_per_mwh * bid.power_kw / 1000 * len(bid.product.steps) * step_hours


def _profit(bids: list[Bid]) -> float:
    return sum(expected_profit(bid, 1.0) for bid in bids)
