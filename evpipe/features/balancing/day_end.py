"""The charge that the next day's balancing starts from."""

import numpy as np
import pyarrow as pa

from evpipe.features.balancing.results import Balanced
from evpipe.store.connection import registered
from evpipe.store.runs import Run


def store_end_states(run: Run, balanced: Balanced) -> None:
    """A car that is away at midnight has used its trip's energy. What a trip lacked, it has charged elsewhere."""
    stays, checked, hours = balanced.community.problem.stays, balanced.checked, balanced.community.hours
    has_left = (stays.purpose == "trip") & (stays.departure_h < hours)
    held_kwh = checked.departure_kwh + (checked.lacking_kwh - stays.trip_kwh) * has_left
    columns = {
        "stay": np.arange(len(stays)),
        "vehicle_id": pa.array(stays.vehicle_id, pa.string()),
        "soc": (held_kwh / stays.battery_kwh).round(12),
        "trip_kwh": stays.trip_kwh * has_left,
    }
    with registered(run.db, "begun_stays", pa.table(columns).filter(pa.array(stays.arrival_h < hours))):
        run.db.execute(
            """INSERT INTO result_end_states BY NAME
               SELECT $run_id AS run_id, $day AS day, vehicle_id, coalesce(e.soc, s.soc) AS soc, trips_since,
                      played_trips_kwh + coalesce(trips_kwh, 0) AS played_trips_kwh
               FROM day_starts s LEFT JOIN (
                   SELECT vehicle_id, arg_max(soc, stay) AS soc, sum(trip_kwh) AS trips_kwh FROM begun_stays GROUP BY 1
               ) e USING (vehicle_id)""",
            {"run_id": run.run_id, "day": run.day},
        )
