from dataclasses import replace

import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.solve.fit.posts import assumed_phases, is_trickle
from evpipe.solve.fit.trickles import without_trickles
from evpipe.solve.methods import solve
from tests.random_fleets import random_microgrid, random_problem
from tests.solve.fit.depots import depot, planned


def test_cars_that_share_a_connection_thinly_take_turns():
    problem = depot(6, np.repeat(0.1 + np.arange(7) / 1000, 4), 22, required_kwh=20)
    site_kw = np.repeat([22, 22, 22, 22, 22, 10, 0], 4)
    found = without_trickles(problem, planned(problem, np.tile(site_kw / 6, 6)))
    assert found.power_kw[found.power_kw > 1e-9].min() >= 4.14 - 1e-6
    assert audit(problem, found).objective == pytest.approx(22 * 0.51 + 10 * 0.105)


def test_a_trickle_that_only_a_dearer_plan_avoids_stays():
    problem = depot(1, [0.1, 0.2, 0.3], required_kwh=3)
    schedule = planned(problem, [11, 1, 0])
    assert without_trickles(problem, schedule) is schedule


@pytest.mark.parametrize(("limit_kw", "offer_kw"), [(np.inf, 4.14), ([[11, 3, 3]], 1)])
def test_a_car_that_gets_full_is_offered_6_a_where_there_is_room(limit_kw, offer_kw):
    problem = depot(1, [0.1, 0.2, 0.3], limit_kw, required_kwh=60, arrival_kwh=57)
    found = without_trickles(problem, planned(problem, [11, 1, 0]))
    assert found.power_kw.tolist() == [11, 1, 0]
    assert found.offers_kw(problem) == pytest.approx([11, offer_kw, 0])


def test_slow_cars_use_one_phase_and_buses_none():
    problem = depot(5, [0.1], charge_kw=[3.7, 3.7, 11, 11, 150], phases=[0, 0, 0, 1, 0])
    assert assumed_phases(problem.stays).tolist() == [1, 1, 3, 1, 0]
    assert is_trickle(problem, planned(problem, [1, 2, 2, 2, 2])).tolist() == [True, False, True, False, False]


@pytest.mark.parametrize("seed", range(12))
def test_under_any_terms_the_cost_does_not_rise(seed):
    problem = (random_problem if seed % 3 else random_microgrid)(seed, steps=8)
    # With few distinct prices, many plans cost the same.
    prices = {name: getattr(problem.sites, name).round(1) for name in ("buy_per_kwh", "sell_per_kwh")}
    problem = replace(problem, sites=replace(problem.sites, **prices))
    before = audit(problem, solve(problem, "exact"))
    after = audit(problem, without_trickles(problem, before.schedule))
    assert after.objective <= before.objective + 1e-6
    assert after.schedule.lower_bound == before.schedule.lower_bound
    assert is_trickle(problem, after.schedule).sum() <= is_trickle(problem, before.schedule).sum()
