"""Plans without discharging where the chargers' protocol cannot ask for it."""

from dataclasses import replace

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.settings.sections.ocpp import Ocpp


def run(day: Derivation) -> None:
    version, stays = day.settings.get(Ocpp).version, day.problem.stays
    barred = (stays.discharge_kw > 0) & (stays.purpose != "storage")
    if version != "2.1" and barred.any():
        day.problem = replace(day.problem, stays=replace(stays, discharge_kw=np.where(barred, 0.0, stays.discharge_kw)))
        count = len(set(stays.vehicle_id[barred]))
        day.warn("ocpp", f"OCPP {version} cannot discharge, so the plan does not; vehicles that could: {count}")
