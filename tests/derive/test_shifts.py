"""Trips that repeat. 2026-06-10 is a Wednesday, and the car uses 0.2 kWh/km."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.ingest.shifts import list_shift_trips
from evpipe.ingest.values.weekdays import read_weekdays
from evpipe.store.connection import connect
from evpipe.store.schema import migrate
from evpipe.workspace import Workspace
from evpipe_flows.pipelines.backtest import backtest
from evpipe_flows.pipelines.forecast import forecast
from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner
from tests.support import Fleet

pytestmark = pytest.mark.usefixtures("no_report")

HEADER = "vehicle_id,days,start,end,distance_km,first_day,last_day\n"
NIGHT_TARIFF = """
[tariffs.default]
buy_per_kwh = 0.3
[[tariffs.default.periods]]
start = "00:00"
end = "06:00"
buy_per_kwh = 0.1
"""
WORKDAYS = "mon tue wed thu fri"


@pytest.fixture
def van(tmp_path):
    fleet = Fleet(tmp_path)
    fleet.settings(NIGHT_TARIFF)
    fleet.cars({})
    return fleet


def read(fleet):
    db = connect(None, "Europe/Zurich")
    migrate(db, input_tables())
    ingest(db, Workspace.open(fleet.root))
    return db


def trips(db, first_day, last_day):
    list_shift_trips(db, ZoneInfo("Europe/Zurich"), date.fromisoformat(first_day), date.fromisoformat(last_day))
    query = """SELECT strftime(start, '%d %H:%M'), (epoch("end") - epoch(start)) / 3600, distance_km FROM shift_trips
               WHERE start::DATE >= ?::DATE ORDER BY start"""
    return db.execute(query, [first_day]).fetchall()


def test_days_are_read_as_people_write_them():
    spellings = {
        WORKDAYS: ["Mon-Fri", "Monday to Friday", "Mo.–Fr.", "weekdays", "1-5", "lun-ven", "ma t/m vr"],
        "mon wed fri": [
            "Mon, Wed & Fri",
            "M/W/F",
            "Mondays; Weds; Fridays",
            "mon-wed-fri",
            "Montag, Mittwoch und Freitag",
        ],
        "mon fri sat sun": ["fri-mon", "weekends, fri and mon"],
        "tue thu": ["Tues Thurs", "Di Do", "TU+TH"],
        f"{WORKDAYS} sat sun": ["Daily", "every day", "täglich"],
    }
    for days, cells in spellings.items():
        assert [read_weekdays([cell]).get(cell) for cell in cells] == [days] * len(cells)
    assert read_weekdays(["mon-", "month", "T", "0-4", "daily except sun", "di"]) == {}
    assert read_weekdays(["di", "lu-ve"])["di"] == "sun"
    assert read_weekdays(["di", "Mo-Fr"])["di"] == "tue"


def test_clock_times_and_dates_are_read_and_a_wrong_one_is_explained(van):
    rows = ["mon,7:30,4pm,1,01.06.2026,", "tue,0730,24:00,1,,2026-06-30", "wed,7,16.30,1,,", "thu,07:30:00,16h,1,,"]
    rows += ["mon,25:00,16:00,1,,", "funday,07:00,16:00,1,,", "mon,07:00,16:00,1,2026-06-10,2026-06-09"]
    van.write("shifts", HEADER + "\n".join(f"car,{row}" for row in rows) + "\nbike,sun,07:00,08:00,1,,")
    db = read(van)
    query = "SELECT concat_ws(' ', start, \"end\", first_day, last_day) FROM shifts WHERE line < 6 ORDER BY line"
    assert [text for (text,) in db.execute(query).fetchall()] == [
        "07:30:00 16:00:00 2026-06-01",
        "07:30:00 00:00:00 2026-06-30",
        "07:00:00 16:30:00",
        "07:30:00 16:00:00",
    ]
    assert [reason for (reason,) in db.execute("SELECT reason FROM rejected_rows ORDER BY line").fetchall()] == [
        "start '25:00' is not a time of day without a date, such as 07:30",
        "days 'funday' is not a list of days, such as 'mon wed fri', 'mon-fri' or 'daily'",
        "last_day is before first_day",
        "vehicle 'bike' is not in vehicles",
    ]


def test_shifts_keep_to_the_local_clock_over_midnight_and_both_changes(van):
    van.write("shifts", HEADER + "car,sat,22:00,06:00,1,,\ncar,sun,02:30,04:00,2,,")
    db = read(van)
    assert trips(db, "2026-03-28", "2026-03-29") == [("28 22:00", 7, 1), ("29 03:00", 1, 2)]
    assert trips(db, "2026-10-24", "2026-10-25") == [("24 22:00", 9, 1), ("25 02:30", 2.5, 2)]


def test_a_shift_gives_way_to_its_dates_a_newer_shift_and_a_booking_that_covers_or_cancels_it(van):
    van.write("shifts", HEADER + "car,mon,08:00,10:00,20,2026-06-15,\ncar,daily,08:00,16:00,100,2026-06-09,2026-06-16")
    van.write(
        "bookings",
        """vehicle_id,start,end,status
        car,2026-06-10 08:00,2026-06-10 16:00,cancelled
        car,2026-06-11 07:00,2026-06-12 16:00,
        car,2026-06-13 07:00,2026-06-13 18:00,cancelled
        car,2026-06-14 15:00,2026-06-14 18:00,""",
    )
    whole = [(f"{day:02} 08:00", 8, 100) for day in (9, 13, 14, 16)]
    assert trips(read(van), "2026-06-08", "2026-06-18") == sorted([*whole, ("15 08:00", 2, 20)])


def test_shifts_give_the_plans_of_the_bookings_that_they_stand_for(van, tmp_path):
    typed = Fleet(tmp_path / "typed")
    days = pd.date_range("2026-06-01", "2026-06-30")
    extra = ("2026-06-10 11:00", "2026-06-10 13:00", 20)
    van.write("shifts", HEADER + "car,mon-fri,07:00,12:00,100,,\ncar,daily,22:00,02:00,50,,")
    van.trips(extra)
    typed.settings(NIGHT_TARIFF)
    typed.cars({})
    typed.trips(
        extra,
        *((f"{day:%F} 07:00", f"{day:%F} 12:00", 100) for day in days if day.weekday() < 5),
        *((f"{day:%F} 22:00", f"{day + pd.Timedelta(days=1):%F} 02:00", 50) for day in days),
    )
    results = []
    for fleet in van, typed:
        fleet.run()
        replan(Runner(), str(fleet.root), datetime(2026, 6, 10, 14))
        fleet.run("2026-06-11")
        query = (
            "SELECT arrival, departure, round(required_kwh, 3), round(arrival_kwh, 3) FROM current_stays ORDER BY ALL"
        )
        results.append((fleet.rows(query), fleet.kpi("cost", "2026-06-11")))
    assert results[0][0] == results[1][0]
    assert results[0][1] == pytest.approx(results[1][1])
    assert van.value("SELECT required_kwh FROM stays WHERE departure = '2026-06-11 07:00'") == 5 + 20


def test_a_shift_after_the_horizon_is_charged_for_where_no_time_is_left(van):
    # 5 + 40 kWh are needed at 01:00, and the hour after midnight gives 10.
    van.write("shifts", HEADER + "car,thu,01:00,09:00,200,,")
    van.run()
    assert van.value("SELECT required_kwh FROM stays") == pytest.approx(35)


def test_shifts_neither_hide_a_stopped_export_nor_pass_for_one(van):
    def stopped(day):
        van.run(day)
        query = f"SELECT subject FROM notices WHERE topic = 'input stopped' AND day = '{day}'"
        return [subject for (subject,) in van.rows(query)]

    days = pd.date_range("2026-05-01", "2026-06-05")
    van.write("shifts", HEADER + "car,daily,07:00,12:00,50,2026-06-06,2026-06-11")
    van.trips(*((f"{day:%F} 07:00", f"{day:%F} 12:00", 50) for day in days))
    assert stopped("2026-06-10") == []
    assert "shifts" in stopped("2026-06-12")
    van.trips(*((f"{day:%F} 15:00", f"{day:%F} 17:00", 20) for day in days))
    assert stopped("2026-06-10") == ["bookings"]


def test_a_backtest_and_a_forecast_know_the_shifts(van):
    van.settings("step_minutes = 60\n" + NIGHT_TARIFF)
    van.write("shifts", HEADER + "car,mon-fri,07:00,16:00,150,,")
    day = date(2026, 6, 10)
    backtest(Runner(), str(van.root), day, day, None)
    policies = van.rows("SELECT policy, trips, short_trips, saving > 1 FROM backtest")
    assert {row[1:3] for row in policies} == {(1, 0)}
    assert ("replanning", 1, 0, True) in policies
    forecast(Runner(), str(van.root), "arrival_energy", day, day)
    query = "SELECT hour(start), actual, round(p50) FROM forecasts WHERE kind = 'arrival_energy' AND actual + p50 > 1"
    assert van.rows(query) == [(16, 30, 30)]
