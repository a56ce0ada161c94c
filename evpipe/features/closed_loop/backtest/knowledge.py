"""When each input row became known, and the input tables as an export at some time would have had them."""

import zlib
from datetime import datetime

import numpy as np
import pyarrow as pa

from evpipe.derive.derivation import Derivation
from evpipe.features.closed_loop.lead_times import draw_lead_hours
from evpipe.forecast.days import CUTOFF_HOUR
from evpipe.problem import Floats
from evpipe.settings.sections.closed_loop import Backtest
from evpipe.settings.sections.demand import DROPPED_STATUSES, NO_SHOW_STATUSES
from evpipe.settings.sections.objective import Objective
from evpipe.store.connection import Database, arrays, has_table, registered, run_script, scalar
from evpipe.text import counted

DRAWN_DAYS = 30
"""A booking that began this long before the first day is history, and needs no time drawn for it."""
PLANNED_AT = f"(start::DATE - 1 + INTERVAL {CUTOFF_HOUR} HOUR)::TIMESTAMPTZ"
METERED_AT = """if("end" - start <= INTERVAL 1 DAY, "end", start)"""
"""A longer row is somebody's assumption, and no measurement."""
DATES = "known_at, dropped_at, over_at, measured_at, is_cancelled, is_real"
BOOKED_AT = """(SELECT min(known_at) FROM dated_bookings d WHERE d.file = b.file AND d.line = b.line
                AND (d.booked_at NOT NULL OR d.known_at < least(d.start, d.drive_start)))"""
"""When the booking `b` was made, also where that is drawn."""
SITE_SERIES = ("load", "pv", "wind")


def date_the_inputs(days: Derivation) -> dict[str, pa.Table]:
    """The tables `dated_KIND`, which add `known_at` to the inputs that come over time, and the days' timetable."""
    db, settings = days.db, days.settings.get(Backtest)
    query = f"""SELECT file, line, vehicle_id, epoch(start) AS start_s FROM bookings
                WHERE start > ? - INTERVAL {DRAWN_DAYS} DAY AND start < ? + INTERVAL {DRAWN_DAYS} DAY"""
    draws = arrays(db, query, [days.horizon.start, days.horizon.end])
    # Seeded by the booking, so that its draws depend on no other row.
    seeds = (
        zlib.crc32(f"{name} {start_s:.0f}".encode()) for name, start_s in zip(draws["vehicle_id"], draws["start_s"])
    )
    rngs = [np.random.default_rng([settings.seed, seed]) for seed in seeds]
    table = {
        "file": pa.array(draws["file"], pa.string()),
        "line": draws["line"],
        "lead_h": np.array([draw_lead_hours(1, rng)[0] for rng in rngs]),
        "cancel_share": np.array([rng.random() for rng in rngs]),
    }
    statuses = {"dropped_statuses": DROPPED_STATUSES, "no_show_statuses": NO_SHOW_STATUSES}
    with registered(db, "draws", pa.table(table)):
        days.run_sql("closed_loop/dated_bookings", distances_known=settings.distances_known, **statuses)
    _say_what_is_drawn(days)

    days.run_sql("closed_loop/replayed_sessions", departures_known=settings.departures_known)
    intraday = days.settings.get(Objective).intraday_tariff
    known_at = {
        "sessions": "if(arrival <= $start, '-infinity', arrival)",
        "activations": "start",
        "peaks": "if(time <= $start, '-infinity', time)",
        "telemetry": "if(time <= $start, '-infinity'::TIMESTAMPTZ, 'infinity')",
        "meter_readings": "if(time <= $start, '-infinity'::TIMESTAMPTZ, 'infinity')",
        "prices": f"if(tariff = $intraday, '-infinity', {PLANNED_AT})",
    }
    for kind in SITE_SERIES:
        # With less than a day to forecast from, a day's real values stand in.
        is_early = f"start >= $start AND {PLANNED_AT} < min(start) OVER (PARTITION BY site_id) + INTERVAL 1 DAY"
        is_typical = "typical" if kind == "pv" else "false"
        known_at[kind] = (
            f"CASE WHEN {is_typical} THEN '-infinity' WHEN {is_early} THEN {PLANNED_AT} ELSE {METERED_AT} END"
        )
    tables = {}
    for kind, time in known_at.items():
        parameters = {
            name: value for name, value in (("start", days.horizon.start), ("intraday", intraday)) if f"${name}" in time
        }
        source = "day_replayed_sessions" if kind == "sessions" else f"raw_{kind} WHERE NOT superseded"
        rows = db.sql(f"SELECT *, {time} AS known_at FROM {source}", params=parameters or None)
        tables[f"dated_{kind}"] = rows.to_arrow_table()
    queries = {
        "dated_bookings": "FROM day_dated_bookings",
        "timetable_trips": "FROM day_trips WHERE booked_start IS NULL",
        "timetable_vehicles": "FROM day_vehicles ANTI JOIN vehicles USING (vehicle_id)",
    }
    if has_table(db, "day_bus_fleet"):
        queries["timetable_fleet"] = "FROM day_bus_fleet"
    return tables | {name: db.sql(query).to_arrow_table() for name, query in queries.items()}


