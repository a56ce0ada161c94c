"""The two-stage programme, on a site of 10 kW with two hours."""

from datetime import UTC, datetime

import numpy as np
import pytest

from evpipe.problem import Horizon, MeterWindows, PeakCost, Problem, Sites, Stays, Terms
from evpipe.problem.scenarios import Visits
from evpipe.solve.exact.scenarios import provide_for


def site_with_a_car(first_hour_price, *peaks):
    sites = Sites.build(1, 2, import_limit_kw=10, buy_per_kwh=[first_hour_price, 0.1])
    stays = Stays.build(1, end_step=2, battery_kwh=10, required_kwh=10, charge_kw=10)
    return Problem(Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, 2, 2), sites, stays, Terms(peaks=peaks))


SECOND_HOUR = Visits(*np.array([[0], [0], [1], [2]]), np.array([6.0]), np.array([10.0]))


@pytest.mark.parametrize(("price", "expected_kw", "left_kw"), [(1.1, 6 / 4, 4), (1.3, 0, 10)])
def test_a_car_charges_now_if_that_costs_less_than_the_chance_of_a_visitor_going_short(price, expected_kw, left_kw):
    """The visitor comes in one scenario of four, so a kWh of room is worth 0.1 + (4.5 - 0.1) / 4 = 1.2."""
    provision = provide_for(site_with_a_car(price), SECOND_HOUR, 4)
    assert provision.expected_kw == pytest.approx([0, expected_kw])
    assert (provision.import_kw[1], provision.shortfall_kwh) == pytest.approx((left_kw, 0))


def test_a_mean_over_both_hours_counts_the_visitor():
    windows = MeterWindows(np.array([0, 0]), np.array([0, 1]), np.array([0.5, 0.5]), np.zeros(1))
    problem = site_with_a_car(0.2, PeakCost(0, np.zeros(2), 0, 0, 1.0, windows=windows))
    assert provide_for(problem, SECOND_HOUR, 1).peaks_kw == pytest.approx([(10 + 6) / 2])
