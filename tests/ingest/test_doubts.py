"""Results that are valid row by row, but cannot be what the file means."""

import pandas as pd
import pytest

from evpipe import InputError
from evpipe_flows.cli import main
from tests.ingest.reading import warnings
from tests.ingest.test_suggestions import KW, PRICES, SESSIONS, stays, table
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")

OURS = "arrival,departure,energy_kwh"
HOURLY = pd.date_range("2026-06-10", periods=72, freq="h")
SWAPPED = f"{OURS}\n2026-10-06 22:00,2026-11-06 06:00,20\n2026-06-13 09:00,2026-06-13 11:00,9"
DOUBTFUL = {
    "stays of no time": ("sessions", stays(OURS, "2026-06-15 {0}:10,2026-06-15 {0}:10,{1}"), "4 of 4 sessions last no"),
    "swapped days and months": ("sessions", SWAPPED, "on line 2, sessions last a month or more"),
    "stays of weeks": ("sessions", stays(OURS, "2026-06-15 {0}:10,2026-07-20 16:40,{1}"), "more than 14 days"),
    "one id": (
        "sessions",
        stays(f"session_id,{OURS}", "0,2026-06-15 {0}:10,2026-06-15 16:40,{1}"),
        "3 of 4 rows are replaced",
    ),
    "one car": (
        "sessions",
        stays(f"vehicle_id,{OURS}", "a,2026-06-15 {0}:10,2026-06-15 16:40,{1}"),
        "still plugged in",
    ),
    "watt-hours": ("sessions", stays(OURS, "2026-06-15 {0}:10,2026-06-15 16:40,{1}00"), 'unit = "Wh"'),
    "two orders": ("load", "start,power_kw\n13.06.2026 10:00,1\n06/14/2026 10:00,2", "has the month first, but"),
    "a swapped series": ("load", table("start,power_kw", "{0:%Y-%d-%m %H:%M},1", HOURLY), "jumps by a month"),
    "dates with no clock": ("load", table("start,power_kw", "2026-06-15,{0}", KW), "3 of 4 rows repeat a time"),
    "a running total": ("load", table("start,energy_kwh", "{0},{1}", HOURLY, range(9000, 9072)), "running total"),
    "a lone value": ("prices", "start,buy (EUR/MWh)\n2026-06-15,50", "until the year 2200"),
    "metres": ("bookings", "vehicle_id,start,end,distance_km\na,2026-06-15 09:00,2026-06-15 09:15,3200", '= "m"'),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_it_is_pointed_out(read_text, name):
    kind, content, message = DOUBTFUL[name]
    assert [message in warning for warning in warnings(read_text(content, kind))] == [True]


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("prices", "start,buy_per_kwh\n2026-01-01,0.3"),
        ("load", table("start,energy_kwh", "{0},{1}", HOURLY[:24], range(10, 34))),
        ("bookings", "vehicle_id,start,end\na,2026-06-01 09:00,2026-07-01 09:00"),
        ("sessions", stays(f"session_id,{OURS}", "{2},2026-06-15 {0}:10,2026-06-15 16:40,{1}\n" * 2)),
    ],
)
def test_what_people_mean_is_not(read_text, kind, content):
    assert warnings(read_text(content, kind)) == []


def test_two_orders_in_one_column_need_the_setting(user):
    user.save("sessions", f"{OURS}\n06.10.26 08:00,06.10.26 10:00,7\n06/13/2026 09:00,06/13/2026 11:00,8")
    assert user.read() is None
    assert list(user.paste()["arrival"].dt.strftime("%m-%d")) == ["06-10", "06-13"]


WRONG_MAPPINGS = {
    "dates at midnight, and clocks": 'arrival = "Start Date"\ndeparture = "End Date"\nenergy_kwh = "Total kWh"',
    "a type that is no id": 'session_id = "Transaction type"\narrival = "Begin"\ndeparture = "Finish"',
    "one account for all cars": 'vehicle_id = "User"\narrival = "Started"\ndeparture = "Ended"\nenergy_kwh = "Energy"',
    "watt-hours with no unit": 'arrival = "Started"\ndeparture = "Ended"\nenergy_kwh = "TotalEnergy"',
    "demand before the price": 'start = "DATE"\nbuy_per_kwh = "TOTALDEMAND"',
    "two currencies": 'start = "TimeUTC"\nbuy_per_kwh = "PriceSEK"',
    "a list in a list": 'start = "day"\nbuy_per_kwh = "average"',
}


@pytest.mark.parametrize("name", WRONG_MAPPINGS)
def test_a_wrong_mapping_is_doubted_and_one_paste_mends_it(user, name):
    kind = "sessions" if name in SESSIONS else "prices"
    user.save(kind, (SESSIONS | PRICES)[name])
    user.set('[inputs.prices]\nunit = "EUR/MWh"\n' + f"[inputs.{kind}.columns]\n{WRONG_MAPPINGS[name]}")
    assert user.read() is None or "warning:" in user.said
    rows = user.paste()
    assert len(rows) == 4
    assert (
        rows["energy_kwh"].sum() == 50 if kind == "sessions" else list(rows["buy_per_kwh"]) == [0.04, 0.09, 0.13, 0.06]
    )


def test_a_refusal_reaches_a_run_with_the_settings_to_paste(fleet):
    fleet.write("sessions", SESSIONS["dates at midnight, and clocks"])
    with pytest.raises(InputError, match=r'(?s)arrival = \["Start Date", "Start Time"\].*50 kWh in all'):
        fleet.run()


def test_a_doubt_reaches_every_run_until_no_row_of_the_file_counts(fleet, capsys):
    fleet.write("load/1", table("start,power_kw", f"{DAY},{{0}}", KW))
    for _ in range(2):
        assert "inputs/load/1.csv: 3 of 4 rows repeat a time" in fleet.run().text
    assert main(["run", "-w", str(fleet.root), "--from", DAY, "--to", DAY, "--force", "--no-prefect"]) == 0
    assert "3 of 4 rows repeat a time" in capsys.readouterr().out
    fleet.write("load/2", table("start,power_kw", "{0},1", HOURLY))
    assert "repeat a time" not in fleet.run().text
