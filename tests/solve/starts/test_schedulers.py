"""The schedulers of chargers that can only be started, against enumeration and hand calculations."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

import numpy as np
import pytest

from evpipe import InputError
from evpipe.audit import AuditError, audit
from evpipe.derive.wiring.minutes import plugged_between
from evpipe.problem import Horizon, PeakCost, PowerCost, Problem, Schedule, Sites, Stays, Terms
from evpipe.problem.circuits import Circuits
from evpipe.problem.metering import MeterWindows
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from tests.random_fleets import random_microgrid

STEPS = 6
HORIZON = Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, STEPS, STEPS)


def start_only(problem):
    stays, is_car = problem.stays, ~problem.stays.is_storage
    least_kw = np.where(is_car, stays.charge_kw, stays.min_charge_kw)
    changes = {"min_charge_kw": least_kw, "min_is_offer": is_car, "discharge_kw": stays.discharge_kw * ~is_car}
    return replace(problem, stays=replace(stays, start_only=is_car, **changes))


def tiny_fleet(seed):
    """Three cars behind a meter and a fuse. The first makes a trip, and the last may be charging already."""
    rng = np.random.default_rng(seed)

    def sometimes(value, otherwise):
        return value if rng.random() < 0.5 else otherwise

    leaves_h, trip_kwh = rng.uniform(1, 3), rng.uniform(4, 16)
    stays = Stays.build(
        4,
        vehicle_id=["a", "a", "b", "c"],
        follows=[False, True, False, False],
        arrival_h=[0, leaves_h + 1, rng.uniform(0, 3), 0],
        departure_h=[leaves_h, STEPS, STEPS, rng.uniform(2, 4)],
        battery_kwh=20,
        arrival_kwh=rng.uniform(4, 16, 4),
        required_kwh=[2 + trip_kwh, *rng.uniform(5, 20, 3)],
        trip_kwh=[trip_kwh, 0, 0, 0],
        charge_kw=[7, 7, 3.7, 7],
        charge_efficiency=0.9,
        taper_soc=[1, 1, sometimes(0.8, 1), 1],
        self_discharge_per_day=sometimes(0.05, 0),
        is_started=[False, False, False, sometimes(True, False)],
        due_h=[np.inf, np.inf, 4, np.inf],
        lateness_per_hour=sometimes(0.3, 0),
        circuit=0,
        lines=[7, 7, 2, 7],
        kw_per_a=[0.69, 0.69, 0.23, 0.69],
    )
    stays = plugged_between(stays, HORIZON, stays.arrival_h, stays.departure_h)
    buy = rng.uniform(-0.05, 0.4, STEPS)
    limits = {"import_limit_kw": sometimes(13, np.inf), "sockets": sometimes(2, np.inf)}
    own = {"load_kw": rng.uniform(0, 3, STEPS), "pv_kw": sometimes(rng.uniform(0, 8, STEPS), 0)}
    sites = Sites.build(1, STEPS, buy_per_kwh=buy, sell_per_kwh=buy - 0.1, **limits, **own)
    unlimited, steps = np.full((1, STEPS), np.inf), np.arange(STEPS)
    fuse = Circuits(
        np.array(["fuse"], object), np.array([-1]), np.full((1, STEPS), sometimes(25.0, 63.0)), unlimited, unlimited
    )
    windows = sometimes(MeterWindows(steps // 2, steps, np.full(STEPS, 0.5), np.array([1.0, 0, 0])), None)
    terms = Terms(
        fleet_power=sometimes((PowerCost.tracking(rng.uniform(0, 14, STEPS), 0.3),), ()),
        peaks=sometimes((PeakCost(0, np.zeros(STEPS), 5, 5, 0.4, windows=windows),), ()),
        reserve_kwh=sometimes(np.full(stays.slot_count, 12.0), None),
        reserve_per_kwh_hour=0.05,
        delay_per_kwh_hour=sometimes(0.01, 0),
    )
    return start_only(Problem(HORIZON, sites, stays, terms, circuits=fuse))


def played(stays, starts):
    """Each slot's mean power in steps of an hour."""
    power_kw, held_kwh = [], 0.0
    for row, start in enumerate(starts):
        held_kwh = held_kwh if stays.follows[row] else stays.arrival_kwh[row]
        is_over, knee_kwh = False, 20 * (1 - stays.taper_soc[row])
        for step, share in enumerate(stays.slot_share[stays.slot_stay == row]):
            is_over |= step >= start and held_kwh >= 19.999 - 0.005 * (knee_kwh > 0)
            held_kwh *= (1 - stays.self_discharge_per_day[row]) ** (1 / 24)
            full_kw = stays.charge_kw[row] * share
            power_kw.append(
                min(full_kw, (20 - held_kwh) / (0.9 + knee_kwh / full_kw)) * (step >= start and not is_over)
            )
            held_kwh += 0.9 * power_kw[-1]
        held_kwh = max(held_kwh, stays.required_kwh[row]) - stays.trip_kwh[row]
    return np.array(power_kw)


