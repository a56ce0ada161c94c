"""Makes day_trips from the bookings and shifts."""

from datetime import datetime, timedelta

from evpipe.derive.derivation import Derivation
from evpipe.derive.distances import guess_distances
from evpipe.derive.steps.long_stays import DAYS_AHEAD
from evpipe.derive.timeline.charge import earliest_trip
from evpipe.ingest.shifts import list_shift_trips
from evpipe.settings.sections.demand import DROPPED_STATUSES, FINISHED_STATUSES, Trips
from evpipe.store.connection import scalar
from evpipe.text import first_few

SHIFT_HISTORY = timedelta(days=21)
"""Enough to learn the month's peak from."""
LONGEST_ABSENCE = timedelta(days=31)
"""Shifts after the return of a vehicle that is away for longer play no part yet."""


def run(day: Derivation, days_ahead: int = DAYS_AHEAD) -> None:
    trips, horizon = day.settings.get(Trips), day.horizon
    earliest = earliest_trip(day)
    _list_shifts(day, earliest, days_ahead)
    day.run_sql(
        "derive/trips",
        earliest=earliest,
        days_ahead=days_ahead,
        dropped_statuses=DROPPED_STATUSES,
        finished_statuses=FINISHED_STATUSES,
    )
    if scalar(day.db, "SELECT count(*) FROM day_trips WHERE is_estimated"):
        guess_distances(day, trips.distance_quantile, day.day_start)
        day.db.execute(
            """UPDATE day_trips SET distance_km = guessed_km, trip_kwh = guessed_kwh
               FROM day_distances d WHERE d.is_estimated AND d.trip = day_trips.rowid"""
        )
    span = [horizon.start, horizon.end]
    if count := scalar(day.db, "SELECT count(*) FROM day_trips WHERE is_estimated AND start BETWEEN ? AND ?", span):
        _note_estimates(day, count)
    query = """SELECT DISTINCT vehicle_id FROM day_bookings JOIN day_vehicles USING (vehicle_id)
               WHERE has_sessions AND start BETWEEN ? AND ? ORDER BY 1"""
    for (vehicle_id,) in day.db.execute(query, span).fetchall():
        day.warn("bookings ignored", f"{vehicle_id} has sessions, so its bookings are not used", vehicle_id)
    _note_overlapped_shifts(day)
    if day.known_until is not None:
        _warn_of_open_drives(day)


def _list_shifts(day: Derivation, earliest: datetime, days_ahead: int) -> None:
    end, local_day = day.horizon.end, day.workspace.local_day
    query = 'SELECT max("end") FROM bookings SEMI JOIN shifts USING (vehicle_id) WHERE start <= ?'
    back = min(scalar(day.db, query, [end]) or end, end + LONGEST_ABSENCE)
    last_day = local_day(max(end + timedelta(days=days_ahead), back)) + timedelta(days=2)
    first_day = min(local_day(earliest), day.day - SHIFT_HISTORY)
    list_shift_trips(day.db, day.workspace.zone, first_day, last_day, day.known_until)


def _note_overlapped_shifts(day: Derivation) -> None:
    query = """SELECT DISTINCT vehicle_id FROM (FROM day_trips WHERE is_shift AND start BETWEEN ? AND ?) s
               JOIN day_trips t USING (vehicle_id)
               WHERE t.trip_id <> s.trip_id AND t.start < s."end" AND t."end" > s.start ORDER BY 1"""
    if found := [name for (name,) in day.db.execute(query, [day.horizon.start, day.horizon.end]).fetchall()]:
        cause = f"a shift overlaps another trip of {first_few(found)}, and both distances count"
        day.inform("shifts", f"{cause}; a booking replaces a shift only if it lasts through all of it")


def _note_estimates(day: Derivation, count: int) -> None:
    pace = f"taken as {day.settings.get(Trips).km_per_booked_hour:g} km for each booked hour"
    history = 'SELECT count(distance_km) FROM day_bookings WHERE greatest("end", drive_end) <= ?'
    if scalar(day.db, history, [day.day_start]):
        day.inform("estimated distance", f"bookings with no distance, estimated from history: {count}")
    elif not scalar(day.db, "SELECT count(*) FROM day_trips WHERE is_estimated AND NOT is_shift"):
        day.warn("estimated distance", f"shifts with no distance_km, {pace}: {count}; add it in inputs/shifts")
    elif scalar(day.db, "SELECT count(distance_km) FROM bookings"):
        day.warn("estimated distance", f"bookings with no distance and no earlier trip to go by, {pace}: {count}")
    else:
        remedy = "if the file has distances, name their column under [inputs.bookings.columns]"
        day.warn("estimated distance", f"no booking has a distance_km, so each is {pace}; {remedy}")


def _warn_of_open_drives(day: Derivation) -> None:
    query = "SELECT vehicle_id, strftime(due, '%Y-%m-%d %H:%M') FROM day_open_drives WHERE is_overdue ORDER BY due, 1"
    for vehicle_id, due in day.db.execute(query).fetchall():
        message = f"{vehicle_id} was due back at {due} and has no drive_end: it is taken to come back now, uncharged"
        day.warn("overdue", message, vehicle_id)
    query = """SELECT DISTINCT vehicle_id FROM day_open_drives JOIN day_trips USING (vehicle_id)
               WHERE NOT is_overdue AND start BETWEEN ? AND ? ORDER BY 1"""
    if found := [name for (name,) in day.db.execute(query, [day.horizon.start, day.horizon.end]).fetchall()]:
        names = first_few(found)
        cause = "the bookings seldom or never have a drive_end"
        day.warn("no return", f"{cause}, so these are taken to be back and charging since their booked end: {names}")
