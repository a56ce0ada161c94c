"""Closed-loop replays. The car has 50 kWh, keeps 5, and charges at 10 kW with no losses."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from evpipe.features.closed_loop.backtest.loading import read_world
from evpipe.features.closed_loop.backtest.loop import Trial, run_trial
from evpipe.features.closed_loop.backtest.settlement import trials_of
from evpipe.features.closed_loop.backtest.world import without_lookahead
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.store.runs import open_run
from evpipe.workspace import Workspace
from evpipe_flows.cli import main
from evpipe_flows.pipelines.stages import BACKTEST_STEPS, REPLAYED
from tests.features.closed_loop.test_replan import replan_at
from tests.support import DAY

NEXT_DAY = "2026-06-11"
EXACT = '[solver]\nmethod = "exact"\n'
KNOWN = EXACT + "[backtest]\ndistances_known = true\n"


def book(fleet, *rows):
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,booked_at", *rows]))


def backtest(fleet, columns, last=DAY, first=DAY, only=None):
    """With `only`, it replays just those policies beside charging on arrival, and writes no page."""

    def chosen(*arguments):
        return [trial for trial in trials_of(*arguments) if trial.policy in ("on arrival", *only)]

    with pytest.MonkeyPatch.context() as patch:
        if only is not None:
            patch.setattr("evpipe_flows.pipelines.backtest.trials_of", chosen)
            patch.setattr("evpipe_flows.pipelines.backtest.write_report", lambda *_: None)
        assert main(["backtest", "-w", str(fleet.root), "--from", first, "--to", last, "--no-prefect"]) == 0
    return {policy: tuple(rest) for policy, *rest in fleet.rows(f"SELECT policy, {columns} FROM backtest")}


def world_of(fleet, first=DAY, last=DAY):
    workspace = Workspace.open(fleet.root)
    with open_run(workspace, input_tables(), "ingest") as run:
        ingest(run.db, workspace)
        return read_world(run.db, workspace, date.fromisoformat(first), date.fromisoformat(last), BACKTEST_STEPS)[0]


def replayed_kw(fleet, last=DAY, level=0.0):
    """The power of the site's vehicles under replanning, and the day-ahead position."""
    world = world_of(fleet, last=last)
    outcome = run_trial(Trial(world, REPLAYED, "replanning", level))
    return without_lookahead(world.truth)[0].site_sums(outcome.schedule.power_kw)[0], outcome.position_kw


def test_a_trip_known_in_time_is_charged_in_the_cheap_hour(fleet, capsys):
    fleet.settings(KNOWN, lookahead_hours=12)
    fleet.cars({"soc_start": 1, "soc_end": 1})
    fleet.prices({3: 0.1}, days=2, sell=0)
    book(fleet, f"car,{DAY} 10:00,{DAY} 12:00,50,2026-06-01 08:00")
    rows = backtest(fleet, "energy_bill, imbalance_kwh, saving, short_trips", NEXT_DAY)
    assert rows.pop("on arrival") == rows.pop("until full") == (3, 0, 0, 0)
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
    # The trip needs 15 kWh more, at 0.25. Energy that nobody had planned pays 0.02 of imbalance, and missing energy 5.
    assert rows["on arrival"] == rows["replanning"] == (0, 0, 0, 15, 4.05)
    assert rows["until full"] == (0, 0, 0, 20, 4.15)
    assert rows["day-ahead only"] == (1, 1, 15, 0, 75)
    assert rows["perfect foresight"] == (0, 0, 0, 0, 3.75)
    assert fleet.rows("SELECT policy, hour(departure) FROM backtest_shortfalls") == [("day-ahead only", 10)]


def test_an_activation_is_paid_where_it_is_followed(fleet):
    fleet.settings(EXACT)
    fleet.write("activations", f"start,end,direction,power_kw\n{DAY} 13:00,{DAY} 14:00,down,6")
    rows = backtest(fleet, "service_kwh, service_revenue, imbalance_kwh", only=["replanning", "day-ahead only"])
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
        return replayed_kw(fleet, NEXT_DAY)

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
    # A session with no state of charge cannot tell that its charger was turned down for the site's load.
    assert rows["replanning"][0] == 3 and rows["replanning"][1] < 1 and rows["replanning"][2] > 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--to", NEXT_DAY], "has no prices"), (["--to", DAY, "--service-levels", "95"], "write 95% as 0.95")],
)
def test_bad_requests(fleet, capsys, arguments, message):
    assert main(["backtest", "-w", str(fleet.root), "--no-prefect", "--from", DAY, *arguments]) == 2
    assert message in capsys.readouterr().err


