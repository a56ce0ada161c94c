"""The closed loop and its settlement."""

import json
from dataclasses import astuple, replace
from datetime import date

import numpy as np
import pytest

from evpipe.features.market.aggregator.charges import Charges
from evpipe.features.market.aggregator.defaults import default_requests, default_usage
from evpipe.features.market.aggregator.outlook import buy_day, make_outlook
from evpipe.features.market.aggregator.prices import Prices
from evpipe.features.market.aggregator.settlement import key_figures, settle
from evpipe.features.market.aggregator.simulation import Aggregator, Events, Operation, draw_events, operate
from evpipe.features.market.aggregator.trial import clock_with_warm_up
from evpipe.features.market.aggregator.usage import Stops
from evpipe.features.market.aggregator.window import LATER
from evpipe.problem.arrays import join_rows, take_rows
from evpipe.studies.aggregator.figures import summarise_study
from evpipe.studies.aggregator.runs import Size, plan_jobs, run_job

ONE_DAY = clock_with_warm_up(date(2026, 6, 10), 1)


@pytest.fixture(scope="module")
def aggregator():
    usage = default_usage(400)
    return Aggregator(usage, make_outlook(usage), default_requests(), Prices())


def seen_and_done(aggregator, events):
    """The window of each step, and the operation. The scheduler begins as many charges as the target has room for."""
    windows = []

    def scheduler(window):
        windows.append(np.concatenate([np.ravel(values) for values in astuple(window)]).tolist())
        return np.where(np.arange(len(window.group)) < window.target[0], 0, LATER)

    return windows, operate(aggregator, events, scheduler)


@pytest.mark.parametrize("cut", [96 + 30, 96 + 48])
@pytest.mark.parametrize("changed", ["requests", "stops"])
def test_neither_the_scheduler_nor_the_purchase_sees_the_future(aggregator, changed, cut):
    """The last day is bought just before step 96 + 48, which is noon of the day before."""
    events = draw_events(aggregator, ONE_DAY, (1,))
    # One more car arrives in every step, so that the scheduler is asked in each.
    steps = np.arange(ONE_DAY.steps)
    stops = join_rows(events.stops, Stops(400 + steps, steps, steps + 30, np.full(len(steps), 20.0)))
    events = replace(events, stops=take_rows(stops, np.argsort(stops.arrival, kind="stable")))
    aggregator = replace(aggregator, usage=replace(aggregator.usage, cars=400 + len(steps)))
    if changed == "requests":
        other = replace(events, request_kw=events.request_kw + 70 * (steps >= cut))
    else:
        driven_kwh = events.stops.driven_kwh + 9 * (events.stops.arrival >= cut)
        other = replace(events, stops=replace(events.stops, driven_kwh=driven_kwh))
    (windows, first), (other_windows, second) = (seen_and_done(aggregator, each) for each in (events, other))
    assert len(windows) == ONE_DAY.steps
    assert [ours == theirs for ours, theirs in zip(windows, other_windows)].index(False) == cut
    assert (first.purchase_kw == second.purchase_kw).all() == (cut == 96 + 48)


def test_a_purchase_keeps_its_energy_in_whole_chargers():
    assert buy_day(np.full(96, 1.75), 0, 7).tolist().count(7) == 24
    assert buy_day(np.full(96, 70.0), 168, 7).tolist() == [77] * 96
    assert not buy_day(np.full(96, 7.0), -500, 7).any()


def test_settlement_matches_the_papers_cash_flows_by_hand(aggregator):
    def series(*kw):
        return np.pad(np.array(kw, float), (192, 96 - len(kw)))

    def leaving_with(kwh):
        return Charges(np.array([192]), np.array([0]), np.array([kwh]))

    stops = Stops(np.array([0]), np.array([192]), np.array([200]), np.array([20.0]))
    # A MWh in each step is bought. Then: 0.1 too much, 0.2 too little, 0.3 upward, and 0.4 downward.
    bought, requested, drawn = series(*[4000] * 4), series(0, 0, -1200, 1600), series(4400, 3200, 2800, 5600)
    scheduled = Operation(bought, requested, drawn, leaving_with(18.0), series())
    unscheduled = Operation(bought, series(), bought, leaving_with(19.0), series())
    days = settle(aggregator, Events(ONE_DAY, stops, requested), scheduled, unscheduled)
    lost_profit = 5 * 3 * 0.3 * 0.28  # 5 km more are lacking, at 3 minutes each
    assert days.cost.tolist() == pytest.approx([4 * 50 + 0.1 * 90 - 0.2 * 10 - 0.3 * 90 + 0.4 * 10 + lost_profit])
    figures = key_figures(days)
    assert (figures["imbalance_pct"], figures["low_soc_pct"]) == pytest.approx((7.5, 100))
    assert (figures["requests_met_pct"], figures["downward_requests_pct"]) == (100, 50)


def test_the_study_reaches_the_papers_figures_and_names_them():
    size = Size(runs=1, runs_of_other_fleets=1, days=1, comparison_days=1, sensitivity_days=1)
    jobs = [job for job in plan_jobs(size) if job.part != "sensitivity" or len(job.price_changes) > 1]
    jobs = [replace(job, days=30) if job.seed == (1600, 0) else job for job in jobs]
    study = summarise_study(size, jobs, [run_job(job) for job in jobs])
    figures = study.figures
    value = {figure.name: figure.value for figure in figures}
    assert len(value) == len(figures)
    assert list(value)[:5] == [
        "imbalance_pct",
        "unscheduled_imbalance_pct",
        "cost_saving_pct",
        "low_soc_pct",
        "step_seconds",
    ]
    assert value["imbalance_pct"] <= 1.3 and value["cost_saving_pct"] >= 14.3 and value["low_soc_pct"] <= 0.17
    assert value["cost_saving_pct_without_bursts"] < value["cost_saving_pct"] - 2
    basis = {row["name"]: row["basis"] for row in json.loads(study.as_json())}
    assert [basis[name] for name in list(value)[:3]] == ["result", "calibrated", "calibrated"]
    assert study.as_text().splitlines()[5].endswith("% [calibrated]")
    assert value["wilcoxon_p"] < 0.01
    assert value["cost_saving_pct_fee_minus25_rental_minus25"] < value["cost_saving_pct_fee_plus25_rental_plus25"]
