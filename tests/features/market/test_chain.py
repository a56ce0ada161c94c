"""From bids through awards and calls to the settlement, on workspaces."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from evpipe.features.closed_loop.backtest.loop import run_trial
from evpipe.features.closed_loop.backtest.settlement import settle, trials_of
from evpipe.features.market.settlement import settle_steps
from evpipe.studies.synthetic.demo import carsharing_inputs
from evpipe_flows.pipelines.flex import flex
from evpipe_flows.pipelines.ingest import ingest_inputs
from evpipe_flows.pipelines.replan import replan
from evpipe_flows.pipelines.stages import REPLAYED
from evpipe_flows.runner import Runner
from tests.features.closed_loop.test_backtest import world_of
from tests.support import DAY

NEXT_DAY = "2026-06-11"
BIDS = "start,end,unit,direction,offered_mw,awarded_mw,price_per_mwh,capacity_price_per_mw_h\n"
CALLS = "start,end,direction,power_kw\n"
CAR = {"battery_kwh": 400, "charge_kw": 100, "discharge_kw": 100, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
HOLDS = "cannot be held"


def set_up(fleet, soc, tables="", market='unit = "ours"', minutes=60, lookahead_hours=0):
    """One battery that stands for ten cars of 40 kWh."""
    tariff = "[tariffs.default]\nbuy_per_kwh = 0.2\nsell_per_kwh = 0.1"
    fleet.settings(f"step_minutes = {minutes}\n{tariff}\n[market]\n{market}\n{tables}", lookahead_hours)
    (fleet.root / "inputs" / "prices.csv").unlink(missing_ok=True)
    fleet.cars(CAR | {"soc_start": soc, "wear_per_kwh": 0.05})


def hour(start, day=DAY):
    return f"{day} {start:02}:00,{pd.Timestamp(day) + pd.Timedelta(hours=start + 1):%Y-%m-%d %H:%M}"


def bid(fleet, day=DAY):
    return flex(Runner(), str(fleet.root), date.fromisoformat(day), no_envelope=True)


def replan_at(fleet, time, day=DAY):
    return replan(Runner(), str(fleet.root), datetime.fromisoformat(f"{day}T{time}")).text


def award_all(fleet, *days):
    bids = pd.concat(pd.read_csv(fleet.root / "out" / day / "bids.csv") for day in days)
    fleet.write("asm_bids", bids.assign(awarded_mw=bids["offered_mw"]).to_csv(index=False))
    return bids


def totals(fleet, *columns):
    return fleet.rows(f"SELECT {', '.join(f'sum({column})' for column in columns)} FROM settlement")[0]


def test_an_award_is_held_delivered_and_settled_and_a_rivals_binds_nobody(fleet):
    set_up(fleet, 0.1)
    fleet.write("asm_bids", BIDS + f"{hour(19)},ours,up,0.081,0.081,400,50\n{hour(19)},rival,up,5,5,380,50")
    assert HOLDS not in fleet.run().text
    stored = "SELECT 400 * soc - 40 FROM current_schedule WHERE hour(start) = 18"
    assert fleet.value(stored) == approx(90)
    before = fleet.rows("SELECT start, power_kw FROM current_schedule ORDER BY 1")
    assert HOLDS not in replan_at(fleet, "09:00")
    assert fleet.rows("SELECT start, power_kw FROM current_schedule ORDER BY 1") == before
    fleet.write("activations", CALLS + f"{hour(19)},up,81")
    assert HOLDS not in replan_at(fleet, "18:57")
    assert totals(fleet, "delivered_kwh", "energy_revenue", "capacity_revenue") == approx((81, 32.40, 4.05))
    assert "Settlement" in (fleet.root / "out" / DAY / "report.html").read_text(encoding="utf-8")
    fleet.write("meter_readings", f"time,site_id,energy_kwh\n{DAY} 12:00,home,500\n{DAY} 13:00,home,503")
    ingest_inputs(Runner(), str(fleet.root))
    assert fleet.rows("SELECT imbalance_kwh, is_metered FROM settlement WHERE hour(start) = 12") == [(approx(3), True)]


def test_energy_that_the_meter_did_not_see_is_not_billed_worn_or_taken_from_the_battery(fleet):
    set_up(fleet, 0.325)
    fleet.write("asm_bids", BIDS + f"{hour(12)},ours,up,0.05,0.05,400,")
    fleet.run()
    fleet.write("activations", CALLS + f"{hour(12)},up,50")
    replan_at(fleet, "12:00")
    readings = f"time,vehicle_id,energy_kwh,export_kwh\n{DAY} 12:00,car,500,0\n{DAY} 13:00,car,500,20"
    fleet.write("meter_readings", readings)
    replan_at(fleet, "13:00")
    # 20 kWh earn 0.40 and 0.10 and wear 0.05, and 30 are missed. Refilling costs 0.20 and the fee of 0.02.
    assert totals(fleet, "delivered_kwh", "wear_cost", "stored_value", "net") == approx(
        (20, 1, 0, 20 * 0.45 - 30 * 0.02 - 20 / 0.81 * 0.22), abs=1e-4
    )


def test_an_award_beyond_the_fleet_is_said_with_what_can_be_held(fleet):
    set_up(fleet, 0.5)
    fleet.write("asm_bids", BIDS + f"{hour(19)},ours,up,0.15,0.15,400,")
    assert f"award of 150.0 kW from {DAY} 19:00 to 20:00 cannot be held: 100.0 kW can" in fleet.run().text


def test_an_award_over_midnight_is_delivered_although_the_next_day_was_planned_before_the_call(fleet):
    set_up(fleet, 0.1, lookahead_hours=4)
    night = f"{DAY} 23:00,{NEXT_DAY} 01:00"
    fleet.write("asm_bids", BIDS + f"{night},ours,up,0.05,0.05,400,50")
    assert "be held" not in fleet.run().text + fleet.run(NEXT_DAY).text
    # The battery holds 100 kWh for the two hours. A position that sold half of it at midnight would ask for 150.
    assert "00:00" not in fleet.power(day=NEXT_DAY)
    fleet.write("activations", CALLS + f"{night},up,50")
    replan_at(fleet, "22:57")
    assert totals(fleet, "delivered_kwh") == approx((100,))


def test_an_award_for_a_part_of_a_step_is_not_taken_for_held(fleet):
    set_up(fleet, 0.5)
    fleet.write("asm_bids", BIDS + f"{DAY} 19:00,{DAY} 19:15,ours,up,0.3,0.3,400,")
    assert "steps of 60 minutes cut through 1 award" in fleet.run().text


def test_a_call_that_passed_before_any_replan_saw_it_is_missed(fleet):
    set_up(fleet, 0.5, market="", minutes=15)
    fleet.run()
    fleet.write("activations", CALLS + f"{hour(19)},up,81")
    assert "20.2 of 81.0 kWh" in replan_at(fleet, "19:35")
    called = "SELECT sum(delivered_kwh), sum(imbalance_kwh) FROM settlement WHERE direction = 'up'"
    assert fleet.rows(called) == [approx((20.25, 60.75))]
    assert fleet.value("SELECT sum(imbalance_kw) / 4 FROM imbalance WHERE hour(start) = 19") == approx(60.75)


def test_a_driver_comes_before_a_call(fleet):
    set_up(fleet, 0.35)
    fleet.write("asm_bids", BIDS + f"{hour(19)},ours,up,0.081,0.081,400,")
    fleet.run()
    fleet.write("activations", CALLS + f"{hour(19)},up,81")
    fleet.trips(("20:00", "21:00", 350))
    replan_at(fleet, "19:00")
    # Of 100 kWh above the floor the trip takes 70, and 30 give 27 at the plug.
    assert totals(fleet, "delivered_kwh", "missing_kwh") == approx((27, 0), abs=1e-3)


def test_an_areas_activation_reaches_an_award_after_the_cheaper_bids_and_both_settlements_agree(fleet):
    set_up(fleet, 0.5)
    rows = [
        f"{hour(8)},ours,up,0.05,0.05,200,10",
        f"{hour(8)},cheaper,up,10,10,150,",
        f"{hour(8)},dearer,up,90,90,250,",
        f"{hour(8)},ours,down,0.04,0.04,30,",
        f"{hour(9)},ours,down,0.04,0.04,30,",
        f"{hour(9)},pays more,down,20,20,60,",
    ]
    fleet.write("asm_bids", BIDS + "\n".join(rows))
    fleet.run()
    fleet.write("activations", CALLS + f"{hour(8)},up,10030\n{hour(8)},down,10\n{hour(9)},down,19000")
    replan_at(fleet, "08:00")
    found = (
        "SELECT requested_kwh, delivered_kwh, revenue FROM settlement WHERE awarded_kw > 0 ORDER BY start, direction"
    )
    assert fleet.rows(found) == [approx((10, 10, -0.3)), approx((30, 30, 6.5)), (0, 0, 0)]
    moved_kw = np.array(fleet.rows("SELECT planned_kw - position_kw FROM imbalance ORDER BY start")).ravel()
    called_kw, awarded_kw, price, capacity = np.zeros((4, 2, 24))
    called_kw[:, 8], awarded_kw[:, 8], price[:, 8], capacity[0, 8] = (30, 10), (50, 40), (200, 30), 10
    terms = {"awarded_kw": awarded_kw, "price_per_mwh": price, "capacity_price_per_mw_h": capacity}
    settled = settle_steps(moved_kw, called_kw, 1.0, imbalance_per_kwh=0.02, **terms)
    assert totals(fleet, "revenue", "imbalance_cost") == approx((settled.revenue, settled.imbalance_cost.sum()))


def test_bids_go_where_the_market_pays_and_are_not_offered_twice(fleet):
    set_up(fleet, 0.325)
    earlier = "2026-06-09"
    rivals = [f"{hour(start, earlier)},rival,up,5,5,{price}," for start, price in ((7, 150), (12, 300), (19, 900))]
    fleet.write("asm_bids", BIDS + "\n".join(rivals))
    bid(fleet)
    up = "SELECT hour(start), power_kw, price_per_mwh, cost_per_mwh FROM flex_bids WHERE direction = 'up'"
    # A kWh fed back earns 0.10 and wears 0.05, and 1 / 0.81 kWh are bought again at 0.20 with a fee of 0.02.
    assert fleet.rows(up) == [(19, 81, 900, approx(1000 * (0.22 / 0.81 - 0.05), abs=0.02))]
    award_all(fleet, DAY)
    bid(fleet)
    assert fleet.rows(up) == []


def test_after_a_call_has_emptied_the_cars_that_energy_is_not_offered_again(fleet):
    set_up(fleet, 0.325, lookahead_hours=12)
    fleet.run()
    fleet.write("activations", CALLS + f"{hour(19)},up,81")
    replan_at(fleet, "19:00")
    # 81 kWh earn 0.10 twice, for the service and on the bill, and wear 0.05. Refilling takes 100 kWh at 0.20.
    assert totals(fleet, "net") == approx((81 * 0.15 - 20,))
    assert "from 20:00" in flex(Runner(), str(fleet.root), at=datetime.fromisoformat(f"{DAY}T20:00"), no_envelope=True)
    assert fleet.rows("SELECT direction, sum(power_kw) FROM flex_bids GROUP BY 1") == [("down", 400)]


def test_after_a_call_in_whole_amperes_the_bids_rest_on_the_published_plan(fleet):
    set_up(fleet, 0.3, "[ocpp]\nrate_unit = 'A'\n[flex]\nmin_bid_kw = 5")
    fleet.write("chargers", "charger_id,site_id,max_kw,phases\npost,home,11.04,L1 L2 L3")
    fleet.cars({"charge_kw": 11, "soc_start": 0.3})
    fleet.trips(("07:00", "17:00", 150))
    fleet.run()
    fleet.write("activations", CALLS + f"{hour(0)},up,5")
    replan_at(fleet, "00:00")
    assert "differs" not in bid(fleet)


def test_bids_allow_for_the_awards_of_the_day_before_or_say_that_they_do_not(fleet):
    set_up(fleet, 0.325, lookahead_hours=4)
    fleet.run()
    fleet.write("asm_bids", BIDS + f"{hour(23)},ours,up,0.081,0.081,400,")
    assert "do not allow for their calls" in bid(fleet, NEXT_DAY)
    replan_at(fleet, "15:00")
    assert "do not allow" not in bid(fleet, NEXT_DAY)
    # A call at 23:00 leaves the battery empty at midnight.
    assert fleet.value("SELECT min(hour(start)) FROM flex_bids WHERE direction = 'up'") > 0


def test_a_risk_offers_more_where_calls_have_been_rare(fleet):
    set_up(fleet, 0.325, "[flex]\nrisk = 0.1\npaid_for = 'capacity'")
    fleet.write("asm_bids", BIDS + "2026-06-09 00:00,2026-06-10 00:00,rival,up,5,5,,20")
    fleet.write("activations", CALLS + "\n".join(f"{hour(day, f'2026-06-0{day}')},up,5" for day in range(1, 10)))
    assert "on 0 of 9 earlier days" in bid(fleet)
    up = "SELECT sum(power_kw), min(capacity_price_per_mw_h) FROM flex_bids WHERE direction = 'up'"
    assert fleet.rows(up) == [(approx(81 / 0.15, abs=10), 20)]
    award_all(fleet, DAY)
    assert HOLDS not in fleet.run().text


def test_products_shorter_than_a_step_are_refused(fleet):
    set_up(fleet, 0.5, "[flex]\nproduct_hours = 0.25")
    with pytest.raises(InputError, match="no whole number of steps"):
        bid(fleet)


def test_all_bids_of_two_days_are_delivered_under_mixed_calls_with_every_booking_met(fleet):
    for kind, rows in carsharing_inputs(4, date.fromisoformat(DAY), 3, seed=4).items():
        fleet.write(kind, rows.drop(columns="booked_at", errors="ignore").to_csv(index=False))
    fleet.settings(
        "step_minutes = 60\n[market]\nunit = 'ours'\n[flex]\nmin_bid_kw = 4\ncycles_per_day = 2\n[solver]\ngap = 0.05",
        8,
    )
    bid(fleet)
    award_all(fleet, DAY)
    assert HOLDS not in replan_at(fleet, "00:00")
    bid(fleet, NEXT_DAY)
    bids = award_all(fleet, DAY, NEXT_DAY)
    assert set(bids["direction"]) == {"up", "down"} and set(bids["day"]) == {DAY, NEXT_DAY}
    missing = "SELECT coalesce(sum(missing_kwh), 0) FROM current_shortfalls WHERE purpose = 'trip'"
    missing_kwh = fleet.value(missing)
    calls = bids.sample(frac=1, random_state=1).drop_duplicates("start")[["start", "end", "direction", "power_kw"]]
    for day, time, until in ((DAY, "00:00", f"{DAY}T12"), (DAY, "12:00", NEXT_DAY), (NEXT_DAY, "00:00", "9")):
        fleet.write("activations", calls[calls["start"] < until].to_csv(index=False))
        replan_at(fleet, time, day)
    assert totals(fleet, "requested_kwh", "delivered_kwh") == approx([calls["power_kw"].sum()] * 2, abs=0.05)
    assert fleet.value(missing) <= missing_kwh + 0.01


def test_the_backtest_bids_wins_delivers_and_settles(fleet):
    set_up(fleet, 0.325, "[solver]\nmethod = 'exact'\n[flex]\nmin_bid_kw = 50")
    days = ("2026-06-08", DAY)
    rivals = [f"{hour(19, day)},rival,up,{mw},{mw},{price}," for day in days for mw, price in ((9, 100), (9, 600))]
    fleet.write("asm_bids", BIDS + "\n".join(rivals))
    fleet.write("activations", CALLS + "\n".join(f"{hour(19, day)},up,12000" for day in days))
    trials = [
        trial for trial in trials_of(world_of(fleet), REPLAYED, [0.0]) if trial.policy in ("replanning", "bidding")
    ]
    rows = settle(trials, [run_trial(trial) for trial in trials])[0]
    assert list(rows["called_kwh"]) == list(rows["service_kwh"].round(3)) == [0, 81]
    # It asks a cent less than the bid that the activation reached. The rest is as for the cost of a call above.
    assert rows["saving"][1] == approx(81 * (0.59999 + 0.10 - 0.05) - 100 * 0.22, abs=0.01)
