"""`balance`, `run` and `replan` on one workspace."""

from datetime import datetime

import pytest

from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner
from tests.features.balancing.test_balance_command import appointments, balance, curve
from tests.support import DAY

NEXT_DAY = "2026-06-11"
BOTH = [("private", "home", 12, "charge", 10), ("private", "home", 18, "discharge", 6)]


@pytest.fixture
def hub(fleet, no_report):
    """One socket, sun at noon and load at 18:00. Both cars hold 25 kWh, and only `private` has a driver."""
    fleet.settings("[balance]\nallowance_minutes = 0\nhistory_days = 0")
    fleet.write("sites", "site_id,sockets,import_limit_kw\nhome,1,10")
    fleet.cars({"discharge_kw": 10}, {"vehicle_id": "private", "discharge_kw": 10})
    fleet.write("drivers", "vehicle_id\nprivate")
    fleet.prices({3: 0.2}, sell=0, days=2)
    curve(fleet, "pv", {12: 10}, NEXT_DAY, scales=(1, 0))
    curve(fleet, "load", {18: 6}, NEXT_DAY, scales=(1, 0))
    return fleet


def replan_at(fleet, time):
    return replan(Runner(), str(fleet.root), datetime.fromisoformat(f"{DAY} {time}")).text


def planned_cars(fleet):
    return {name for (name,) in fleet.rows(f"SELECT vehicle_id FROM current_schedule WHERE day = '{DAY}'")}


def next_start_kwh(fleet, name="private"):
    fleet.run(NEXT_DAY)
    query = f"SELECT arg_min(arrival_kwh, arrival) FROM stays WHERE day = '{NEXT_DAY}' AND vehicle_id = '{name}'"
    return fleet.value(query)


def test_each_car_has_one_plan_however_often_the_flows_run(hub):
    hub.cars({}, {"vehicle_id": "private", "discharge_kw": 10})
    hub.run()
    for again in (balance, balance, type(hub).run, lambda fleet: replan_at(fleet, "12:30")):
        again(hub)
        assert (appointments(hub), planned_cars(hub)) == (BOTH, {"car"})
        assert "private" not in (hub.root / "out" / DAY / "ocpp" / "index.csv").read_text()
        assert hub.rows("SELECT cost, saving FROM daily") == [(0, 0)]
    assert next_start_kwh(hub) == pytest.approx(25 + 10 - 6)
    assert hub.value(f"SELECT stored_value FROM daily WHERE day = '{NEXT_DAY}'") == 0


@pytest.mark.parametrize("method", ["exact", "hho"])
def test_the_plans_cars_take_sockets_and_count_as_load(hub, method):
    hub.cars({"charge_kw": 4}, {"vehicle_id": "private"})
    hub.trips(("00:00", "12:00", 100), ("13:00", "23:59", 20))
    curve(hub, "pv", {12: 10, 14: 3})
    hub.run()
    balance(hub, method=method)
    assert appointments(hub) == [("private", "home", 14, "charge", 3)]
    assert hub.value("SELECT forecast_kwh FROM balance_hours WHERE hour(start) = 12") == pytest.approx(10 - 4)
    assert hub.rows("SELECT * FROM shortfalls WHERE purpose = 'trip'") == []


def test_the_other_cars_keep_their_powers_and_a_car_that_is_no_longer_called_returns_to_the_plan(hub):
    hub.cars({}, {"vehicle_id": "private"})
    hub.trips(("09:00", f"{NEXT_DAY} 02:00", 175))
    hub.run()
    planned = hub.power()
    balance(hub)
    assert (hub.power(), planned_cars(hub)) == (planned, {"car"})
    balance(hub, service="congestion")
    assert (appointments(hub), planned_cars(hub)) == ([], {"car", "private"})


def test_a_later_run_takes_back_a_car_with_no_driver(hub):
    hub.cars({"discharge_kw": 10})
    balance(hub)
    assert len(appointments(hub)) == 2
    assert "car follows this plan, as it has no driver" in hub.run().text
    assert (appointments(hub), planned_cars(hub)) == ([], {"car"})
    assert hub.value("SELECT sum(cars + abs(response_kwh)) FROM balance_hours") == 0
    assert "car" not in (hub.root / "out" / DAY / "appointments.csv").read_text()
    assert "0 appointments" in balance(hub)


def test_a_replan_takes_back_a_car_that_needs_charging_and_remembers_its_first_appointment(hub):
    hub.cars({"vehicle_id": "private", "discharge_kw": 10})
    balance(hub)
    hub.run(method="event")
    assert planned_cars(hub) == set()
    hub.trips(("20:00", f"{NEXT_DAY} 02:00", 175, "private"))
    assert "as it needs charging" in replan_at(hub, "14:00")
    assert appointments(hub) == BOTH[:1]
    assert hub.value("SELECT sum(power_kw) / 4 FROM current_schedule") == pytest.approx(5 + 35 - (25 + 10))
    assert "withdrawn" not in replan_at(hub, "15:00")
    assert next_start_kwh(hub) == pytest.approx(5)


def test_appointments_give_way_to_a_trip_that_needs_their_socket(hub):
    hub.cars({"vehicle_id": "private"})
    balance(hub)
    hub.cars({}, {"vehicle_id": "private"})
    hub.trips(("00:00", "12:00", 100), ("13:00", "23:59", 20))
    assert "another vehicle needs its socket" in hub.run().text
    assert appointments(hub) == hub.rows("SELECT * FROM shortfalls WHERE purpose = 'trip'") == []


def test_a_replan_renews_the_next_day_only_if_a_car_cannot_keep_its_appointments(hub):
    hub.cars({"vehicle_id": "private"})
    curve(hub, "pv", {12: 10}, NEXT_DAY, scales=(0, 1))
    hub.run()
    hub.run(NEXT_DAY)
    balance(hub, NEXT_DAY)
    assert "renewed" not in replan_at(hub, "19:00")
    hub.trips((f"{NEXT_DAY} 11:00", f"{NEXT_DAY} 14:00", 5, "private"))
    assert "away at the time of an appointment" in replan_at(hub, "20:00")
    assert appointments(hub) == []


def test_a_car_with_no_site_is_planned_at_the_nearest_station_and_not_at_a_building(fleet):
    fleet.write("sites", "site_id,sockets,lat,lon\nhome,1,47,8\nschool,0,47,8.01\nfar,1,47,8.1")
    fleet.cars({"vehicle_id": "private", "site_id": None})
    fleet.write("drivers", "vehicle_id,lat,lon\nprivate,47,8.011")
    fleet.trips(("09:00", "10:00", 150, "private"))
    assert fleet.run().vehicles_at_risk == 0
    assert fleet.rows("SELECT DISTINCT site_id FROM schedule") == [("home",)]
