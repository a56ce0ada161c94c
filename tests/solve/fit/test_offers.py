import itertools
from dataclasses import replace

import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.problem import Generators
from evpipe.solve.fit import dead_slots, fit
from evpipe.solve.fit.posts import Abilities
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from tests.random_fleets import random_microgrid, random_problem, with_minutes, with_wiring
from tests.solve.fit.depots import depot, planned, wired_depot

AMPERES = Abilities(whole_amperes=True)


def fitted(problem, abilities, schedule=None):
    schedule = schedule or solve(problem, "exact", SolveOptions(gap=0.01))
    found = audit(problem, fit(problem, schedule, abilities))
    assert found.schedule.lower_bound == schedule.lower_bound
    return found


def test_an_11_kw_post_is_a_16_a_post_even_behind_11_kw():
    found = fitted(depot(1, [0.1, 0.2, 0.3], 11, required_kwh=4.5), AMPERES).schedule
    # 2.75 kWh in the first step leave 1.75, which is 10.1 A for a step.
    assert found.offered_kw / 0.69 == pytest.approx([16, 11, 0])
    assert found.power_kw == pytest.approx([11, 7.59, 0])


@pytest.mark.parametrize(("prices", "lacking_kwh"), [([0.1] * 4, 0.34), ([0.1] * 4 + [0.9], 0)])
def test_10_kw_are_14_a_and_the_rest_is_charged_later_or_lacking(prices, lacking_kwh):
    found = fitted(depot(1, prices, 10, required_kwh=10), AMPERES)
    assert found.schedule.offered_kw.max() < 14 * 0.69 + 1e-9
    assert found.replay.shortfall_kwh == pytest.approx([lacking_kwh], abs=1e-6)


def test_a_car_that_can_wait_gives_its_ampere_to_one_that_cannot():
    problem = depot(2, [0.1, 0.1, 0.3], 20 * 0.69, end_step=[3, 1], required_kwh=np.array([26.5, 9.5]) * 0.69 / 4)
    found = fitted(problem, AMPERES, planned(problem, [10.5 * 0.69, 11, 0.04, 9.5 * 0.69]))
    assert found.replay.shortfall_kwh == pytest.approx([0, 0])


def test_what_a_tight_stay_cannot_take_is_charged_before_the_trip():
    stays = {"first_step": [0, 3], "end_step": [2, 5], "follows": [False, True], "required_kwh": [0, 5 + 6 * 0.69 / 4]}
    problem = depot(2, [0.3, 0.3, 0.3, 0.1, 0.1], 10, vehicle_id="V", **stays)
    assert fitted(problem, AMPERES).replay.shortfall_kwh == pytest.approx([0, 0])


def test_an_island_raises_its_generator_for_the_last_ampere():
    problem = depot(1, [0.1], 0, required_kwh=2)
    problem = replace(problem, generators=Generators.build(1, max_kw=20, cost_per_kwh=0.3))
    assert fitted(problem, AMPERES).schedule.generated_kw == pytest.approx(np.array([[12 * 0.69]]))


def test_a_bus_keeps_its_watts():
    problem = depot(1, [0.1, 0.2], charge_kw=150, battery_kwh=400, required_kwh=38)
    schedule = planned(problem, [150, 2])
    assert fit(problem, schedule, AMPERES) is schedule


@pytest.mark.parametrize("seed", range(4))
def test_few_periods_come_near_the_best_of_all(seed):
    prices = np.random.default_rng(seed).uniform(0.1, 0.4, 8)
    levels_kw, least = np.minimum(np.array([0, *range(6, 17)]) * 0.69, 11), np.inf
    choices_kw = np.array(list(itertools.product(levels_kw, repeat=3)))
    for first, second in itertools.combinations(range(1, 8), 2):
        power_kw = np.repeat(choices_kw, [first, second - first, 8 - second], axis=1)
        least = min(least, (power_kw @ prices / 4)[power_kw.sum(axis=1) / 4 >= 10].min())
    found = fitted(depot(1, prices, required_kwh=10), Abilities(True, 2))
    assert np.count_nonzero(np.diff(found.schedule.offered_kw)) <= 2
    assert least - 1e-9 <= found.objective <= 1.03 * least


@pytest.mark.parametrize(("required_kwh", "last_kw"), [(60, 0), (55, 4.14)])
def test_a_live_socket_feeds_only_a_car_that_is_not_full(required_kwh, last_kw):
    problem = depot(1, [0.1] * 4 + [0.3] * 4, arrival_kwh=50, required_kwh=required_kwh)
    found = fitted(problem, Abilities(precondition_h=20 / 60))
    assert found.schedule.offered_kw[-3:] == pytest.approx([0, 4.14, 4.14])
    assert found.schedule.power_kw[-2:] == pytest.approx([last_kw] * 2, abs=1e-6)
    assert found.replay.departure_kwh == pytest.approx([required_kwh], abs=1e-3)


def test_a_socket_stays_dead_where_another_driver_needs_all_the_power():
    problem = depot(2, [0.1] * 4, 11, arrival_kwh=[60, 0], required_kwh=[60, 11])
    found = fitted(problem, abilities := Abilities(precondition_h=0.25))
    assert found.replay.shortfall_kwh == pytest.approx([0, 0], abs=1e-3)
    assert np.flatnonzero(dead_slots(problem, found.schedule, abilities)).tolist() == [3]


@pytest.mark.parametrize("seed", [11, 12])
def test_a_wired_depot_gets_its_energy_within_three_percent_of_the_bound(seed):
    found = fitted(wired_depot(seed), AMPERES)
    assert found.replay.shortfall_kwh.max() < 1e-3
    assert found.gap < 0.03


@pytest.mark.parametrize("seed", range(6))
def test_random_fleets_keep_every_limit(seed):
    problem = with_minutes((random_problem if seed % 3 else random_microgrid)(seed, steps=7))
    problem = with_wiring(problem, seed) if seed % 2 else problem
    schedule = fitted(problem, Abilities(True, 3, seed % 3 * 0.6)).schedule
    stays = problem.stays
    for row in np.flatnonzero(~stays.is_storage):
        offers_a = schedule.offers_kw(problem)[stays.slot_stay == row] / (0.23 if stays.charge_kw[row] < 4 else 0.69)
        assert offers_a == pytest.approx(offers_a.round(), abs=1e-4)
        assert not np.isin(offers_a.round(), range(1, 6)).any()
        assert np.count_nonzero(np.diff(offers_a.round())) <= 3


def test_a_full_car_does_not_hold_on_to_room_that_others_need():
    problem = depot(6, np.repeat([0.1] * 6 + [0.4], 4), 22, arrival_kwh=40, required_kwh=60)
    thin_kw = np.tile([*[3, 11 / 3] * 12, 0, 0, 0, 0], 6)
    found = fitted(problem, Abilities(True, 3), planned(problem, thin_kw))
    assert found.objective == pytest.approx(120 * 0.1, rel=0.03)
