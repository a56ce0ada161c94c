"""The envelope: what the fleet delivers in one hour alone, at each price."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from evpipe.audit import Audited
from evpipe.features.market.flex.calls import SIGNS, Answer, Window
from evpipe.problem import Problem
from evpipe.settings.sections.flex import Flex
from evpipe.solve.options import SolveOptions

Row = dict[str, Any]
NEGLIGIBLE_KW = 0.01


@dataclass(frozen=True)
class Hour:
    """All that a worker needs."""

    problem: Problem
    plan: Audited
    steps: range
    settings: Flex
    options: SolveOptions


def envelope_of(hour: Hour) -> list[Row]:
    horizon, settings = hour.problem.horizon, hour.settings
    notice_steps = math.floor(settings.notice_hours / horizon.step_hours + 1e-9)
    window = Window(hour.problem, hour.plan, hour.steps, notice_steps, hour.options)
    rows = []
    for direction in SIGNS:
        for price, answer in sorted(_answers(window, direction, settings.prices_per_mwh).items()):
            delivers = answer.delivered_kw.mean() > NEGLIGIBLE_KW
            rows.append(
                {
                    "start": horizon.instant(hour.steps.start),
                    "end": horizon.instant(hour.steps.stop),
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


def _answers(window: Window, direction: str, prices_per_mwh: Iterable[float]) -> dict[float, Answer]:
    """A lower price never draws out more, so those below one that gives nothing need no solve."""
    answers, answer = {}, None
    for price in sorted(set(prices_per_mwh), reverse=True):
        if answer is None or answer.delivered_kw.mean() > NEGLIGIBLE_KW:
            answer = window.at_price(direction, price / 1000)
        answers[price] = answer
    return answers
