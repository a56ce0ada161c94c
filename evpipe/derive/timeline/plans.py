"""The plans in force, as a schedule for a new problem."""

from dataclasses import replace

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.problem import Floats, Schedule, Texts
from evpipe.resources import sql_text
from evpipe.store.connection import arrays


def schedule_in_force(day: Derivation) -> Schedule:
    """What the chargers would do if they heard nothing more. The look-ahead is that of the day's last plan."""
    stays, horizon = day.problem.stays, day.horizon
    span = {"day": day.day, "start": horizon.start, "end": horizon.end, "step_seconds": horizon.step_minutes * 60}
    rows = arrays(day.db, sql_text("timeline/in_force.sql"), span)

    def power_kw(kind: str, names: Texts) -> Floats:
        """[name, step]; a name may repeat."""
        number, distinct = pd.factorize(names)
        table, of_kind = np.zeros((len(distinct) + 1, horizon.steps)), rows["kind"] == kind
        table[pd.Index(distinct).get_indexer(rows["name"][of_kind]), rows["step"][of_kind]] = rows["power_kw"][of_kind]
        return table[number]

    by_stay = np.where(
        stays.is_storage[:, None], power_kw("battery", stays.vehicle_id), power_kw("vehicle", stays.vehicle_id)
    )
    schedule = Schedule(
        by_stay[stays.slot_stay, stays.slot_step],
        power_kw("curtailment", day.problem.sites.site_id),
        generated_kw=-power_kw("generator", day.problem.generators.generator_id),
    )
    offered_kw = (power_kw("offer", stays.vehicle_id) * ~stays.is_storage[:, None])[stays.slot_stay, stays.slot_step]
    return replace(schedule, offered_kw=np.where(offered_kw != 0, offered_kw, schedule.offers_kw(day.problem)))
