"""The time that each of the aggregator's schedulers takes for a step: `python -m benchmarks.aggregator`."""

import argparse
from datetime import date

from evpipe.features.market.aggregator.defaults import default_requests, default_usage
from evpipe.features.market.aggregator.outlook import make_outlook
from evpipe.features.market.aggregator.prices import Prices
from evpipe.features.market.aggregator.simulation import WARM_UP_DAYS, Aggregator
from evpipe.features.market.aggregator.trial import clock_with_warm_up, make_scheduler, run_trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, nargs="+", default=[800, 1600, 3200, 32_000])
    parser.add_argument("--days", type=int, default=7)
    arguments = parser.parse_args()
    clock = clock_with_warm_up(date(2018, 8, 1), arguments.days)
    for cars in arguments.cars:
        usage = default_usage(cars)
        aggregator = Aggregator(usage, make_outlook(usage), default_requests(), Prices())
        for name in "exact", "h-abc", "abc":
            trial = run_trial(aggregator, clock, (0,), make_scheduler(name))
            # The warm-up also holds the time to compile.
            step_ms = 1000 * trial.scheduled.step_seconds[clock.first_step_of(WARM_UP_DAYS) :]
            print(f"{cars:>6} cars, {name:<5}: {step_ms.mean():6.2f} ms a step, the slowest {step_ms.max():6.1f} ms")


if __name__ == "__main__":
    main()
