"""The view `daily` and out/index.html, as readings come in and days go."""

import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from pytest import approx

from evpipe.features.closed_loop.backtest.verdict import verdict
from evpipe.publish.actions import OTHERWISE, action_for
from evpipe.report.blocks import Report
from evpipe.report.fleet import write_index
from evpipe.report.fleet.days import read_days
from evpipe.report.fleet.history import by_period
from evpipe.store.connection import open_published
from evpipe.workspace import Workspace
from tests.support import DAY


def page(fleet):
    return (fleet.root / "out" / "index.html").read_text().partition("<script")[0]


def test_the_page_follows_readings_failures_and_pruning(fleet, fleet_page, command):
    fleet.cars({"soc_end": 0.1})
    fleet.prices({3: 0.1}, days=2)
    fleet.trips(("08:00", "09:00", 150))
    fleet.run()
    fleet.run("2026-06-11")
    assert "Planned and metered" not in page(fleet) and f'href="{DAY}/report.html"' in page(fleet)

    # The plan takes the car from 25 to 35 of 50 kWh in the hour from 03:00, so to 26.67 by 03:10. Only 8 kWh flowed.
    fleet.write("meter_readings", f"time,energy_kwh\n{DAY} 03:00,100\n{DAY} 04:00,108")
    fleet.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 03:10,0.52\ncar,{DAY} 04:00,0.66\ncar,{DAY} 08:30,0.4")
    assert command("ingest")[0] == 0
    assert fleet.rows("SELECT planned_soc FROM measured_charge ORDER BY time") == [(approx(1.6 / 3),), (approx(0.7),)]
    columns = "planned_kwh, metered_kwh, metered_peak_kw, metered_cost, measured_soc, departures, ready_departures"
    assert fleet.rows(f"SELECT {columns} FROM daily")[0] == approx((10, 8, 8, 0.8, 0.59, 1, 1))
    assert "Planned and metered" in page(fleet) and ">0.80<" in page(fleet)
    workspace = Workspace.open(fleet.root)
    with open_published(workspace) as db:
        report = Report(db, workspace.settings, None)
        kept, whole = read_days(report, workspace.private / "day-details.parquet"), report.frame("FROM daily")
    pd.testing.assert_frame_equal(kept[whole.columns], whole, check_dtype=False)

    write_index(workspace, datetime(2026, 6, 10, 10, 30, tzinfo=ZoneInfo("Europe/Zurich")))
    assert re.search("<td>telemetry</td><td>[^<]*</td><td>2 h ago</td>", page(fleet))
    assert command("run", "--day", "2026-06-20")[0] == 2
    assert page(fleet).count("day-ahead failed") == 1
    assert command("prune", "--before", "2026-06-11")[0] == 0
    assert f"{DAY}/" not in page(fleet) and 'href="2026-06-11/report.html"' in page(fleet)


def test_weeks_begin_on_monday_and_a_peak_is_not_summed():
    figures = {"cost": 1, "baseline_cost": 2, "saving": [None, 1, 1], "departures": 4, "ready_departures": [4, 3, 4]}
    unknown = dict.fromkeys(["market_revenue", "market_net", "metered_peak_kw", "baseline_peak_kw"], float("nan"))
    periods = by_period(
        pd.DataFrame({"day": pd.date_range("2026-05-30", periods=3), "peak_kw": [5, 7, 6]} | figures | unknown)
    )
    weeks = periods["Week"]
    assert weeks["day"].dt.day.tolist() == [25, 1] and weeks["market_net"].isna().all()
    assert weeks[["cost", "saving", "peak_kw", "ready_pct"]].to_numpy().tolist() == [[2, 1, 7, 87.5], [1, 1, 6, 100]]


@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        ("too little time to charge at charger A1", "faster charger"),
        ("circuit garage, line L2", "another circuit"),
        ("trip longer than the range", "more range"),
        ("no free socket", "Free a socket"),
        ("a cause of a later version", OTHERWISE),
    ],
)
def test_the_action_follows_from_the_cause(cause, advice):
    assert advice in action_for(cause)


def test_a_backtests_verdict_takes_the_level_that_leaves_no_more_trips_short():
    columns = ["policy", "service_level", "saving", "net_cost", "short_trips", "peak_kw"]
    table = [
        ("on arrival", None, 0, 100, 0, 22),
        ("replanning", 0.5, 30, 70, 1, 11),
        ("replanning", 0.9, 20, 80, 0, 11),
    ]
    rows = pd.DataFrame(table, columns=columns).assign(first_day=date(2026, 6, 1), last_day=date(2026, 6, 1), trips=1)
    assert verdict(rows, "EUR")[:3] == [
        "Planning pays.",
        "Over 1 day, replanning at a service level of 0.9 would have saved 20.00 EUR (20%)"
        " against charging on arrival.",
        "Of 1 departure, none would have been short of energy, against none on arrival.",
    ]
    assert verdict(rows.head(2), "EUR")[0] == "Planning pays, but leaves more vehicles short."
    assert "cost 5.00 EUR more than" in verdict(rows.assign(saving=[0, -5, -5]), "EUR")[1]
