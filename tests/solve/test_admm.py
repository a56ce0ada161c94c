import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.problem import Generators, Horizon, PeakCost, PowerCost, Problem, Sites, Stays, Terms
from evpipe.solve.admm import handover, solve_warm
from evpipe.solve.admm.compiled import Threads
from evpipe.solve.admm.coverage import uncovered_sites
from evpipe.solve.admm.iteration import Iteration
from evpipe.solve.admm.search import search
from evpipe.solve.methods import choose_method, solve
from evpipe.solve.options import SolveOptions
from tests.flows.test_known_answers import ANSWERS
from tests.random_fleets import random_problem

STEPS = 24
ONES = np.ones(STEPS)
HOUR = np.arange(STEPS)
CITY_KW = 300_000 + 60 * np.exp(-(((HOUR - 12) / 3) ** 2))


def fleet(cars=12, sites=7, steps=STEPS, **terms):
    """Each car makes one trip. Some sites have one car and some have two, which their limit cannot serve at once."""
    rng = np.random.default_rng(cars)
    hour = np.arange(steps) * 24 / steps
    buy = 0.25 + 0.1 * np.sin(hour / 2) + rng.uniform(0, 0.02, (sites, steps))
    pv_kw = np.outer(rng.uniform(0, 6, sites), np.exp(-(((hour - 13) / 3) ** 2)))
    limits = {"import_limit_kw": 12, "export_limit_kw": 12}
    leaves = rng.integers(steps // 4, steps // 2, cars)
    stays = Stays.build(
        2 * cars,
        site=np.repeat(np.arange(cars) % sites, 2),
        first_step=np.column_stack([0 * leaves, leaves + steps // 6]).ravel(),
        end_step=np.column_stack([leaves, 0 * leaves + steps]).ravel(),
        follows=np.tile([False, True], cars),
        arrival_kwh=20,
        required_kwh=30,
        trip_kwh=25,
        battery_kwh=50,
        min_kwh=5,
        charge_kw=11,
        discharge_kw=7,
        charge_efficiency=0.93,
        discharge_efficiency=0.93,
    )
    return Problem(
        Horizon(datetime(2026, 6, 10, tzinfo=UTC), 24 * 60 // steps, steps, steps),
        Sites.build(sites, steps, buy_per_kwh=buy, sell_per_kwh=buy - 0.08, pv_kw=pv_kw, **limits),
        stays,
        Terms(**terms),
    )


def with_sites(problem, **changes):
    sites = problem.sites
    return replace(problem, sites=replace(sites, **{k: np.full_like(getattr(sites, k), v) for k, v in changes.items()}))


def with_stays(problem, **changes):
    stays = problem.stays
    return replace(problem, stays=replace(stays, **{k: np.full_like(getattr(stays, k), v) for k, v in changes.items()}))


def tracking():
    return fleet(fleet_power=(PowerCost.tracking(20 * ONES, 0.1),))


def assert_brackets_the_optimum(problem, schedule, gap=0.001):
    plan, exact = audit(problem, schedule), audit(problem, solve(problem, "exact", SolveOptions(gap=1e-4)))
    assert schedule.lower_bound <= exact.objective + 1e-6 * (1 + abs(exact.objective))
    assert plan.gap <= gap * 1.01


FLEETS = {
    "bills": fleet,
    "tracking": tracking,
    "squared tracking": lambda: fleet(fleet_power=(PowerCost(20 * ONES, 0 * ONES, 0 * ONES, 0.01 * ONES),)),
    "intraday price and tracking": lambda: fleet(
        fleet_power=(PowerCost(0 * ONES, HOUR / 200, -HOUR / 200, 0 * ONES), PowerCost.tracking(-9 * ONES, 0.03))
    ),
    "fleet limit": lambda: fleet(fleet_limit_kw=(-10 * ONES, 25 * ONES)),
    "bonus-malus": lambda: fleet(peaks=(PeakCost(None, CITY_KW, 0, CITY_KW.max(), 0.9, 0.6),)),
    "bonus-malus down to the month's peak": lambda: fleet(
        peaks=(PeakCost(None, CITY_KW, CITY_KW.max() - 20, CITY_KW.max(), 50, 50),)
    ),
    "demand charges in two months": lambda: fleet(
        peaks=tuple(PeakCost(s, np.where((HOUR < 18) == m, 0, -np.inf), 2, 2, 3) for s in (0, 6) for m in (0, 1))
    ),
    "squared shortfall": lambda: with_stays(fleet(shortfall_per_kwh2=0.2), required_kwh=np.tile([30, 60], 12)),
    "self-consumption and delay": lambda: fleet(export_penalty_per_kwh=0.1, delay_per_kwh_hour=0.004),
    "reserve": lambda: fleet(reserve_kwh=np.full(fleet().stays.slot_count, 35.0), reserve_per_kwh_hour=0.02),
    "overload": lambda: with_sites(fleet(), load_kw=np.where(HOUR == 20, 30.0, 1)),
    "curtailment": lambda: with_sites(tracking(), pv_curtailable=True, pv_kw=np.where(HOUR // 4 == 3, 30.0, 0)),
    "taper": lambda: with_stays(tracking(), taper_soc=0.5),
    "wear and self-discharge": lambda: with_stays(fleet(), wear_per_kwh=0.02, self_discharge_per_day=0.03),
    "squared shortfall alone": lambda: fleet(shortfall_per_kwh=0, shortfall_per_kwh2=1),
    "arriving too empty": lambda: with_stays(fleet(), arrival_kwh=1, required_kwh=np.tile([5, 20], 12), trip_kwh=0),
    "arriving too full": lambda: with_stays(fleet(cars=7), arrival_kwh=50, max_kwh=40),
    "one-way trips": lambda: with_stays(fleet(), site=np.arange(24) % 7),
}


@pytest.mark.parametrize("name", FLEETS)
def test_admm_alone_closes_the_gap(name):
    problem = FLEETS[name]()
    assert_brackets_the_optimum(problem, search(problem, SolveOptions()).schedule())


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_of_admm_alone_is_true_on_random_fleets(seed):
    problem = random_problem(seed, steps=10, integers=seed % 2 == 1)
    problem = with_stays(with_sites(problem, sockets=np.inf), min_charge_kw=0)
    problem = with_stays(with_sites(problem, station_limit_kw=np.inf), lateness_per_hour=0)
    problem = replace(problem, generators=Generators.build())
    schedule = search(problem, SolveOptions(relaxation="wang" if seed % 3 else "taylor")).schedule()
    assert_brackets_the_optimum(problem, schedule, gap=np.inf)


@pytest.mark.parametrize("seed", range(25))
def test_random_fleets_with_every_feature_end_within_the_gap(seed):
    problem = random_problem(seed, steps=10)
    assert_brackets_the_optimum(problem, solve(problem, "admm"), gap=0.003)  # As for the exact method.


@pytest.mark.parametrize("relaxation", ["taylor", "wang"])
def test_where_wasting_energy_would_pay_each_relaxation_ends_in_one_direction(relaxation):
    problem = with_stays(fleet(fleet_power=(PowerCost.tracking(60 * ONES, 1.0),)), arrival_kwh=50, trip_kwh=0)
    iteration, wasted_kw = Iteration(problem, Threads(0), relaxation, None), []
    for _ in range(800):
        iteration.step()
        wasted_kw.append((iteration.flows["power_kw"] - iteration.flows["valid_kw"]).sum())
    assert max(wasted_kw) > 1 and np.mean(wasted_kw[-50:]) < 0.01 * max(wasted_kw)


@pytest.fixture
def exact_sizes(monkeypatch):
    """The number of sites in each problem that is handed to the exact model."""
    sizes, solve_exactly = [], handover.solve_exactly
    monkeypatch.setattr(handover, "solve_exactly", lambda p, o: sizes.append(len(p.sites)) or solve_exactly(p, o))
    return sizes


@pytest.mark.parametrize("fleet_power", [(), (PowerCost.tracking(100 * ONES, 0.1),)])
def test_only_the_site_with_a_generator_goes_to_the_exact_model(fleet_power, exact_sizes):
    problem = replace(
        fleet(60, 35, fleet_power=fleet_power),
        generators=Generators.build(1, site=2, max_kw=5, min_kw=2, cost_per_kwh=0.2),
    )
    schedule = solve(problem, "admm")
    assert set(exact_sizes) == {1} and schedule.generated_kw.max() > 2
    assert_brackets_the_optimum(problem, schedule)


def test_a_feature_that_admm_has_never_heard_of_is_not_ignored(monkeypatch):
    problem, features = with_stays(fleet(), site=[0, 3, *np.repeat(np.arange(11) % 7, 2)]), Problem.site_features
    monkeypatch.setattr(Problem, "site_features", lambda p: features(p) | {"new": p.sites.site_id == "S3"})
    assert np.flatnonzero(uncovered_sites(problem)).tolist() == [0, 3]


def test_with_no_time_left_the_plan_is_valid_and_the_bound_true(exact_sizes):
    problem = replace(tracking(), terms=replace(tracking().terms, fleet_limit_kw=(-5 * ONES, 15 * ONES)))
    schedule = solve(problem, "admm", SolveOptions(time_limit_seconds=1, started_epoch_s=time.time() - 2))
    assert not exact_sizes and schedule.lower_bound > -np.inf
    assert_brackets_the_optimum(problem, schedule, gap=np.inf)


def test_a_gap_that_admm_cannot_close_is_left_open_only_on_request(exact_sizes):
    problem = with_sites(fleet(cars=2, sites=2, steps=12), buy_per_kwh=-0.3, sell_per_kwh=-0.3)
    assert audit(problem, solve(problem, "admm", SolveOptions(close_gap=False))).gap > 0.001 and not exact_sizes
    assert_brackets_the_optimum(problem, solve(problem, "admm"))


def test_at_a_flat_price_cars_charge_early_and_in_one_piece():
    problem = with_sites(fleet(), buy_per_kwh=0.3, sell_per_kwh=0, pv_kw=0, import_limit_kw=22)
    problem = with_stays(problem, required_kwh=np.tile([42, 40], 12), charge_efficiency=1)
    power_kw, stays = solve(problem, "admm").power_kw, problem.stays
    for first, count in zip(stays.first_slot[::2], stays.step_count[::2]):
        assert power_kw[first : first + count] == pytest.approx([11, 11, 8] + [0] * (count - 3), abs=1e-4)


def test_a_warm_start_survives_pickling_saves_iterations_and_may_not_fit():
    problem, options = tracking(), SolveOptions(gap=1e-5)
    warm = pickle.loads(pickle.dumps(solve_warm(problem, options)[1]))
    assert search(problem, options, warm).iteration.count < search(problem, options).iteration.count
    for other in (FLEETS["fleet limit"](), fleet(cars=9)):
        assert_brackets_the_optimum(other, solve_warm(other, SolveOptions(), warm)[0])


def test_the_currency_does_not_matter():
    problem = fleet()
    sites = with_sites(
        problem, buy_per_kwh=128 * problem.sites.buy_per_kwh, sell_per_kwh=128 * problem.sites.sell_per_kwh
    )
    euros, yen = (search(p, SolveOptions()) for p in (problem, replace(sites, terms=Terms(shortfall_per_kwh=640))))
    assert yen.iteration.count == euros.iteration.count
    assert yen.objective == pytest.approx(128 * euros.objective, rel=1e-4)


def test_threaded_solves_side_by_side_give_the_plan_of_one_thread(monkeypatch):
    problem = tracking()
    alone = solve(problem, "admm")
    monkeypatch.setattr("evpipe.solve.admm.compiled.SLOTS_PER_THREAD", 1)
    monkeypatch.setattr("evpipe.solve.admm.compiled.CORES", 3)
    with ThreadPoolExecutor(4) as pool:
        for schedule in pool.map(lambda _: solve(problem, "admm"), range(4)):
            assert np.array_equal(schedule.power_kw, alone.power_kw)


def test_sites_without_vehicles_and_stays_without_steps():
    problem = with_stays(tracking(), end_step=tracking().stays.first_step)
    assert_brackets_the_optimum(problem, solve(problem, "admm"))
    empty = replace(problem, stays=Stays.build(0, battery_kwh=1), terms=Terms())
    assert_brackets_the_optimum(empty, solve(empty, "admm"))


def test_auto_takes_admm_only_where_it_has_much_to_do():
    large = fleet(cars=600, sites=300, steps=96)
    assert choose_method("auto", fleet(cars=40, sites=25, steps=144)) == "exact"
    assert choose_method("auto", large) == "admm"
    assert choose_method("auto", with_sites(large, sockets=1)) == "exact"


@pytest.mark.parametrize(("name", "answer"), [*ANSWERS.items(), ("fleet-1440-tracking", 1346.473098)])
def test_admm_agrees_with_other_tools(case, name, answer):
    workspace = case(name)
    workspace.run(method="admm")
    ((objective, lower_bound, gap),) = workspace.rows("SELECT objective, lower_bound, gap FROM runs")
    # The tracking answer is that of a relaxation, which a valid plan exceeds by 0.004%.
    assert lower_bound - 1e-5 <= answer * (1.00004 if "tracking" in name else 1) and answer <= objective + 1e-5
    assert gap <= 0.001
