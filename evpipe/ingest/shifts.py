"""The trips that the rows of `shifts` stand for."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.settings.sections.demand import DROPPED_STATUSES
from evpipe.store.connection import Database, registered, run_script, scalar


def list_shift_trips(
    db: Database, zone: ZoneInfo, first_day: date, last_day: date, known_until: datetime | None = None
) -> None:
    """Makes the table shift_trips, for those days and for each shift's last week before them.

    A booking can take the place of one, but not before it is made: see `known_until`.
    """
    if not scalar(db, "SELECT EXISTS (FROM raw_shifts)"):
        db.execute(
            "CREATE OR REPLACE TEMP TABLE shift_trips AS"
            ' SELECT vehicle_id, start, "end", distance_km, file, line FROM bookings LIMIT 0'
        )
        return
    run_script(db, "derive/shift_days.sql", {"first_day": first_day, "last_day": last_day})
    walls = db.execute('SELECT start AS wall FROM shift_days UNION SELECT "end" FROM shift_days').df()
    # As for a booking, a time in the repeated autumn hour is its first pass. One that the clocks skip comes as they do.
    instants = pd.DatetimeIndex(walls["wall"]).tz_localize(
        zone.key, ambiguous=np.ones(len(walls), bool), nonexistent="shift_forward"
    )
    with registered(db, "instants", walls.assign(instant=instants.tz_convert("UTC"))):
        run_script(db, "derive/shift_trips.sql", {"known_until": known_until, "dropped_statuses": DROPPED_STATUSES})
