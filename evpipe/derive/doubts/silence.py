"""Finds inputs that have stopped, and days that lack the trips or sessions that they usually have.

Silence is judged by the input's own last weeks. Each silent day has a chance of bringing something, which is how often
such days did. If all of them together would seldom be silent, the input has stopped. Many exports hold
only what is upcoming or latest, so what earlier plans have seen counts as history too.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.forecast.calendar import DAY_OFF, Calendar, region_of
from evpipe.problem import Bools, Floats
from evpipe.resources import sql_text
from evpipe.settings.sections.forecast import Forecast
from evpipe.store.connection import arrays, scalar
from evpipe.text import first_few

HISTORY_DAYS = 56
LEAST_ACTIVE_DAYS = 4
UNLIKELY = 0.04
"""Two full weeks of a weekday's trips make one day without any less likely than this."""
BUSY_DAY_EVENTS = 5
"""A day with no booking, before others that have some, is a day off for a fleet that makes fewer trips than this."""
REPLACED_AFTER = timedelta(days=28)
"""A fleet that has used only bookings, or only sessions, for this long has given up the other."""
DAY_S = 86_400
NO_SHIFT_NOW = """NOT EXISTS (
    FROM shifts s WHERE s.vehicle_id = t.vehicle_id AND coalesce(last_day >= $day::DATE, true)
    AND contains(days, lower(strftime(t.start, '%a')))
    AND abs(epoch(t.start::DATE + s.start) - epoch(t.start::TIMESTAMP)) <= 3600
)"""
"""Of a trip `t`. One that used to be booked, and that a shift has taken over, is not missed."""
EVENTS = {
    "bookings": f'SELECT start AS time, "end" AS until, booked_at AS known_at FROM bookings t WHERE {NO_SHIFT_NOW}',
    "sessions": """SELECT arrival AS time, coalesce(departure, arrival) AS until,
                          if($is_live OR departure IS NULL, arrival, NULL) AS known_at FROM sessions""",
    "telemetry": "SELECT time, time AS until, time AS known_at FROM telemetry WHERE time <= $start",
    "new bookings": """SELECT booked_at AS time, booked_at AS until, booked_at AS known_at FROM bookings
                       WHERE booked_at <= $start AND booked_at > start - INTERVAL 1 DAY""",
}
"""`known_at` is empty for what is known ahead. Bookings made long ago can hide that no new ones arrive."""
REMEMBERED = {
    "bookings": f"""SELECT t.start AS time, max(t."end") AS until,
                          if(bool_or(flow = 'day-ahead' AND NOT has_begun), NULL, t.start) AS known_at
                   FROM result_trips t JOIN plans_in_force USING (run_id) SEMI JOIN vehicles USING (vehicle_id)
                   WHERE t.day > $day::DATE - $remembered_days AND is_shift IS NOT true AND {NO_SHIFT_NOW}
                   GROUP BY vehicle_id, t.start""",
    "sessions": """SELECT arrival AS time, departure AS until,
                          if($is_live OR flow = 'replan', arrival, NULL) AS known_at
                   FROM current_stays
                   WHERE purpose = 'session' AND leaves_in_day AND day > $day::DATE - $remembered_days""",
    "telemetry": f"SELECT time, time AS until, time AS known_at FROM ({sql_text('doubts/remembered_readings.sql')})",
}
"""The same events as published plans have stored them."""
REMEMBERED_DAYS = 2 * HISTORY_DAYS
KNOWN_ON_ARRIVAL = """
    SELECT NOT EXISTS (FROM sessions WHERE arrival::DATE > $day) AND coalesce(
        avg(was_listed::INTEGER) < 0.5,
        EXISTS (FROM sessions WHERE arrival::DATE = $day::DATE - 1 OR departure IS NULL OR as_of NOT NULL)
    ) FROM (
        SELECT bool_or(flow = 'day-ahead' AND guessed IS NULL) AS was_listed
        FROM result_stays s JOIN run_log USING (run_id)
        WHERE purpose = 'session' AND s.day >= $day::DATE - 14 GROUP BY stay_id
    )"""
"""Whether sessions become known only on arrival, as at a live site. Earlier plans show that, if there are any."""


@dataclass(frozen=True)
class Silence:
    last: datetime
    """When the last event began."""
    is_final: bool
    """Whether nothing follows it, not even on a later day."""
    usual_events: float
    """On a day that has any."""


