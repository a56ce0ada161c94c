"""One simulated period with and without a scheduler, audited and settled."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from evpipe.features.market.aggregator.as_plans import audit_charges
from evpipe.features.market.aggregator.clock import Clock
from evpipe.features.market.aggregator.colony import BeeColony
from evpipe.features.market.aggregator.exact import ExactScheduler
from evpipe.features.market.aggregator.settlement import operate_unscheduled, settle
from evpipe.features.market.aggregator.simulation import (
    WARM_UP_DAYS,
    Aggregator,
    Events,
    Operation,
    draw_events,
    operate,
)
from evpipe.features.market.aggregator.window import Scheduler


@dataclass(frozen=True)
class Trial:
    aggregator: Aggregator
    events: Events
    scheduled: Operation
    unscheduled: Operation
    days: pd.DataFrame
    unscheduled_days: pd.DataFrame


def make_scheduler(name: str) -> Scheduler:
    return ExactScheduler() if name == "exact" else BeeColony(hybrid={"abc": False, "h-abc": True}[name])


def clock_with_warm_up(first_day: date, days: int, timezone: str = "UTC") -> Clock:
    return Clock.of_days(first_day - timedelta(days=WARM_UP_DAYS), days + WARM_UP_DAYS, timezone)


def run_trial(aggregator: Aggregator, clock: Clock, seed: tuple[int, ...], scheduler: Scheduler) -> Trial:
    events = draw_events(aggregator, clock, seed)
    scheduled, unscheduled = operate(aggregator, events, scheduler), operate_unscheduled(aggregator, events)
    for operation in scheduled, unscheduled:
        audit_charges(aggregator.usage.car, clock, events.stops, operation.charges, operation.power_kw)
    days = (settle(aggregator, events, operation, unscheduled) for operation in (scheduled, unscheduled))
    return Trial(aggregator, events, scheduled, unscheduled, *days)
