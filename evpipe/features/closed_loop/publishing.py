"""Publishes a plan for the rest of a day beside the day-ahead plan, which stays as it is."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.features.closed_loop.position import imbalance_per_kwh
from evpipe.publish.plan import Plan
from evpipe.publish.printout import Printout
from evpipe.publish.summary import guess_lines, risk_lines, warning_lines
from evpipe.publish.writing import instants
from evpipe.store.connection import literal, scalar
from evpipe.store.export import write_csv
from evpipe.store.runs import Run
from evpipe.text import counted

STEP_TABLES = (
    "result_schedule",
    "result_site_power",
    "result_device_power",
    "result_socket_use",
    "result_fleet_steps",
    "result_market_steps",
    "result_circuit_load",
)
# Plans of earlier versions have the bills alone.
PAST_CALLS = """SELECT coalesce(sum(requested_kwh), 0), coalesce(sum(delivered_kwh), 0) FROM settlement
                WHERE day = ? AND start < ?"""
COST_FROM = """SELECT coalesce(
    (SELECT sum(cost + coalesce(expected_cost, 0)) FROM result_fleet_steps WHERE run_id = $1 AND start >= $2),
    (SELECT sum(cost) FROM result_site_power WHERE run_id = $1 AND start >= $2))"""


def take_over(run: Run, plan: Plan) -> None:
    """Puts the run in force from its first step."""
    assert plan.position
    horizon, requested_kw = plan.problem.horizon, plan.position.requested_kw
    # What earlier replans hold for later times will never be in force. With 96 a day, it would be most of the file.
    earlier = "run_id IN (SELECT run_id FROM result_replans WHERE day = $1)"
    for table in STEP_TABLES:
        run.db.execute(f"DELETE FROM {table} WHERE day = $1 AND start >= $2 AND {earlier}", [run.day, horizon.start])
    run.db.execute(f"DELETE FROM result_trips WHERE missing_kwh + baseline_missing_kwh = 0 AND {earlier}", [run.day])
    run.db.execute(f"DELETE FROM result_moves WHERE {earlier}", [run.day])
    plan_run_id = scalar(run.db, "SELECT run_id FROM latest_plans WHERE day = ?", [run.day])
    run.store("result_replans", {"plan_run_id": [plan_run_id], "start": [horizon.start]})
    asked = np.flatnonzero(requested_kw[: horizon.day_steps])
    run.store(
        "result_requests", {"start": instants(horizon, asked * horizon.step_hours), "requested_kw": requested_kw[asked]}
    )


def write_files(run: Run, plan: Plan) -> None:
    query = f"""SELECT day, vehicle_id, site_id, start, power_kw, soc FROM current_schedule
                WHERE day = {literal(str(run.day))} ORDER BY vehicle_id, start"""
    write_csv(run.db.sql(query), run.out_folder() / "current_schedule.csv")


def summarise_replan(run: Run, day: Derivation, plan: Plan) -> Printout:
    assert plan.position
    horizon, currency = plan.problem.horizon, run.workspace.settings.general.currency
    steps, start = slice(horizon.day_steps), horizon.start.astimezone(run.workspace.zone)
    moved_kw = ((plan.chosen.replay.grid_kw + plan.expected_kw).sum(axis=0) - plan.position.committed_kw)[steps]
    asked_kw = plan.position.requested_kw[steps]
    runs = run.run_id, scalar(run.db, "SELECT run_id FROM latest_plans WHERE day = ?", [run.day])
    new, old = (scalar(run.db, COST_FROM, [run_id, horizon.start]) for run_id in runs)
    blocks = {"Cost": [f"{new:,.2f} {currency} for the rest of the day, against {old:,.2f} in the day-ahead plan"]}
    if (saving := scalar(run.db, "SELECT saving FROM planned_days WHERE day = ?", [run.day])) is not None:
        blocks["Saving"] = [f"{saving:,.2f} {currency} for the whole day"]
    [(past_asked_kwh, past_given_kwh)] = run.db.execute(PAST_CALLS, [run.day, horizon.start]).fetchall()
    if plan.position.cost:
        imbalance_kwh = np.abs(moved_kw - asked_kw).sum() * horizon.step_hours + past_asked_kwh - past_given_kwh
        fee = imbalance_kwh * imbalance_per_kwh(day)
        blocks["Position"] = [f"{imbalance_kwh:,.1f} kWh of imbalance, for a fee of {fee:,.2f} {currency}"]
    if asked_kw.any() or past_asked_kwh:
        given_kw = np.clip(moved_kw * np.sign(asked_kw), 0, np.abs(asked_kw))
        given_kwh, asked_kwh = given_kw.sum() * horizon.step_hours, np.abs(asked_kw).sum() * horizon.step_hours
        given_kwh, asked_kwh = given_kwh + past_given_kwh, asked_kwh + past_asked_kwh
        blocks["Service"] = [f"{given_kwh:,.1f} of {asked_kwh:,.1f} kWh of activations delivered"]
        if (missed_kwh := past_asked_kwh - past_given_kwh) >= 0.05:
            blocks["Service"].append(f"{missed_kwh:,.1f} kWh were missed before {start:%H:%M}")
    if revenue := scalar(run.db, "SELECT sum(revenue) FROM settlement WHERE day = ?", [run.day]):
        blocks["Revenue"] = [f"{revenue:,.2f} {currency} from awards and calls, which the saving leaves out"]
    blocks["At risk"], blocks["Guessed"], blocks["Attention"] = risk_lines(run), guess_lines(run), warning_lines(run)
    blocks["Results"] = [f"the current_schedule view, and {run.workspace.out(str(run.day))}"]
    stays = plan.problem.stays
    vehicles = counted(len(set(stays.vehicle_id[~stays.is_storage])), "vehicle")
    return Printout.of(f"New plan for {start:%A %Y-%m-%d} from {start:%H:%M}: {vehicles}", blocks)
