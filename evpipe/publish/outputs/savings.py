"""The fleet's costs in each step beside those of charging on arrival. The view `daily` adds them up to the saving."""

import numpy as np
import pyarrow as pa

from evpipe.audit import Audited
from evpipe.problem import Floats
from evpipe.publish.day_end import energy_at_day_end
from evpipe.publish.plan import Plan
from evpipe.publish.saving import missing_price_per_kwh, step_costs
from evpipe.publish.writing import instants, store_kpis, tidy
from evpipe.store.runs import Run


def write_steps(run: Run, plan: Plan) -> None:
    problem, horizon = plan.problem, plan.problem.horizon
    day, lives = (
        slice(horizon.day_steps),
        {"": (problem, plan.chosen), "baseline_": (plan.baseline_problem, plan.baseline)},
    )
    columns = {
        prefix + name: values
        for prefix, (own, audited) in lives.items()
        for name, values in (step_costs(own, audited) | {"missing_kwh": _missing_kwh(plan, audited)}).items()
    } | {
        "grid_kw": plan.chosen.replay.grid_kw.sum(axis=0),
        "position_kw": plan.position.committed_kw if plan.position else plan.chosen.replay.grid_kw.sum(axis=0),
        "buy_per_kwh": problem.sites.buy_per_kwh.mean(axis=0),
        "co2_kg_per_kwh": problem.sites.co2_kg_per_kwh.mean(axis=0),
    }
    constants = {
        "missing_per_kwh": missing_price_per_kwh(plan.baseline_problem, plan.baseline),
        "start_lead_kwh": plan.lead_kwh,
        "end_lead_kwh": _end_lead_kwh(plan),
    }
    rows = {name: pa.array(tidy(values[day]), from_pandas=True) for name, values in columns.items()}
    rows |= {name: np.full(horizon.day_steps, value) for name, value in constants.items()}
    run.store(
        "result_fleet_steps", rows | {"start": instants(horizon, np.arange(horizon.day_steps) * horizon.step_hours)}
    )


def write_figures(run: Run, plan: Plan) -> None:
    """For the whole day, also in a replan."""
    query = "SELECT saving, co2_saving, demand_charge, baseline_demand_charge FROM daily WHERE day = ?"
    ((saving, co2_kg, plan_cost, baseline_cost),) = run.db.execute(query, [run.day]).fetchall()
    currency = run.workspace.settings.general.currency
    kpis = [("saving", saving, 0.0, currency), ("co2_saving", co2_kg, 0.0, "kg")]
    if plan.problem.terms.peaks:
        kpis.append(("demand_charge", plan_cost, baseline_cost, currency))
    store_kpis(run, kpis)


def _missing_kwh(plan: Plan, audited: Audited) -> Floats:
    """What drivers lack, by the step whose plan they leave under."""
    stays, horizon = plan.problem.stays, plan.problem.horizon
    steps = stays.departure_h / horizon.step_hours
    step = np.where(stays.purpose == "session", np.ceil(steps - 1e-9) - 1, np.floor(steps + 1e-9))
    counts = plan.leaves_in_day & np.isin(stays.purpose, ("trip", "session"))
    step = np.clip(step, 0, horizon.day_steps - 1).astype(np.int64)
    return np.bincount(step, audited.replay.shortfall_kwh * counts, horizon.steps).astype(float)


def _end_lead_kwh(plan: Plan) -> float:
    """How much more the batteries hold at midnight than had they charged on arrival, counted at the plug."""
    stays = plan.problem.stays
    rows, held_kwh = energy_at_day_end(plan.problem, plan.chosen.replay, with_storage=True)
    lead_kwh = held_kwh - energy_at_day_end(plan.problem, plan.baseline.replay, with_storage=True)[1]
    has_gone = (stays.purpose[rows] == "session") & plan.leaves_in_day[rows]
    first = rows - stays.position[rows]
    start_lead_kwh = stays.arrival_kwh[first] - plan.baseline_problem.stays.arrival_kwh[first]
    return plan.lead_kwh + float(((lead_kwh * ~has_gone - start_lead_kwh) / stays.charge_efficiency[rows]).sum())
