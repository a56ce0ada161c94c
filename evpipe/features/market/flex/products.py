"""The market's products: the spans of a day in which a bid holds its power."""

from dataclasses import dataclass
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from evpipe.errors import InputError
from evpipe.problem import Horizon, Ints

QUARTERS_PER_DAY = 96


@dataclass(frozen=True)
class Product:
    steps: range
    quarters: Ints
    """The quarter-hours of the local day that it covers, by which it is compared with other days."""


def spans_of_day(horizon: Horizon, zone: ZoneInfo, hours: float) -> list[range]:
    """Those that have not begun. They follow the local clock, so a long one may gain or lose an hour."""

    def span_of(step: int) -> tuple[object, ...]:
        time = horizon.instant(step).astimezone(zone)
        return time.date(), (60 * time.hour + time.minute) // (60 * hours), time.utcoffset() if hours <= 1 else None

    spans = [list(steps) for _, steps in groupby(range(-1, horizon.day_steps), span_of)]
    return [range(span[0], span[-1] + 1) for span in spans[1:]]


def products_of_day(horizon: Horizon, zone: ZoneInfo, hours: float) -> list[Product]:
    if 60 * hours % horizon.step_minutes:
        raise InputError(
            f"products of {60 * hours:g} minutes are no whole number of steps of {horizon.step_minutes} minutes",
            file="evpipe.toml",
            remedy="set step_minutes = 15, or a longer [flex] product_hours",
        )
    return [
        Product(steps, np.unique([quarters_of_step(horizon, zone, step) for step in steps]))
        for steps in spans_of_day(horizon, zone, hours)
    ]


def quarters_of_step(horizon: Horizon, zone: ZoneInfo, step: int) -> Ints:
    """For each minute of a step, its quarter-hour of the local day."""
    time = horizon.instant(step).astimezone(zone)
    return (60 * time.hour + time.minute + np.arange(horizon.step_minutes)) // 15 % QUARTERS_PER_DAY
