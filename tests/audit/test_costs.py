"""Each part of the objective, and the stored energy behind it, worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from evpipe.audit import audit
from evpipe.audit.lateness import late_hours, ready_times_h
from evpipe.problem import PeakCost, PowerCost
from tests.audit.cases import NUDGE, problem, schedule

POWER_KW = [4, -2, 6]
"""It takes the battery from 20 kWh to 22, 21 and 24."""
SQUARED = {"shortfall_per_kwh2": 2}
BATTERY = {"purpose": "storage", "required_kwh": 27, "discharge_efficiency": 0.5}
LEVELS = PowerCost(*np.outer([3, 2, 5, 0.5], np.ones(3)))


def two_sites(**terms):
    """The first draws 5, -1 and 7 kW, and both together 7, 1 and 9 kW."""
    return problem(site_count=2, sites={"load_kw": [[1], [2]]}, terms=terms)


def peak(site, floor_kw=0, level_kw=4, offset_kw=0):
    return two_sites(peaks=(PeakCost(site, np.zeros(3) + offset_kw, floor_kw, level_kw, 3, 2),))


COSTS = [
    ("bills", problem(sites={"buy_per_kwh": [0.2, 9, 0.3], "sell_per_kwh": 0.1}), 2 * 0.2 - 0.1 + 3 * 0.3),
    ("shortfall", problem(required_kwh=27, terms=SQUARED), 5 * 3 + 2 * 9),
    # The battery ends with 23 kWh, and pays 0.7 · 0.5 of a driver's price.
    ("shortfall", problem(terms=SQUARED, **BATTERY), 0.35 * 5 * 4),
    ("shortfall", problem(terms=SQUARED | {"shortfall_per_kwh": 0}, **BATTERY), 0.35 * 2 * 16),
    ("wear", problem(wear_per_kwh=0.3), 0.3),
    ("fuel", problem(generators={"max_kw": 2, "cost_per_kwh": 0.4}), 3 * 0.4),
    ("lateness", problem(due_kwh=22, due_h=0.25, lateness_per_hour=4), 4 * 1.25),
    ("overload", problem(sites={"load_kw": [0, 11, 0], "import_limit_kw": 6}, terms={"overload_per_kwh": 7}), 7 * 1.5),
    ("overload", problem(sites={"pv_kw": [9, 0, 0], "export_limit_kw": 2}), 20 * 1.5),
    ("export", problem(terms={"export_penalty_per_kwh": 0.3}), 0.3),
    ("delay", problem(terms={"delay_per_kwh_hour": 0.1}), 0.1 * 3),
    ("reserve", problem(terms={"reserve_kwh": np.array([23, 24, 23]), "reserve_per_kwh_hour": 3}), 3 * (1 + 3) / 2),
    ("fleet", two_sites(fleet_power=(LEVELS,)), (2 * (4 + 6) + 5 * 2 + 0.5 * (16 + 4 + 36)) / 2),
    ("peaks", peak(0), 3 * 3),
    ("peaks", peak(None), 3 * 5),
    ("peaks", peak(None, offset_kw=[1, 0, -np.inf]), 3 * 4),
    ("peaks", peak(1, floor_kw=6), 3 * 2),
    ("peaks", peak(1), -2 * 2),
]


@pytest.mark.parametrize(("part", "case", "cost"), COSTS)
def test_each_part_of_the_cost(part, case, cost):
    audited = audit(case, schedule(case, POWER_KW, generated=2, lower_bound=cost - 1))
    assert {name: value for name, value in audited.costs.items() if value} == approx({part: cost})
    assert (audited.objective, audited.gap) == approx((cost, 1 / max(abs(cost), 1)))


def test_round_off_grows_with_parts_that_cancel_and_never_lifts_the_bound():
    case = problem(sites={"sell_per_kwh": 1000}, wear_per_kwh=1000)
    assert audit(case, schedule(case, [-2, 0, 0], objective=0.01, lower_bound=0.01)).lower_bound == 0


def test_losses_and_self_discharge():
    case = problem(charge_efficiency=0.8, discharge_efficiency=0.5, self_discharge_per_day=1 - 0.9**48)
    assert audit(case, schedule(case, [5, -2, 0])).replay.energy_kwh == approx([18 + 2, 18 - 2, 14.4])


def test_a_trip_takes_its_energy_and_what_was_lacking_is_bought_on_the_road():
    times = {"first_step": [0, 1, 2, 1], "end_step": [1, 1, 3, 3], "follows": [False, True, True, False]}
    case = problem(4, required_kwh=[25, 0, 0, 0], trip_kwh=[10, 3, 7, 0], **times)
    replayed = audit(case, schedule(case, [4, 2, 6, 8])).replay
    assert replayed.arrival_kwh == approx([20, 15, 12, 20])
    assert replayed.departure_kwh == approx([22, 15, 13, 27])
    assert replayed.shortfall_kwh == approx([3, 0, 0, 0])
    assert replayed.grid_kw[0] == approx([4, 6, 10])


@pytest.mark.parametrize(
    ("stay", "power_kw", "ready_h", "late_h"),
    [
        ({"due_kwh": 22}, [4, 0, 0], 0.5, 0.25),
        ({"due_kwh": 22}, [4 - NUDGE, 0, 1], 1.5, 1.25),
        ({"due_kwh": 22}, [4 - 1e-6, 0, 1], 0.5, 0.25),
        ({"due_kwh": 22, "due_h": 1}, [4, 0, 0], 0.5, 0),
        ({"due_kwh": 22, "due_h": -3}, [4, 0, 0], 0.5, 0.5),
        ({"due_kwh": 22, "end_step": 2}, [0, 0], np.inf, 0.75),
        ({"due_kwh": 22, "first_step": 3}, [], np.inf, 0),
        ({"due_kwh": 20, "first_step": 1, "arrival_h": 0.4}, [0, 0], 0.4, 0),
        ({"due_kwh": 30, "max_kwh": 22}, [4, 0, 0], 0.5, 0.25),
        ({"due_kwh": 40, "arrival_kwh": 39.995, "taper_soc": 0.8}, [0, 0, 0], 0, 0),
        ({"due_kwh": 40, "arrival_kwh": 39.995 - NUDGE, "taper_soc": 0.8}, [0, 0, 0], np.inf, 1.25),
        ({"due_kwh": 40, "arrival_kwh": 39.995, "taper_soc": 0.95}, [0, 0, 0], 0, 0),
        ({"due_kwh": 26, "steps": 12, "end_step": 12}, 1, 6, 5.75),
        ({"due_kwh": 27, "steps": 12, "end_step": 12}, 1, np.inf, 5.75),
        ({"due_kwh": 22, "steps": 12, "first_step": 11, "end_step": 12, "arrival_h": 5.5}, 4, 6, 5.75),
        ({"due_kwh": 40, "arrival_kwh": 39.995}, [0, 0, 0], np.inf, 1.25),
    ],
)
def test_when_a_vehicle_is_ready_and_how_late_that_is(stay, power_kw, ready_h, late_h):
    case = problem(**{"due_h": 0.25} | stay)
    replayed = audit(case, schedule(case, power_kw)).replay
    assert (*ready_times_h(case, replayed), *late_hours(case, replayed)) == approx((ready_h, late_h))
