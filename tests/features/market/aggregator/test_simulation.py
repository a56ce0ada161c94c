"""The closed loop, its audit and its settlement."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from evpipe import EvpipeError
from evpipe.features.market.aggregator.audit import audit_charges
from evpipe.features.market.aggregator.charges import Charges
from evpipe.features.market.aggregator.defaults import default_requests, default_usage
from evpipe.features.market.aggregator.outlook import buy_day, make_outlook
from evpipe.features.market.aggregator.prices import Prices
from evpipe.features.market.aggregator.settlement import key_figures, settle
from evpipe.features.market.aggregator.simulation import Aggregator, Events, Operation, draw_events, operate
from evpipe.features.market.aggregator.trial import clock_with_warm_up, make_scheduler
from evpipe.features.market.aggregator.usage import Stops
from evpipe.studies.aggregator.figures import summarise_study
from evpipe.studies.aggregator.runs import Size, plan_jobs, run_job

ONE_DAY = clock_with_warm_up(date(2026, 6, 10), 1)


@pytest.fixture(scope="module")
def aggregator():
    usage = default_usage(400)
    return Aggregator(usage, make_outlook(usage), default_requests(), Prices())


def test_decisions_do_not_depend_on_later_stops_or_requests(aggregator):
    events, cut = draw_events(aggregator, ONE_DAY, (1,)), 96 + 50
    later = events.stops.arrival >= cut
    stops = replace(events.stops, driven_kwh=np.where(later, 15.0, events.stops.driven_kwh))
    changed = Events(ONE_DAY, stops, np.where(np.arange(ONE_DAY.steps) >= cut, -20.0, events.request_kw))
    first, second = (operate(aggregator, each, make_scheduler("exact")) for each in (events, changed))
    assert (first.power_kw[:cut] == second.power_kw[:cut]).all()
    assert (first.power_kw[cut:] != second.power_kw[cut:]).any()
    # The cut comes after noon, when the last day was bought.
    assert (first.purchase_kw == second.purchase_kw).all()


def test_a_purchase_keeps_its_energy_in_whole_chargers():
    assert buy_day(np.full(96, 1.75), 0, 7).tolist().count(7) == 24
    assert buy_day(np.full(96, 70.0), 168, 7).tolist() == [77] * 96
    assert not buy_day(np.full(96, 7.0), -500, 7).any()


def two_stops(**changes):
    """A car that starts with 39.125 kWh needs 4 steps, then gets 2 of the 10 that it needs."""
    columns = {"start": [1, 10], "steps": [4, 2], "arrival_kwh": [32.125, 21.125]} | changes
    stops = Stops(np.array([0, 0]), np.array([0, 10]), np.array([8, 12]), np.array([7.0, 18.0]))
    return default_usage(1), stops, Charges(**{name: np.array(values) for name, values in columns.items()})


POWER_KW = np.array([0, 7, 7, 7, 7, 0, 0, 0, 0, 0, 7, 7, 0.0])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start": [1, 9]}, "not plugged in"),
        ({"steps": [4, 3]}, "not plugged in"),
        ({"steps": [5, 2]}, "beyond its capacity"),
        ({"steps": [3, 2]}, "interrupted"),
        ({"arrival_kwh": [32.125, 25]}, "arrives with 21.125"),
        ({"start": [2, 10]}, "draw 0 kW, but 7 kW is settled"),
    ],
)
def test_the_audit_names_the_broken_rule(changes, cause):
    audit_charges(*two_stops(), POWER_KW)
    with pytest.raises(EvpipeError, match=cause):
        audit_charges(*two_stops(**changes), POWER_KW)


def test_the_audit_refuses_reduced_power_and_a_car_in_two_places():
    model, stops, charges = two_stops()
    with pytest.raises(EvpipeError, match="3.5 kW is settled"):
        audit_charges(model, stops, charges, POWER_KW / 2)
    with pytest.raises(EvpipeError, match="previous stop"):
        audit_charges(model, replace(stops, departure=np.array([11, 12])), charges, POWER_KW)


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
    figures = summarise_study(size, jobs, [run_job(job) for job in jobs]).figures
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
    assert value["wilcoxon_p"] < 0.01
    assert value["cost_saving_pct_fee_minus25_rental_minus25"] < value["cost_saving_pct_fee_plus25_rental_plus25"]
