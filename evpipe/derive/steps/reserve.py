"""Adds the reserve for trips that are not booked yet, and for booked ones of unknown length."""

import numpy as np
import pandas as pd

from evpipe.audit.replay import replay
from evpipe.derive.derivation import Derivation
from evpipe.derive.distances import guess_distances
from evpipe.forecast.reserve import DaySoFar, learn_habits, with_reserve
from evpipe.resources import sql_text
from evpipe.settings.sections.demand import Reserve
from evpipe.solve.arrival import charge_unhindered
from evpipe.store.connection import arrays, scalar


def run(day: Derivation) -> None:
    settings, stays = day.settings.get(Reserve), day.problem.stays
    habits = learn_habits(day.db, day.day_start, settings.service_level) if settings.service_level else None
    if habits is None:
        return
    long_kwh = {}
    if scalar(day.db, "SELECT count(*) FROM day_trips WHERE is_estimated"):
        guess_distances(day, settings.service_level, day.day_start)
        rows = day.db.execute(
            "SELECT vehicle_id, trip_id, guessed_kwh FROM day_distances WHERE is_estimated"
        ).fetchall()
        long_kwh = {(vehicle_id, trip_id): kwh for vehicle_id, trip_id, kwh in rows}
    long_trip_kwh = np.array([long_kwh.get(key, 0.0) for key in zip(stays.vehicle_id, stays.stay_id)])
    price, past = settings.price_per_kwh_hour, _day_so_far(day, habits.refill_hour)
    day.problem = with_reserve(day.problem, day.workspace.zone, habits, long_trip_kwh, price, past)
    if (reserve_kwh := day.problem.terms.reserve_kwh) is None:
        return
    # What no charging can reach would add the same amount to the objective of every plan.
    reachable_kwh = replay(day.problem, charge_unhindered(day.problem)).energy_kwh
    day.set_terms(reserve_kwh=np.minimum(reserve_kwh, reachable_kwh))
    share = f"{100 * settings.service_level:g}%"
    day.inform("reserve", f"vehicles keep charge for {share} of the trips that come at short notice; see [reserve]")


def _day_so_far(day: Derivation, refill_hour: int) -> DaySoFar:
    stays, horizon = day.problem.stays, day.horizon
    if horizon.start <= day.day_start:
        return DaySoFar(stays.arrival_kwh, np.zeros(len(stays)))
    span = {"day_start": day.day_start, "start": horizon.start, "step_seconds": horizon.step_minutes * 60}
    known = arrays(day.db, sql_text("forecast/since_refill.sql"), span | {"refill_hour": refill_hour})
    row = pd.Index(known["vehicle_id"]).get_indexer(stays.vehicle_id)
    hours = (horizon.start.timestamp() - day.day_start.timestamp()) / 3600
    return DaySoFar(np.append(known["midnight_kwh"], 0)[row], np.append(known["driven_kwh"], 0)[row], hours)
