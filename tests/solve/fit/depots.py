"""Synthetic depots of 15-minute steps."""

from datetime import UTC, datetime

import numpy as np

from evpipe.derive.wiring.minutes import plugged_between
from evpipe.problem import Circuits, Horizon, Problem, Schedule, Sites, Stays

START = datetime(2026, 6, 10, tzinfo=UTC)


def depot(cars, prices, limit_kw=np.inf, **stays):
    """With no listed chargers."""
    steps = len(prices)
    columns = {"end_step": steps, "departure_h": steps / 4, "battery_kwh": 60, "charge_kw": 11} | stays
    sites = Sites.build(1, steps, buy_per_kwh=prices, import_limit_kw=limit_kw)
    return Problem(Horizon(START, 15, steps, steps), sites, Stays.build(cars, **columns))


def planned(problem, power_kw):
    return Schedule(np.ravel(power_kw).astype(float), np.zeros_like(problem.sites.pv_kw))


def wired_depot(seed, hours=12):
    """A few cars of one or three phases behind one fuse, which is about as small as their needs allow."""
    rng, horizon = np.random.default_rng(seed), Horizon(START, 15, 4 * hours, 4 * hours)
    cars = rng.integers(3, 8)
    phases, arrival_h = rng.choice([1, 3, 3], cars), rng.uniform(0, hours / 2, cars)
    departure_h, charge_kw = rng.uniform(arrival_h + hours / 4, hours), np.where(phases == 1, 3.68, 11)
    needed_kwh = rng.uniform(0.15, 0.5, cars) * (departure_h - arrival_h) * charge_kw
    stays = Stays.build(
        cars,
        arrival_h=arrival_h,
        departure_h=departure_h,
        battery_kwh=np.where(rng.random(cars) < 0.3, needed_kwh, 80),
        required_kwh=needed_kwh,
        charge_kw=charge_kw,
        charge_efficiency=0.92,
        charger_id="post",
        phases=phases,
        lines=np.where(phases == 1, rng.choice([1, 2, 4], cars), 7),
        kw_per_a=0.23 * phases,
        min_charge_kw=6 * 0.23 * phases,
        min_is_offer=True,
    )
    stays.circuit[:] = 0
    unlimited = np.full((1, horizon.steps), np.inf)
    fuse_a = np.full((1, horizon.steps), 16.0 if cars < 5 else 25.0)
    circuits = Circuits(np.array(["circuit main"], object), np.array([-1]), fuse_a, unlimited, unlimited)
    prices = np.repeat(rng.uniform(0.1, 0.4, hours), 4)
    sites = Sites.build(1, horizon.steps, buy_per_kwh=prices, import_limit_kw=rng.choice([15, 20, np.inf]))
    return Problem(horizon, sites, plugged_between(stays, horizon, arrival_h, departure_h), circuits=circuits)
