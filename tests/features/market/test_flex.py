from datetime import date

import pandas as pd
from pytest import approx

from evpipe_flows.pipelines.flex import flex
from evpipe_flows.runner import Runner
from tests.support import DAY


def run_flex(fleet, **options):
    return flex(Runner(), str(fleet.root), date.fromisoformat(DAY), **options)


def test_the_envelope_of_one_car_by_hand(fleet):
    fleet.settings("step_minutes = 60\n[flex]\nprices_per_mwh = [100, 400]\nmin_bid_kw = 5\nproduct_hours = 4")
    fleet.cars({"discharge_kw": 10})
    fleet.prices(sell=0.1)
    run_flex(fleet)
    # Either way a kWh is bought at 0.30 and sold at 0.10, unless no time is left to undo it.
    at = "SELECT direction, price_per_mwh, power_kw, cost_per_mwh FROM flex_envelope WHERE hour(start) = {}"
    at += " ORDER BY 1, 2"
    assert fleet.rows(at.format(8)) == [
        ("down", 100, approx(0, abs=0.02), None),
        ("down", 400, approx(10, abs=0.02), approx(200, abs=1)),
        ("up", 100, approx(0, abs=0.02), None),
        ("up", 400, approx(10, abs=0.02), approx(200, abs=1)),
    ]
    assert [row[2:] for row in fleet.rows(at.format(23))[1::2]] == [
        (approx(10, abs=0.02), approx(300, abs=1)),
        (0, None),
    ]
    # Over four hours, 25 kWh of room hold 6.25 kW, and 20 kWh above the floor hold 5 kW. Returning to the plan adds
    # a fee of 0.02 to each kWh, and the provider pays the price of a downward bid.
    bids = "SELECT direction, power_kw, price_per_mwh FROM flex_bids ORDER BY 1"
    assert fleet.rows(bids) == [("down", 6, approx(-220, abs=0.02)), ("up", 5, approx(220, abs=0.02))]
    assert len(pd.read_csv(fleet.root / "out" / DAY / "bids.csv")) == fleet.value("SELECT count(*) FROM flex_bids")
    assert "Envelope" in (fleet.root / "out" / DAY / "report.html").read_text(encoding="utf-8")


def test_notice_lets_a_full_car_make_room(fleet):
    fleet.cars({"discharge_kw": 10, "soc_start": 1})
    down = "SELECT power_kw FROM flex_envelope WHERE hour(start) = 8 AND direction = 'down'"
    for notice_hours, power_kw in ((0, 0), (0.5, 5)):
        fleet.settings(
            f"step_minutes = 30\n[flex]\nprices_per_mwh = [400]\nproduct_hours = 24\nnotice_hours = {notice_hours}"
        )
        run_flex(fleet)
        assert fleet.value(down) == approx(power_kw, abs=0.02)


def test_bids_on_a_plan_that_is_out_of_date_come_with_a_warning(fleet):
    fleet.settings("step_minutes = 60\n[flex]\nprices_per_mwh = [400]\nproduct_hours = 24")
    assert "differs" not in run_flex(fleet, no_envelope=True)
    fleet.trips(("08:00", "09:00", 50))
    assert "differs from the published one" in run_flex(fleet)
    assert "withdrawn" in fleet.run().text
    assert fleet.rows("SELECT * FROM flex_envelope") == []
    assert pd.read_csv(fleet.root / "out" / DAY / "flex.csv").empty


def test_a_bid_is_not_rounded_below_a_cars_lowest_power(fleet):
    fleet.cars({"charge_kw": 6.8, "min_charge_kw": 6.5, "soc_start": 0.1, "battery_kwh": 200})
    for bid_step_kw, bids in ((1, []), (0.1, [("down", approx(6.8))])):
        flex_table = f"[flex]\nprices_per_mwh = [400]\nproduct_hours = 24\nmin_bid_kw = 5\nbid_step_kw = {bid_step_kw}"
        fleet.settings(f"step_minutes = 60\n{flex_table}")
        run_flex(fleet, no_envelope=True)
        assert fleet.rows("SELECT direction, power_kw FROM flex_bids") == bids
