"""The event method's multi-socket form, in which a charge may pause, against enumeration and hand calculations."""

import itertools
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from evpipe.problem import Terms
from tests.random_fleets import random_microgrid
from tests.solve.stations import planned, station

PAUSES = {"cost_per_pause": 0.05}


def spans(services):
    return np.column_stack([services.stay, services.start_h, services.end_h])[services.start_h.argsort()]


@pytest.fixture(scope="module")
def preempted():
    problem = station([0.2] * 4, [0, 1.1], [3.2, 2.1], {"idle_h": 0.1}, PAUSES, required_kwh=[20, 10])
    return problem, planned(problem)[0]


def test_an_urgent_car_takes_over_the_socket_and_gives_it_back(preempted):
    _, plan = preempted
    assert spans(plan.schedule.continuous[0].services) == approx(np.array([[0, 0, 1], [1, 1.1, 2.1], [0, 2.2, 3.2]]))
    assert plan.continuous.cost == approx(30 * 0.2 + 0.05)


@pytest.mark.parametrize(("price", "count", "cost"), [(0.5, 2, 1.5 + 0.5), (3, 1, 1 + 2.5)])
def test_a_dear_hour_is_skipped_if_that_saves_more_than_the_pause_costs(price, count, cost):
    plan, services = planned(station([0.1, 0.5, 0.1], [0], [3], terms={"cost_per_pause": price}, required_kwh=15))
    assert (len(services.stay), plan.continuous.cost) == approx((count, cost), abs=2e-3)


@pytest.mark.parametrize(("price", "hours", "cost"), [(0, 2, 0), (5, 1, 5 * 0.3 + 5)])
def test_a_price_on_occupancy_is_weighed_against_charging_slowly_from_pv(price, hours, cost):
    terms = PAUSES | {"occupancy_per_hour": price}
    plan, services = planned(station([0.3, 0.3], [0], [2], {"pv_kw": 5}, terms, required_kwh=10))
    assert ((services.end_h - services.start_h).sum(), plan.continuous.cost) == approx((hours, cost), abs=2e-3)


def test_the_taper_goes_on_where_a_pause_has_left_it():
    car = {"battery_kwh": 20, "arrival_kwh": 8, "required_kwh": 19.5, "taper_soc": 0.8}
    plan, services = planned(station([0.1, 2, 0.2], [0], [3], terms=PAUSES, **car))
    # The knee comes after 0.8 h, and the room of 4 kWh then falls by e every 0.4 h.
    assert spans(services) == approx(np.array([[0, 0, 1], [0, 2, 2 + 0.4 * np.log(8) - 0.2]]), abs=1e-3)
    assert services.initial_kw == approx([10, 10 * np.exp(-0.5)], abs=0.01)
    first_kwh = 12 - 4 * np.exp(-0.5)
    assert plan.continuous.cost == approx(0.1 * first_kwh + 0.2 * (11.5 - first_kwh) + 0.05, abs=1e-3)


@pytest.mark.parametrize("terms", [{}, PAUSES])
def test_a_car_with_one_power_is_ready_though_it_needs_no_whole_number_of_seconds(terms):
    car = {"charge_kw": 22, "min_charge_kw": 22, "required_kwh": 25, "max_kwh": 25, "due_h": 2, "lateness_per_hour": 9}
    plan, services = planned(station([0.3, 0.3, 0.1, 0.1], [0], [4], terms=terms, **car))
    assert (services.end_h - services.start_h).sum() == approx(25 / 22)
    assert plan.continuous.cost == approx(25 * 0.3)


@pytest.mark.parametrize("terms", [{}, PAUSES])
@pytest.mark.parametrize(("price", "cost"), [(0.1, 10 * 0.4 + 0.1), (9, 20 * 0.4)])
def test_energy_that_is_owed_after_the_horizon_is_bought_only_if_lateness_costs_more(terms, price, cost):
    car = {"required_kwh": 10, "due_kwh": 20, "due_h": 2, "lateness_per_hour": price}
    plan, _ = planned(station([0.4] * 3, [0], [6], terms=terms, **car))
    assert plan.continuous.cost == approx(cost, abs=0.01)


@pytest.mark.parametrize("checks", range(0, 24, 2))
def test_the_time_limit_may_strike_at_any_point(checks, monkeypatch):
    problem = station([0.1, 0.1], [0, 0], [2, 2], {"sockets": 2, "station_limit_kw": 7}, PAUSES, required_kwh=20)
    clock = SimpleNamespace(time=partial(next, itertools.chain([0] * checks, itertools.repeat(np.inf))))
    for module in ("site", "pauses"):
        monkeypatch.setattr(f"evpipe.solve.event.{module}.time", clock)
    assert planned(problem)[0].continuous.shortfall_kwh.sum() == approx(40 - 14, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_three_cars_on_two_sockets_against_every_choice_of_whole_hours(seed):
    """Each car has one power in all its hours, (5.90), and they share the station's limit, (5.84)."""
    rng = np.random.default_rng(seed)
    buy, wanted_kwh, due_h = rng.uniform(0.05, 0.5, 6), rng.uniform(8, 24, 3), rng.integers(2, 6, 3)
    arrival_h, departure_h = [0, 0, 1], [6, 5, 5]
    on = np.array(list(itertools.product([0, 1], repeat=6)))[1:]
    powers_kw, costs = [], []
    for kwh, arrival, departure, due in zip(wanted_kwh, arrival_h, departure_h, due_h):
        power_kw, end_h = on * kwh / on.sum(axis=1, keepdims=True), 6 - on[:, ::-1].argmax(axis=1)
        pauses = (np.diff(on, prepend=0) == 1).sum(axis=1) - 1
        is_valid = (on.argmax(axis=1) >= arrival) & (end_h <= departure) & (power_kw.max(axis=1) <= 10)
        powers_kw.append(power_kw[is_valid])
        costs.append((power_kw @ buy + 0.4 * np.maximum(end_h - due, 0) + 0.05 * pauses)[is_valid])
    best = min(
        sum(cost[way] for cost, way in zip(costs, ways))
        for ways in itertools.product(*(range(len(cost)) for cost in costs))
        if (power_kw := np.array([own[way] for own, way in zip(powers_kw, ways)])).sum(axis=0).max() <= 18
        and (power_kw > 0).sum(axis=0).max() <= 2
    )
    site, late = {"sockets": 2, "station_limit_kw": 18}, {"due_h": due_h, "lateness_per_hour": 0.4}
    plan, _ = planned(station(buy, arrival_h, departure_h, site, PAUSES, required_kwh=wanted_kwh, **late))
    assert plan.schedule.continuous_bound <= plan.continuous.cost <= best + 1e-3


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 69])
def test_random_microgrids_pass_both_audits(seed):
    problem = random_microgrid(seed, steps=8)
    stays = replace(problem.stays, self_discharge_per_day=np.zeros(len(problem.stays)))
    plan, _ = planned(replace(problem, stays=stays, terms=Terms(occupancy_per_hour=0.1, **PAUSES)))
    assert -np.inf < plan.schedule.continuous_bound <= plan.continuous.cost + 1e-6
