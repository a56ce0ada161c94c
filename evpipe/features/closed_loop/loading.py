"""The problem of the rest of a day that has a published plan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation, Step
from evpipe.derive.steps import reserve
from evpipe.errors import InputError
from evpipe.problem import Floats, Horizon
from evpipe.store.connection import Database, arrays, first_row
from evpipe.workspace import Workspace


def rest_of_day(workspace: Workspace, at: datetime) -> Horizon:
    """From the first step that has not begun at that instant. In a day's last step, that is the next day."""
    general, day = workspace.settings.general, workspace.local_day(at)
    whole = Horizon.of_day(day, workspace.zone, general.step_minutes, general.lookahead_hours)
    past = math.ceil((at - whole.start) / timedelta(minutes=general.step_minutes))
    if past >= whole.day_steps:
        return Horizon.of_day(day + timedelta(days=1), workspace.zone, general.step_minutes, general.lookahead_hours)
    return replace(whole, start=whole.instant(past), steps=whole.steps - past, day_steps=whole.day_steps - past)


def derive_rest_of_day(db: Database, workspace: Workspace, at: datetime, steps: Sequence[Step]) -> Derivation:
    horizon = rest_of_day(workspace, at)
    day = workspace.local_day(horizon.start)
    query = """SELECT run_id, (settings ->> 'step_minutes')::INTEGER FROM run_log
               WHERE run_id IN (SELECT run_id FROM latest_plans WHERE day = ?)"""
    plan_run_id, step_minutes = first_row(db, query, [day]) or (None, None)
    if plan_run_id is None:
        remedy = f"run `evpipe run --day {day}` first, and then this command again"
        raise InputError(f"{day} has no day-ahead plan to start from", remedy=remedy)
    if step_minutes != horizon.step_minutes:
        remedy = f"set step_minutes = {step_minutes}, or run `evpipe run --day {day}` again"
        raise InputError(f"the plan of {day} has steps of {step_minutes} minutes", file="evpipe.toml", remedy=remedy)
    return Derivation(db, workspace, day, horizon, now=at, known_until=at).run(steps)


def keep_planned_reserve(day: Derivation) -> None:
    reserve.run(day, _day_ahead_reserve_kwh)


def _day_ahead_reserve_kwh(day: Derivation) -> Floats:
    """For each slot, or NaN. Without this cap, charge that the plan bought to sell later would count as reserve."""
    stays, horizon = day.problem.stays, day.horizon
    query = """SELECT vehicle_id, round((epoch(start) - $1) / $2)::BIGINT AS step, reserve_soc FROM reserves
               WHERE day = $3 AND epoch(start) >= $1"""
    rows = arrays(day.db, query, [horizon.start.timestamp(), horizon.step_minutes * 60, day.day])
    names, vehicle = np.unique(stays.vehicle_id, return_inverse=True)
    soc = np.full((len(names) + 1, horizon.steps), np.nan)
    soc[pd.Index(names).get_indexer(rows["vehicle_id"]), rows["step"]] = rows["reserve_soc"]
    return soc[vehicle[stays.slot_stay], stays.slot_step] * stays.battery_kwh[stays.slot_stay]
