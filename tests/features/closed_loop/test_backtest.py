"""Closed-loop replays. The car has 50 kWh, keeps 5, and charges at 10 kW with no losses."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from evpipe.features.closed_loop.backtest.loading import read_world
from evpipe.features.closed_loop.backtest.loop import Trial, run_trial
from evpipe.features.closed_loop.backtest.world import without_lookahead
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.settings.sections.solver import Solver
from evpipe.store.runs import open_run
from evpipe.workspace import Workspace
from evpipe_flows.cli import main
from evpipe_flows.pipelines.stages import DAY_AHEAD_STEPS
from tests.support import DAY

NEXT_DAY = "2026-06-11"
EXACT = '[solver]\nmethod = "exact"\n'
KNOWN = EXACT + "[backtest]\ndistances_known = true\n"


def book(fleet, *rows):
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,booked_at", *rows]))


def backtest(fleet, columns, last=DAY):
    assert main(["backtest", "-w", str(fleet.root), "--from", DAY, "--to", last, "--no-prefect"]) == 0
    return {policy: tuple(rest) for policy, *rest in fleet.rows(f"SELECT policy, {columns} FROM backtest")}


def world_of(fleet, first, last, levels=(0.0,)):
    workspace = Workspace.open(fleet.root)
    with open_run(workspace, input_tables(), "ingest") as run:
        ingest(run.db, workspace)
        return read_world(
            run.db, workspace, date.fromisoformat(first), date.fromisoformat(last), levels, DAY_AHEAD_STEPS
        )[0]


def test_a_trip_known_in_time_is_charged_in_the_cheap_hour(fleet, capsys):
    fleet.settings(KNOWN, lookahead_hours=12)
    fleet.cars({"soc_start": 1, "soc_end": 1})
    fleet.prices({3: 0.1}, days=2, sell=0)
    book(fleet, f"car,{DAY} 10:00,{DAY} 12:00,50,2026-06-01 08:00")
    rows = backtest(fleet, "energy_bill, imbalance_kwh, saving, short_trips", NEXT_DAY)
    assert rows.pop("on arrival") == (3, 0, 0, 0)
    assert list(rows.values()) == [(1, 0, 2, 0)] * 4
    assert "100%" in capsys.readouterr().out
    assert "Saving against short trips" in (fleet.root / "out/backtest/report.html").read_text(encoding="utf-8")
    assert fleet.rows("SELECT * FROM schedule") == []


def test_only_replanning_serves_a_booking_made_on_the_day(fleet):
    fleet.settings(KNOWN)
    fleet.cars({"soc_start": 0.2, "soc_end": 0.1})
    fleet.prices(default=0.25)
    book(fleet, f"car,{DAY} 10:00,{DAY} 12:00,100,{DAY} 08:00")
    rows = backtest(fleet, "short_trips, lost_trips, missing_kwh, imbalance_kwh, net_cost")
    # Each pays 0.25 for the 60 kWh that a plain charger stores, as bill or as adjustment, and 0.02 for imbalance.
    assert rows["on arrival"] == (0, 0, 0, 20, 15.4)
    assert rows["day-ahead only"] == (1, 1, 15, 0, 15)
    assert rows["replanning"] == (0, 0, 0, 15, 15.3)
    assert rows["perfect foresight"] == (0, 0, 0, 0, 15)
    assert fleet.rows("SELECT policy, hour(departure) FROM backtest_shortfalls") == [("day-ahead only", 10)]


def test_an_activation_is_paid_where_it_is_followed(fleet):
    fleet.settings(EXACT)
    fleet.write("activations", f"start,end,direction,power_kw\n{DAY} 13:00,{DAY} 14:00,down,6")
    rows = backtest(fleet, "service_kwh, service_revenue, imbalance_kwh")
    assert (rows["replanning"], rows["day-ahead only"]) == ((6, 0.6, 0), (0, 0, 0))


def test_nothing_is_acted_on_before_it_is_known(fleet):
    fleet.settings(EXACT, lookahead_hours=12)
    fleet.cars({"soc_end": 0.9, "charge_kw": 2})
    times = pd.date_range("2026-06-08", "2026-06-13", freq="h", tz="Europe/Zurich", inclusive="left")
    price = np.random.default_rng(0).uniform(0.1, 0.3, len(times))

    def power_kw(km=20, more=(), later_price=0.0, later_load_kw=0):
        book(fleet, f"car,{DAY} 08:00,{DAY} 10:00,{km},2026-06-01 08:00", *more)
        series = pd.DataFrame({"start": times, "buy_per_kwh": price + later_price * (times >= NEXT_DAY)})
        fleet.write("prices", series.to_csv(index=False))
        load = pd.DataFrame({"start": times, "power_kw": 1 + later_load_kw * (times >= "2026-06-09 12:00")})
        fleet.write("load", load.to_csv(index=False))
        world = world_of(fleet, DAY, NEXT_DAY)
        outcome = run_trial(Trial(world, Solver(method="exact"), "replanning", 0.0))
        return without_lookahead(world.truth)[0].site_sums(outcome.schedule.power_kw)[0], outcome.position_kw

    plain_kw, position_kw = power_kw()
    for news_step, change in (
        (40, {"km": 100}),
        (36, {"more": [f"car,{DAY} 15:00,{DAY} 23:00,150,{DAY} 09:00"]}),
        (48, {"later_price": -0.09, "later_load_kw": 5}),
    ):
        changed_kw, changed_position_kw = power_kw(**change)
        assert changed_kw[:news_step] == pytest.approx(plain_kw[:news_step])
        assert changed_position_kw[:96] == pytest.approx(position_kw[:96])
        assert np.abs(changed_kw - plain_kw).sum() + np.abs(changed_position_kw - position_kw).sum() > 1


def test_every_limit_holds_when_the_day_goes_otherwise_than_planned(fleet):
    fleet.settings(EXACT + "gap = 0.5\n[tariffs.default]\ndemand_charge_per_kw = 0.1")
    fleet.write("sites", "site_id,import_limit_kw,export_limit_kw,sockets\nhome,12,3,2\nwork,8,8,")
    fleet.cars({"discharge_kw": 10, "taper_soc": 0.8}, {"vehicle_id": "van", "self_discharge_per_day": 0.02})
    fleet.prices({2: 0.05, 13: 0.05, 19: 0.9})
    fleet.write("batteries", "battery_id,site_id,battery_kwh,charge_kw\nstore,home,10,5")
    fleet.write("generators", "generator_id,site_id,max_kw,cost_per_kwh\ndiesel,home,6,0.5")
    times = pd.date_range("2026-06-08", NEXT_DAY, freq="h", inclusive="left")
    load = pd.DataFrame({"start": times, "site_id": "home", "power_kw": np.random.default_rng(1).uniform(0, 11, 72)})
    fleet.write("load", load.to_csv(index=False))
    fleet.write("sessions", f"site_id,arrival,departure,energy_kwh\nhome,{DAY} 12:40,{DAY} 22:00,8")
    rows = f"van,{DAY} 09:00,{DAY} 11:00,{DAY} 08:20,{DAY} 13:10,40,work\ncar,{DAY} 20:00,{NEXT_DAY} 09:00,,,10,"
    fleet.write("bookings", f"vehicle_id,start,end,drive_start,drive_end,distance_km,to_site_id\n{rows}")
    # The settlement audits what happened under each policy, and fails the run if a limit was broken.
    rows = backtest(fleet, "trips, missing_kwh, imbalance_kwh")
    assert rows["perfect foresight"] == (3, 0, 0)
    assert rows["replanning"][:2] == (3, 0) and rows["replanning"][2] > 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--to", NEXT_DAY], "has no prices"), (["--to", DAY, "--service-levels", "95"], "write 95% as 0.95")],
)
def test_bad_requests(fleet, capsys, arguments, message):
    assert main(["backtest", "-w", str(fleet.root), "--no-prefect", "--from", DAY, *arguments]) == 2
    assert message in capsys.readouterr().err


def test_the_default_service_level_meets_its_aim_on_regensburgs_february(case):
    fleet = case("regensburg")
    assert main(["backtest", "-w", str(fleet.root), "--no-prefect", "--from", "2025-02-01", "--to", "2025-02-28"]) == 0
    rows = {policy: rest for policy, *rest in fleet.rows("SELECT policy, short_trips, saving FROM backtest")}
    assert rows["replanning"][0] <= rows["on arrival"][0]
    assert rows["replanning"][1] >= 0.7 * rows["perfect foresight"][1]


def test_a_fixed_tariff_needs_no_forecast_and_days_beyond_the_data_get_a_warning(fleet):
    fleet.settings("[tariffs.default]\nbuy_per_kwh = 0.25", lookahead_hours=12)
    fleet.prices({3: 0.1}, day="2026-06-01", days=12)
    book(fleet, "car,2026-06-01 10:00,2026-06-01 12:00,50,")
    workspace, day = Workspace.open(fleet.root), date.fromisoformat(DAY)
    with open_run(workspace, input_tables(), "ingest") as run:
        ingest(run.db, workspace)
        world, notices = read_world(run.db, workspace, day, day, [0], DAY_AHEAD_STEPS)
    assert (world.outlooks[0].series.get("buy_per_kwh", 0.25) == np.float64(0.25)).all()
    (message,) = [notice.message for notice in notices if notice.topic == "backtest"]
    assert "no trip or session" in message and "2026-06-01" in message


def test_the_event_method_gives_way_where_a_position_has_a_price(fleet, capsys):
    fleet.settings('[solver]\nmethod = "event"')
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 08:00,{DAY} 17:00,15")
    fleet.run()
    assert main(["replan", "-w", str(fleet.root), "--at", f"{DAY}T07:00", "--no-prefect"]) == 0
    assert backtest(fleet, "energy_bill")["replanning"] == pytest.approx((15 * 0.3,), abs=0.01)
    assert capsys.readouterr().out.count("`auto` is used") == 2
