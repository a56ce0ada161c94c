"""What a vehicle that ends the horizon on the street must hold then."""

from dataclasses import replace

import numpy as np

from evpipe.audit.replay import replay
from evpipe.derive.derivation import Derivation
from evpipe.derive.steps.problem import STAYS_IN_ORDER
from evpipe.solve.arrival import charge_unhindered
from evpipe.store.connection import arrays


def run(day: Derivation) -> None:
    """Its usual charge is due only as far as its stops at chargers can bring it. `soc_end` and later trips stay due."""
    stays = day.problem.stays
    rows = np.flatnonzero(stays.on_street & (stays.purpose == "end of horizon"))
    if not len(rows):
        return
    firm_kwh = arrays(day.db, f"SELECT coalesce(firm_kwh, 0) AS kwh {STAYS_IN_ORDER}")["kwh"][rows]
    reachable_kwh = replay(day.problem, charge_unhindered(day.problem)).departure_kwh[rows]
    required_kwh = stays.required_kwh.copy()
    required_kwh[rows] = np.maximum(np.minimum(required_kwh[rows], reachable_kwh), firm_kwh)
    day.problem = replace(day.problem, stays=replace(stays, required_kwh=required_kwh))
