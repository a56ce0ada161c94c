"""The reserve that the plan was made with."""

import numpy as np

from evpipe.publish.plan import Plan
from evpipe.publish.writing import instants, labels, store_kpis
from evpipe.store.connection import arrays
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    stays, horizon, reserve_kwh = plan.problem.stays, plan.problem.horizon, plan.problem.terms.reserve_kwh
    if reserve_kwh is not None:
        # An open session's reserve stands for the risk that it leaves early, and is no charge that it keeps.
        query = "SELECT stay FROM result_stays WHERE run_id = ? AND guessed NOT NULL"
        is_open = np.isin(stays.slot_stay, arrays(run.db, query, [run.run_id])["stay"])
        if is_open.any() and not reserve_kwh[~is_open].any():
            return
        slots = np.flatnonzero(plan.slot_in_day & (reserve_kwh > 0) & ~is_open)
        stay = stays.slot_stay[slots]
        columns = {
            "vehicle_id": labels(stays.vehicle_id, stay),
            "start": instants(horizon, stays.slot_step[slots] * horizon.step_hours),
            "reserve_soc": (reserve_kwh[slots] / stays.battery_kwh[stay]).round(6),
        }
        run.store("result_reserves", columns)
        chosen, baseline = (round(audited.costs["reserve"], 6) for audited in (plan.chosen, plan.baseline))
        store_kpis(run, [("reserve_penalty", chosen, baseline, run.workspace.settings.general.currency)])
