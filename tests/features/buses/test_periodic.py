from datetime import date

import numpy as np
import pytest
from pytest import approx

from evpipe import InputError
from evpipe.studies.depot import THESIS_CYCLE, genoa_depot
from evpipe_flows.pipelines.periodic import periodic
from evpipe_flows.runner import Runner
from evpipe_flows.studies import depot_study
from tests.support import DAY


def schedule(fleet):
    periodic(Runner(), str(fleet.root), date.fromisoformat(DAY))
    return fleet.rows("SELECT objective, lower_bound FROM runs WHERE status = 'ok'")[-1]


def test_the_study_costs_no_more_than_the_thesis_schedule():
    figures = {figure.name: figure.value for figure in depot_study(Runner()).figures}
    assert figures["lower_bound"] <= figures["cost"] <= 72.77
    assert figures["cost"] <= figures["cost_with_5_111"] <= figures["thesis_schedule_cost"]


def test_the_printed_powers_cost_72_77_under_the_printed_prices():
    grid_kw = [20, 20, 20, 20, 0, 20, 0, 14.68, 0, 20]
    assert grid_kw @ np.diff(genoa_depot().price.integral(THESIS_CYCLE.edges_h)) == approx(72.77, abs=0.005)


def test_two_buses_share_the_cheap_hours_in_arrival_order(fleet):
    fleet.prices({1: 0.1, 2: 0.1})
    fleet.cars({}, {"vehicle_id": "van"})
    sessions = f"car,{DAY} 18:10,2026-06-11 06:00,15\nvan,{DAY} 19:00,2026-06-11 06:00,10"
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\n{sessions}")
    # The five idle minutes between them fall in the cheap hours, which the bound does not know.
    cheap_kwh = 10 * (2 - 5 / 60)
    assert schedule(fleet) == approx((cheap_kwh * 0.1 + (25 - cheap_kwh) * 0.3, 20 * 0.1 + 5 * 0.3), abs=0.01)
    charges = "SELECT vehicle_id, round(vehicle_kw, 1) FROM periodic_schedule WHERE vehicle_id NOT NULL ORDER BY start"
    assert fleet.rows(charges) == [("car", 10), ("van", 10)]


def test_the_battery_fills_while_the_socket_is_idle_and_ends_as_it_began(fleet):
    fleet.write("sites", "site_id,import_limit_kw\nhome,4")
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 18:00,{DAY} 20:00,20")
    with pytest.raises(InputError, match="car is charged 3.00 h too late"):
        schedule(fleet)
    battery = "battery_id,site_id,battery_kwh,charge_kw,discharge_kw,charge_efficiency,discharge_efficiency"
    fleet.write("batteries", f"{battery}\nshed,home,40,10,10,1,0.8")
    assert schedule(fleet)[0] == approx((8 + 12 / 0.8) * 0.3, abs=0.01)


@pytest.mark.parametrize("tomorrow", [[], [("2026-06-11 00:30", "2026-06-11 09:00", 5)]])
def test_a_car_is_charged_before_the_same_trip_leaves_again(fleet, tomorrow):
    fleet.prices({2: 0.1, 3: 0.1, 4: 0.1})
    fleet.trips(("03:00", "20:00", 150), *tomorrow)
    # Of the cheap hours, only that before 03:00 is in its stay: no schedule has more than 10 of the 30 kWh in it.
    assert schedule(fleet) == approx((10 * 0.1 + 20 * 0.3,) * 2, abs=0.01)
    assert fleet.value("""SELECT strftime(max("end"), '%d %H:%M') FROM periodic_schedule""") <= "11 03:00"


def test_a_night_trip_is_charged_and_no_battery_takes_more_than_fits(fleet):
    fleet.cars({}, {"vehicle_id": "van"})
    fleet.trips(("22:00", "2026-06-11 02:00", 400), ("08:00", "2026-06-11 09:00", 50, "van"))
    text = periodic(Runner(), str(fleet.root), date.fromisoformat(DAY))
    assert fleet.value("SELECT sum(cost) FROM periodic_schedule") == approx(45 * 0.3, abs=0.01)
    assert "car (inputs/bookings.csv:2) needs 80.0 kWh, but its battery has room for 45.0" in text
    assert "van (inputs/bookings.csv:3) is not back" in text


def test_a_site_with_no_socket_is_refused(fleet):
    fleet.write("sites", "site_id,sockets\nhome,0")
    fleet.trips(("08:00", "10:00", 50))
    with pytest.raises(InputError, match="home has no socket"):
        schedule(fleet)


@pytest.mark.parametrize(("wear_per_kwh", "cost"), [(0.05, 1 + 0.5), (0.25, 3)])
def test_the_battery_is_used_only_where_the_spread_pays_for_its_wear(fleet, wear_per_kwh, cost):
    """The car takes 10 kWh at 0.30. The battery could buy them at 0.10 while the socket is idle."""
    fleet.prices(dict.fromkeys([*range(12), *range(14, 24)], 0.1))
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 12:00,{DAY} 14:00,10")
    columns = "battery_id,battery_kwh,charge_kw,charge_efficiency,discharge_efficiency,wear_per_kwh"
    fleet.write("batteries", f"{columns}\nstore,50,20,1,1,{wear_per_kwh}")
    assert schedule(fleet) == approx((cost, cost), abs=0.01)
    assert fleet.value("SELECT sum(cost) FROM periodic_schedule") == approx(cost, abs=0.01)


def test_a_cost_that_is_left_out_is_named(fleet):
    fleet.settings("[tariffs.default]\ndemand_charge_per_kw = 10")
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 12:00,{DAY} 14:00,10")
    assert "leave out charges on peaks;" in periodic(Runner(), str(fleet.root), date.fromisoformat(DAY))
