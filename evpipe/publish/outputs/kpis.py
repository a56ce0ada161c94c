"""The day's key figures, each beside that of charging on arrival. docs/views.md defines them."""

import numpy as np

from evpipe.audit import Audited
from evpipe.audit.costs import bills, fuel_costs
from evpipe.audit.lateness import late_hours
from evpipe.publish.day_end import energy_at_day_end
from evpipe.publish.plan import REPORTED_SHORTFALL_KWH, Plan
from evpipe.publish.writing import store_kpis
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    currency = run.workspace.settings.general.currency
    chosen, baseline = _figures(plan, plan.chosen, currency), _figures(plan, plan.baseline, currency)
    store_kpis(run, [(name, value, baseline[name][0], unit) for name, (value, unit) in chosen.items()])


def _figures(plan: Plan, audited: Audited, currency: str) -> dict[str, tuple[float | None, str]]:
    problem, replayed = plan.problem, audited.replay
    stays, sites, hours = problem.stays, problem.sites, problem.horizon.step_hours
    day = np.s_[:, : problem.horizon.day_steps]
    slots = plan.vehicle_slot_in_day
    plug_kwh, stay = audited.schedule.power_kw[slots] * hours, stays.slot_stay[slots]
    in_kwh, out_kwh = np.maximum(plug_kwh, 0), np.maximum(-plug_kwh, 0)
    import_kwh, export_kwh = np.maximum(replayed.grid_kw[day], 0) * hours, np.maximum(-replayed.grid_kw[day], 0) * hours
    pv_kwh = (np.maximum(sites.pv_kw[day], 0) + np.maximum(sites.wind_kw[day], 0)) * hours
    generated_kwh = audited.schedule.generation_kw(problem)[day] * hours
    fuel_cost = fuel_costs(problem, audited.schedule)
    pv_used_kwh = np.maximum(pv_kwh - audited.schedule.curtailed_kw[day] * hours - export_kwh, 0)
    cycles = (in_kwh * stays.charge_efficiency[stay] / stays.battery_kwh[stay]).sum()
    missing_kwh = replayed.shortfall_kwh * plan.leaves_in_day * ~stays.is_storage
    at_risk = (missing_kwh >= REPORTED_SHORTFALL_KWH) & (stays.purpose != "end of horizon")
    generator_co2_kg = problem.generators.co2_kg_per_kwh @ generated_kwh.sum(axis=1)
    figures = {
        "cost": (bills(problem, replayed.grid_kw)[day].sum() + fuel_cost[day].sum(), currency),
        "energy_in": (in_kwh.sum(), "kWh"),
        "energy_out": (out_kwh.sum(), "kWh"),
        "grid_import": (import_kwh.sum(), "kWh"),
        "grid_export": (export_kwh.sum(), "kWh"),
        "peak": (max(replayed.grid_kw[day].sum(axis=0).max(), 0), "kW"),
        "self_consumption": (100 * pv_used_kwh.sum() / pv_kwh.sum() if pv_kwh.any() else None, "%"),
        "battery_cycles": (cycles / max(len(set(stays.vehicle_id[np.unique(stay)])), 1), "cycles per vehicle"),
        "wear_cost": ((out_kwh * stays.wear_per_kwh[stay]).sum(), currency),
        "shortfall": (missing_kwh.sum(), "kWh"),
        "vehicles_at_risk": (len(set(stays.vehicle_id[at_risk])), "vehicles"),
        "co2": ((import_kwh * sites.co2_kg_per_kwh[day]).sum() + generator_co2_kg, "kg"),
        "stored_at_day_end": (energy_at_day_end(problem, replayed)[1].sum(), "kWh"),
        "objective": (audited.objective, currency),
    }
    if expected_kwh := plan.expected_kw[day].sum() * hours:
        # Both sides count it alike, so nothing is saved on vehicles that have not come.
        expected_cost = plan.expected_cost[day].sum()
        figures["cost"] = figures["cost"][0] + expected_cost, currency
        figures["grid_import"] = np.maximum(replayed.grid_kw + plan.expected_kw, 0)[day].sum() * hours, "kWh"
        figures |= {"expected_energy": (expected_kwh, "kWh"), "expected_cost": (expected_cost, currency)}
    if len(problem.generators):
        figures |= {"generated": (generated_kwh.sum(), "kWh"), "fuel_cost": (fuel_cost[day].sum(), currency)}
    if stays.is_storage.any():
        rows, held_kwh = energy_at_day_end(problem, replayed, with_storage=True)
        given_kwh = np.maximum(-audited.schedule.power_kw[plan.slot_in_day & ~slots], 0).sum() * hours
        figures |= {"storage_out": (given_kwh, "kWh"), "storage_at_day_end": (held_kwh @ stays.is_storage[rows], "kWh")}
    if stays.lateness_per_hour.any():
        # The hours after midnight count in the next day's figure.
        until_midnight_h = np.maximum(problem.horizon.day_steps * hours - np.maximum(stays.due_h, 0), 0)
        late_h = np.minimum(late_hours(problem, replayed), until_midnight_h) * (stays.lateness_per_hour > 0)
        figures |= {"lateness": (late_h.sum(), "h"), "lateness_cost": (stays.lateness_per_hour @ late_h, currency)}
    return {name: (None if value is None else round(float(value), 6), unit) for name, (value, unit) in figures.items()}
