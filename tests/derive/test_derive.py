import pytest
from pytest import approx

from evpipe import InputError
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")

TRIPS = "SELECT strftime(departure, '%H:%M'), round(trip_kwh, 6) FROM stays WHERE purpose = 'trip' ORDER BY stay"
STAYS = "SELECT strftime(arrival, '%H:%M'), strftime(departure, '%H:%M') FROM stays ORDER BY stay"


def start_soc(fleet, day):
    return fleet.value(f"SELECT arg_min(arrival_kwh / battery_kwh, stay) FROM stays WHERE day = '{day}'")


def test_cancelled_expired_and_never_driven_bookings_are_dropped(fleet):
    fleet.write(
        "bookings",
        f"""
        vehicle_id,start,end,distance_km,status,drive_start,drive_end
        car,{DAY} 06:00,{DAY} 07:00,,,,
        car,{DAY} 08:00,{DAY} 09:00,10,finished,{DAY} 08:10,{DAY} 08:50
        car,{DAY} 10:00,{DAY} 11:00,10,Cancelled,,
        car,{DAY} 12:00,{DAY} 13:00,10,expired,,
        car,{DAY} 14:00,{DAY} 15:00,20,confirmed,,
        """,
    )
    fleet.run()
    assert fleet.rows(TRIPS) == [("08:00", 2), ("14:00", 4)]


def test_overlapping_bookings_are_cut_at_the_drives(fleet):
    fleet.write(
        "bookings",
        f"""
        vehicle_id,start,end,distance_km,drive_start,drive_end
        car,{DAY} 08:00,{DAY} 14:00,10,{DAY} 07:40,{DAY} 10:00
        car,{DAY} 11:00,{DAY} 16:00,10,{DAY} 11:30,{DAY} 15:00
        car,{DAY} 14:30,{DAY} 18:00,10,{DAY} 15:45,{DAY} 18:20
        """,
    )
    fleet.run()
    assert fleet.rows(STAYS) == [("00:00", "07:40"), ("10:00", "11:00"), ("15:00", "15:45"), ("18:20", "00:00")]


def test_overlaps_with_no_drive_times_need_both_trips_energy_before_the_first(fleet):
    fleet.cars({"soc_end": 0.1})
    fleet.trips(("08:00", "14:00", 100), ("10:00", "12:00", 100))
    fleet.run()
    assert fleet.value("SELECT soc FROM schedule WHERE strftime(start, '%H:%M') = '07:45'") == approx(0.9)
    assert fleet.value("SELECT count(*) FROM schedule WHERE hour(start) BETWEEN 8 AND 13") == 0


def test_a_missing_distance_comes_from_earlier_trips_of_its_length(fleet):
    past = [(f"2026-06-0{n} 08:00", f"2026-06-0{n} 10:00", 10 * n) for n in range(1, 6)]
    others = [("2026-06-07 08:00", "2026-06-07 20:00", 200), ("2026-06-11 08:00", "2026-06-11 10:00", 200)]
    fleet.trips(*past, *others, ("08:00", "10:30", ""))
    fleet.run()
    assert fleet.rows(TRIPS) == [("08:00", 8)]  # The upper quartile of 10 to 50 km is 40.


def test_a_category_gives_a_model_and_can_be_edited(fleet):
    fleet.write("vehicles", "vehicle_id,category\ncar,Budget\nvan,transporter")
    fleet.write("categories", "category,battery_kwh,charge_kw\nTransporter,90,22")
    fleet.run()
    assert fleet.rows("SELECT vehicle_id, battery_kwh FROM stays ORDER BY 1") == [("car", 32), ("van", 90)]
    fleet.write("vehicles", "vehicle_id,category\ncar,tractor")
    with pytest.raises(InputError, match=r"vehicles.csv, line 2, column 'category'.*'tractor'"):
        fleet.run()


def test_a_stay_keeps_the_minutes_off_the_grid(fleet):
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 08:05,{DAY} 08:55,8")
    fleet.run()
    # Ten minutes at 10 kW are a mean of 6.67 kW, and the last 1.33 kWh one of 5.33.
    assert fleet.power() == pytest.approx({"08:00": 20 / 3, "08:15": 10, "08:30": 10, "08:45": 16 / 3}, abs=1e-4)
    assert not fleet.rows("FROM shortfalls")


def test_metered_energy_is_delivered_at_the_plug_and_no_more(fleet):
    fleet.prices(default=-0.1)
    fleet.write("sessions", f"arrival,departure,energy_kwh\n{DAY} 08:00,{DAY} 20:00,75")
    fleet.run()
    assert fleet.value("SELECT sum(power_kw) / 4 FROM schedule WHERE vehicle_id <> 'car'") == approx(75)


def test_a_session_across_midnight_goes_on_from_the_previous_plan(fleet):
    fleet.settings(lookahead_hours=12)
    fleet.prices({23: 0.1}, days=2)
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 20:00,2026-06-11 07:00,14")
    fleet.run()
    fleet.run("2026-06-11")
    assert fleet.value("SELECT sum(power_kw) / 4 FROM schedule") == approx(14)


def test_the_starting_charge_comes_from_telemetry_then_the_plan_then_the_table(fleet):
    fleet.prices(days=2)
    fleet.cars({"soc_end": 0.7})
    fleet.run("2026-06-11")
    assert start_soc(fleet, "2026-06-11") == approx(0.5)
    fleet.run()
    fleet.run("2026-06-11")
    assert start_soc(fleet, "2026-06-11") == approx(0.7)
    fleet.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 23:50,0.33\ncar,2026-06-11 05:00,0.9")
    fleet.run("2026-06-11")
    assert start_soc(fleet, "2026-06-11") == approx(0.33)


def test_an_afternoon_reading_is_carried_through_later_trips_and_planned_charging(fleet):
    fleet.prices({22: 0.1}, days=2)
    fleet.trips(("16:00", "18:00", 25))
    fleet.run()
    fleet.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 14:00,0.4")
    fleet.trips(("16:00", "18:00", 50))
    fleet.run("2026-06-11")
    assert start_soc(fleet, "2026-06-11") == approx((20 - 10 + 5) / 50)


def test_finer_series_are_averaged(fleet):
    minutes = "\n".join(f"{DAY} {m // 60:02}:{m % 60:02},{12 if m == 605 else 0}" for m in range(0, 1440, 5))
    fleet.write("load", f"start,power_kw\n{minutes}")
    fleet.run()
    assert fleet.rows("SELECT strftime(start, '%H:%M'), load_kw FROM site_power WHERE load_kw > 0") == [("10:00", 4)]


def test_bookings_with_no_distance_at_all_get_a_warning(fleet):
    fleet.write("bookings", f"vehicle_id,start,end,distanz\ncar,{DAY} 08:00,{DAY} 10:00,300")
    assert "no booking has a distance_km" in fleet.run().text
    assert fleet.rows(TRIPS) == [("08:00", 2 * 10 * 0.2)]
    assert fleet.value("SELECT count(*) FROM notices WHERE message LIKE '%from history%'") == 0