def test_replanning_strands_nobody_on_a_real_day(case):
    fleet = case("regensburg")
    rows = backtest(fleet, "short_trips, plans", "2025-02-25", "2025-02-25", only=["replanning"])
    assert rows["replanning"][0] <= rows["on arrival"][0] and rows["replanning"][1] > 5


def test_days_beyond_the_data_get_a_warning(fleet, capsys):
    book(fleet, "car,2026-06-01 10:00,2026-06-01 12:00,50,")
    backtest(fleet, "saving", only=[])
    assert "no trip or session" in capsys.readouterr().out


@pytest.mark.usefixtures("no_report")
def test_its_decisions_are_those_of_run_and_replan(fleet):
    fleet.settings(
        KNOWN + "[reserve]\nservice_level = 0\n[tariffs.default]\ndemand_charge_per_kw = 0.01", lookahead_hours=12
    )
    fleet.cars({}, {"vehicle_id": "van", "soc_start": 0.3, "charge_kw": 7})
    fleet.write("sites", "site_id,import_limit_kw\nhome,12")
    times = pd.date_range("2026-06-08", "2026-06-13", freq="15min", tz="Europe/Zurich", inclusive="left")
    prices = pd.DataFrame({"start": times, "buy_per_kwh": np.random.default_rng(2).uniform(0.1, 0.4, len(times))})
    known = [
        f"car,{DAY} 07:00,{DAY} 09:00,90,2026-06-01 08:00",
        f"van,{NEXT_DAY} 06:00,{NEXT_DAY} 15:00,120,2026-06-01 08:00",
    ]
    late, later = (
        f"van,{DAY} 17:00,{DAY} 19:00,110,{DAY} 10:00",
        f"car,{NEXT_DAY} 03:00,{NEXT_DAY} 04:00,160,{DAY} 21:00",
    )

    def export(prices_until, *more):
        fleet.write("prices", prices[times < prices_until].to_csv(index=False))
        book(fleet, *known, *more)

    export("2026-06-13", late, later)
    replayed, _ = replayed_kw(fleet, NEXT_DAY)
    export(NEXT_DAY)
    fleet.run()
    export(NEXT_DAY, late)
    replan_at(fleet, "10:00")
    export("2026-06-12", late)
    replan_at(fleet, "12:00")
    fleet.run(NEXT_DAY)
    export("2026-06-12", late, later)
    assert "so it is renewed" in replan_at(fleet, "21:00").text
    export("2026-06-13", late, later)
    replan_at(fleet, f"{NEXT_DAY} 12:00")
    published = [kw for (kw,) in fleet.rows("SELECT grid_kw FROM current_site_power ORDER BY start")]
    assert replayed == pytest.approx(published, abs=1e-4) and sum(published) / 4 > 60


@pytest.mark.usefixtures("no_report")
def test_charging_on_arrival_is_that_of_run(fleet):
    fleet.settings(KNOWN, lookahead_hours=12)
    fleet.prices({3: 0.1, 18: 0.5}, days=3)
    book(fleet, *(f"car,{day} 07:00,{day} 18:00,{km},2026-06-01 08:00" for day, km in ((DAY, 150), (NEXT_DAY, 60))))
    bill = backtest(fleet, "energy_bill", NEXT_DAY, only=[])["on arrival"][0]
    for day in DAY, NEXT_DAY:
        fleet.run(day)
    # 10 kWh at midnight, 12 or 20 after the first trip, and the rest of the usual 25 after the second.
    assert bill == pytest.approx(fleet.value("SELECT sum(baseline_cost) FROM daily")) and bill > 10


