"""What later runs build on: each battery's state, the trips that were counted, and which session had which name."""

import pyarrow as pa

from evpipe.problem import Floats, Problem
from evpipe.publish.plan import REPORTED_SHORTFALL_KWH, Plan
from evpipe.store.connection import registered, run_script
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    store_states(run, plan.problem, plan.chosen.replay.shortfall_kwh, plan.baseline.replay.shortfall_kwh)


def store_states(run: Run, problem: Problem, missing_kwh: Floats, baseline_missing_kwh: Floats) -> None:
    """With what each stay lacks on leaving."""
    stays = problem.stays
    is_short = (stays.purpose == "trip") & (missing_kwh + baseline_missing_kwh >= REPORTED_SHORTFALL_KWH)
    short = {
        "vehicle_id": pa.array(stays.vehicle_id[is_short], pa.string()),
        "trip_id": pa.array(stays.stay_id[is_short], pa.string()),
        "missing_kwh": missing_kwh[is_short],
        "baseline_missing_kwh": baseline_missing_kwh[is_short],
    }
    span = {"start": problem.horizon.start, "day_end": problem.horizon.day_end}
    with registered(run.db, "short_trips", pa.table(short)):
        run_script(run.db, "timeline/store.sql", span | {"run_id": run.run_id, "day": run.day})
