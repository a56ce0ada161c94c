"""The problem of the rest of a day that has a published plan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from evpipe.derive.derivation import Derivation, Step
from evpipe.errors import InputError
from evpipe.problem import Horizon
from evpipe.store.connection import Database, first_row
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