@pytest.mark.parametrize("has_reading", [False, True])
def test_after_published_days_charging_on_arrival_goes_on_with_its_own_charge_and_peak(fleet, has_reading):
    """The day before, it has refilled the car, served the night's session, and paid for a peak of 20 kW."""
    night = '[[tariffs.default.periods]]\nstart = "00:00"\nend = "06:00"\nbuy_per_kwh = 0.2\n'
    tariff = f"[tariffs.default]\nbuy_per_kwh = 0.3\ndemand_charge_per_kw = 1\n{night}"
    fleet.settings(f"step_minutes = 60\n{KNOWN}{tariff}[unknown_vehicle]\ncharge_kw = 10", lookahead_hours=12)
    book(fleet, *(f"car,{day} 13:00,{day} 18:00,50,2026-06-01" for day in ("2026-06-09", DAY)))
    fleet.write("sessions", f"arrival,departure,energy_kwh\n2026-06-09 18:00,{DAY} 07:00,20")
    fleet.run("2026-06-09")
    if has_reading:
        soc = fleet.value("SELECT arg_max(soc, start) FROM schedule WHERE vehicle_id = 'car'")
        fleet.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 00:00,{soc}")
    found = backtest(fleet, "delivered_kwh, energy_bill, demand_charge", only=[])
    assert found["on arrival"] == pytest.approx((10, 10 * 0.3, 0))


def test_the_reserve_learns_only_from_trips_that_are_over(fleet):
    fleet.settings(KNOWN)
    fleet.cars({"soc_start": 0.1, "soc_end": 0.1})

    def bought_kwh(first_day):
        days = pd.date_range(first_day, periods=40).strftime("%Y-%m-%d")
        book(fleet, *(f"car,{day} 09:00,{day} 10:00,100,{day} 08:00" for day in days))
        return replayed_kw(fleet, level=0.99)[0].sum() / 4

    assert (bought_kwh("2026-04-01"), bought_kwh(NEXT_DAY)) == pytest.approx((20, 0))


@pytest.mark.parametrize(
    ("ending", "replanned_kwh"),
    [
        ("no-show,", 35),
        (f"cancelled,{DAY} 04:00", 0),
        (f"cancelled,{DAY} 07:00", 20),
        ("cancelled,2026-06-05 10:00", None),
    ],
)
def test_a_booking_that_comes_to_nothing_is_charged_for_until_that_is_known(fleet, ending, replanned_kwh):
    fleet.settings(KNOWN + "[replan]\nimbalance_per_kwh = 0")
    fleet.cars({"soc_start": 0.2, "soc_end": 0.1})
    fleet.prices({5: 0.1, 6: 0.1, 7: 0.2, 8: 0.2})
    header = "vehicle_id,start,end,distance_km,booked_at,status,cancelled_at"
    fleet.write("bookings", f"{header}\ncar,{DAY} 10:00,{DAY} 16:00,200,2026-06-01 08:00,{ending}")
    rows = backtest(fleet, "delivered_kwh", only=["day-ahead only", "replanning", "perfect foresight"])
    assert rows["day-ahead only"] == (0 if replanned_kwh is None else 35,)
    assert (rows["replanning"], rows["perfect foresight"]) == ((replanned_kwh or 0,), (0,))


def test_no_driver_is_starved_for_the_months_peak_and_a_fixed_tariff_has_no_imbalance(fleet):
    fleet.settings("[tariffs.default]\nbuy_per_kwh = 0.1\ndemand_charge_per_kw = 20")
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 08:00,{DAY} 10:00,12")
    rows = backtest(fleet, "delivered_kwh, peak_kw, demand_charge, imbalance_cost, saving", only=["replanning"])
    assert rows["on arrival"] == (12, 10, 200, 0, 0)
    assert rows["replanning"] == pytest.approx((12, 6, 120, 0, 80), abs=1e-3)


def test_the_event_method_gives_way_where_a_position_has_a_price(fleet, capsys):
    fleet.settings('[solver]\nmethod = "event"')
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 08:00,{DAY} 17:00,15")
    fleet.run()
    assert main(["replan", "-w", str(fleet.root), "--at", f"{DAY}T07:00", "--no-prefect"]) == 0
    assert backtest(fleet, "energy_bill", only=["replanning"])["replanning"] == pytest.approx((15 * 0.3,), abs=0.01)
    assert capsys.readouterr().out.count("`auto` is used") == 2


def test_hindsight_ends_with_the_reserve_that_charging_on_arrival_keeps(fleet):
    fleet.settings(KNOWN)
    fleet.cars({"soc_start": 0.2, "soc_end": 0.1})
    fleet.prices({3: 0.1}, days=2, sell=0)
    days = pd.date_range(end="2026-06-08", periods=30).date
    book(fleet, *(f"car,{day} 10:00,{day} 12:00,100,{day} 09:55" for day in days))
    rows = backtest(fleet, "delivered_kwh, energy_adjustment", only=["hindsight"])
    assert rows["on arrival"][0] > 0
    assert rows["hindsight"] == pytest.approx(rows["on arrival"])
