"""Asks the timeline what the batteries would hold had they always charged on arrival."""

import numpy as np

from evpipe.derive.baseline import Baseline
from evpipe.derive.derivation import Derivation
from evpipe.derive.steps.problem import STAYS_IN_ORDER
from evpipe.store.connection import arrays, scalar


def run(day: Derivation) -> None:
    stays = day.problem.stays
    known = arrays(day.db, f"SELECT baseline_arrival_kwh, baseline_required_kwh, top_up_kwh {STAYS_IN_ORDER}")
    arrival_kwh, whole_kwh, top_up_kwh = stays.arrival_kwh.copy(), stays.required_kwh.copy(), np.zeros(len(stays))
    arrival_kwh[~stays.is_storage], whole_kwh[~stays.is_storage], top_up_kwh[~stays.is_storage] = known.values()
    # A bus that charges on arrival takes its margins too. No battery takes more than fits.
    whole_kwh = np.where(stays.purpose == "trip", stays.required_kwh, whole_kwh)
    top_up_kwh = np.minimum(top_up_kwh, stays.max_kwh)
    if stays.is_storage.any():
        query = "SELECT baseline_arrival_kwh AS kwh FROM day_batteries ORDER BY vehicle_id"
        arrival_kwh[stays.is_storage] = arrays(day.db, query)["kwh"]
    query = (
        "SELECT sum((held_kwh - baseline_kwh) / charge_efficiency) FROM day_starts JOIN day_holders USING (kind, name)"
    )
    day.baseline = Baseline(arrival_kwh, whole_kwh, top_up_kwh, scalar(day.db, query) or 0.0)
