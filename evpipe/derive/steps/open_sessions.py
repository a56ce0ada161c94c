"""Gives each session that lacks a departure a late one, so that it can be planned like any other.

`open_needs` then guesses its need, and prices the chance that it leaves earlier.
"""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from evpipe.derive.derivation import Derivation
from evpipe.forecast.open_sessions import Sessions, outcomes_of
from evpipe.problem.arrays import fields_among
from evpipe.settings.sections.demand import UnknownVehicle
from evpipe.store.connection import arrays, registered, scalar
from evpipe.text import counted, on_lines

HISTORY = timedelta(days=180)
MOST_PAST = 3000
"""Sessions of each site, the latest ones."""
PATIENCE = timedelta(hours=48)
"""A session is taken as over when it has drawn nothing for this long, or longer where cars usually stay longer."""
WARNED_FOR = timedelta(days=7)
SURE = 0.9
"""The plan covers this share of the stays and of the needs that are possible."""
LEAST_AHEAD_H = 1.0
"""A car that is still there and drawing can always go on for this long, so that it lasts until the next replan."""
DESCRIBED = """file, line, full_kwh, driver, place AS site_id, plug_kwh AS energy_kwh,
               epoch(arrival) AS arrival_s, (epoch(departure) - arrival_s) / 3600 AS stay_h,
               nullif(greatest(epoch(requested_departure) - arrival_s, 0), 0) / 3600 AS typed_stay_h,
               nullif(requested_kwh, 0) AS typed_kwh"""


def guess_departures(day: Derivation) -> None:
    """Fills day_guessed_ends, with an end for each open session and an energy that it will not exceed."""
    day.run_sql("derive/open_sessions")
    if not scalar(day.db, "SELECT count(*) FROM day_open_sessions"):
        return
    seen = seen_at(day)
    day.run_sql("derive/replaced_sessions")
    query = """SELECT bool_or(arrival < $1 OR station_id IS NULL AND EXISTS (FROM day_chargers)) FROM day_open_sessions
               WHERE departure_is_guess AND coalesce(replaced_at > $2, true)"""
    if scalar(day.db, query, [seen - PATIENCE, day.horizon.start]):
        day.run_sql("derive/abandoned_sessions", seen=seen, since=seen - HISTORY, patience_s=PATIENCE.total_seconds())
        _warn_of_abandoned(day)
    day.db.execute("DELETE FROM day_open_sessions WHERE is_abandoned OR replaced_at <= ?", [day.horizon.start])
    known = arrays(day.db, f"SELECT {DESCRIBED} FROM day_open_sessions")
    if not len(known["line"]):
        return
    sessions, past, car = _described(day, known), _history(day), day.settings.get(UnknownVehicle)
    end_s, energy_kwh, step_s = np.zeros(len(known["line"])), known["full_kwh"].copy(), day.horizon.step_minutes * 60
    for row, key in enumerate(zip(known["file"], known["line"].tolist())):
        day.outcomes[key] = outcomes = outcomes_of(sessions, row, past)
        stayed_h = max(seen.timestamp() - sessions.arrival_s[row], 0) / 3600
        stay_h = max(outcomes.stay_quantile(SURE, stayed_h), stayed_h + LEAST_AHEAD_H + day.horizon.step_hours)
        end_s[row] = np.ceil((sessions.arrival_s[row] + 3600 * stay_h) / step_s) * step_s
        if np.isnan(energy_kwh[row]):
            energy_kwh[row] = max(car.battery_kwh / car.charge_efficiency, outcomes.energy_quantile(SURE, 0, 0))
    guesses = {"file": known["file"], "line": known["line"], "end_s": end_s, "most_kwh": energy_kwh}
    with registered(day.db, "guesses", pa.table(guesses)):
        day.db.execute(
            """INSERT INTO day_guessed_ends
               SELECT file, line, least(to_timestamp(end_s), replaced_at), if(need_is_guess, most_kwh, NULL)
               FROM guesses JOIN day_open_sessions USING (file, line)"""
        )
    day.db.execute(
        """UPDATE day_vehicles SET has_sessions = true WHERE vehicle_id IN (
               SELECT vehicle_id FROM day_open_sessions JOIN day_guessed_ends g USING (file, line)
               WHERE g.departure > ?
           )""",
        [day.day_start],
    )


def leave_out(day: Derivation) -> None:
    """Stands in for `guess_departures` where only what really happened counts."""
    day.run_sql("derive/open_sessions")
    query = "SELECT count(*) FROM day_open_sessions WHERE coalesce(departure, arrival) >= ?"
    if count := scalar(day.db, query, [day.horizon.start]):
        day.inform("open session", f"sessions that are left out, since they lack a departure or an energy: {count:,}")


def seen_at(day: Derivation) -> datetime:
    """Open sessions were still open at this time."""
    return min(day.now, day.horizon.start)


def _history(day: Derivation) -> Sessions:
    query = f"""SELECT {DESCRIBED} FROM day_placed_sessions
                WHERE departure BETWEEN $1 AND $2 AND departure > arrival AND plug_kwh > 0
                QUALIFY row_number() OVER (PARTITION BY place ORDER BY arrival DESC, file, line) <= {MOST_PAST}"""
    return _described(day, arrays(day.db, query, [seen_at(day) - HISTORY, seen_at(day)]))


def _described(day: Derivation, columns: dict[str, Any]) -> Sessions:
    local = pd.to_datetime(columns["arrival_s"], unit="s", utc=True).tz_convert(day.workspace.zone)
    clock_h, is_weekend = np.asarray(local.hour + local.minute / 60), np.asarray(local.day_of_week >= 5)
    return Sessions(**fields_among(Sessions, columns), clock_h=clock_h, is_weekend=is_weekend)


def _warn_of_abandoned(day: Derivation) -> None:
    query = """SELECT file, list(line ORDER BY line), max(arrival) > $2 FROM day_open_sessions
               WHERE is_abandoned AND coalesce(replaced_at > $1, true) GROUP BY file ORDER BY file"""
    for file, lines, is_recent in day.db.execute(query, [seen_at(day), seen_at(day) - WARNED_FOR]).fetchall():
        message = (
            f"{file}, {on_lines(lines)}: {counted(len(lines), 'session')} with no departure and no energy metered for"
            " two days or more, taken as over; give each its departure"
        )
        (day.warn if is_recent else day.inform)("session never closed", message, file)