@pytest.mark.parametrize("seed", range(4))
def test_the_schedulers_against_every_choice_of_starts(seed):
    problem, costs = tiny_fleet(seed), []
    for starts in product(*(range(count + 1) for count in problem.stays.step_count)):
        with suppress(AuditError):
            costs.append(audit(problem, Schedule(played(problem.stays, starts), np.zeros((1, STEPS)))).objective)
    found = {name: audit(problem, solve(problem, name, SolveOptions(gap=0))) for name in ("exact", "h-abc", "abc")}
    assert found["exact"].lower_bound == pytest.approx(min(costs), abs=1e-5)
    for plan in found.values():
        assert plan.schedule.lower_bound <= min(costs) + 1e-6
        assert plan.objective == pytest.approx(min(costs), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_beside_batteries_and_generators_no_plan_is_worse_than_charging_on_arrival(seed):
    problem = random_microgrid(seed)
    stays = plugged_between(problem.stays, problem.horizon, problem.stays.arrival_h, problem.stays.departure_h)
    problem = start_only(replace(problem, stays=stays))
    on_arrival = audit(problem, charge_on_arrival(problem)).objective
    for name in "exact", "h-abc", "abc":
        assert audit(problem, solve(problem, name)).objective <= on_arrival + 1e-6


def one_car(**changes):
    """It has room for 17.5 kWh: two hours at 7 kW, and half of a third."""
    car = {"end_step": STEPS, "departure_h": STEPS, "battery_kwh": 20, "arrival_kwh": 2.5, "charge_kw": 7} | changes
    return start_only(Problem(HORIZON, Sites.build(1, STEPS, buy_per_kwh=0.3), Stays.build(1, **car)))


@pytest.mark.parametrize(
    ("power_kw", "is_started", "cause"),
    [
        ([0, 7, 7, 3.5, 0, 0], False, None),
        ([0, 0, 0, 0, 7, 7], False, None),
        ([7, 7, 3.5, 0, 0, 0], True, None),
        ([0, 7, 7, 3.5, 0, 0], True, "interrupted"),
        ([7, 0, 7, 3.5, 0, 0], False, "interrupted"),
        ([7, 7, 0, 0, 0, 0], False, "interrupted"),
        ([7, 3.5, 7, 0, 0, 0], False, "below the constant power"),
    ],
)
def test_the_audit_wants_one_unbroken_charge_at_full_power(power_kw, is_started, cause):
    problem, schedule = one_car(is_started=is_started), Schedule(np.array(power_kw, float), np.zeros((1, STEPS)))
    if cause is None:
        assert audit(problem, schedule).objective == pytest.approx(0.3 * sum(power_kw))
    else:
        with pytest.raises(AuditError, match=cause):
            audit(problem, schedule)


def test_a_small_lack_is_mended_although_a_whole_step_costs_more():
    assert solve(one_car(required_kwh=2.6)).power_kw.tolist() == [0, 0, 0, 0, 0, 7]


@pytest.mark.parametrize(("is_late", "start"), [(False, 0), (True, 3)])
def test_of_equally_cheap_starts_it_takes_the_first_or_the_last(is_late, start):
    problem = replace(one_car(required_kwh=20), terms=Terms(prefers_late=is_late))
    assert np.flatnonzero(solve(problem).power_kw).tolist() == [start, start + 1, start + 2]


def test_a_colony_refuses_chargers_that_can_be_turned_down():
    with pytest.raises(InputError, match="can only be started"):
        solve(random_microgrid(0), "h-abc")
