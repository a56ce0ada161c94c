"""What later plans start from: the charge at the day's end, and which session had which name."""

import pyarrow as pa

from evpipe.publish.day_end import energy_at_day_end
from evpipe.publish.plan import Plan
from evpipe.store.connection import registered
from evpipe.store.runs import Run


def write(run: Run, plan: Plan) -> None:
    stays = plan.problem.stays
    rows, energy_kwh = energy_at_day_end(plan.problem, plan.chosen.replay)
    soc = (energy_kwh / stays.battery_kwh[rows]).round(12)
    with registered(
        run.db, "day_ends", pa.table({"vehicle_id": pa.array(stays.vehicle_id[rows], pa.string()), "soc": soc})
    ):
        # A vehicle that is away all day keeps the charge that it will come back with.
        run.db.execute(
            """INSERT INTO result_end_states BY NAME
               SELECT $run_id AS run_id, $day AS day, vehicle_id, coalesce(e.soc, s.soc) AS soc, usual_soc,
                      trips_since, played_trips_kwh
               FROM day_starts s LEFT JOIN day_ends e USING (vehicle_id)""",
            {"run_id": run.run_id, "day": run.day},
        )
    store_twins(run)


def store_twins(run: Run) -> None:
    query = """INSERT INTO result_twins
               SELECT ?, ?, made_name, twin, departure, energy_kwh, soc_arrival, soc_target FROM day_twins"""
    run.db.execute(query, [run.run_id, run.day])
