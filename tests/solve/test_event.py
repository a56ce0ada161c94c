"""The discrete-event method, against the thesis, numerical integration, enumeration and hand calculations."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from evpipe import InputError
from evpipe.audit import audit
from evpipe.problem import Stays, Terms
from evpipe.solve.event.curve import Curve
from evpipe.solve.methods import solve
from tests.random_fleets import random_microgrid
from tests.solve.stations import planned, station


@pytest.mark.parametrize(("start", "end"), [(0.2, 0.95), (0.85, 0.97), (0.1, 0.6), (0.1, 0.82)])
@pytest.mark.parametrize("stretch", [1, 1.0001, 1.3, 6])
def test_the_initial_power_reaches_the_target_just_in_time(start, end, stretch):
    car = Stays.build(1, battery_kwh=30, charge_kw=10, charge_efficiency=0.9, taper_soc=0.8)
    curve = Curve.of(car, 0, 30 * start, 30 * end)
    hours = stretch * curve.shortest_h
    initial_kw = float(curve.initial_kw(hours))
    path = solve_ivp(
        lambda _, soc: 0.9 * np.minimum(initial_kw, 50 * (1 - soc)) / 30, (0, hours), [start], rtol=1e-10, atol=1e-12
    )
    assert path.y[0, -1] == approx(end, abs=1e-6)
    assert curve.energy_kwh(initial_kw, hours) == approx(30 * (end - start) / 0.9)
    if stretch == 1:
        assert initial_kw == approx(min(10, 50 * (1 - start)), rel=1e-5)


def test_times_fall_between_steps_and_keep_the_idle_time():
    problem = station([0.3, 0.1, 0.2, 0.4], [0, 0.1], [4, 4], {"idle_h": 0.1}, required_kwh=[7, 5])
    plan, services = planned(problem)
    # The cheap hour takes 7 kWh, the pause and 2 kWh more.
    assert plan.continuous.cost == approx(9 * 0.1 + 3 * 0.2, abs=1e-3)
    assert [*services.start_h, *services.end_h] == approx([1, 1.8, 1.7, 2.3], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_one_socket_is_no_dearer_than_any_times_on_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    buy, wanted_kwh, due_h = rng.uniform(0.05, 0.5, 5), rng.uniform(4, 12, 2), rng.uniform(1.5, 4, 2)
    late = {"due_h": due_h, "lateness_per_hour": 0.4}
    problem = station(buy, [0, 0.5], [4, 5], {"idle_h": 0.1}, required_kwh=wanted_kwh, **late)
    start, end = np.array(list(itertools.combinations(np.arange(51) / 10, 2))).T
    paid = np.interp(end, range(6), np.cumsum([0, *buy])) - np.interp(start, range(6), np.cumsum([0, *buy]))
    first, second = (
        np.where(
            (start >= arrival) & (end <= departure) & (kwh / (end - start) <= 10),
            paid * kwh / (end - start) + 0.4 * np.maximum(end - due, 0),
            np.inf,
        )
        for arrival, departure, kwh, due in zip([0, 0.5], [4, 5], wanted_kwh, due_h)
    )
    best = np.where(end[:, None] + 0.1 <= start + 1e-9, first[:, None] + second, np.inf).min()
    plan, _ = planned(problem)
    assert best - 0.3 < plan.continuous.cost <= best + 1e-3
    assert -np.inf < plan.schedule.continuous_bound <= best


def test_sockets_share_the_limit_of_the_station():
    problem = station(
        [0.1, 0.1, 0.5, 0.5], [0, 0, 0], [4, 4, 4], {"sockets": 3, "station_limit_kw": 15}, required_kwh=10
    )
    plan, _ = planned(problem)
    assert plan.continuous.cost == approx(30 * 0.1, abs=0.02)


def test_a_socket_is_kept_free_for_a_car_that_would_otherwise_leave_short():
    # First come, first served fills both sockets until 2 h, when the third car has gone.
    plan, services = planned(station([0.1] * 5, [0, 0, 1], [5, 5, 2], {"sockets": 2}, required_kwh=[20, 20, 10]))
    assert (plan.objective, plan.continuous.cost) == approx((5, 5))
    assert services.socket[0] == services.socket[1] != services.socket[2]


def test_cars_that_came_before_the_horizon_keep_their_order():
    _, services = planned(station([0.1] * 4, [-2, -1], [4, 3], required_kwh=10))
    assert services.stay[services.start_h.argsort()].tolist() == [0, 1]


@pytest.mark.parametrize(("price", "start_h", "objective"), [(0.05, 2, 1 + 2 * 10 * 0.05), (0.5, 0, 3)])
def test_the_reserve_is_weighed_against_cheaper_energy(price, start_h, objective):
    reserve = {"reserve_kwh": np.full(3, 10.0), "reserve_per_kwh_hour": price}
    plan, services = planned(station([0.3, 0.3, 0.1], [0], [3], terms=reserve, required_kwh=10))
    assert (services.start_h[0], plan.objective) == approx((start_h, objective), abs=2e-3)


@pytest.mark.parametrize("blocked_hour", [0, 3])
def test_one_stay_makes_up_for_another_of_the_same_vehicle(blocked_hour):
    """Each stay could take 20 kWh, but load halves one. The trip after both takes 30 kWh."""
    load_kw = 10.0 * np.isin(np.arange(5), [blocked_hour])
    chain = {"vehicle_id": "car", "purpose": "trip", "follows": [False, True], "required_kwh": [0, 30]}
    problem = station([0.1] * 5, [0, 3], [2, 5], {"import_limit_kw": 10, "load_kw": load_kw}, **chain)
    plan, _ = planned(problem)
    assert (plan.objective, plan.continuous.cost) == approx((4, 4), abs=0.01)


def test_a_battery_gives_way_where_the_load_alone_exceeds_the_limit():
    site = {"import_limit_kw": 4, "load_kw": [4, 4, 5]}
    both = {
        "purpose": ["session", "storage"],
        "arrival_kwh": [0, 20],
        "required_kwh": [12, 20],
        "discharge_kw": [0, 10],
    }
    plan, _ = planned(station([0.1] * 3, [0, 0], [2, 3], site, {"overload_per_kwh": 20}, **both))
    assert plan.continuous.shortfall_kwh == approx([0, 13], abs=0.01)


def test_a_limit_below_what_is_needed_leaves_a_shortfall():
    plan, services = planned(station([0.1, 0.1], [0], [2], {"import_limit_kw": 3}, required_kwh=10))
    assert (services.initial_kw[0], plan.continuous.shortfall_kwh[0]) == approx((3, 4))


def test_the_cost_is_integrated_exactly_where_the_taper_crosses_from_import_to_export():
    sites = {"pv_kw": 6, "sell_per_kwh": 0.05}
    problem = station([0.3, 0.2], [0], [1.9], sites, battery_kwh=20, arrival_kwh=6, required_kwh=19.5, taper_soc=0.8)
    plan, services = planned(problem)
    soc, cost, hours = 0.3, 0.0, 1e-4
    for time_h in np.arange(hours / 2, 2, hours):
        power_kw = min(services.initial_kw[0], 50 * (1 - soc)) * (services.start_h[0] < time_h < services.end_h[0])
        soc += power_kw * hours / 20
        cost += (power_kw - 6) * hours * ([0.3, 0.2][int(time_h)] if power_kw > 6 else 0.05)
    assert (plan.continuous.cost, soc) == approx((cost, 0.975), abs=3e-4)


@pytest.mark.parametrize("seed", range(15))
def test_random_microgrids_pass_both_audits(seed):
    problem = random_microgrid(seed, steps=8)
    stays = replace(problem.stays, self_discharge_per_day=np.zeros(len(problem.stays)))
    problem = replace(problem, stays=stays, terms=Terms())
    assert planned(problem)[0].lower_bound <= audit(problem, solve(problem, "exact")).objective + 1e-6


def test_it_refuses_what_it_cannot_model():
    with pytest.raises(InputError, match="cannot model self-discharge"):
        solve(station([0.1], [0], [1], self_discharge_per_day=0.1), "event")
