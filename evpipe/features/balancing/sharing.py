"""Shares a day between its plan and its appointments: each car follows one of them, and the sites serve both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from evpipe.audit.replay import replay
from evpipe.derive.derivation import Derivation, Step
from evpipe.derive.wiring.limits import beside_others
from evpipe.problem import Floats, Problem, Schedule
from evpipe.problem.arrays import concatenated_ranges
from evpipe.publish.plan import REPORTED_SHORTFALL_KWH
from evpipe.settings.sections.solver import Solver
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.methods import solve
from evpipe.store.connection import arrays, registered, scalar
from evpipe.text import first_few

APPOINTED_POWER = """
    SELECT site_id, start, "end", energy_kwh AS power_kw, true AS is_vehicle FROM day_appointments
    WHERE day > $day OR vehicle_id IN (SELECT vehicle_id FROM day_appointed_cars WHERE reason IS NULL)"""
PLANNED_POWER = """
    SELECT site_id, start, start + step AS "end", power_kw, kind = 'vehicle' AS is_vehicle
    FROM current_device_power p JOIN day_governing USING (run_id)
    WHERE p.day = $day AND abs(power_kw) > 1e-6 AND (
        kind IN ('battery', 'generator') OR kind = 'vehicle' AND device_id NOT IN (SELECT vehicle_id FROM day_stays)
    )"""


def leave_planned_cars_out(day: Derivation) -> None:
    """For `balance` on a day with a plan: only cars that have a driver and need no charging are free."""
    if not has_plan(day):
        return
    day.run_sql("balancing/planned_cars", keeps=False, tolerance_kwh=REPORTED_SHORTFALL_KWH / 2)
    day.db.execute("DELETE FROM day_stays WHERE vehicle_id IN (SELECT vehicle_id FROM day_planned_cars)")
    query = "SELECT reason, list(vehicle_id ORDER BY vehicle_id) FROM day_planned_cars GROUP BY 1 ORDER BY 1"
    for reason, names in day.db.execute(query).fetchall():
        day.inform("day's plan", f"a car stays in the day's plan if {reason}: {first_few(names)}")


def make_room_for_plan(day: Derivation) -> None:
    """For `balance`: the plan's other cars and devices are load. Hours that it has carried out are closed."""
    if not has_plan(day):
        return
    problem, horizon = _with_power(day, day.problem, PLANNED_POWER), day.horizon
    if is_under_way(day):
        is_past = np.arange(horizon.steps) * horizon.step_hours * 3600 < (day.now - horizon.start).total_seconds()
        problem = replace(problem, sites=replace(problem.sites, sockets=np.where(is_past, 0, problem.sites.sockets)))
    day.problem = problem


def leave_appointed_cars_out(day: Derivation) -> None:
    """For a plan. Makes day_appointed_cars, in which a car that the plan must take back has the reason for it."""
    day.db.execute("CREATE OR REPLACE TEMP TABLE day_appointed_cars (vehicle_id VARCHAR, reason VARCHAR)")
    if not _has_appointments(day):
        return
    day.run_sql("balancing/planned_cars", keeps=True, tolerance_kwh=REPORTED_SHORTFALL_KWH)
    day.run_sql("balancing/appointed_cars")


def plan_around_appointments(day: Derivation, model: Sequence[Step]) -> None:
    """Runs `model` for the cars that have no appointments, at sites that also serve those that have."""
    leave_appointed_cars_out(day)
    noted = len(day.notices)
    day.run(model)
    if not _has_appointments(day):
        return
    shared = _with_power(day, day.problem, APPOINTED_POWER)
    if _take_back_cars_in_the_way(day, shared):
        del day.notices[noted:]
        shared = _with_power(day, day.run(model).problem, APPOINTED_POWER)
    day.problem = shared
    query = "SELECT vehicle_id, reason FROM day_appointed_cars ORDER BY 1"
    cars = day.db.execute(query).fetchall()
    for name, reason in cars:
        if reason:
            message = f"{name} follows this plan, as {reason}; its remaining appointments are withdrawn"
            day.warn("appointments withdrawn", message, name)
    if names := [name for name, reason in cars if not reason]:
        day.inform("appointments", f"these follow their appointments, which count as load: {first_few(names)}")


