"""What came to charge on past days."""

from datetime import date

import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.problem.horizon import local_midnight
from evpipe.resources import sql_text
from evpipe.settings.sections.demand import UnknownVehicle
from evpipe.store.connection import arrays


def past_visits(day: Derivation, first_day: date, end_day: date, booked_at: str = "booked_at") -> pd.DataFrame:
    """The rows of sql/forecast/visits.sql. `booked_at` is the SQL for when a booking `b` was made."""
    car = day.settings.get(UnknownVehicle).model_dump(include={"battery_kwh", "charge_kw", "charge_efficiency"})
    since, until = (local_midnight(edge, day.workspace.zone) for edge in (first_day, end_day))
    query = sql_text("forecast/visits.sql").format(booked_at=booked_at)
    return pd.DataFrame(arrays(day.db, query, car | {"day": day.day, "since": since, "until": until}))
