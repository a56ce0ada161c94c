"""The event method's plan in continuous time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from evpipe.audit.continuous import ContinuousReplay, SiteReplay, batteries_of
from evpipe.notices import Notice
from evpipe.problem import Floats, Problem
from evpipe.publish.plan import REPORTED_SHORTFALL_KWH, Plan
from evpipe.publish.writing import instants, store_kpis, store_notices, tidy
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    problem, replayed = plan.problem, plan.chosen.continuous
    if replayed is None:
        return
    services = [_services(problem, replayed, site) for site in replayed.sites]
    run.store("result_event_services", pa.concat_tables(services))
    run.store(
        "result_event_power", pa.concat_tables(t for site in replayed.sites for t in _power(problem, replayed, site))
    )
    figures = {"event_objective": replayed.cost, "event_lower_bound": plan.chosen.schedule.continuous_bound}
    currency = run.workspace.settings.general.currency
    store_kpis(run, [(name, round(value, 6), None, currency) for name, value in figures.items()])
    if (problem.stays.discharge_kw * ~problem.stays.is_storage).any():
        store_notices(run, [Notice("info", "event method", "the event method never lets a vehicle feed back", None)])
    store_notices(run, list(_short_in_continuous_time(plan, replayed)))


def _short_in_continuous_time(plan: Plan, replayed: ContinuousReplay) -> Iterator[Notice]:
    """The shortfalls that are published are those of the set-points, which may charge beyond a service."""
    stays, missing_kwh = plan.problem.stays, replayed.shortfall_kwh
    is_worse = missing_kwh >= plan.chosen.replay.shortfall_kwh + REPORTED_SHORTFALL_KWH
    for row in np.flatnonzero(is_worse & np.isin(stays.purpose, ("trip", "session"))):
        message = f"{stays.vehicle_id[row]} lacks {missing_kwh[row]:.1f} kWh if it charges only as in event_services; "
        message += "the schedule gives it more, outside those times and with no idle time between vehicles"
        message += "; `[event] pauses = true` may help" * (plan.problem.terms.cost_per_pause is None)
        yield Notice("warning", "event method", message, stays.vehicle_id[row])


def _services(problem: Problem, replayed: ContinuousReplay, site: SiteReplay) -> pa.Table:
    plan, rows, horizon = site.profiles.plan, site.profiles.rows, problem.horizon
    services = plan.services
    knees, is_last = instants(horizon, services.knee_h), np.diff(rows, append=-1) != 0
    columns = {
        "site_id": pa.array([plan.site_id] * len(rows), pa.string()),
        "socket": services.socket,
        "vehicle_id": pa.array(problem.stays.vehicle_id[rows], pa.string()),
        "stay": rows,
        "start": instants(horizon, services.start_h),
        "taper_start": pa.array(knees.to_pylist(), knees.type, mask=services.knee_h >= services.end_h),
        "end": instants(horizon, services.end_h),
        "initial_kw": tidy(services.initial_kw),
        "energy_kwh": tidy(site.profiles.drawn_kwh),
        "shortest_hours": tidy(services.shortest_h),
        "late_hours": tidy(replayed.late_h[rows] * is_last),
        "missing_kwh": replayed.shortfall_kwh[rows].round(6) * is_last,
    }
    return pa.table(columns)


def _power(problem: Problem, replayed: ContinuousReplay, site: SiteReplay) -> Iterator[pa.Table]:
    stays, horizon, profiles, plan = problem.stays, problem.horizon, site.profiles, site.profiles.plan
    start_h, end_h, hours = plan.edges_h[:-1], plan.edges_h[1:], np.diff(plan.edges_h)
    in_day = (start_h + end_h) / 2 < horizon.day_steps * horizon.step_hours

    def rows(kind: str, name: str, flows: Floats, soc: Floats | None = None) -> pa.Table:
        """`flows` is the power at each piece's start and end, and its energy."""
        shown = in_day & (flows[0] > 0) if kind == "vehicle" else in_day
        texts = {"site_id": plan.site_id, "kind": kind, "device_id": name}
        return pa.table(
            {column: pa.array([text] * shown.sum(), pa.string()) for column, text in texts.items()}
            | {"start": instants(horizon, start_h[shown]), "end": instants(horizon, end_h[shown])}
            | dict(zip(("start_kw", "end_kw", "energy_kwh"), tidy(flows[:, shown])))
            | {"soc": pa.nulls(shown.sum(), pa.float64()) if soc is None else tidy(soc[shown])}
        )

    def steady(power_kw: Floats) -> Floats:
        return np.array([power_kw, power_kw, power_kw * hours])

    drawn_kwh = profiles.energy_kwh(plan.edges_h)
    flows = np.array([profiles.power_kw(start_h), profiles.power_kw(end_h), np.diff(drawn_kwh)])
    yield rows("grid", "grid", steady(site.steady_kw) + flows.sum(axis=1))
    net_load_kw = site.steady_kw - plan.storage_kw.sum(axis=0) + plan.generated_kw.sum(axis=0)
    yield rows("net load", "net load", steady(net_load_kw))
    for service, (row, before_kwh) in enumerate(zip(profiles.rows, profiles.drawn_before_kwh)):
        held_kwh = replayed.arrival_kwh[row] + stays.charge_efficiency[row] * (before_kwh + drawn_kwh[service, 1:])
        yield rows("vehicle", stays.vehicle_id[row], flows[:, service], held_kwh / stays.battery_kwh[row])
    batteries = batteries_of(problem, site.site)
    for name, power_kw, soc in zip(
        batteries.vehicle_id, plan.storage_kw, site.storage_kwh / batteries.battery_kwh[:, None]
    ):
        yield rows("battery", name, steady(power_kw), soc[1:])
    for name, power_kw in zip(problem.generators.generator_id[problem.generators.site == site.site], plan.generated_kw):
        yield rows("generator", name, steady(-power_kw))
