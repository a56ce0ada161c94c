"""The exact method against a list of every assignment, written from the model's description alone."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from evpipe.features.balancing.exact import solve_exact, trade_off
from evpipe.features.balancing.offers import make_offers
from tests.features.balancing.communities import community

HOURS = np.array([10, 11, 18, 19])
EFFICIENCY = 0.9


def draw(seed, cars, stations):
    rng = np.random.default_rng(seed)
    signs = [(1, 1, -1, -1), (-1, 1, -1, 1), (-1, -1, 1, 1)][seed % 3]
    return {
        "balance": rng.uniform(3, 12, 4) * signs,
        "stations_km": np.arange(stations) * 1.0,
        "cars_km": rng.uniform(-0.8, 1.8, cars),
        "held": rng.uniform(3, 13, cars),
        "wanted": {1: rng.choice(HOURS, cars), -1: rng.choice(HOURS, cars)},
        "weights": rng.choice([1.0, 3.0, 9.0], (2, cars)),
    }


def as_community(case):
    stays = {"battery_kwh": 14, "arrival_kwh": case["held"], "min_kwh": 2}
    stays |= dict.fromkeys(("charge_efficiency", "discharge_efficiency"), EFFICIENCY)
    drivers = {"charge_from_hour": case["wanted"][1] * 1.0, "discharge_from_hour": case["wanted"][-1] * 1.0}
    drivers |= {"preferred_km": 0.5, "time_weight": case["weights"][0], "distance_weight": case["weights"][1]}
    places = {name: case[name] for name in ("stations_km", "cars_km")}
    return community(dict(zip(HOURS, case["balance"])), len(case["held"]), stays=stays, drivers=drivers, **places)


def every_plan(case):
    """Imbalance and deviation of each assignment, with its best energies. Each station has one plug."""
    size, sign, cars = np.abs(case["balance"]), np.sign(case["balance"]), range(len(case["held"]))
    turns = [
        [
            None,
            *(
                (car, station, slot)
                for station in range(len(case["stations_km"]))
                for slot in np.flatnonzero(sign == s)
            ),
        ]
        for car in cars
        for s in (1, -1)
    ]
    for picks in itertools.product(*turns):
        calls = [pick for pick in picks if pick]
        if len({call[1:] for call in calls}) < len(calls):
            continue
        # The variables are the energies, and the worst hour of each service.
        rows, limits = [], []
        for slot in range(4):
            moved = np.array([call[2] == slot for call in calls] + [0, 0], float)
            rows += [moved, -moved - np.eye(len(moved))[-1 if sign[slot] > 0 else -2]]
            limits += [size[slot], -size[slot]]
            for car in cars:
                gain = [
                    (EFFICIENCY if sign[t] > 0 else -1 / EFFICIENCY) * (c == car and t <= slot) for c, _, t in calls
                ]
                rows += [np.array([*gain, 0, 0]), -np.array([*gain, 0, 0])]
                limits += [14 - case["held"][car], case["held"][car] - 2]
        best = linprog([-1] * len(calls) + [1, 1], rows, limits, bounds=[(1, 10)] * len(calls) + [(0, None)] * 2)
        deviation = sum(
            case["weights"][0, car] * abs(HOURS[slot] - case["wanted"][sign[slot]][car])
            + case["weights"][1, car] * max(abs(case["cars_km"][car] - case["stations_km"][station]) - 0.5, 0)
            for car, station, slot in calls
        )
        if best.success:
            yield size.sum() + best.fun, deviation


@pytest.mark.parametrize(("seed", "cars", "stations"), [(0, 3, 1), (1, 3, 1), (2, 3, 1), (3, 2, 2), (4, 2, 2)])
def test_the_optimum_and_the_trade_off_are_those_of_enumeration(seed, cars, stations):
    case = draw(seed, cars, stations)
    plans, town = np.array(list(every_plan(case))), as_community(case)
    offers = make_offers(town)
    optimum = solve_exact(town, offers)

    def least_deviation(imbalance_kwh):
        return plans[plans[:, 0] <= imbalance_kwh + 1e-5, 1].min()

    assert optimum.imbalance_kwh == pytest.approx(plans[:, 0].min(), abs=1e-4)
    assert optimum.imbalance_bound_kwh == pytest.approx(plans[:, 0].min(), abs=1e-4)
    assert optimum.deviation == pytest.approx(least_deviation(optimum.imbalance_kwh), abs=0.01)
    assert optimum.deviation_bound == pytest.approx(optimum.deviation, abs=1e-4)

    front = trade_off(town, offers, optimum, 4)
    assert len(front) > 1
    for plan in front:
        left = np.abs(case["balance"] - plan.appointments(offers).response_kwh(24)[HOURS])
        imbalance_kwh = left.sum() + left[case["balance"] > 0].max() + left[case["balance"] < 0].max()
        assert offers.deviation[plan.rows].sum() == pytest.approx(least_deviation(imbalance_kwh), abs=0.01)
    assert imbalance_kwh == pytest.approx(plans[plans[:, 1] == 0, 0].min(), abs=1e-4)
