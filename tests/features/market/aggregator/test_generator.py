"""The synthetic fleet and market, against what the paper reports without a scheduler."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from evpipe.features.market.aggregator.charges import charge_unscheduled
from evpipe.features.market.aggregator.clock import Clock
from evpipe.features.market.aggregator.defaults import default_requests, default_usage
from evpipe.features.market.aggregator.requests import RequestHistory
from evpipe.features.market.aggregator.usage import draw_stops

MONDAY = date(2018, 1, 1)


def test_unscheduled_fleet_has_the_papers_energy_imbalance_and_distances():
    model, clock = default_usage(1600), Clock.of_days(MONDAY, 540)
    stops = draw_stops(model, clock, np.random.default_rng(1))
    power_kw = charge_unscheduled(model, stops).power_kw(model.car, clock.steps).reshape(540, 96)[2:]
    imbalance = np.abs(power_kw - power_kw.mean(axis=0)).sum(axis=1) / power_kw.sum(axis=1)
    assert power_kw.mean() * 24 == pytest.approx(7940, rel=0.01)
    assert imbalance.mean() == pytest.approx(0.173, abs=0.003)
    assert np.mean(stops.driven_kwh < 100 * 0.2) == pytest.approx(0.99, abs=0.001)


def test_requests_have_the_papers_frequency_direction_and_worth():
    share = default_requests().share
    assert np.mean(share != 0) == pytest.approx(0.406, abs=1e-4)
    assert np.mean(share[share != 0] > 0) == pytest.approx(0.792, abs=1e-4)
    assert np.abs(share).mean() * 0.26 * 7.94 * 40 == pytest.approx(15, abs=0.05)


def test_a_car_is_never_at_two_stops_at_once_even_when_all_are_plugged_in():
    model = default_usage(3)
    model = replace(model, stops_per_car=model.stops_per_car * 10)
    stops = draw_stops(model, Clock.of_days(MONDAY, 30), np.random.default_rng(1))
    assert (stops.departure >= stops.arrival).all()
    for car in range(3):
        own = stops.car == car
        assert own.sum() > 100
        assert (stops.departure[own][:-1] <= stops.arrival[own][1:]).all()


def test_requests_are_drawn_in_runs_of_seven_days():
    history = RequestHistory(np.repeat(np.arange(50.0), 96).reshape(50, 96))
    days = history.draw(Clock.of_days(MONDAY, 70), np.random.default_rng(1)).reshape(10, 7, 96)[:, :, 0]
    assert (np.diff(days) % 50 == 1).all()
    assert len(set(days[:, 0])) > 5


def test_days_follow_the_local_clock():
    clock = Clock.of_days(date(2026, 3, 27), 3, "Europe/Zurich")
    assert np.bincount(clock.day).tolist() == [96, 96, 92]
    assert clock.slot[[0, 96, 192 + 8]].tolist() == [0, 96, 96 + 12]
