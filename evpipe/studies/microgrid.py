"""The case studies of chapters 4 and 5 of Parodi's thesis: its tables, with synthetic load, renewables and prices."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from evpipe.audit import audit
from evpipe.problem import Floats, Generators, Horizon, Problem, Sites, Stays, Terms
from evpipe.problem.arrays import join_rows
from evpipe.problem.stays import STORAGE
from evpipe.resources import data_path
from evpipe.solve import event, exact
from evpipe.solve.event.jobs import jobs_of
from evpipe.solve.options import SolveOptions
from evpipe.studies.figures import Figure

CURVES = (
    "Load is 70 kW plus bells of 60 kW at 11:00 and 50 kW at 18:00 (each with a standard deviation of 2.5 h); PV is a "
    "half sine of 80 kW from 06:00 to 20:00; wind is 10 + 5 cos(2 pi h / 24) kW. Energy costs 0.14 EUR/kWh from 23:00 "
    "to 07:00, 0.24 from 08:00 to 12:00, 0.28 from 17:00 to 21:00 and 0.18 otherwise. The battery starts and ends half "
    "full."
)
NOTES = [
    "The vehicles and the plant are those of Parodi, Optimization of Electric-Vehicle Charging: scheduling and"
    " planning problems, chapters 4 and 5. min_charge_hours are Scenario I's, by its equation (5.29).",
    "Its load and price curves exist only as figures, so these are synthetic and its costs (340.12, 355.05 and"
    " 750.15 EUR) are not comparable. " + CURVES,
    "event_cost is that of the plan in continuous time, and event_steps_cost that of its 15-minute set-points."
    " event_bound holds for any plan in continuous time. With three sockets, a charge may pause. Seconds include"
    " building the models; the thesis's are from Lingo on its own PC.",
]
PUBLISHED_SECONDS = {("discrete_time", "exact"): 33, ("scenario_1", "event"): 1, ("scenario_2", "event"): 3}


@dataclass(frozen=True)
class Case:
    """Tables 4.1, 5.2 and 5.7. The vehicles, from Tables 4.2, 5.3 and 5.6, are in data/microgrid/vehicles.csv."""

    charge_kw: float
    storage_kw: float = 30
    discharge_kw: float = 0
    sockets: int = 1
    station_limit_kw: float = np.inf
    cost_per_pause: float | None = None
    """Only the multi-socket form may pause a charge. The price is ours."""


CASES = {
    "discrete_time": Case(charge_kw=13, discharge_kw=13, storage_kw=35),
    "scenario_1": Case(charge_kw=10),
    "scenario_2": Case(charge_kw=20),
    "three_sockets": Case(charge_kw=10, sockets=3, station_limit_kw=25, cost_per_pause=0.05),
}


def thesis_problem(name: str) -> Problem:
    case, horizon = CASES[name], Horizon(datetime(2023, 6, 1, tzinfo=UTC), 15, 96, 96)
    table = np.genfromtxt(data_path("microgrid/vehicles.csv"), delimiter=",", names=True, dtype=None, encoding="utf-8")
    table = table[table["case"] == name]
    first_step, end_step = horizon.whole_steps(table["release_h"], table["deadline_h"])
    chemistry = {"charge_efficiency": 0.9, "discharge_efficiency": 1 / 1.1, "taper_soc": 0.8}
    cars = Stays.build(
        len(table),
        vehicle_id=[f"EV {number + 1}" for number in range(len(table))],
        arrival_h=table["release_h"],
        departure_h=table["deadline_h"],
        first_step=first_step,
        end_step=end_step,
        due_h=table["due_h"],
        lateness_per_hour=0.1,
        battery_kwh=table["battery_kwh"],
        arrival_kwh=table["soc_arrival"] * table["battery_kwh"],
        required_kwh=table["soc_target"] * table["battery_kwh"],
        charge_kw=case.charge_kw,
        discharge_kw=case.discharge_kw,
        **chemistry,
    )
    energies = {"battery_kwh": 100, "min_kwh": 20, "max_kwh": 80, "arrival_kwh": 50, "required_kwh": 50}
    powers = {"charge_kw": case.storage_kw, "discharge_kw": case.storage_kw}
    battery = Stays.build(1, purpose=STORAGE, end_step=96, departure_h=24, **energies, **powers, **chemistry)
    site = Sites.build(
        1,
        horizon.steps,
        import_limit_kw=300,
        export_limit_kw=300,
        sockets=case.sockets,
        station_limit_kw=case.station_limit_kw,
        idle_h=0.08,
        sell_per_kwh=0.08,
        **_curves((np.arange(horizon.steps) + 0.5) * horizon.step_hours),
    )
    generators = Generators.build(2, max_kw=[30, 65], cost_per_kwh=0.2)
    return Problem(horizon, site, join_rows(cars, battery), Terms(cost_per_pause=case.cost_per_pause), generators)


def _curves(hour: Floats) -> dict[str, Floats]:
    band_starts_h, band_prices = [0, 7, 8, 12, 17, 21, 23], np.array([0.14, 0.18, 0.24, 0.18, 0.28, 0.18, 0.14])
    return {
        "load_kw": 70 + 60 * np.exp(-((hour - 11) ** 2) / 12.5) + 50 * np.exp(-((hour - 18) ** 2) / 12.5),
        "pv_kw": 80 * np.sin(np.pi * np.clip((hour - 6) / 14, 0, 1)),
        "wind_kw": 10 + 5 * np.cos(2 * np.pi * hour / 24),
        "buy_per_kwh": band_prices[np.searchsorted(band_starts_h, hour) - 1],
    }


def shortest_charges() -> list[Figure]:
    jobs = sorted(jobs_of(thesis_problem("scenario_1")), key=lambda job: job.row)
    return [Figure(f"min_charge_hours_{job.row + 1}", job.curve.shortest_h, unit="h") for job in jobs]


def compare_methods(name: str) -> list[Figure]:
    problem, plans, seconds = thesis_problem(name), {}, {}
    for method, solve in (("exact", exact.solve), ("event", event.solve)):
        started_s = time.perf_counter()
        schedule = solve(problem, SolveOptions(gap=0) if name == "discrete_time" else SolveOptions())
        seconds[method] = time.perf_counter() - started_s
        plans[method] = audit(problem, schedule)
    assert plans["event"].continuous is not None
    costs = {
        "exact_cost": plans["exact"].objective,
        "event_cost": plans["event"].continuous.cost,
        "event_bound": plans["event"].schedule.continuous_bound,
        "event_steps_cost": plans["event"].objective,
    }
    return [
        *(Figure(f"{name}_{what}", cost, unit="EUR") for what, cost in costs.items()),
        Figure(f"{name}_exact_gap", round(100 * plans["exact"].gap, 6), unit="%"),
        *(Figure(f"{name}_{m}_seconds", taken, PUBLISHED_SECONDS.get((name, m)), "s") for m, taken in seconds.items()),
    ]
