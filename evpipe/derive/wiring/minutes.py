"""Gives the stays the minutes before their first whole step and after their last."""

from dataclasses import replace

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.problem import Floats, Horizon, Stays

SHORTEST_MINUTES = 1.0
"""A charger and a car need about this long to agree on a new limit."""
ROUND_OFF = 1e-9


def run(day: Derivation) -> None:
    stays = day.problem.stays
    day.problem = replace(day.problem, stays=plugged_between(stays, day.horizon, stays.arrival_h, stays.departure_h))


def plugged_between(stays: Stays, horizon: Horizon, from_h: Floats, until_h: Floats) -> Stays:
    """The stays with the steps, and parts of steps, between these times.

    A vehicle has one power in a step. If it leaves and returns within one, that step is the earlier stay's.
    """
    since, until = (np.clip(hours / horizon.step_hours, 0, horizon.steps) for hours in (from_h, until_h))
    shortest = min(SHORTEST_MINUTES / horizon.step_minutes, 1) - ROUND_OFF
    since = np.where(np.ceil(since) - since < shortest, np.ceil(since), since)
    until = np.where(until - np.floor(until) < shortest, np.floor(until), until)
    first_step = np.floor(since + ROUND_OFF).astype(np.int64)
    end_step = np.where((until - since < shortest) | stays.on_street, first_step, np.ceil(until - ROUND_OFF)).astype(
        np.int64
    )
    vehicle = pd.Series(end_step).groupby([stays.vehicle_id, stays.is_storage], sort=False)
    taken_until = vehicle.cummax().groupby([stays.vehicle_id, stays.is_storage], sort=False).shift(fill_value=0)
    first_step = np.maximum(first_step, taken_until.to_numpy())
    end_step = np.maximum(end_step, first_step)
    before, after = (
        np.where((end_step > first_step) & (missed > ROUND_OFF), missed, 0.0)
        for missed in (since - first_step, end_step - until)
    )
    return replace(stays, first_step=first_step, end_step=end_step, missed_before=before, missed_after=after)
