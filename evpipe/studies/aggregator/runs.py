"""The runs of the paper's case study. Each job holds all that it needs, so they can be fanned out."""

from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from itertools import product
from typing import Literal

import pandas as pd

from evpipe.features.market.aggregator.colony import BeeColony
from evpipe.features.market.aggregator.defaults import default_requests, default_usage
from evpipe.features.market.aggregator.exact import ExactScheduler
from evpipe.features.market.aggregator.outlook import make_outlook
from evpipe.features.market.aggregator.prices import Prices
from evpipe.features.market.aggregator.settlement import settle
from evpipe.features.market.aggregator.simulation import WARM_UP_DAYS, Aggregator
from evpipe.features.market.aggregator.trial import Trial, clock_with_warm_up, make_scheduler, run_trial
from evpipe.features.market.aggregator.window import Window
from evpipe.problem import Floats, Ints

MAIN_FLEET = 1600
FLEETS = (MAIN_FLEET, 800, 3200)
PRICE_CHANGES_PCT = (-25, -15, 15, 25)
FIRST_DAY = date(2018, 8, 1)
PriceChange = tuple[int, int]
"""Of the imbalance fee and of the rental tariff, in percent."""


@dataclass(frozen=True)
class Size:
    runs: int
    runs_of_other_fleets: int
    days: int
    comparison_days: int
    sensitivity_days: int


QUICK = Size(runs=3, runs_of_other_fleets=1, days=30, comparison_days=7, sensitivity_days=5)
FULL = Size(runs=18, runs_of_other_fleets=18, days=30, comparison_days=92, sensitivity_days=200)


@dataclass(frozen=True)
class Job:
    part: Literal["fleet", "no bursts", "comparison", "sensitivity"]
    aggregator: Aggregator
    days: int
    seed: tuple[int, ...]
    scheduler: str = "exact"
    price_changes: tuple[PriceChange, ...] = ((0, 0),)
    """All of one ratio. They only scale the objective, so they share a schedule."""


@dataclass(frozen=True)
class JobResult:
    settled: dict[PriceChange, tuple[pd.DataFrame, pd.DataFrame]]
    """The days with the scheduler, and without it."""
    step_seconds: Floats
    window_costs: pd.DataFrame | None
    """Of the comparison's h-ABC run: what each scheduler reaches on each of its windows."""


def plan_jobs(size: Size) -> list[Job]:
    requests, usages = default_requests(), {cars: default_usage(cars) for cars in FLEETS}
    fleets = {cars: Aggregator(usage, make_outlook(usage), requests, Prices()) for cars, usage in usages.items()}
    main = fleets[MAIN_FLEET]
    jobs = [Job("comparison", main, size.comparison_days, (1,), name) for name in ("h-abc", "abc", "exact")]
    jobs.append(Job("comparison", replace(main, plain_purchase=True), size.comparison_days, (1,)))
    by_ratio: dict[Fraction, list[PriceChange]] = {}
    for fee, rental in product(PRICE_CHANGES_PCT, repeat=2):
        by_ratio.setdefault(Fraction(100 + fee, 100 + rental), []).append((fee, rental))
    jobs += [
        Job("sensitivity", main, size.sensitivity_days, (2,), price_changes=(*same,)) for same in by_ratio.values()
    ]
    for cars, aggregator in fleets.items():
        runs = size.runs if cars == MAIN_FLEET else size.runs_of_other_fleets
        jobs += [Job("fleet", aggregator, size.days, (cars, run)) for run in range(runs)]
    steady = replace(main, usage=replace(main.usage, dispersion=1.0))
    jobs += [Job("no bursts", steady, size.days, (MAIN_FLEET, run)) for run in range(size.runs)]
    return jobs


def run_job(job: Job) -> JobResult:
    clock = clock_with_warm_up(FIRST_DAY, job.days)
    contest = _Contest() if job.scheduler == "h-abc" else None
    aggregator = _repriced(job.aggregator, job.price_changes[0])
    trial = run_trial(aggregator, clock, job.seed, contest or make_scheduler(job.scheduler))
    return JobResult(
        {change: _settled(trial, _repriced(job.aggregator, change)) for change in job.price_changes},
        trial.scheduled.step_seconds[clock.first_step_of(WARM_UP_DAYS) :],
        pd.DataFrame(contest.costs) if contest else None,
    )


def _repriced(aggregator: Aggregator, change: PriceChange) -> Aggregator:
    """The reward for a service moves with the fee, to which the paper sets it."""
    (fee, rental), prices = (1 + percent / 100 for percent in change), aggregator.prices
    changed = Prices(
        prices.energy_per_kwh,
        prices.imbalance_per_kwh * fee,
        prices.service_per_kwh * fee,
        prices.rental_per_minute * rental,
    )
    return replace(aggregator, prices=changed)


def _settled(trial: Trial, aggregator: Aggregator) -> tuple[pd.DataFrame, pd.DataFrame]:
    return (
        settle(aggregator, trial.events, trial.scheduled, trial.unscheduled),
        settle(aggregator, trial.events, trial.unscheduled, trial.unscheduled),
    )


@dataclass
class _Contest:
    """Schedules by h-ABC, and gives each window to the other two schedulers as well."""

    hybrid: BeeColony = field(default_factory=lambda: BeeColony(hybrid=True))
    plain: BeeColony = field(default_factory=lambda: BeeColony(hybrid=False))
    exact: ExactScheduler = field(default_factory=ExactScheduler)
    costs: list[dict[str, float]] = field(default_factory=list)

    def __call__(self, window: Window) -> Ints:
        hybrid, plain = self.hybrid.search(window), self.plain.search(window)
        self.costs.append(
            {
                "h_abc": window.cost(hybrid.starts),
                "abc": window.cost(plain.starts),
                "exact": window.cost(self.exact(window)),
                "h_abc_first": hybrid.first_population_cost,
                "abc_first": plain.first_population_cost,
            }
        )
        return hybrid.starts
