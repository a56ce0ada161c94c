"""What can be forecast, and reading its history from the input tables."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from evpipe.forecast.history import NEVER, Clock, History
from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.shifts import list_shift_trips
from evpipe.resources import sql_text
from evpipe.settings.sections.demand import DROPPED_STATUSES, UnknownVehicle
from evpipe.store.connection import Database, arrays, scalar
from evpipe.workspace import Workspace

EVENT_UNITS = {"arrivals": "vehicles", "arrival_energy": "kWh", "bookings": "bookings"}
"""These are summed over the fleet and over each hour."""
WEATHER_KINDS = ("pv", "wind")
FINEST_STEP_MINUTES = 15
LEAST_SHIFT_HISTORY = timedelta(days=16)


def site_kinds() -> list[str]:
    return [kind.name for kind in all_kinds().values() if kind.series_by == ("site_id",)]


def forecast_kinds() -> list[str]:
    return [*site_kinds(), "prices", *EVENT_UNITS]


def unit_of(kind: str, currency: str) -> str:
    return f"{currency}/kWh" if kind == "prices" else EVENT_UNITS.get(kind, "kW")


def clock_for(workspace: Workspace, kind: str, first_day: date, last_day: date) -> Clock:
    minutes = 60 if kind in EVENT_UNITS else max(workspace.settings.general.step_minutes, FINEST_STEP_MINUTES)
    return Clock(first_day, (last_day - first_day).days + 1, workspace.zone, minutes)


def read_series(db: Database, kind: str, clock: Clock, names: Sequence[str] | None = None) -> History:
    """The sites' power or the tariffs' buy price. It needs the table day_only_site."""
    name, value = ("tariff", "buy_per_kwh") if kind == "prices" else ("coalesce(s.site_id, o.site_id, '')", "power_kw")
    db.execute(
        f'CREATE OR REPLACE TEMP VIEW forecast_rows AS SELECT {name} AS name, start, "end", {value} AS value, file'
        f" FROM {'site_pv' if kind == 'pv' else kind} s, day_only_site o"
    )
    if names is None:
        names = [name for (name,) in db.execute("SELECT DISTINCT name FROM forecast_rows ORDER BY 1").fetchall()]
    steps = len(clock.instants(0, clock.days))
    rows = arrays(db, sql_text("forecast/series.sql"), _grid(clock) | {"steps": steps, "names": list(names)})
    return _on_the_clock(names, clock, rows)


def read_events(db: Database, workspace: Workspace, kind: str, clock: Clock) -> tuple[History, int | None]:
    """The history, which is zero in every quiet hour since the first event, and the day of the last event."""
    car = workspace.settings.get(UnknownVehicle)
    assumed = {"battery_kwh": car.battery_kwh, "charge_efficiency": car.charge_efficiency}
    parameters = _grid(clock) | assumed | {"kind": kind, "dropped_statuses": DROPPED_STATUSES}
    _list_shifts(db, workspace, clock)
    rows = arrays(db, sql_text("forecast/events.sql"), parameters)
    position = clock.positions(clock.instants(0, clock.days))
    inside = (rows["step"] >= 0) & (rows["step"] < len(position))
    history = _on_the_clock([""], clock, {name: column[inside] for name, column in rows.items()})
    if not len(rows["step"]):
        return history, None
    first, last = position[np.clip([rows["step"].min(), rows["step"].max()], 0, len(position) - 1)]
    quiet = first + np.flatnonzero(np.isnan(history.values[0, first:]))
    history.values[0, quiet], history.known_from[0, quiet] = 0, quiet + 1
    return history, int(last // clock.per_day)


def _list_shifts(db: Database, workspace: Workspace, clock: Clock) -> None:
    """Beside bookings or sessions, only since those began: before that, the fleet would seem to have had none."""
    query = "SELECT min(time)::DATE FROM (SELECT start AS time FROM bookings UNION ALL SELECT arrival FROM sessions)"
    last_day = clock.first_day + timedelta(days=clock.days)
    first_day = max(clock.first_day, min(scalar(db, query) or clock.first_day, last_day - LEAST_SHIFT_HISTORY))
    list_shift_trips(db, workspace.zone, first_day, last_day)
    db.execute("DELETE FROM shift_trips WHERE start::DATE < ?", [first_day])


def _grid(clock: Clock) -> dict[str, float]:
    return {"start_s": clock.midnight(0).timestamp(), "step_seconds": clock.step_minutes * 60}


def _on_the_clock(names: Sequence[str], clock: Clock, rows: dict[str, Any]) -> History:
    position = clock.positions(clock.instants(0, clock.days))
    shape = len(names), clock.days * clock.per_day
    values, known_from = np.full(shape, np.nan), np.full(shape, NEVER)
    # In the order of time, so that the second of the two autumn hours is the one kept.
    order = np.argsort(rows["step"], kind="stable")
    series, step, last_step = (rows[name][order].astype(np.int64) for name in ("series", "step", "last_step"))
    values[series, position[step]] = rows["value"][order]
    known_from[series, position[step]] = position[np.minimum(last_step, len(position) - 1)] + 1
    return History(np.array(names, object), clock, values, known_from)
