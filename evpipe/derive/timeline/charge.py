"""What each battery holds when a horizon starts.

A run replays the last few days from a state that an earlier run has left, with the trips as they are known now. So late
news of a trip corrects the charge. It then leaves a state for the runs that follow.
"""

from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.meters import find_charging
from evpipe.derive.timeline.replay import History, Holders, State, Trips
from evpipe.problem import Bools, Floats
from evpipe.problem.arrays import fields_among
from evpipe.problem.horizon import local_midnight
from evpipe.settings.sections.demand import Trips as TripSettings
from evpipe.store.connection import arrays, registered, run_script, scalar

SETTLED_AFTER_DAYS = 2
"""A run leaves the state of this many days before its own. Trips since then can still be corrected."""
HOLDERS = """SELECT *, epoch(from_time) AS from_s, epoch(read_at) AS read_s, carried_run_id NOT NULL AS is_carried
             FROM day_holders ORDER BY holder"""
TRIPS = 'SELECT *, epoch(start) AS start_s, epoch("end") AS end_s FROM day_past_trips'


def find_earlier_runs(day: Derivation) -> None:
    """Makes day_governing and day_carried, which say what was published before."""
    day.run_sql("timeline/plans")


def earliest_trip(day: Derivation) -> datetime:
    """Trips that ended before this time play no part in the charge."""
    carried = scalar(day.db, "SELECT min(time) FROM day_carried") or day.day_start
    return min(carried, _oldest_reading(day), day.day_start - timedelta(hours=25))


def find_charges(day: Derivation) -> None:
    """Makes day_starts, each battery's charge with its source, and day_states, which a publishing run stores."""
    trusts_older = "telemetry_max_age_hours" not in day.settings.get(TripSettings).model_fields_set
    day.run_sql(
        "timeline/history",
        oldest_reading=_oldest_reading(day),
        trusts_older=trusts_older,
        days_replayed=SETTLED_AFTER_DAYS + 1,
    )
    known = arrays(day.db, HOLDERS)
    history, is_read, is_carried = _history(day), known["uses_reading"], known["is_carried"]
    first = State(known["from_s"], np.array([known["from_kwh"], known["baseline_from_kwh"]]))
    first = _where(is_carried, first, _from_defaults(history, first))
    measured = _where(
        is_read, _with_readings(history, first, np.where(is_read, known["read_s"], 0), known["read_kwh"]), first
    )

    def at(state: State, time: datetime) -> State:
        return history.advance(state, np.full(len(is_read), time.timestamp()))

    settled_day = day.day - timedelta(days=SETTLED_AFTER_DAYS)
    settled = at(measured, local_midnight(settled_day, day.workspace.zone))
    at_midnight = at(settled, day.day_start)
    now = at(at_midnight, day.horizon.start)
    first_kwh = np.where(is_read | is_carried, now.held_kwh[0], known["from_kwh"])
    usual_kwh = np.where(np.isnan(known["usual_kwh"]), first_kwh, known["usual_kwh"])
    columns = {
        "holder": known["holder"],
        "held_kwh": now.held_kwh[0].round(9),
        "baseline_kwh": now.held_kwh[1].round(9),
        "midnight_kwh": np.where(
            at_midnight.time_s > day.day_start.timestamp(),
            at(first, day.day_start).held_kwh[0],
            at_midnight.held_kwh[0],
        ),
        "usual_kwh": np.clip(usual_kwh, known["min_kwh"], known["max_kwh"]).round(9),
    }
    for name, state in (("settled", history.before_leaving(settled)), ("latest", history.before_leaving(at_midnight))):
        columns |= {
            f"{name}_s": state.time_s,
            f"{name}_kwh": state.held_kwh[0],
            f"{name}_baseline_kwh": state.held_kwh[1],
        }
    with registered(day.db, "replayed", pa.table(columns)):
        run_script(day.db, "timeline/starts.sql", {"day": day.day, "settled_day": settled_day})


def _oldest_reading(day: Derivation) -> datetime:
    return day.day_start - timedelta(hours=day.settings.get(TripSettings).telemetry_max_age_hours)


def _history(day: Derivation) -> History:
    # A vehicle whose state is older has been away since, and a session may have begun at any time.
    query = """SELECT least(min(read_at) FILTER (uses_reading), min(from_time) FILTER (kind = 'session'),
                            greatest(min(from_time), ?)) FROM day_holders"""
    since = scalar(day.db, query, [day.day_start - timedelta(days=SETTLED_AFTER_DAYS + 2)]) or day.day_start
    return History(
        Holders(**fields_among(Holders, arrays(day.db, "FROM day_holders ORDER BY holder"))),
        find_charging(day, since - timedelta(hours=1)),
        Trips(**fields_among(Trips, arrays(day.db, TRIPS))),
    )


def _from_defaults(history: History, defaults: State) -> State:
    """`soc_start` says nothing of what a vehicle that is away left with. It comes back no lower than `soc_min`."""
    with_trip = history.before_leaving(State(defaults.time_s, np.minimum(defaults.held_kwh, history.holders.min_kwh)))
    return State(with_trip.time_s, np.maximum(defaults.held_kwh, with_trip.held_kwh))


def _with_readings(history: History, state: State, read_s: Floats, read_kwh: Floats) -> State:
    """What a reading finds missing was used in a way that no plan knew, so the baseline loses it too."""
    expected_kwh = history.advance(state, read_s).held_kwh
    held_kwh = np.maximum(read_kwh - history.still_to_drive_kwh(read_s), 0)
    lead_kwh = (expected_kwh[1] - expected_kwh[0]) * (read_s >= state.time_s)
    return State(
        read_s, np.array([held_kwh, np.clip(held_kwh + lead_kwh, 0, np.maximum(held_kwh, history.holders.max_kwh))])
    )


def _where(flags: Bools, chosen: State, other: State) -> State:
    return State(np.where(flags, chosen.time_s, other.time_s), np.where(flags, chosen.held_kwh, other.held_kwh))
