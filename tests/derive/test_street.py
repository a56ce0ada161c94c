"""Free-floating fleets. The car holds 25 of 50 kWh, keeps 5, uses 0.2 kWh a km, and charges at 10 kW with no losses."""

from datetime import date

import pytest

from evpipe import InputError
from evpipe_flows.pipelines.flex import flex
from evpipe_flows.runner import Runner
from tests.features.closed_loop.test_backtest import KNOWN, replayed_kw
from tests.features.closed_loop.test_replan import kwh_by_hour, replan_at
from tests.support import DAY

SECOND_DAY, THIRD_DAY = "2026-06-11", "2026-06-12"
STREET = "parked on the street, not plugged in"


@pytest.fixture
def floating(fleet):
    fleet.write("sites", "site_id\nhub\nmall")
    fleet.cars({"site_id": ""})
    fleet.prices({1: 0.01, 10: 0.1, 11: 0.2, 12: 0.25}, days=3, sell=0)
    return fleet


def drive(fleet, *trips):
    """Each is (day, hour, km, to_site_id), and lasts an hour."""
    rows = [f"car,{day} {hour}:00,{day} {hour + 1}:00,{km},{to},2026-06-01 12:00" for day, hour, km, to in trips]
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,to_site_id,booked_at", *rows]))


def places(fleet, day=DAY):
    return [site for (site,) in fleet.rows(f"SELECT site_id FROM stays WHERE day = '{day}' ORDER BY stay")]


@pytest.mark.parametrize("method", ["exact", "admm", "event"])
def test_it_charges_only_at_a_site_and_for_the_trips_that_follow_on_the_street(floating, method):
    drive(floating, (DAY, 8, 50, "hub"), (DAY, 14, 25, ""), (DAY, 18, 25, "Street"))
    floating.run(method=method)
    assert places(floating) == ["street", "hub", "street", "street"]
    assert kwh_by_hour(floating) == pytest.approx({10: 10, 11: 10}, abs=0.05)
    assert floating.rows("SELECT count(*), min(hour(start)), max(site_id) FROM schedule") == [(20, 9, "hub")]
    assert floating.rows("SELECT DISTINCT site_id FROM site_power ORDER BY 1") == [("hub",), ("mall",)]
    assert len(list((floating.root / "out" / DAY / "ocpp").glob("0*.json"))) == 1


def test_a_car_that_runs_low_on_the_street_is_reported_on_a_later_day(floating):
    """The export holds only the bookings that are still to come, and it must not be taken for plugged in."""
    floating.cars({"site_id": "hub"})
    drive(floating, (DAY, 0, 50, "street"))
    assert floating.run().vehicles_at_risk == 0
    drive(floating, (THIRD_DAY, 8, 75, ""))
    floating.run(SECOND_DAY)
    assert floating.value(f"SELECT message FROM notices WHERE level = 'warning' AND day = '{SECOND_DAY}'").endswith(
        STREET
    )
    replan_at(floating, f"{SECOND_DAY} 12:00")
    floating.run(THIRD_DAY)
    assert places(floating, THIRD_DAY) == ["street", "street"]
    assert floating.rows(f"SELECT missing_kwh, cause FROM shortfalls WHERE day = '{THIRD_DAY}'") == [(5, STREET)]


def test_it_offers_flexibility_only_while_it_is_at_a_site(floating):
    drive(floating, (DAY, 8, 50, "hub"), (DAY, 14, 25, ""))
    flex(Runner(), str(floating.root), date.fromisoformat(DAY))
    hours = {hour for (hour,) in floating.rows("SELECT hour(start) FROM flex_envelope WHERE abs(power_kw) > 0.01")}
    assert hours and hours <= set(range(9, 14))


def test_a_cancelled_trip_leaves_it_on_the_street(floating):
    drive(floating, (DAY, 8, 50, "hub"))
    floating.run()
    floating.write("bookings", f"vehicle_id,start,end,to_site_id,status\ncar,{DAY} 08:00,{DAY} 09:00,hub,cancelled")
    floating.run(SECOND_DAY)
    assert places(floating, SECOND_DAY) == ["street"]


def test_a_stop_at_a_site_charges_for_the_street_trips_of_later_days(floating):
    drive(floating, (DAY, 8, 50, "hub"), (DAY, 14, 25, ""), (SECOND_DAY, 8, 75, ""), (THIRD_DAY, 8, 75, ""))
    floating.settings(KNOWN)
    power_kw, _ = replayed_kw(floating)
    assert power_kw.sum() / 4 == pytest.approx(5 + 5 + 15 + 15 - 15, abs=0.01)
    assert not power_kw[:36].any() and not power_kw[56:].any()


def test_a_site_may_be_called_street_and_a_forgotten_home_is_an_error(floating):
    floating.trips(("08:00", "09:00", 50))
    with pytest.raises(InputError, match="vehicles.csv, line 2.*names none"):
        floating.run()
    floating.write("sites", "site_id\nstreet\nmall")
    floating.cars({"site_id": "street"})
    floating.run()
    assert kwh_by_hour(floating) == {1: 10}