def _say_what_is_drawn(days: Derivation) -> None:
    query = """SELECT count(*) FILTER (booked_at IS NULL), count(*) FILTER (is_cancelled AND cancelled_at IS NULL)
               FROM day_dated_bookings WHERE start BETWEEN ? AND ?"""
    ((booked, cancelled),) = days.db.execute(query, [days.horizon.start, days.horizon.day_end]).fetchall()
    if booked:
        shares = "20% within an hour of their start and 34% more than a day ahead"
        days.inform("backtest", f"{counted(booked, 'booking')} with no booked_at: it is drawn, {shares}")
    if cancelled:
        span = "evenly between booking and start"
        days.inform("backtest", f"{counted(cancelled, 'cancelled booking')} with no cancelled_at: it is drawn, {span}")


class Export:
    """The input tables of a database in memory, which fill as time goes on."""

    def __init__(self, db: Database, kinds: list[str], *, foresight: bool, ends_known: bool = True) -> None:
        """Without `ends_known`, a session is open until its car has left."""
        self._db, self._foresight, self._until = db, foresight, "-infinity"
        self.has_open_sessions = not (foresight or ends_known)
        self._kinds = [
            kind for kind in kinds if kind != "bookings" and scalar(db, f"SELECT count(*) FROM dated_{kind}")
        ]
        for kind in self._kinds:
            is_known = "known_at < 'infinity'" if foresight else "known_at = '-infinity'"
            db.execute(f"INSERT INTO raw_{kind} BY NAME SELECT * EXCLUDE (known_at) FROM dated_{kind} WHERE {is_known}")
        if foresight:
            db.execute(f"INSERT INTO raw_bookings BY NAME SELECT * EXCLUDE ({DATES}) FROM dated_bookings WHERE is_real")
            # One that never took place may have called off a shift.
            db.execute(
                """INSERT INTO raw_bookings BY NAME SELECT vehicle_id, start, "end", 'cancelled' AS status, file, line
                   FROM dated_bookings SEMI JOIN shifts USING (vehicle_id) WHERE NOT is_real"""
            )

    def move_to(self, now: datetime) -> None:
        if self._foresight:
            return
        span = {"since": self._until, "now": now}
        for kind in self._kinds:
            query = f"SELECT * EXCLUDE (known_at) FROM dated_{kind} WHERE known_at > $since::TIMESTAMPTZ"
            self._db.execute(f"INSERT INTO raw_{kind} BY NAME {query} AND known_at <= $now", span)
        run_script(self._db, "closed_loop/known_bookings.sql", span)
        if self.has_open_sessions:
            run_script(self._db, "closed_loop/known_sessions.sql", span)
        self._until = now.isoformat()

    def news_s(self, reach_hours: float) -> Floats:
        """The times, in order, at which an export would have shown something that can change a plan."""
        if self._foresight:
            return arrays(self._db, "SELECT epoch(start) AS time_s FROM dated_activations ORDER BY 1")["time_s"]
        run_script(self._db, "closed_loop/news.sql", {"reach_hours": reach_hours})
        return arrays(self._db, "SELECT epoch(time) AS time_s FROM news WHERE isfinite(time) ORDER BY 1")["time_s"]
