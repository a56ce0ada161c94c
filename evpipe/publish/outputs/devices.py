"""The batteries, generators and wind, the sockets, and the due times."""

import numpy as np
import pyarrow as pa

from evpipe.audit.lateness import late_hours, ready_times_h
from evpipe.problem import Floats, Ints, Texts
from evpipe.publish.plan import Plan
from evpipe.publish.sockets import assign_sockets
from evpipe.publish.writing import instants, labels, tidy
from evpipe.store.connection import literal
from evpipe.store.export import write_csv
from evpipe.store.runs import Run

FILE = "devices.csv"


def write(run: Run, plan: Plan) -> None:
    problem, chosen = plan.problem, plan.chosen
    stays, sites, generators = problem.stays, problem.sites, problem.generators
    batteries, windy = np.flatnonzero(stays.is_storage), np.flatnonzero(sites.wind_kw.any(axis=1))
    slots = stays.slots_of(batteries).reshape(len(batteries), problem.horizon.steps)
    soc = chosen.replay.energy_kwh[slots] / stays.battery_kwh[batteries, None]
    battery_kw, generated_kw = chosen.schedule.power_kw[slots], chosen.schedule.generation_kw(problem)
    _store_power(
        run,
        plan,
        "battery",
        stays.vehicle_id[batteries],
        stays.site[batteries],
        battery_kw,
        soc=soc,
        baseline_kw=plan.baseline.schedule.power_kw[slots],
    )
    _store_power(run, plan, "generator", generators.generator_id, generators.site, -generated_kw)
    _store_power(run, plan, "wind", np.full(len(windy), "wind", object), windy, -sites.wind_kw[windy])
    has_sockets = np.isfinite(sites.sockets.min(axis=1))
    has_sockets[np.concatenate([stays.site[batteries], generators.site, windy])] = True
    if has_sockets.any():
        _store_sockets(run, plan, has_sockets[stays.site[stays.slot_stay]] & plan.slot_in_day)
    if stays.lateness_per_hour.any():
        _store_due_times(run, plan)


def write_file(run: Run, plan: Plan) -> None:
    # An earlier plan's file must not outlive its devices.
    if (
        plan.problem.stays.is_storage.any()
        or len(plan.problem.generators)
        or (run.workspace.out(str(run.day)) / FILE).exists()
    ):
        query = f"""SELECT day, site_id, kind, device_id, start, power_kw, soc FROM current_device_power
                    WHERE day = {literal(str(run.day))} AND kind IN ('battery', 'generator') ORDER BY ALL"""
        write_csv(run.db.sql(query), run.out_folder() / FILE)


def _store_power(run: Run, plan: Plan, kind: str, names: Texts, site: Ints, power_kw: Floats, **more: Floats) -> None:
    horizon = plan.problem.horizon
    row, step = np.divmod(np.arange(len(names) * horizon.day_steps), horizon.day_steps)
    columns = {
        "site_id": labels(plan.problem.sites.site_id, site[row]),
        "kind": np.full(len(row), kind),
        "device_id": names[row],
        "start": instants(horizon, step * horizon.step_hours),
        "end": instants(horizon, (step + 1) * horizon.step_hours),
        "power_kw": tidy(power_kw[row, step]),
    }
    run.store("result_device_power", columns | {name: tidy(values[row, step]) for name, values in more.items()})


def _store_sockets(run: Run, plan: Plan, wanted_slots: np.ndarray) -> None:
    problem, stays, horizon = plan.problem, plan.problem.stays, plan.problem.horizon
    spans = assign_sockets(problem, plan.chosen.schedule, wanted_slots)
    columns = {
        "site_id": labels(problem.sites.site_id, stays.site[spans.stay]),
        "socket": spans.socket,
        "vehicle_id": stays.vehicle_id[spans.stay],
        "start": instants(horizon, spans.first_step * horizon.step_hours),
        "end": instants(horizon, spans.end_step * horizon.step_hours),
    }
    run.store("result_socket_use", columns)


def _store_due_times(run: Run, plan: Plan) -> None:
    problem, stays, horizon = plan.problem, plan.problem.stays, plan.problem.horizon
    rows = np.flatnonzero(stays.lateness_per_hour > 0)
    ready_h, late_h = ready_times_h(problem, plan.chosen.replay)[rows], late_hours(problem, plan.chosen.replay)[rows]
    ready = instants(horizon, np.nan_to_num(ready_h, posinf=0)).to_pylist()
    columns = {
        "site_id": labels(problem.sites.site_id, stays.site[rows]),
        "vehicle_id": stays.vehicle_id[rows],
        "session_id": stays.stay_id[rows],
        "due": instants(horizon, stays.due_h[rows]),
        "ready": pa.array(ready, pa.timestamp("us", "UTC"), mask=np.isinf(ready_h)),
        "late_hours": tidy(late_h),
        "cost": tidy(late_h * stays.lateness_per_hour[rows]),
    }
    run.store("result_due_times", columns)
