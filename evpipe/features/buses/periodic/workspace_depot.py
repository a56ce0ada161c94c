"""The periodic problem of a workspace's day, and its publication."""

from dataclasses import fields

import numpy as np
import pyarrow as pa

from evpipe.errors import InputError
from evpipe.features.buses.periodic.audit import AuditedCycle
from evpipe.features.buses.periodic.depot import PERIOD_H, Battery, Depot, Price
from evpipe.features.buses.periodic.visits import Visits
from evpipe.notices import Notice
from evpipe.problem import Problem
from evpipe.problem.circuits import NO_CIRCUIT
from evpipe.problem.schedule import relative_gap
from evpipe.publish.writing import instants, store_kpis
from evpipe.store.export import write_csv
from evpipe.store.runs import Run
from evpipe.text import counted, labelled_lines

LOOKAHEAD_HOURS = 24
"""Enough to see when each of the day's sessions and trips ends."""


def only_site(problem: Problem, site_id: str | None) -> int:
    names = list(problem.sites.site_id)
    if site_id not in names and (site_id is not None or len(names) > 1):
        raise InputError(
            "the periodic schedule is for one site", remedy=f"name one with --site: {', '.join(names[:20])}"
        )
    return 0 if site_id is None else names.index(site_id)


def depot_of(problem: Problem, site: int, visits: Visits) -> Depot:
    stays, sites, horizon = problem.stays, problem.sites, problem.horizon
    batteries = np.flatnonzero(stays.is_storage & (stays.site == site))
    uncovered = {
        "a day on which the clocks change": horizon.day_steps * horizon.step_hours != PERIOD_H,
        "load, PV or wind at the site": sites.own_kw[site].any(),
        "a generator": site in problem.generators.site,
        "more than one battery": len(batteries) > 1,
        "a taper": (stays.taper_soc[stays.site == site] < 1).any(),
        "circuits": (stays.circuit[stays.site == site] != NO_CIRCUIT).any(),
        "chargers that can only be started": stays.start_only.any(),
        "a minimum charging power": stays.min_charge_kw[stays.site == site].any(),
    }
    for what in [what for what, is_there in uncovered.items() if is_there][:1]:
        raise InputError(f"the periodic schedule cannot model {what}", remedy="use `evpipe run`")
    if sites.sockets[site].min() < 1:
        cause, remedy = (
            f"the site {sites.site_id[site]} has no socket",
            "set its sockets to 1 or more, or leave it empty",
        )
        raise InputError(cause, file="inputs/sites", column="sockets", remedy=remedy)
    rows = visits.stay
    if not len(rows):
        raise InputError(
            f"no vehicle comes to charge at {sites.site_id[site]} on this day", remedy="choose another --day"
        )
    battery = Battery(**{f.name: float(getattr(stays, f.name)[row]) for row in batteries for f in fields(Battery)})
    charge_kw = np.clip(stays.charge_kw[rows], 1e-6, sites.station_limit_kw[site].min())
    limit_kw = float(min(sites.import_limit_kw[site].min(), np.min(problem.fleet_range_kw()[1])))
    return Depot(
        vehicle_id=stays.vehicle_id[rows],
        earliest_h=visits.earliest_h,
        latest_h=visits.latest_h,
        plug_kwh=visits.stored_kwh / stays.charge_efficiency[rows],
        charge_kw=charge_kw,
        grid_kw=min(limit_kw, charge_kw.max() + battery.charge_kw),
        idle_h=float(sites.idle_h[site]),
        battery=battery,
        price=Price.repeating(sites.buy_per_kwh[site, : horizon.day_steps]),
    )


def left_out(problem: Problem, site: int, visits: Visits) -> list[Notice]:
    """A warning of what `evpipe run` would price or allow at the site, and the periodic schedule does not."""
    stays, terms, rows = problem.stays, problem.terms, visits.stay
    ignored = {
        "charges on peaks": any(peak.site in (None, site) for peak in terms.peaks),
        "the fleet's target or trade": bool(terms.fleet_power),
        "the price of delay": bool(terms.delay_per_kwh_hour),
        "the price of occupying the socket": bool(terms.occupancy_per_hour),
        "the reserve for short notice": terms.reserve_kwh is not None and bool(terms.reserve_kwh.any()),
        "due times": stays.lateness_per_hour[rows].any(),
        "the vehicles' self-discharge": stays.self_discharge_per_day[rows].any(),
        "feeding back from vehicles": stays.discharge_kw[rows].any(),
    }
    names = ", ".join(what for what, is_there in ignored.items() if is_there)
    message = f"the schedule and its cost leave out {names}; `evpipe run` does not"
    return [Notice("warning", "periodic", message)] if names else []


def publish_cycle(
    run: Run, problem: Problem, site: int, depot: Depot, audited: AuditedCycle, notices: list[Notice]
) -> str:
    cycle, currency, site_id = audited.cycle, run.workspace.settings.general.currency, problem.sites.site_id[site]
    bound, gap = min(cycle.lower_bound, cycle.cost), relative_gap(cycle.cost, cycle.lower_bound)
    run.figures |= {"method": "periodic", "objective": cycle.cost, "lower_bound": bound, "gap": gap}
    edges = instants(problem.horizon, cycle.edges_h)
    numbers = {
        "vehicle_kw": audited.vehicle_kw,
        "battery_kw": cycle.battery_kw,
        "grid_kw": audited.grid_kw,
        "battery_kwh": audited.battery_kwh,
        "cost": audited.costs,
    }
    run.store(
        "result_periodic_schedule",
        {
            "site_id": [site_id] * len(audited.costs),
            "start": edges[:-1],
            "end": edges[1:],
            "vehicle_id": pa.array([name for vehicle_id in depot.vehicle_id for name in (None, vehicle_id)]),
            **{name: values.round(4) + 0.0 for name, values in numbers.items()},
        },
    )
    store_kpis(run, [("periodic_cost", cycle.cost, None, currency)])
    query = "SELECT * EXCLUDE (run_id) FROM periodic_schedule WHERE run_id = ? ORDER BY start"
    write_csv(run.db.sql(query, params=[run.run_id]), run.out_folder() / "periodic.csv")
    clock = [f"{time.astimezone(run.workspace.zone):%H:%M}" for time in edges.to_pylist()]
    charges = zip(depot.vehicle_id, clock[1::2], clock[2::2], audited.vehicle_kw[1::2])
    parts = {
        "Cost": [f"{cycle.cost:,.2f} {currency} a day; no schedule costs less than {bound:,.2f}"],
        "Charges": [f"{name}: {start} to {end} at {power_kw:.1f} kW" for name, start, end, power_kw in charges],
        # Not stored: the report of the day-ahead plan shows all the notices of its day.
        "Attention": [notice.message for notice in notices if notice.level == "warning"],
        "Files": [str(run.workspace.out(str(run.day)) / "periodic.csv")],
    }
    return labelled_lines(
        f"Periodic schedule for {site_id}: {counted(len(depot.plug_kwh), 'charge')} on one socket", parts
    )
