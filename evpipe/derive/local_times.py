"""Which times of the local clock lie in a tariff's period."""

from datetime import datetime
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.problem import Bools
from evpipe.settings.sections.tariffs import Period, Weekday


def local_minutes(start: datetime, end: datetime, zone: ZoneInfo) -> pd.DatetimeIndex:
    first, last = (pd.Timestamp(time).tz_convert("UTC") for time in (start, end))
    return pd.date_range(first, last, freq="min", inclusive="left").tz_convert(zone)


def is_in(period: Period, times: pd.DatetimeIndex) -> Bools:
    clock = times.tz_localize(None)
    start, end = (edge.hour * 60 + edge.minute for edge in (period.start, period.end))
    inside = np.asarray((clock.hour * 60 + clock.minute - start) % 1440 <= (end - start - 1) % 1440)
    if period.days is not None:
        inside = inside & clock.day_of_week.isin([get_args(Weekday).index(name) for name in period.days])
    return inside if period.months is None else inside & clock.month.isin(period.months)
