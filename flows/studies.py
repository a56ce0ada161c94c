"""The stages of each case study."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from evpipe.features.buses.periodic.solving import solve_cycle
from evpipe.studies import microgrid
from evpipe.studies.aggregator.figures import summarise_study
from evpipe.studies.aggregator.runs import FULL, QUICK, plan_jobs, run_job
from evpipe.studies.depot import genoa_depot, summarise_depot
from evpipe.studies.figures import Study
from evpipe.studies.siting import figures as siting
from evpipe.studies.terni.figures import VARIANTS, run_draw, summarise_draws
from evpipe.studies.zurich.city import make_city_fleet
from evpipe.studies.zurich.figures import sweep_figures
from evpipe.studies.zurich.load import read_load_kw, synthetic_load_kw
from evpipe.studies.zurich.months import Month, shave_month

from .runner import Runner

SEED = 1


def zurich_study(
    runner: Runner,
    load: str | None,
    year: int,
    months: Sequence[int],
    cars: int,
    rewards_per_mw: Sequence[float],
    peak_tariff_per_mw: float,
) -> Study:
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


def aggregator_study(runner: Runner, full: bool = False, sensitivity_days: int | None = None) -> Study:
    size = FULL if full else QUICK
    size = replace(size, sensitivity_days=sensitivity_days or size.sensitivity_days)
    jobs = runner.call("prepare", plan_jobs, size)
    return runner.call("summarise", summarise_study, size, jobs, runner.map("simulate", run_job, jobs))


def depot_study(runner: Runner) -> Study:
    depot = genoa_depot()
    best = runner.call("solve", solve_cycle, depot)
    best_with_5_111 = runner.call("solve with (5.111)", solve_cycle, genoa_depot(with_5_111=True))
    return runner.call("audit", summarise_depot, depot, best, best_with_5_111)


def microgrid_study(runner: Runner) -> Study:
    figures = microgrid.shortest_charges()
    # One after the other, so that they do not slow each other's clock.
    for name in microgrid.CASES:
        figures += runner.call(name.replace("_", "-"), microgrid.compare_methods, name)
    return Study("A charging site as a microgrid", figures, microgrid.NOTES)


def siting_study(runner: Runner) -> Study:
    parts = (
        ("Genoa", siting.genoa_figures),
        ("larger networks", siting.size_figures),
        ("sensitivity", siting.sensitivity_figures),
    )
    figures = [figure for name, part in parts for figure in runner.call(name, part)]
    return Study("Charger sites for bus lines", figures, siting.NOTES)


def terni_study(runner: Runner, seeds: int) -> Study:
    draws = {name: runner.map(name, run_draw, [(name, seed) for seed in range(seeds)]) for name in VARIANTS}
    return summarise_draws(draws)
