"""Seeded random problems that mix every feature of the fleet model."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from evpipe.derive.wiring.minutes import plugged_between
from evpipe.problem import Circuits, Generators, Horizon, PeakCost, PowerCost, Problem, Sites, Stays, Terms
from evpipe.problem.arrays import join_rows


def random_problem(seed, steps=16, integers=True):
    rng = np.random.default_rng(seed)
    horizon = Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, steps, steps)

    def sometimes(value, otherwise, chance=0.3):
        return value if rng.random() < chance else otherwise

    count = int(rng.integers(1, 4))
    buy = rng.normal(sometimes(0.03, 0.25), 0.08, (count, steps))
    sites = Sites.build(
        count,
        steps,
        import_limit_kw=rng.choice([4, 11, 22, np.inf], count),
        export_limit_kw=rng.choice([0, 5, 22, np.inf], count),
        sockets=rng.choice([1, 2, np.inf], count) if integers else np.inf,
        pv_curtailable=rng.random(count) < 0.5,
        buy_per_kwh=buy,
        sell_per_kwh=buy - rng.uniform(sometimes(-0.03, 0, 0.3 * integers), 0.1, (count, steps)),
        load_kw=rng.uniform(0, sometimes(6, 0), (count, steps)),
        pv_kw=rng.uniform(0, sometimes(9, 0, 0.5), (count, steps)),
    )
    rows = []
    for car in range(rng.integers(1, 6)):
        battery_kwh, site = rng.uniform(20, 70), rng.integers(count)
        own = {
            "vehicle_id": f"V{car}",
            "battery_kwh": battery_kwh,
            "min_kwh": 0.1 * battery_kwh,
            "max_kwh": sometimes(0.9, 1) * battery_kwh,
            "arrival_kwh": rng.uniform(*((0, 1) if integers else (0.1, 0.9))) * battery_kwh,
            "charge_kw": rng.choice([3.7, 11]),
            "discharge_kw": sometimes(7, 0, 0.6),
            "charge_efficiency": rng.uniform(0.85, 1),
            "discharge_efficiency": rng.uniform(0.85, 1),
            "min_charge_kw": sometimes(1.4, 0, 0.3 * integers),
            "taper_soc": sometimes(0.8, 1),
            "wear_per_kwh": sometimes(0.03, 0),
            "self_discharge_per_day": sometimes(0.02, 0),
        }
        times = [0, *np.sort(rng.uniform(0, steps, 2 * rng.integers(0, 4))), steps]
        for number, (arrival_h, departure_h) in enumerate(zip(times[::2], times[1::2])):
            is_last = departure_h == steps
            trip_kwh = 0 if is_last else rng.exponential(0.25) * battery_kwh
            stay = {
                "site": site,
                "arrival_h": arrival_h,
                "departure_h": departure_h,
                "follows": number > 0,
                "purpose": "end of horizon" if is_last else "trip",
                "trip_kwh": trip_kwh,
                "required_kwh": 0.5 * battery_kwh if is_last else own["min_kwh"] + trip_kwh,
            }
            rows.append(own | stay)
            site = sometimes(rng.integers(count), site, 0.2)
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    columns["first_step"], columns["end_step"] = horizon.whole_steps(columns["arrival_h"], columns["departure_h"])
    stays = Stays.build(len(rows), **columns)
    level_kw, ones = rng.uniform(-5, 15, steps), np.ones(steps)
    terms = Terms(
        shortfall_per_kwh=sometimes(0.2, 5, 0.1 * integers),
        shortfall_per_kwh2=sometimes(0.5, 0, 0.15),
        export_penalty_per_kwh=sometimes(0.05, 0, 0.15),
        delay_per_kwh_hour=sometimes(0.002, 0, 0.15),
        reserve_kwh=sometimes(0.4 * stays.battery_kwh[stays.slot_stay], None, 0.15),
        reserve_per_kwh_hour=0.02 * (stays.slot_step % 3),
        fleet_power=sometimes((PowerCost.tracking(level_kw, 0.2),), (), 0.2)
        + sometimes((PowerCost(level_kw, 0.05 * ones, -0.05 * ones, 0.005 * ones),), (), 0.15),
        fleet_limit_kw=sometimes((-4 * ones, 9 * ones), None, 0.15),
        peaks=sometimes((PeakCost(0, 0 * ones, 3, 3, 0.5),), (), 0.15)
        + sometimes((PeakCost(None, 100 + level_kw, 105, 100 + level_kw.max(), 0.6, 0.4),), (), 0.15),
    )
    return Problem(horizon, sites, stays, terms)


def random_microgrid(seed, steps=16):
    """A random problem whose sites also have batteries, generators, wind, station limits and due times."""
    problem, rng = random_problem(seed, steps), np.random.default_rng([seed, 1])
    count, stays = len(problem.sites), problem.stays
    sites = replace(
        problem.sites,
        wind_kw=rng.uniform(0, 5, (count, steps)) * (rng.random((count, 1)) < 0.5),
        station_limit_kw=rng.choice([5, 12, np.inf], (count, 1)) + np.zeros(steps),
        idle_h=np.full(count, 0.1),
    )
    has_due = rng.random(len(stays)) < 0.5
    stays = replace(
        stays,
        due_h=np.where(has_due, rng.uniform(stays.arrival_h - 1, stays.departure_h), np.inf),
        lateness_per_hour=has_due * rng.choice([0.05, 0.5, 10], len(stays)),
    )
    batteries, generators = rng.integers(0, 3, 2)
    storage = Stays.build(
        batteries,
        purpose="storage",
        site=rng.integers(count, size=batteries),
        end_step=steps,
        departure_h=steps,
        battery_kwh=30,
        min_kwh=3,
        arrival_kwh=rng.uniform(3, 30, batteries),
        required_kwh=15,
        charge_kw=8,
        discharge_kw=6,
        charge_efficiency=0.9,
        discharge_efficiency=0.9,
        taper_soc=rng.choice([0.7, 1], batteries),
    )
    engines = Generators.build(
        generators,
        site=rng.integers(count, size=generators),
        max_kw=9,
        min_kw=rng.choice([0, 3], generators),
        cost_per_kwh=rng.uniform(0.1, 0.4, generators),
    )
    return Problem(problem.horizon, sites, join_rows(stays, storage), replace(problem.terms, reserve_kwh=None), engines)


def with_minutes(problem):
    """The same problem whose stays also have the parts of their first and last steps."""
    stays = plugged_between(problem.stays, problem.horizon, problem.stays.arrival_h, problem.stays.departure_h)
    reserve_kwh = None if problem.terms.reserve_kwh is None else 0.4 * stays.battery_kwh[stays.slot_stay]
    terms = replace(problem.terms, reserve_kwh=reserve_kwh, reserve_per_kwh_hour=0.02)
    return replace(problem, stays=stays, terms=terms)


def with_wiring(problem, seed):
    """The same problem with its vehicles at AC posts, on a main circuit and two below it at each site."""
    rng, stays, steps = np.random.default_rng([seed, 2]), problem.stays, problem.horizon.steps
    count, is_vehicle = 3 * len(problem.sites), ~stays.is_storage
    limit_kw = rng.choice([7, 15, np.inf], (count, 1)) + np.zeros(steps)
    circuits = Circuits(
        np.array([f"circuit {row}" for row in range(count)], object),
        np.where(np.arange(count) % 3, np.arange(count) // 3 * 3, -1),
        rng.choice([10, 16, 25, np.inf], (count, 1)) + np.zeros(steps),
        np.where(rng.random((count, steps)) < 0.1, 2.0, limit_kw),
        limit_kw,
    )
    phases = np.where(stays.charge_kw < 4, 1, 3) * is_vehicle
    wired = {
        "charger_id": np.where(is_vehicle, "post", "").astype(object),
        "circuit": np.where(is_vehicle, 3 * stays.site + rng.integers(0, 3, len(stays)), -1),
        "phases": phases,
        "lines": np.where(phases == 1, rng.choice([1, 2, 4, 3], len(stays)), 7),
        "kw_per_a": 0.23 * phases,
        "min_charge_kw": 6 * 0.23 * phases,
        "min_is_offer": is_vehicle,
        "shortfall_weight": rng.choice([1.0, 4.0], len(stays)) ** is_vehicle,
    }
    return replace(problem, stays=replace(stays, **wired), circuits=circuits)
