"""The powers of the look-ahead, by which a replan knows whether the plan in force still holds."""

import numpy as np

from evpipe.publish.plan import Plan
from evpipe.publish.writing import instants, labels, tidy
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    problem, schedule = plan.problem, plan.chosen.schedule
    stays, horizon = problem.stays, problem.horizon
    # Only the latest plan of a day is ever asked for these.
    for table in ("result_lookahead", "result_excess_cost"):
        run.db.execute(f"DELETE FROM {table} WHERE day = ? OR day < ?::DATE - 7", [run.day, run.day])
    if np.isfinite(plan.chosen.lower_bound):
        run.store("result_excess_cost", {"excess_cost": [plan.chosen.objective - plan.chosen.lower_bound]})
    slots = np.flatnonzero(schedule.power_kw * ~plan.slot_in_day)
    kinds = np.array(["vehicle", "battery"], object)
    stay = stays.slot_stay[slots]
    parts = [
        (
            labels(kinds, stays.is_storage[stay].astype(int)),
            labels(stays.vehicle_id, stay),
            stays.slot_step[slots],
            schedule.power_kw[slots],
        )
    ]
    offers_kw = schedule.offers_kw(problem)
    slots = np.flatnonzero(offers_kw * ~plan.slot_in_day * ~stays.is_storage[stays.slot_stay])
    vehicles = labels(stays.vehicle_id, stays.slot_stay[slots])
    parts.append((np.full(len(slots), "offer"), vehicles, stays.slot_step[slots], offers_kw[slots]))
    for kind, names, power_kw in (
        ("generator", problem.generators.generator_id, -schedule.generation_kw(problem)),
        ("curtailment", problem.sites.site_id, schedule.curtailed_kw),
    ):
        row, step = np.nonzero(power_kw * (np.arange(horizon.steps) >= horizon.day_steps))
        parts.append((np.full(len(row), kind), labels(names, row), step, power_kw[row, step]))
    for of_kind, name, step, power_kw in parts:
        start = instants(horizon, step * horizon.step_hours)
        run.store("result_lookahead", {"kind": of_kind, "name": name, "start": start, "power_kw": tidy(power_kw)})