def run(day: Derivation) -> None:
    found = {name: silence for name in EVENTS if (silence := _unlikely_silence(day, name))}
    for name, other, noun in (("bookings", "sessions", "trip"), ("sessions", "bookings", "session")):
        if not (silence := found.get(name)) or _is_replaced(day, silence, other):
            continue
        if silence.is_final:
            message = f"the {name} have stopped: the last {noun} began at {_local(day, silence.last)}"
            day.warn("input stopped", f"{message}, and history expects more; check what fills inputs/{name}", name)
        elif name == "sessions" or silence.usual_events >= BUSY_DAY_EVENTS:
            message = f"{day.day} has no {noun}, although such days usually have about {silence.usual_events:.0f}"
            day.warn("no demand", f"{message}; check that inputs/{name} covers it", name)
    if "new bookings" in found and "bookings" not in found:
        message = (
            f"bookings at short notice have stopped: the last was made at {_local(day, found['new bookings'].last)}"
        )
        day.warn("input stopped", f"{message}; check what fills inputs/bookings", "bookings")
    _warn_of_ended_shifts(day)
    if "telemetry" in found:
        message = f"the telemetry has stopped: the last reading is of {_local(day, found['telemetry'].last)}"
        day.warn("input stopped", f"{message}; check what fills inputs/telemetry", "telemetry")
    else:
        _warn_of_silent_vehicles(day)


def _warn_of_ended_shifts(day: Derivation) -> None:
    """A roster that has run out, with nothing in its place, leaves its vehicles idle in every plan."""
    query = """SELECT vehicle_id, max(last_day) FROM shifts SEMI JOIN day_vehicles USING (vehicle_id)
               WHERE vehicle_id NOT IN (SELECT vehicle_id FROM day_trips WHERE "end" > $start)
                 AND vehicle_id NOT IN (SELECT vehicle_id FROM day_vehicles WHERE has_sessions)
               GROUP BY vehicle_id
               HAVING max(coalesce(last_day, 'infinity')) BETWEEN $day::DATE - $days AND $day::DATE - 1 ORDER BY 1"""
    rows = day.db.execute(query, {"start": day.day_start, "day": day.day, "days": REPLACED_AFTER.days}).fetchall()
    if rows:
        names = first_few([f"{name} (on {last_day})" for name, last_day in rows])
        message = (
            f"the shifts have ended for {names}, and no trip follows; if they go on, move last_day in inputs/shifts"
        )
        is_last = not scalar(day.db, "SELECT count(*) FROM shifts WHERE coalesce(last_day >= ?, true)", [day.day])
        if is_last:
            day.warn("input stopped", message, "shifts")
        else:
            day.inform("shifts", message)


def _judged_at(day: Derivation) -> datetime:
    """A day-ahead plan that is made late is judged as at noon the day before, when its inputs may have been taken."""
    return day.known_until or (day.now if day.now < day.day_start else day.day_start - timedelta(hours=12))


def _unlikely_silence(day: Derivation, name: str) -> Silence | None:
    judged_at = _judged_at(day)
    given = {
        "is_live": judged_at >= day.day_start,
        "start": day.horizon.start,
        "day": day.day,
        "remembered_days": REMEMBERED_DAYS,
    }

    def used(query: str) -> dict[str, object]:
        return {key: value for key, value in given.items() if f"${key}" in query}

    events = f"WITH events AS ({EVENTS[name]})"
    query = f"{events} SELECT count(*) FROM events WHERE time::DATE = $day"
    if day.db.execute(query, used(query)).fetchall() != [(0,)]:
        return None
    if name == "sessions" and not given["is_live"]:
        given["is_live"] = scalar(day.db, KNOWN_ON_ARRIVAL, {"day": day.day})
    if name in REMEMBERED and _has_files(day, name):
        events = f"""WITH listed AS ({EVENTS[name]}), events AS (
                         FROM listed UNION ALL
                         FROM ({REMEMBERED[name]}) WHERE time < least($start, (SELECT min(time) FROM listed))
                     )"""
    query = f"""{events} SELECT max(time) FILTER (time < ($day::DATE + 1)::TIMESTAMPTZ), max(time),
                                max(until) FILTER (time < $day::DATE::TIMESTAMPTZ) FROM events"""
    ((last, very_last, last_end),) = day.db.execute(query, used(query)).fetchall()
    if last is None or (last_day := day.workspace.local_day(last)) == day.day:
        return None
    if very_last > last and last_end > day.day_start:
        return None
    given["first_day"] = last_day - timedelta(days=HISTORY_DAYS)
    query = f"""{events} SELECT time::DATE - $day::DATE AS day, count(*) AS events,
                                min(coalesce(epoch(known_at) - epoch(time::DATE::TIMESTAMPTZ), '-inf')) AS known_s
                FROM events WHERE time >= $first_day::DATE::TIMESTAMPTZ AND time < $day::DATE::TIMESTAMPTZ
                GROUP BY 1 ORDER BY 1"""
    days = arrays(day.db, query, used(query))
    if len(days["day"]) < LEAST_ACTIVE_DAYS:
        return None
    first = int(days["day"][0])
    known_s = np.full(int(days["day"][-1]) - first + 1, np.inf)
    known_s[days["day"] - first] = days["known_s"]
    first_day, judged_s = day.day + timedelta(days=first), (judged_at - day.day_start).total_seconds()
    weekday, rests = _kinds_of_day(day, first_day, 1 - first)
    if _chance_of_silence(known_s, weekday, rests, judged_s) >= UNLIKELY:
        return None
    return Silence(last, very_last == last, float(np.median(days["events"])))


