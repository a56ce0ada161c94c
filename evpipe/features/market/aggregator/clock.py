"""The quarter-hours of a simulation."""

from dataclasses import dataclass
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.problem import Floats, Ints
from evpipe.problem.horizon import local_midnight

STEP_MINUTES = 15
STEP_HOURS = STEP_MINUTES / 60
STEPS_PER_HOUR = 4
STEPS_PER_DAY = 96
SLOTS = 2 * STEPS_PER_DAY
"""The quarter-hours of a working day, then those of a Saturday or Sunday."""
SLOT_HOURS = SLOTS // STEPS_PER_HOUR


@dataclass(frozen=True)
class Clock:
    times: pd.DatetimeIndex
    """The local start of each step."""
    slot: Ints
    """Which of the SLOTS quarter-hours each step is."""
    day: Ints
    """Counted from 0."""

    @classmethod
    def of_days(cls, first_day: date, days: int, timezone: str = "UTC") -> "Clock":
        zone = ZoneInfo(timezone)
        start, end = (local_midnight(first_day + timedelta(days=offset), zone) for offset in (0, days))
        times = pd.date_range(start, end, freq=f"{STEP_MINUTES}min", inclusive="left").tz_convert(zone)
        slot = (times.day_of_week >= 5) * STEPS_PER_DAY + times.hour * STEPS_PER_HOUR + times.minute // STEP_MINUTES
        day = (times.tz_localize(None) - pd.Timestamp(first_day)).days
        return cls(times, np.asarray(slot, np.int64), np.asarray(day, np.int64))

    @property
    def steps(self) -> int:
        return len(self.slot)

    def first_step_of(self, day: int) -> int:
        return int(np.searchsorted(self.day, day))

    def mean_by_slot(self, values: Floats, first_step: int = 0) -> Floats:
        slot = self.slot[first_step:]
        return np.bincount(slot, values[first_step:], SLOTS) / np.bincount(slot, minlength=SLOTS)
