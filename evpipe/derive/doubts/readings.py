"""Finds readings of the charge that are old, or cannot be true."""

from datetime import UTC, datetime, timedelta

from evpipe.derive.derivation import Derivation
from evpipe.resources import sql_text
from evpipe.settings.sections.demand import Trips
from evpipe.text import first_few

CLOCK_ERROR = timedelta(minutes=15)
SOC_ERROR = 0.05
"""A battery's own estimate of its charge may jump by this much."""
DOUBTFUL_SCALE = "is read as [0-9.e-]+%"
"""In the note that the reader leaves on a column that may hold either percent or fractions."""


def run(day: Derivation) -> None:
    _old(day)
    _risen_too_fast(day)
    _in_the_future(day)
    _of_doubtful_scale(day)


def _old(day: Derivation) -> None:
    """A reading that earlier plans have built on is carried forward by them, and its age is no news."""
    hours = day.settings.get(Trips).telemetry_max_age_hours
    query = """SELECT uses_reading, list(format('{} ({:.0f}% at {})', name, 100 * read_kwh / battery_kwh,
                                                strftime(read_at, '%Y-%m-%d %H:%M')) ORDER BY read_at, name)
               FROM day_holders h WHERE read_at < $oldest AND NOT EXISTS (
                   FROM result_states s
                   WHERE s.day = $day::DATE - 1 AND s.kind = h.kind AND s.name = h.name AND s.measured_at = read_at
               ) GROUP BY 1 ORDER BY 1"""
    given = {"oldest": day.day_start - timedelta(hours=hours), "day": day.day}
    for is_used, readings in day.db.execute(query, given).fetchall():
        fate = "used, as nothing unknown seems to have happened since" if is_used else "set aside"
        message = f"readings over {hours:g} hours old are {fate}: {first_few(readings)}; add newer telemetry"
        day.warn("old reading", message, "used" if is_used else "set aside")


def _risen_too_fast(day: Derivation) -> None:
    rows = day.db.execute(sql_text("doubts/risen_readings.sql"), {"soc_error": SOC_ERROR}).fetchall()
    for name, earlier_soc, earlier, soc, time, was_driving in rows:
        how = "while it was driving" if was_driving else "faster than it can charge"
        rise = f"{name} rose from {earlier_soc:.0%} at {earlier} to {soc:.0%} at {time}, {how}"
        day.warn("impossible reading", f"{rise}; the plan counts on it, so check its telemetry", name)


def _in_the_future(day: Derivation) -> None:
    """By the real clock: a replan for a time in the past rightly has readings from after it."""
    query = """SELECT vehicle_id || ' at ' || strftime(min(time), '%Y-%m-%d %H:%M') FROM telemetry
               WHERE time > ? AND vehicle_id IN (SELECT name FROM day_holders) GROUP BY vehicle_id ORDER BY 1"""
    if rows := day.db.execute(query, [max(day.now, datetime.now(UTC)) + CLOCK_ERROR]).fetchall():
        message = f"readings are dated in the future: {first_few([text for (text,) in rows])}"
        day.warn("impossible reading", f"{message}; check the sender's clock and time zone", "telemetry")


def _of_doubtful_scale(day: Derivation) -> None:
    query = """SELECT file, min(message) FROM input_notes WHERE regexp_matches(message, ?) AND file IN (
                   SELECT file FROM telemetry JOIN day_holders ON name = vehicle_id AND time = read_at AND uses_reading
                   UNION SELECT file FROM day_sessions WHERE NOT is_metered
               ) GROUP BY file ORDER BY file"""
    for file, message in day.db.execute(query, [DOUBTFUL_SCALE]).fetchall():
        day.warn("impossible reading", f"{file}: {message}", file)