def has_plan(day: Derivation) -> bool:
    return bool(scalar(day.db, "SELECT count(*) FROM latest_plans WHERE day = ?", [day.day]))


def is_under_way(day: Derivation) -> bool:
    return day.workspace.local_day(day.now) == day.day


def _has_appointments(day: Derivation) -> bool:
    query = "SELECT count(*) FROM result_appointments WHERE day >= ? AND start < ?"
    return bool(scalar(day.db, query, [day.day, day.horizon.end]))


def _with_power(day: Derivation, problem: Problem, spans: str) -> Problem:
    """The problem whose sites also carry these spans of power. A vehicle's takes a socket and room at the station."""
    sites, horizon = problem.sites, problem.horizon
    query = f"""SELECT *, (epoch(start) - $start_s) / $step_s AS first, (epoch("end") - $start_s) / $step_s AS last
                FROM ({spans})"""
    rows = arrays(
        day.db, query, {"day": day.day, "start_s": horizon.start.timestamp(), "step_s": horizon.step_minutes * 60}
    )
    site = pd.Index(sites.site_id).get_indexer(rows["site_id"])
    first, end = (np.clip(edge, 0, horizon.steps).astype(np.int64) for edge in (rows["first"], np.ceil(rows["last"])))
    counts = (end - first) * (site >= 0)
    row, step = np.repeat(np.arange(len(site)), counts), concatenated_ranges(first, counts)
    share = np.minimum(rows["last"][row], step + 1) - np.maximum(rows["first"][row], step)

    def sums(values: Floats) -> Floats:
        table = np.zeros(sites.load_kw.shape)
        np.add.at(table, (site[row], step), values[row] * share)
        return table

    left = {
        "load_kw": sites.load_kw + sums(rows["power_kw"]),
        "sockets": np.maximum(sites.sockets - np.ceil(sums(rows["is_vehicle"] * 1.0) - 1e-9), 0),
        "station_limit_kw": np.maximum(sites.station_limit_kw - np.abs(sums(rows["power_kw"] * rows["is_vehicle"])), 0),
    }
    vehicles_kw = sums(np.abs(rows["power_kw"]) * rows["is_vehicle"])
    return replace(problem, sites=replace(sites, **left), circuits=beside_others(day, problem, vehicles_kw))


def _take_back_cars_in_the_way(day: Derivation, shared: Problem) -> bool:
    """Drivers come first: where appointments leave a trip or session short, those before it at its site give way."""
    stays, solver = shared.stays, day.settings.get(Solver)

    def missing_kwh(problem: Problem, schedule: Schedule) -> Floats:
        return replay(problem, schedule).shortfall_kwh * np.isin(stays.purpose, ("trip", "session"))

    if missing_kwh(shared, charge_on_arrival(shared)).sum() < REPORTED_SHORTFALL_KWH:
        return False
    with_kwh, without_kwh = (
        missing_kwh(problem, solve(problem, "auto", solver.options())) for problem in (shared, day.problem)
    )
    is_worse = np.bincount(stays.site, with_kwh - without_kwh, len(shared.sites)) >= REPORTED_SHORTFALL_KWH
    rows = np.flatnonzero(is_worse[stays.site] & (with_kwh >= REPORTED_SHORTFALL_KWH))
    if not len(rows):
        return False
    first = rows - stays.position[rows]
    short = {
        "site_id": shared.sites.site_id[stays.site[rows]],
        "from_s": day.horizon.start.timestamp() + 3600 * np.maximum(stays.arrival_h[first], 0),
        "to_s": day.horizon.start.timestamp() + 3600 * stays.departure_h[rows],
    }
    with registered(day.db, "short_stays", pd.DataFrame(short)):
        day.run_sql("balancing/in_the_way")
    return True
