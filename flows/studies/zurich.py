from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from evpipe.errors import InputError
from evpipe.studies.figures import Study

from ..launch import launch
from ..runner import Runner

ORDER = 10
HELP = "peak shaving for the grid operator of Zurich, with 726 cars through a year"
REWARDS_PER_MW = (50.0, 100.0, 200.0, 500.0, 1000.0)
PEAK_TARIFF_PER_MW = 2600.0
SEED = 1


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--load", metavar="PATH", help="ewz's load, as a file or folder (default: a synthetic load)")
    parser.add_argument("--year", type=int, default=2019, choices=range(2000, 2100), metavar="Y", help="default: 2019")
    parser.add_argument("--months", type=int, nargs="+", choices=range(1, 13), metavar="M", help="default: all twelve")
    parser.add_argument("--cars", type=int, default=726, metavar="N", help="default: 726")
    parser.add_argument("--rewards", type=float, nargs="+", default=REWARDS_PER_MW, metavar="CHF", help="for each MW")
    parser.add_argument(
        "--peak-tariff",
        type=float,
        default=PEAK_TARIFF_PER_MW,
        metavar="CHF",
        help="what the operator pays for each MW of its monthly peak (default: 2600)",
    )


def run(arguments: Namespace) -> Study:
    if arguments.cars < 1 or not all(0 < reward < 1e9 for reward in arguments.rewards):
        raise InputError("--cars and --rewards must be above zero")
    return launch(
        "study-zurich",
        zurich_study,
        use_prefect=not arguments.no_prefect,
        load=arguments.load,
        year=arguments.year,
        months=sorted(set(arguments.months or range(1, 13))),
        cars=arguments.cars,
        rewards_per_mw=list(arguments.rewards),
        peak_tariff_per_mw=arguments.peak_tariff,
    )


def zurich_study(
    runner: Runner,
    load: str | None,
    year: int,
    months: Sequence[int],
    cars: int,
    rewards_per_mw: Sequence[float],
    peak_tariff_per_mw: float,
) -> Study:
    from evpipe.studies.zurich.city import make_city_fleet
    from evpipe.studies.zurich.figures import sweep_figures
    from evpipe.studies.zurich.load import read_load_kw, synthetic_load_kw
    from evpipe.studies.zurich.months import Month, shave_month

    load_kw = runner.call("read load", read_load_kw, Path(load), year) if load else synthetic_load_kw(year, SEED)
    fleet = runner.call("generate bookings", make_city_fleet, year, cars, SEED)
    days = {day: values.to_numpy() for day, values in load_kw.groupby(load_kw.index.date)}
    rewards_per_kw = [reward / 1000 for reward in rewards_per_mw]
    jobs = [
        Month(fleet, {day: values for day, values in days.items() if day.month == month}, rewards_per_kw, refund_fees)
        for refund_fees in (False, True)
        for month in months
    ]
    figures = sweep_figures(jobs, runner.map("shave a month", shave_month, jobs), peak_tariff_per_mw / 1000)
    stations = fleet.cars["site"].nunique()
    notes = [
        f"The city's load is {'read from ' + load if load else 'SYNTHETIC; give the real one with --load'}.",
        "The bookings are generated, since the paper's are private, and the tariffs are our assumptions.",
        "Names end with the reward in CHF/MW; with _refund, energy fed in gets its grid fees and taxes back.",
        "Savings are against no reward. The best reward saves the operator most while the fleet also gains.",
    ]
    return Study(
        f"Peak shaving with {cars} cars at {stations} stations, {len(months)} of 12 months of {year}", figures, notes
    )
