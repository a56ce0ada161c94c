"""The schedule, the stays and the sites' power."""

import numpy as np
import pyarrow as pa

from evpipe.audit.costs import bills
from evpipe.problem.stays import STREET
from evpipe.publish.plan import Plan
from evpipe.publish.writing import instants, labels, tidy
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    run.store("result_schedule", _schedule(plan))
    run.store("result_stays", pa.table(_stays(plan)).filter(pa.array(~plan.problem.stays.is_storage, pa.bool_())))
    run.store("result_site_power", _site_power(plan))


def _schedule(plan: Plan) -> dict[str, object]:
    stays, horizon, in_day = plan.problem.stays, plan.problem.horizon, plan.vehicle_slot_in_day
    stay, step = stays.slot_stay[in_day], stays.slot_step[in_day]
    is_whole = stays.slot_share[in_day] == 1
    return {
        "stay": stay,
        "vehicle_id": labels(stays.vehicle_id, stay),
        "site_id": labels(plan.problem.sites.site_id, stays.site[stay]),
        "start": instants(horizon, step * horizon.step_hours),
        "power_kw": tidy(plan.chosen.schedule.power_kw[in_day]),
        "baseline_kw": tidy(plan.baseline.schedule.power_kw[in_day]),
        "soc": tidy(plan.chosen.replay.energy_kwh[in_day] / stays.battery_kwh[stay]),
        "offered_kw": tidy(plan.chosen.schedule.offers_kw(plan.problem)[in_day]),
        "plugged_from": instants(horizon, (step + stays.slot_from[in_day]) * horizon.step_hours, is_whole),
        "plugged_until": instants(horizon, (step + stays.slot_until[in_day]) * horizon.step_hours, is_whole),
    }


def _stays(plan: Plan) -> dict[str, object]:
    stays, horizon, replayed = plan.problem.stays, plan.problem.horizon, plan.chosen.replay
    site_ids = plan.problem.sites.site_id
    return {
        "stay": np.arange(len(stays)),
        "vehicle_id": stays.vehicle_id,
        "site_id": labels(np.append(site_ids, STREET), np.where(stays.on_street, len(site_ids), stays.site)),
        "stay_id": pa.array(stays.stay_id, pa.string(), mask=stays.stay_id == ""),
        "purpose": stays.purpose,
        "arrival": instants(horizon, stays.arrival_h),
        "departure": instants(horizon, stays.departure_h),
        "leaves_in_day": plan.leaves_in_day,
        "battery_kwh": stays.battery_kwh,
        "arrival_kwh": tidy(replayed.arrival_kwh),
        "departure_kwh": tidy(replayed.departure_kwh),
        "required_kwh": tidy(stays.required_kwh),
        "trip_kwh": tidy(stays.trip_kwh),
        "missing_kwh": tidy(replayed.shortfall_kwh),
        "cause": pa.array(plan.causes, pa.string()),
        "charger_id": pa.array(stays.charger_id, pa.string(), mask=stays.charger_id == ""),
        "phases": pa.array(stays.phases, mask=(stays.phases == 0) | (stays.charger_id == "")),
        **_charger_times(plan),
    }


def _charger_times(plan: Plan) -> dict[str, object]:
    """The stay's own times, but for a wait or a hand-over of more than a minute."""
    stays, horizon = plan.problem.stays, plan.problem.horizon
    own_h = np.array([stays.arrival_h, stays.departure_h])
    plugged_h = np.array([stays.first_step + stays.missed_before, stays.end_step - stays.missed_after])
    plugged_h = plugged_h * horizon.step_hours
    differs = np.abs(plugged_h - own_h.clip(0, horizon.steps * horizon.step_hours)) > 1 / 60
    from_h, until_h = np.where(differs & (stays.step_count > 0), plugged_h, own_h)
    has_none = stays.charger_id == ""
    return {"charger_from": instants(horizon, from_h, has_none), "charger_until": instants(horizon, until_h, has_none)}


def _site_power(plan: Plan) -> dict[str, object]:
    problem, sites, horizon = plan.problem, plan.problem.sites, plan.problem.horizon
    site, step = np.divmod(np.arange(len(sites) * horizon.day_steps), horizon.day_steps)
    series = {
        "grid_kw": plan.chosen.replay.grid_kw,
        "baseline_grid_kw": plan.baseline.replay.grid_kw,
        "vehicles_kw": problem.vehicle_sums(plan.chosen.schedule.power_kw),
        "load_kw": sites.load_kw,
        "pv_kw": sites.pv_kw,
        "curtailed_kw": plan.chosen.schedule.curtailed_kw,
        "buy_per_kwh": sites.buy_per_kwh,
        "sell_per_kwh": sites.sell_per_kwh,
        "cost": bills(problem, plan.chosen.replay.grid_kw),
        "expected_kw": plan.expected_kw,
        "expected_cost": plan.expected_cost,
    }
    limits = {
        "import_limit_kw": sites.import_limit_kw[site, step],
        "export_limit_kw": sites.export_limit_kw[site, step],
    }
    return {
        "site_id": labels(sites.site_id, site),
        "start": instants(horizon, step * horizon.step_hours),
        **{name: tidy(values[site, step]) for name, values in series.items()},
        **{name: pa.array(values, mask=np.isinf(values)) for name, values in limits.items()},
    }