def _has_files(day: Derivation, kind: str) -> bool:
    return bool(scalar(day.db, "SELECT count(*) FROM input_files WHERE kind = ?", [kind]))


def _kinds_of_day(day: Derivation, first_day: date, count: int) -> tuple[np.ndarray, Bools]:
    """Each day's weekday, with 7 for a public holiday, and whether it is a day of rest."""
    weekday = (first_day.weekday() + np.arange(count)) % 7
    region = day.settings.get(Forecast).holidays or region_of(day.workspace.zone.key)
    is_off = Calendar.of(first_day, count, region).day_type == DAY_OFF
    return np.where(is_off & (weekday < 6), 7, weekday), is_off | (weekday >= 5)


def _chance_of_silence(known_s: Floats, weekday: np.ndarray, rests: Bools, judged_s: float) -> float:
    """That nothing would be known yet of the days after the history, of which the last is the planned one.

    `known_s` is, for each day of the history, when its first event became known, counted from its midnight. `judged_s`
    is the present, counted from the planned day's midnight. Few days of a weekday lean on all work or rest days.
    """
    chance, past = 1.0, len(known_s)
    for silent in range(past, len(weekday))[-HISTORY_DAYS:]:
        had_any = known_s <= judged_s + (len(weekday) - 1 - silent) * DAY_S
        alike, same = had_any[rests[:past] == rests[silent]], had_any[weekday[:past] == weekday[silent]]
        chance *= 1 - (same.sum() + alike.sum() / (len(alike) + 1)) / (len(same) + 1)
    return chance


def _is_replaced(day: Derivation, silence: Silence, other: str) -> bool:
    latest = scalar(day.db, f"SELECT max({'arrival' if other == 'sessions' else 'start'}) FROM {other}")
    if other == "bookings" and scalar(day.db, "SELECT count(*) FROM day_trips WHERE is_shift"):
        latest = day.day_start
    return latest is not None and min(latest, day.day_start) > silence.last + REPLACED_AFTER


def _warn_of_silent_vehicles(day: Derivation) -> None:
    if not _has_files(day, "telemetry"):
        return
    given = {
        "judged_at": min(_judged_at(day), day.horizon.start),
        "start": day.horizon.start,
        "day": day.day,
        "remembered_days": REMEMBERED_DAYS,
    }
    query = f"""WITH readings AS NOT MATERIALIZED (
                    SELECT vehicle_id, time FROM telemetry UNION ALL
                    FROM ({sql_text("doubts/remembered_readings.sql")}) ANTI JOIN telemetry USING (vehicle_id, time)
                ) FROM ({sql_text("doubts/silent_vehicles.sql")}) ORDER BY last, vehicle_id"""
    if rows := day.db.execute(query, given).fetchall():
        names = first_few([f"{name} (last at {_local(day, last)})" for name, last in rows])
        day.warn("input stopped", f"the telemetry has stopped for {names}; check the senders", "telemetry")


def _local(day: Derivation, time: datetime) -> str:
    return f"{time.astimezone(day.workspace.zone):%Y-%m-%d %H:%M}"
