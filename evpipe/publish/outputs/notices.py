"""The notices of earlier stages, and those that only the finished plan can give."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from evpipe.audit.costs import overload_kw
from evpipe.derive.fitting import abilities_of
from evpipe.notices import Notice
from evpipe.publish.causes import NO_FREE_SOCKET, TOO_LITTLE_TIME
from evpipe.publish.plan import REPORTED_SHORTFALL_KWH, Plan
from evpipe.publish.writing import store_notices
from evpipe.settings.sections.solver import Solver
from evpipe.solve.fit import dead_slots
from evpipe.solve.fit.posts import Abilities, is_trickle
from evpipe.store.connection import scalar
from evpipe.store.runs import Run
from evpipe.text import counted


def write(run: Run, plan: Plan) -> None:
    found = [*_overloads(run, plan), *_early_shortfalls(plan), *_unmet_ends(plan), *_low_batteries(plan)]
    found += [*_trickles(plan), *_dead_sockets(run, plan), *_open_gap(run, plan), *_later_plan(run)]
    store_notices(run, found + plan.notices)


def _overloads(run: Run, plan: Plan) -> Iterator[Notice]:
    sites, horizon = plan.problem.sites, plan.problem.horizon
    own_kw = np.where(sites.own_kw < 0, np.minimum(sites.own_kw + sites.curtailable_kw, 0), sites.own_kw)
    before_kw = overload_kw(plan.problem, own_kw)[:, : horizon.day_steps]
    after_kw = overload_kw(plan.problem, plan.chosen.replay.grid_kw)[:, : horizon.day_steps].max(axis=1)
    for site in np.flatnonzero(before_kw.max(axis=1) > 1e-4):
        step, site_id = int(before_kw[site].argmax()), sites.site_id[site]
        source = "wind" if sites.wind_kw[site, step] > sites.pv_kw[site, step] else "PV"
        what = "load exceeds its import" if own_kw[site, step] > 0 else f"{source} exceeds its export"
        when = horizon.instant(step).astimezone(run.workspace.zone)
        message = f"site {site_id}: its own {what} limit by up to {before_kw[site, step]:.1f} kW (at {when:%H:%M}); "
        if after_kw[site] > 1e-4:
            yield Notice("warning", "overload", message + f"with the plan, by up to {after_kw[site]:.1f} kW", site_id)
        else:
            yield Notice("info", "overload", message + "the plan keeps it within the limit", site_id)


def _early_shortfalls(plan: Plan) -> Iterator[Notice]:
    stays = plan.problem.stays
    for row in np.flatnonzero(plan.causes.astype(bool) & ~plan.leaves_in_day & (stays.purpose != "end of horizon")):
        vehicle_id, missing_kwh = stays.vehicle_id[row], plan.chosen.replay.shortfall_kwh[row]
        message = f"{vehicle_id} will lack {missing_kwh:.1f} kWh when it leaves the next day: {plan.causes[row]}"
        yield Notice("warning", "next day's shortfall", message, vehicle_id)


def _unmet_ends(plan: Plan) -> Iterator[Notice]:
    """Coming back too late to refill is an everyday matter; any other cause wants a look."""
    stays = plan.problem.stays
    for row in np.flatnonzero(plan.causes.astype(bool) & (stays.purpose == "end of horizon")):
        vehicle_id, cause, missing_kwh = stays.vehicle_id[row], plan.causes[row], plan.chosen.replay.shortfall_kwh[row]
        message = f"{vehicle_id} ends the horizon {missing_kwh:.1f} kWh below the charge that it should: {cause}"
        yield Notice("info" if cause.startswith(TOO_LITTLE_TIME) else "warning", "end of horizon", message, vehicle_id)


def _trickles(plan: Plan) -> Iterator[Notice]:
    problem, schedule = plan.problem, plan.chosen.schedule
    is_low, hours = is_trickle(problem, schedule) & plan.slot_in_day, problem.horizon.step_hours
    if (low_kwh := schedule.power_kw[is_low].sum() * hours) >= 0.05:
        all_kwh = schedule.power_kw[plan.vehicle_slot_in_day].clip(0).sum() * hours
        vehicles = counted(len(set(problem.stays.vehicle_id[problem.stays.slot_stay[is_low]])), "vehicle")
        message = f"{low_kwh:,.1f} of {all_kwh:,.1f} kWh, for {vehicles}, lie in limits below 6 A, at which an AC "
        message += "charger pauses; list the chargers in inputs/chargers.csv, and the plan keeps their lowest current"
        yield Notice("warning", "below 6 A", message)


def _dead_sockets(run: Run, plan: Plan) -> Iterator[Notice]:
    stays, horizon = plan.problem.stays, plan.problem.horizon
    is_dead = dead_slots(plan.problem, plan.chosen.schedule, abilities_of(run.workspace.settings))
    for row in np.unique(stays.slot_stay[is_dead & plan.slot_in_day]):
        leaves = (horizon.start + timedelta(seconds=round(stays.departure_h[row] * 3600))).astimezone(
            run.workspace.zone
        )
        message = f"{stays.vehicle_id[row]} cannot precondition all the time before it leaves at {leaves:%H:%M}: "
        message += "the limits or sockets that it shares leave no room for its charger's lowest current"
        yield Notice("warning", "preconditioning", message, stays.vehicle_id[row])


def _later_plan(run: Run) -> Iterator[Notice]:
    """A replan renews the next day's plan by itself."""
    query = """SELECT day FROM latest_plans
               WHERE day = (SELECT day + 1 FROM latest_plans WHERE run_id = ?)"""
    if later := scalar(run.db, query, [run.run_id]):
        yield Notice(
            "warning", "later plan", f"the plan for {later} does not start from this one until it is run again"
        )


def _low_batteries(plan: Plan) -> Iterator[Notice]:
    stays, missing_kwh = plan.problem.stays, plan.chosen.replay.shortfall_kwh
    for row in np.flatnonzero(stays.is_storage & (missing_kwh >= REPORTED_SHORTFALL_KWH)):
        battery_id = stays.vehicle_id[row]
        message = f"battery {battery_id} ends the horizon {missing_kwh[row]:.1f} kWh below the charge that it should"
        yield Notice("warning", "battery", message, battery_id)


def _open_gap(run: Run, plan: Plan) -> Iterator[Notice]:
    if plan.chosen.gap > 2 * run.workspace.settings.get(Solver).gap + 1e-6:
        message = f"the plan is valid, but proven only within {plan.chosen.gap:.1%} of the cheapest"
        if abilities_of(run.workspace.settings) != Abilities():
            message += " plan that ignores [ocpp] rate_unit and max_periods, and preconditioning"
            yield Notice("info", "gap", message)
        elif plan.chosen.continuous is None:
            yield Notice("warning", "gap", message + "; a higher [solver] time_limit_seconds may improve it")
        else:
            strands = (plan.causes == NO_FREE_SOCKET).any()
            pauses = "`[event] pauses = true` or " * (plan.problem.terms.cost_per_pause is None)
            yield Notice("warning" if strands else "info", "gap", f"{message}; {pauses}`--method exact` may do better")
