"""The case study's results beside the paper's."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from evpipe.features.market.aggregator.settlement import cost_saving_pct, key_figures
from evpipe.studies.aggregator.runs import FLEETS, MAIN_FLEET, Job, JobResult, Size
from evpipe.studies.figures import Figure, Study

Done = list[tuple[Job, JobResult]]
HEADLINE = ("imbalance_pct", "unscheduled_imbalance_pct", "cost_saving_pct", "low_soc_pct", "step_seconds")
TIMED_FLEET = 3200
PUBLISHED = {
    "imbalance_pct": {800: 1.4, 1600: 1.3, 3200: 1.4},
    "unscheduled_imbalance_pct": {800: 22.6, 1600: 17.3, 3200: 11.8},
    "cost_saving_pct": {800: 17.7, 1600: 14.3, 3200: 12.1},
    "low_soc_pct": {800: 0.17, 1600: 0.17, 3200: 0.17},
    "step_seconds": {800: 22.88, 3200: 44.83},
    "unscheduled_cost": {800: 237.2, 1600: 454.5, 3200: 883.3},
    "unscheduled_energy_mwh": {1600: 7.94},
    "unscheduled_imbalance_cost": {1600: 56.1},
    "imbalance_cost": {1600: 4.14},
    "service_revenue": {1600: 15.0},
    "lost_profit_pct": {800: 0.3, 1600: 0.4, 3200: 0.3},
    "days_below_1_pct_imbalance_pct": {1600: 64.0},
    "requested_steps_pct": {1600: 40.6},
    "downward_requests_pct": {1600: 79.2},
    "requests_met_pct": {1600: 85.4},
}
"""The paper states the 0.17% for 800 and 3,200 cars, and that 1,600 cars do not differ much."""
CALIBRATED = (
    *("unscheduled_", "low_soc_pct", "requested_steps_pct", "downward_requests_pct", "service_revenue"),
    *("cost_saving_pct", "sensitivity_"),
)
"""Beginnings of names. The saving is mostly the fitted imbalance, which is avoided, and the fitted revenue."""
UNITS = {"pct": "%", "seconds": "s", "cost": "EUR/day", "revenue": "EUR/day", "mwh": "MWh/day"}


def summarise_study(size: Size, jobs: list[Job], results: list[JobResult]) -> Study:
    def part(name: str) -> Done:
        return [(job, result) for job, result in zip(jobs, results) if job.part == name]

    fleets = [
        figure
        for cars in FLEETS
        for figure in _fleet(cars, [result for job, result in part("fleet") if job.aggregator.usage.cars == cars])
    ]
    fleets.sort(key=lambda figure: HEADLINE.index(figure.name) if figure.name in HEADLINE else len(HEADLINE))
    notes = [
        "The fleet and the requests are synthetic: the paper's Milan data is private. They were calibrated, before any "
        "scheduler was run, to its figures without a scheduler, so matching those is no result.",
        "h-ABC and the day-ahead purchase are reconstructions. The first five figures are the exact scheduler's, for "
        "1,600 cars; step_seconds is for 3,200. Others without a number in their name are for 1,600 cars.",
        "The figures that end in _without_bursts have independent arrivals in place of the bursts that were fitted to "
        "the paper's imbalance. They keep the fitted energy and requests.",
        f"Runs of {size.days} days: {size.runs} of 1,600 cars, and {size.runs_of_other_fleets} each of 800 and 3,200. "
        f"Schedulers are compared over {size.comparison_days} days and prices over {size.sensitivity_days}.",
    ]
    figures = [*fleets, *_comparison(part("comparison")), *_sensitivity(part("sensitivity"))]
    figures = [replace(f, basis="calibrated") if f.name.startswith(CALIBRATED) else f for f in figures]
    figures[len(HEADLINE) : len(HEADLINE)] = _without_bursts([result for _, result in part("no bursts")])
    return Study("A car-sharing aggregator on the ancillary service market", figures, notes)


def _fleet(cars: int, runs: list[JobResult]) -> list[Figure]:
    days, unscheduled_days = (pd.concat(frames) for frames in zip(*(run.settled[0, 0] for run in runs)))
    ours, baseline = key_figures(days), key_figures(unscheduled_days)
    seconds = np.concatenate([run.step_seconds for run in runs])
    values = {
        "imbalance_pct": ours["imbalance_pct"],
        "unscheduled_imbalance_pct": baseline["imbalance_pct"],
        "cost_saving_pct": cost_saving_pct(days, unscheduled_days),
        "low_soc_pct": ours["low_soc_pct"],
        "unscheduled_low_soc_pct": baseline["low_soc_pct"],
        "unscheduled_cost": baseline["cost"],
        "lost_profit_pct": 100 * ours["lost_profit"] / baseline["cost"],
        "step_seconds": seconds.mean(),
    }
    if cars == MAIN_FLEET:
        values["unscheduled_energy_mwh"] = baseline["energy_kwh"] / 1000
        values |= {f"unscheduled_{name}": baseline[name] for name in ("imbalance_cost", "full_soc_pct")}
        details = "full_soc_pct", "imbalance_cost", "service_revenue", "days_below_1_pct_imbalance_pct"
        requests = "requested_steps_pct", "downward_requests_pct", "requests_met_pct"
        values |= {name: ours[name] for name in (*details, *requests)}
    if cars == TIMED_FLEET:
        values["slowest_step_seconds"] = seconds.max()

    figures = []
    for name, value in values.items():
        suffix = "" if cars == (TIMED_FLEET if name == "step_seconds" else MAIN_FLEET) else f"_{cars}"
        figures.append(Figure(name + suffix, value, PUBLISHED.get(name, {}).get(cars), UNITS[name.rpartition("_")[2]]))
    return figures


def _without_bursts(runs: list[JobResult]) -> list[Figure]:
    days, unscheduled_days = (pd.concat(frames) for frames in zip(*(run.settled[0, 0] for run in runs)))
    return [
        Figure("cost_saving_pct_without_bursts", cost_saving_pct(days, unscheduled_days), None, "%"),
        Figure("unscheduled_imbalance_pct_without_bursts", key_figures(unscheduled_days)["imbalance_pct"], None, "%"),
    ]


def _comparison(done: Done) -> list[Figure]:
    figures = []
    for job, result in done:
        name = "plain_purchase" if job.aggregator.plain_purchase else job.scheduler.replace("-", "_")
        days, unscheduled_days = result.settled[0, 0]
        ours = key_figures(days)
        figures += [Figure(f"{key}_{name}", ours[key], None, "%") for key in ("imbalance_pct", "full_soc_pct")]
        figures.append(Figure(f"cost_saving_pct_{name}", cost_saving_pct(days, unscheduled_days), None, "%"))
    (costs,) = (result.window_costs for _, result in done if result.window_costs is not None)
    mean, difference = costs.mean(), (costs.h_abc - costs.abc).to_numpy()
    # The Shapiro-Wilk p-value holds for at most 5,000 values.
    thinned = difference[:: -(-len(difference) // 5000)]
    return [
        *figures,
        Figure("compared_windows", len(costs)),
        Figure("h_abc_first_population_lower_pct", 100 * (1 - mean.h_abc_first / mean.abc_first), 98, "%"),
        Figure("abc_objective_over_h_abc", mean.abc / mean.h_abc, 50, "times"),
        Figure("h_abc_objective_over_exact", mean.h_abc / mean.exact, None, "times"),
        Figure("h_abc_beats_abc_pct", 100 * np.mean(difference < 0), None, "%"),
        Figure("shapiro_p", stats.shapiro(thinned).pvalue),
        Figure("wilcoxon_p", stats.wilcoxon(difference, alternative="less").pvalue, 1e-30, "(published: at most)"),
    ]


def _sensitivity(done: Done) -> list[Figure]:
    savings = {change: cost_saving_pct(*days) for _, result in done for change, days in result.settled.items()}

    def signed(percent: int) -> str:
        return f"{'plus' if percent > 0 else 'minus'}{abs(percent)}"

    return [
        Figure("sensitivity_lowest_saving_pct", min(savings.values()), 8.5, "%"),
        Figure("sensitivity_highest_saving_pct", max(savings.values()), 16, "%"),
        *(
            Figure(f"cost_saving_pct_fee_{signed(fee)}_rental_{signed(rental)}", saving, None, "%")
            for (fee, rental), saving in sorted(savings.items())
        ),
    ]
