"""Publishes a plan for the rest of a day beside the day-ahead plan, which stays as it is."""

from collections.abc import Sequence

import numpy as np

from evpipe.features.closed_loop.loading import RestOfDay
from evpipe.publish.plan import Plan
from evpipe.publish.printout import Printout
from evpipe.publish.profiles import write_profiles
from evpipe.publish.summary import MOST_LISTED
from evpipe.publish.writing import Output, instants, write_plan
from evpipe.settings.sections.closed_loop import Replan
from evpipe.store.connection import literal, scalar
from evpipe.store.export import write_csv
from evpipe.store.runs import Run
from evpipe.text import counted


def publish_replan(run: Run, rest: RestOfDay, plan: Plan, outputs: Sequence[Output]) -> Printout:
    horizon = plan.problem.horizon
    _drop_what_is_replaced(run, rest)
    run.store("result_replans", {"plan_run_id": [rest.plan_run_id], "start": [horizon.start]})
    asked = np.flatnonzero(rest.requested_kw[: horizon.day_steps])
    requests = {"start": instants(horizon, asked * horizon.step_hours), "requested_kw": rest.requested_kw[asked]}
    run.store("result_requests", requests)
    write_plan(run, plan, outputs)
    query = f"""SELECT day, vehicle_id, site_id, start, power_kw, soc FROM current_schedule
                WHERE day = {literal(str(run.day))} ORDER BY vehicle_id, start"""
    write_csv(run.db.sql(query), run.out_folder() / "current_schedule.csv")
    write_profiles(run, run.out_folder() / "ocpp", horizon.start)
    return _summary(run, rest, plan)


def _drop_what_is_replaced(run: Run, rest: RestOfDay) -> None:
    """Steps of earlier replans that will never be in force. With 96 replans a day, they would be most of the file."""
    for table in ("result_schedule", "result_site_power", "result_device_power", "result_socket_use"):
        run.db.execute(
            f"DELETE FROM {table} WHERE start >= ? AND run_id IN (SELECT run_id FROM result_replans WHERE day = ?)",
            [rest.derivation.horizon.start, run.day],
        )


def _summary(run: Run, rest: RestOfDay, plan: Plan) -> Printout:
    horizon, currency = plan.problem.horizon, run.workspace.settings.general.currency
    day, start = slice(horizon.day_steps), horizon.start.astimezone(run.workspace.zone)
    moved_kw, asked_kw = (plan.chosen.replay.grid_kw.sum(axis=0) - rest.position_kw)[day], rest.requested_kw[day]
    imbalance_kwh = np.abs(moved_kw - asked_kw).sum() * horizon.step_hours
    fee = imbalance_kwh * run.workspace.settings.get(Replan).imbalance_per_kwh
    cost = """SELECT sum(cost) FROM (
                  SELECT run_id, start, cost FROM result_site_power
                  UNION ALL SELECT run_id, start, -power_kw * (epoch("end") - epoch(start)) / 3600 * cost_per_kwh
                  FROM result_device_power JOIN generators ON kind = 'generator' AND device_id = generator_id
              ) WHERE run_id = ? AND start >= ?"""
    new, old = (scalar(run.db, cost, [run_id, horizon.start]) for run_id in (run.run_id, rest.plan_run_id))
    blocks = {
        "Cost": [f"{new:,.2f} {currency} for the rest of the day, against {old:,.2f} in the day-ahead plan"],
        "Position": [f"{imbalance_kwh:,.1f} kWh of imbalance, for a fee of {fee:,.2f} {currency}"],
    }
    if asked_kw.any():
        given_kw = np.clip(moved_kw * np.sign(asked_kw), 0, np.abs(asked_kw))
        given_kwh, asked_kwh = given_kw.sum() * horizon.step_hours, np.abs(asked_kw).sum() * horizon.step_hours
        blocks["Service"] = [f"{given_kwh:,.1f} of {asked_kwh:,.1f} kWh of activations delivered"]
    query = """SELECT format('{} lacks {:.1f} kWh at {}: {}', vehicle_id, missing_kwh, leaves, cause)
               FROM (SELECT *, strftime(departure, '%H:%M') AS leaves FROM current_shortfalls)
               WHERE run_id = ? AND purpose IN ('trip', 'session') ORDER BY missing_kwh DESC, 1"""
    risks = _listed(run, query, "current_shortfalls")
    blocks["At risk"] = risks or ["none: every vehicle leaves with the energy it needs"]
    query = "SELECT message FROM result_notices WHERE run_id = ? AND level = 'warning' ORDER BY rowid"
    blocks["Attention"] = _listed(run, query, "notices")
    blocks["Results"] = [f"the current_schedule view, and {run.workspace.out(str(run.day))}"]
    stays = plan.problem.stays
    vehicles = counted(len(set(stays.vehicle_id[~stays.is_storage])), "vehicle")
    return Printout.of(f"New plan for {start:%A %Y-%m-%d} from {start:%H:%M}: {vehicles}", blocks)


def _listed(run: Run, query: str, view: str) -> list[str]:
    lines = [line for (line,) in run.db.execute(query, [run.run_id]).fetchall()]
    more = len(lines) - MOST_LISTED
    return lines[:MOST_LISTED] + ([f"and {more} more in the {view} view"] if more > 0 else [])
