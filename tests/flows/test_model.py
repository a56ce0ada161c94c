"""Each part of the fleet model, against a hand calculation."""

import pytest
from pytest import approx

from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")


def test_equal_prices_charge_early_and_in_one_piece(fleet):
    fleet.write("sites", "site_id,import_limit_kw\nhome,10")
    fleet.cars({}, {"vehicle_id": "van"})
    fleet.trips(("12:00", "13:00", 25), ("08:00", "13:00", 25, "van"))
    fleet.run()
    assert sorted([list(fleet.power()), list(fleet.power("van"))]) == [["00:00", "00:15"], ["00:30", "00:45"]]


def test_efficiencies_and_wear(fleet):
    fleet.cars({"discharge_kw": 4, "charge_efficiency": 0.8, "discharge_efficiency": 0.5, "wear_per_kwh": 0.2})
    fleet.prices({18: 1.0, 19: 0.44}, default=0.1)
    # A kWh fed back costs 0.1 / 0.8 / 0.5 + 0.2 = 0.45, so only the hour at 1.00 pays.
    assert fleet.run().objective == approx(4 * (0.45 - 1.0))
    assert fleet.kpi("energy_in") == approx((10, 0))
    assert fleet.kpi("energy_out") == approx((4, 0))


def test_self_discharge(fleet):
    fleet.cars({"self_discharge_per_day": 0.1, "soc_end": 0.1})
    fleet.run()
    assert fleet.value("SELECT arg_max(soc, start) FROM schedule") == approx(0.45)


def test_self_discharge_below_the_floor_with_no_power_still_plans(fleet):
    fleet.write("sites", "site_id,import_limit_kw\nhome,0")
    fleet.cars({"self_discharge_per_day": 0.1, "soc_start": 0.1})
    assert fleet.run().objective == approx(5 * 0.5)


def test_taper(fleet):
    fleet.cars({"taper_soc": 0.8})
    fleet.write("sessions", f"vehicle_id,arrival,departure,soc_arrival,soc_target\ncar,{DAY} 08:00,{DAY} 08:30,0.8,1")
    fleet.run()
    # p = 10 kW · (room - p / 4) / 10 kWh, with 10 and then 8 kWh of room.
    assert fleet.power() == {"08:00": 8, "08:15": 6.4}


def test_minimum_power_stays_in_one_piece(fleet):
    fleet.cars({"min_charge_kw": 6})
    fleet.trips(("08:00", "09:00", 27.5))
    fleet.run()
    assert fleet.power() == {"00:00": 10, "00:15": 6, "00:30": 6}


def test_one_socket_for_two_cars(fleet):
    fleet.write("sites", "site_id,sockets\nhome,1")
    fleet.cars({}, {"vehicle_id": "van"})
    fleet.prices({2: 0.1, 3: 0.2})
    fleet.trips(("08:00", "09:00", 45), ("08:00", "09:00", 45, "van"))
    # Each needs 9 kWh in four steps; one full step of each could be spared, so the cheap hour gives 10 kWh.
    assert fleet.run().objective == approx(10 * 0.1 + 8 * 0.2)
    assert not fleet.power().keys() & fleet.power("van").keys()


def test_a_one_way_trip_moves_the_car_for_good(fleet):
    fleet.write("sites", "site_id,import_limit_kw\nhome,0\nworks,4")
    fleet.prices(days=5)
    fleet.write("bookings", f"vehicle_id,start,end,distance_km,to_site_id\ncar,{DAY} 08:00,{DAY} 09:00,10,works")
    fleet.run()
    assert fleet.power() == {"09:00": 4, "09:15": 4}
    fleet.run("2026-06-14")
    assert fleet.rows("SELECT DISTINCT site_id FROM schedule WHERE day = '2026-06-14'") == [("works",)]


def test_pv_is_used_and_curtailed_only_beyond_the_export_limit(fleet):
    fleet.settings("[tariffs.default]\nco2_kg_per_kwh = 0.5")
    fleet.write("sites", "site_id,export_limit_kw,pv_curtailable\nhome,3,true")
    fleet.prices(sell=0.05)
    fleet.write("pv", f"start,power_kw\n{DAY} 00:00,0\n{DAY} 12:00,20\n{DAY} 13:00,0")
    fleet.cars({"soc_end": 0.7})
    fleet.run()
    assert fleet.value("SELECT sum(curtailed_kw) / 4 FROM site_power") == approx(7)
    assert fleet.kpi("cost") == approx((-3 * 0.05, 10 * 0.3 - 3 * 0.05))
    assert fleet.kpi("self_consumption") == approx((50, 0))
    assert fleet.kpi("peak") == approx((0, 10))
    assert fleet.kpi("co2") == approx((0, 5))
    assert fleet.kpi("battery_cycles") == approx((0.2, 0.2))


def test_sites_pay_their_own_tariffs(fleet):
    fleet.settings("[tariffs.dear]\nbuy_adder_per_kwh = 0.2")
    fleet.write("sites", "site_id,tariff\nhome,\nworks,dear")
    fleet.cars({"soc_end": 0.6}, {"vehicle_id": "van", "site_id": "works", "soc_end": 0.7})
    assert fleet.run().objective == approx(5 * 0.3 + 10 * 0.5)


def test_tracking_a_target(fleet):
    fleet.settings("[objective]\ntracking_per_kwh = 1.0")
    fleet.write("target", f"start,power_kw\n{DAY} 00:00,0\n{DAY} 12:00,12\n{DAY} 13:00,0")
    assert fleet.run(method="exact").objective == approx(10 * 0.3 + 2 * 1.0)
