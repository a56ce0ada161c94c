"""The fleet's costs in each step beside those of charging on arrival. The view `daily` adds them up to the saving."""

import numpy as np
import pyarrow as pa

from evpipe.audit import Audited
from evpipe.problem import Floats, Ints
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
    gained_kwh, planned_kw = _gained_kwh(plan), plan.chosen.replay.grid_kw + plan.expected_kw
    lead_kwh = plan.lead_kwh + np.cumsum(gained_kwh)
    columns = {
        prefix + name: values
        for prefix, (own, audited) in lives.items()
        for name, values in (step_costs(own, audited) | {"missing_kwh": _missing_kwh(plan, audited)}).items()
    } | {
        "grid_kw": plan.chosen.replay.grid_kw.sum(axis=0),
        "position_kw": plan.position.committed_kw if plan.position else planned_kw.sum(axis=0),
        "expected_kw": plan.expected_kw.sum(axis=0),
        "expected_cost": plan.expected_cost.sum(axis=0),
        "buy_per_kwh": problem.sites.buy_per_kwh.mean(axis=0),
        "co2_kg_per_kwh": problem.sites.co2_kg_per_kwh.mean(axis=0),
        "start_lead_kwh": lead_kwh - gained_kwh,
        "end_lead_kwh": lead_kwh,
    }
    rows = {name: pa.array(tidy(values[day]), from_pandas=True) for name, values in columns.items()}
    rows["missing_per_kwh"] = np.full(horizon.day_steps, missing_price_per_kwh(plan.baseline_problem, plan.baseline))
    run.store(
        "result_fleet_steps", rows | {"start": instants(horizon, np.arange(horizon.day_steps) * horizon.step_hours)}
    )


def write_figures(run: Run, plan: Plan) -> None:
    """For the whole day, also in a replan."""
    query = "SELECT saving, co2_saving, demand_charge, baseline_demand_charge FROM planned_days WHERE day = ?"
    ((saving, co2_kg, plan_cost, baseline_cost),) = run.db.execute(query, [run.day]).fetchall()
    currency = run.workspace.settings.general.currency
    kpis = [("saving", saving, 0.0, currency), ("co2_saving", co2_kg, 0.0, "kg")]
    if plan.problem.terms.peaks:
        kpis.append(("demand_charge", plan_cost, baseline_cost, currency))
    store_kpis(run, kpis)


def _leaving_step(plan: Plan) -> Ints:
    """For each stay that ends in the day, the step whose plan it leaves under."""
    stays, horizon = plan.problem.stays, plan.problem.horizon
    steps = stays.departure_h / horizon.step_hours
    step = np.where(stays.purpose == "session", np.ceil(steps - 1e-9) - 1, np.floor(steps + 1e-9))
    return np.clip(step, 0, horizon.day_steps - 1).astype(np.int64)


def _missing_kwh(plan: Plan, audited: Audited) -> Floats:
    """What drivers lack, by step."""
    counts = plan.leaves_in_day & np.isin(plan.problem.stays.purpose, ("trip", "session"))
    missing_kwh = audited.replay.shortfall_kwh * counts
    return np.bincount(_leaving_step(plan), missing_kwh, plan.problem.horizon.steps).astype(float)


def _gained_kwh(plan: Plan) -> Floats:
    """What the batteries gain in each step on those that charge on arrival, counted at the plug."""
    stays, steps, ours, theirs = (
        plan.problem.stays,
        plan.problem.horizon.steps,
        plan.chosen.replay,
        plan.baseline.replay,
    )
    lead_kwh, has_steps = ours.energy_kwh - theirs.energy_kwh, stays.step_count > 0
    before_kwh = np.roll(lead_kwh, 1)
    before_kwh[stays.first_slot[has_steps]] = (ours.arrival_kwh - theirs.arrival_kwh)[has_steps]
    charged_kwh = (lead_kwh - before_kwh) / stays.charge_efficiency[stays.slot_stay]
    # A trip buys on the road what it lacks, and a session takes its battery away.
    bought_kwh = (stays.purpose == "trip") * (ours.shortfall_kwh - theirs.shortfall_kwh)
    gone_kwh = (stays.purpose == "session") * (ours.departure_kwh - theirs.departure_kwh)
    leaving_kwh = plan.leaves_in_day * (bought_kwh - gone_kwh) / stays.charge_efficiency
    by_step_kwh = np.bincount(stays.slot_step, charged_kwh, steps) + np.bincount(
        _leaving_step(plan), leaving_kwh, steps
    )
    return by_step_kwh.astype(float)
