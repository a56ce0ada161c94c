"""Nothing that becomes known after a cut-off reaches a forecast or the reserve. All data is synthetic."""

from dataclasses import astuple, replace
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from evpipe.forecast.features import Windows
from evpipe.forecast.gaps import forecast_gaps
from evpipe.forecast.history import NEVER, Clock, History
from evpipe.forecast.model import REFIT_DAYS, Question, forecast
from evpipe.forecast.reserve import learn_habits
from evpipe.forecast.sources import read_events, read_series
from evpipe.ingest.loading import ingest
from evpipe.ingest.only_site import find_only_site
from evpipe.ingest.schema import input_tables
from evpipe.problem import Horizon
from evpipe.store.connection import connect
from evpipe.store.runs import open_run
from evpipe.workspace import Workspace

pytestmark = pytest.mark.usefixtures("no_report")
ZONE = ZoneInfo("Europe/Zurich")
TWO_DAYS = Clock(date(2026, 6, 9), 2, ZONE, 60)


def test_a_value_is_seen_from_its_own_cutoff_on():
    history = History(np.array([""], object), TWO_DAYS, np.array([[5.0, 6, 7, 8]]), np.array([[1, 3, 3, 4]]))
    for cutoff, values, until in [(0, [], 0), (2, [5], 1), (3, [5, 6, 7], 3), (4, [5, 6, 7, 8], 4)]:
        seen = history.seen(np.array([0]), np.arange(-1, 6), cutoff)
        assert seen[np.isfinite(seen)].tolist() == values
        assert history.known_until(np.array([0]), np.array([cutoff])).tolist() == [until]


def test_a_window_ends_with_the_value_just_before_its_cutoff():
    history = History(np.array([""], object), TWO_DAYS, np.arange(48.0)[None], np.arange(1, 49)[None])
    assert Windows.before(history, np.array([0]), np.array([36])).values[0, -1].tolist() == list(range(12, 36))


def test_values_that_arrive_late_change_neither_the_fit_nor_the_band():
    """The first cut-off is on a day on which the model is fitted. Some values are days late, as a session's energy."""
    clock, rng = Clock(date(2026, 1, 1), 80, ZONE, 360), np.random.default_rng(0)
    cutoff = 4 * (70 - clock.first_day.toordinal() % REFIT_DAYS) + 2
    known_from = np.arange(1, 321) + rng.choice([0, 0, 0, 9], (3, 320))
    history = History(np.array(list("abc"), object), clock, rng.uniform(1, 2, (3, 320)), known_from)

    def answer(history, days=1):
        question = Question(cutoff + 4 * np.arange(days), 2 + np.arange(4), None, False, error_days=10)
        return np.concatenate([part[0].ravel() for part in astuple(forecast(history, question))])

    before, is_later = answer(history), known_from > cutoff
    assert before[-3:].all()  # Each series is modelled.
    assert answer(replace(history, values=history.values + 50 * is_later), days=3) == pytest.approx(before)
    removed = replace(history, values=np.where(is_later, np.nan, history.values))
    assert answer(replace(removed, known_from=np.where(is_later, NEVER, known_from))) == pytest.approx(before)
    assert answer(replace(history, values=history.values + (known_from == cutoff))) != pytest.approx(before)


@pytest.fixture
def ingested(fleet):
    def read(reader):
        workspace = Workspace.open(fleet.root)
        with open_run(workspace, input_tables(), "forecast") as run:
            ingest(run.db, workspace)
            find_only_site(run.db)
            return reader(run.db, workspace)

    return read


def test_a_mean_is_known_when_the_last_of_its_rows_ends(fleet, ingested):
    spans = ["00:00", "01:00", "01:30", "03:10", "04:00"]
    rows = [f"2026-06-09 {start},2026-06-09 {end},1" for start, end in zip(spans, spans[1:], strict=False)]
    fleet.write("load", "\n".join(["start,end,power_kw", *rows]))
    fleet.write("load/more", "start,end,power_kw\n2026-06-09 03:50,2026-06-09 06:00,1")
    history = ingested(lambda db, _: read_series(db, "load", TWO_DAYS))
    assert history.known_from[0, :7].tolist() == [1, 4, 4, 6, 6, 6, NEVER]


