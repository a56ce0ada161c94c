"""Adds the reserve for trips that are not booked yet, and for booked ones of unknown length."""

from collections.abc import Callable

import numpy as np

from evpipe.audit.replay import replay
from evpipe.derive.derivation import Derivation
from evpipe.derive.distances import guess_distances
from evpipe.forecast.reserve import learn_habits, with_reserve
from evpipe.problem import Floats
from evpipe.settings.sections.demand import Reserve
from evpipe.solve.arrival import charge_unhindered
from evpipe.store.connection import scalar


def run(day: Derivation, most_kwh: Callable[[Derivation], Floats] | None = None) -> None:
    """`most_kwh` caps each slot's reserve for unbooked trips, where it is not NaN."""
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
    day.problem = with_reserve(day.problem, day.workspace.zone, habits, long_trip_kwh, settings.price_per_kwh_hour)
    if (reserve_kwh := day.problem.terms.reserve_kwh) is None:
        return
    if most_kwh is not None:
        is_as_planned = long_trip_kwh[stays.slot_stay] == 0
        reserve_kwh = np.where(is_as_planned, np.fmin(reserve_kwh, most_kwh(day)), reserve_kwh)
    # What no charging can reach would add the same amount to the objective of every plan.
    reachable_kwh = replay(day.problem, charge_unhindered(day.problem)).energy_kwh
    day.set_terms(reserve_kwh=np.minimum(reserve_kwh, reachable_kwh))
    share = f"{100 * settings.service_level:g}%"
    day.inform("reserve", f"vehicles keep charge for {share} of the trips that come at short notice; see [reserve]")
