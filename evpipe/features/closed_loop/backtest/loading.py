"""Reads the days of a backtest from the input tables, once."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import pyarrow as pa

from evpipe.derive.derivation import Derivation, Step
from evpipe.features.closed_loop.backtest.knowledge import date_the_inputs
from evpipe.features.closed_loop.backtest.trading import without_bidding
from evpipe.features.closed_loop.backtest.world import World
from evpipe.features.closed_loop.position import imbalance_per_kwh
from evpipe.notices import Notice
from evpipe.problem import Horizon
from evpipe.store.connection import Database, identifier
from evpipe.workspace import Workspace

EARLIER_DAYS = 32
"""Of published plans, for the starting charge and the month's peak."""


def read_world(
    db: Database, workspace: Workspace, first_day: date, last_day: date, steps: Sequence[Step]
) -> tuple[World, list[Notice]]:
    general = workspace.settings.general
    dates = [first_day + timedelta(days=offset) for offset in range((last_day - first_day).days + 1)]
    horizons = [Horizon.of_day(day, workspace.zone, general.step_minutes, general.lookahead_hours) for day in dates]
    day_steps, lookahead = sum(horizon.day_steps for horizon in horizons), horizons[0].steps - horizons[0].day_steps
    whole = replace(horizons[0], steps=day_steps + lookahead, day_steps=day_steps)
    days = Derivation(db, workspace, first_day, whole).run(steps)
    _warn_of_days_without_demand(days, last_day)
    tables = _stored_tables(days) | date_the_inputs(days)
    truths = days.problem, days.baseline.own_problem(days.problem)
    workspace, requested_kw = without_bidding(days)
    return World(workspace, dates, *truths, tables, requested_kw, imbalance_per_kwh(days)), days.notices


def _stored_tables(days: Derivation) -> dict[str, pa.Table]:
    query = """SELECT table_name FROM duckdb_tables()
               WHERE NOT temporary AND regexp_matches(table_name, '^(raw_|result_|run_log$|input_files$)')"""
    earlier = f"WHERE day BETWEEN DATE '{days.day}' - {EARLIER_DAYS} AND DATE '{days.day}' - 1"
    tables = {}
    for (name,) in days.db.execute(query).fetchall():
        rows = {"raw": "WHERE NOT superseded", "input": ""}.get(name.partition("_")[0], earlier)
        tables[name] = days.db.sql(f"FROM {identifier(name)} {rows}").to_arrow_table()
    return tables


def _warn_of_days_without_demand(days: Derivation, last_day: date) -> None:
    query = """SELECT min(start)::DATE, max("end")::DATE, EXISTS (FROM gtfs_feeds)
               FROM (SELECT start, "end" FROM bookings UNION ALL SELECT arrival, departure FROM sessions
                     UNION ALL SELECT start, "end" FROM shift_trips)"""
    ((first, last, has_buses),) = days.db.execute(query).fetchall()
    known = f"; the bookings and sessions run from {first} to {last}" if first else ""
    stays, day_hours = days.problem.stays, days.horizon.day_steps * days.horizon.step_hours
    is_session = (stays.purpose != "trip") & (stays.stay_id != "")
    if not (
        (stays.purpose == "trip") & (stays.departure_h < day_hours) | is_session & (stays.arrival_h < day_hours)
    ).any():
        days.warn("backtest", f"these days have no trip or session, so the savings are those of an idle fleet{known}")
    elif first and not has_buses and (days.day < first or last < last_day):
        days.warn("backtest", f"some of these days lie outside the data, and the fleet is idle on them{known}")