def test_an_event_is_known_after_its_hour_and_a_sessions_energy_after_it_leaves(fleet, ingested):
    sessions = ["2026-06-09 01:10,2026-06-09 05:30,7", "2026-06-09 01:20,2026-06-09 02:30,1"]
    fleet.write("sessions", "\n".join(["arrival,departure,energy_kwh", *sessions]))
    fleet.trips(("2026-06-09 00:15", "2026-06-09 03:15", 10))
    kinds = "arrivals", "arrival_energy", "bookings"
    histories = ingested(lambda db, workspace: [read_events(db, workspace, kind, TWO_DAYS)[0] for kind in kinds])
    assert [each.known_from[0, :4].tolist() for each in histories] == [[NEVER, 2, 3, 4], [NEVER, 6, 3, 4], [1, 2, 3, 4]]
    assert histories[1].values[0, 1:4] == pytest.approx([8, 0, 2])


def test_a_gap_is_forecast_from_the_values_before_it_and_needs_a_day_of_history(fleet, ingested):
    times = pd.date_range("2026-06-09 01:00", "2026-06-10 23:00", freq="h", tz=ZONE)
    rows = pd.DataFrame({"start": times, "end": times + pd.Timedelta(hours=1), "power_kw": times.day})
    fleet.write("load", rows.drop(index=23 + 6).to_csv(index=False))
    horizon, missing = Horizon.of_day(date(2026, 6, 10), ZONE, 60, 0), {"home": np.arange(24) == 6}
    ends = horizon.start, horizon.instant(-1)
    (values, table), (too_short, _) = ingested(
        lambda db, workspace: [forecast_gaps(db, workspace, "load", horizon, missing, end) for end in ends]
    )
    assert (values["home"][6], table.made_at.tolist(), too_short) == (9, [horizon.instant(6)], {})


def test_a_series_that_ended_days_ago_is_forecast_without_the_rows_that_reach_into_the_horizon(fleet, ingested):
    rows = "2026-06-01 00:00,2026-06-03 00:00,1", "2026-06-09 00:00,2026-06-10 12:00,99"
    fleet.write("load", "\n".join(["start,end,power_kw", *rows]))
    horizon, missing = Horizon.of_day(date(2026, 6, 10), ZONE, 60, 0), {"home": np.ones(24, bool)}
    values, _ = ingested(lambda db, workspace: forecast_gaps(db, workspace, "load", horizon, missing, horizon.start))
    assert set(values["home"]) == {1}


MIDNIGHT = datetime(2026, 6, 9, 22, tzinfo=UTC)


@pytest.mark.parametrize(
    ("end", "drive_end", "booked_at", "is_learned"),
    [
        ("2026-06-10 00:00", None, None, True),
        ("2026-06-10 00:01", None, None, False),
        ("2026-06-10 00:01", "2026-06-09 23:00", None, False),
        ("2026-06-09 23:00", "2026-06-10 00:01", None, False),
        ("2026-06-09 23:00", None, "2026-06-08 12:00", True),
        ("2026-06-09 23:00", None, "2026-06-08 11:59", False),
    ],
)
def test_the_reserve_learns_from_trips_that_are_over_and_came_at_short_notice(end, drive_end, booked_at, is_learned):
    """Forty trips of 10 km, and then one of 100 km."""
    with connect(None, ZONE.key) as db:
        db.execute("""
            CREATE TABLE day_vehicles AS SELECT 'car' AS vehicle_id, 1.0::DOUBLE AS kwh_per_km, false AS has_sessions;
            CREATE TABLE day_bookings AS
            SELECT 'car' AS vehicle_id, start, start + INTERVAL 1 HOUR AS "end", "end" AS drive_end,
                   start AS booked_at, 10.0::DOUBLE AS distance_km
            FROM range('2026-04-01 10:00'::TIMESTAMPTZ, '2026-05-11'::TIMESTAMPTZ, INTERVAL 1 DAY) AS days(start)""")
        db.execute(
            "INSERT INTO day_bookings VALUES ('car', '2026-06-09 10:00', ?, ?, ?, 100)", [end, drive_end, booked_at]
        )
        assert learn_habits(db, MIDNIGHT, 0.999).ready_kwh.max() == (100 if is_learned else 10)
