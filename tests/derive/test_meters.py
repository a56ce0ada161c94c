"""What meters and telemetry say was delivered. The car has 10 kW and no losses. Values are hand calculations."""

import pytest
from pytest import approx

from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")


def readings(fleet, column, name, *rows):
    lines = [f"{name},{time if '-' in time else f'{DAY} {time}'},{kwh}" for time, kwh in rows]
    fleet.write("meter_readings", "\n".join([f"{column},time,energy_kwh", *lines]))


def later_kwh(fleet, since, vehicle="car"):
    where = f"vehicle_id = '{vehicle}' AND start >= '{DAY} {since}'"
    return fleet.value(f"SELECT sum(power_kw) / 4 FROM current_schedule WHERE {where}")


@pytest.fixture
def session(fleet):
    """20 kWh from 08:00 to 18:00, planned for 08:00 to 10:00. The next cheapest hours begin at 15:00."""
    fleet.prices({8: 0.1, 9: 0.1, 15: 0.2, 16: 0.2})
    fleet.write(
        "sessions", f"session_id,vehicle_id,arrival,departure,energy_kwh,station_id\ns,car,{DAY} 08:00,{DAY} 18:00,20,P"
    )
    fleet.run()
    return fleet


@pytest.mark.parametrize(("column", "name"), [("session_id", "s"), ("vehicle_id", "car"), ("charger_id", "P")])
def test_what_the_meter_did_not_count_is_planned_again(session, command, column, name):
    readings(session, column, name, ("08:00", 1500), ("11:00", 1506), ("12:00", 1520))
    _, text = command("replan", "--at", f"{DAY}T11:05")
    assert later_kwh(session, "11:15") == approx(14)
    assert "got 6.0 of the 20.0 kWh" in text
    # The reading of 12:00 was not known to the replan. The view has it: 14 kWh that flowed when none was planned.
    assert session.value("SELECT metered_cost FROM daily") == approx(6 * 0.1 + 14 * 0.3 + 14 * 0.2)


def test_counters_may_reset_repeat_jump_and_stray(session, command):
    rows = [
        "session_id,charger_id,time,energy_kwh",
        *(f",reset,{DAY} {t},{kwh}" for t, kwh in [("08:00", 900), ("08:30", 904), ("09:00", 3), ("09:30", 5)]),
        *(f",stray,{DAY} {t},{kwh}" for t, kwh in [("08:00", 10), ("08:30", 0), ("09:00", 12), ("09:00", 12)]),
        *(f",spike,{DAY} {t},{kwh}" for t, kwh in [("08:00", 10), ("08:30", 65535), ("09:00", 12)]),
        *(f",late,{DAY} {t},{kwh}" for t, kwh in [("09:00", 7), ("08:00", 1), ("08:30", 3)]),
        *(f",replaced,{DAY} {t},{kwh}" for t, kwh in [("08:00", 5), ("08:30", 80000), ("09:00", 80001)]),
        f"s,,{DAY} 09:00,4",
    ]
    session.write("meter_readings", "\n".join(rows))
    _, text = command("replan", "--at", f"{DAY}T10:00")
    counted = dict(session.rows("SELECT name, list(drawn_kwh ORDER BY start) FROM meter_intervals GROUP BY name"))
    assert counted == {"reset": [4, 3, 2], "stray": [2], "spike": [2], "late": [2, 4], "replaced": [None, 1], "s": [4]}
    assert "charger replaced" in text
    assert later_kwh(session, "10:00") == approx(20 - 4 - 10)


def test_a_charge_that_has_not_risen_shows_that_nothing_was_delivered(session, command):
    session.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 08:00,0.3\ncar,{DAY} 11:00,0.3")
    command("replan", "--at", f"{DAY}T11:05")
    assert session.value(f"SELECT sum(cost) FROM current_site_power WHERE start >= '{DAY} 11:15'") == approx(20 * 0.2)


def test_a_slow_charger_is_planned_with_its_real_power_for_the_rest_of_the_stay(session, command):
    slow = [("08:00", 0), ("08:15", 1), ("08:30", 2), ("08:45", 3), ("09:00", 4)]
    for at, rows in (("09:00", slow), ("10:00", [*slow, ("09:30", 6), ("10:00", 8)])):
        readings(session, "session_id", "s", *rows)
        _, text = command("replan", "--at", f"{DAY}T{at}")
        assert "draws only 4.0 kW" in text
        assert session.value(f"SELECT max(power_kw) FROM current_schedule WHERE start >= '{DAY} {at}'") == approx(4)
        assert later_kwh(session, at) == approx(20 - rows[-1][1])


def test_the_others_make_room_for_a_charger_that_ignores_its_limit(fleet, command):
    fleet.cars({}, {"vehicle_id": "other"})
    fleet.write("sites", "site_id,import_limit_kw\nhome,10")
    fleet.prices({9: 0.1, 14: 0.1, 15: 0.1})
    stays = f"w,car,{DAY} 08:00,{DAY} 18:00,20\no,other,{DAY} 08:00,{DAY} 12:00,10"
    fleet.write("sessions", f"session_id,vehicle_id,arrival,departure,energy_kwh\n{stays}")
    fleet.run()
    readings(fleet, "session_id", "w", ("08:00", 0), ("08:30", 5), ("09:00", 10))
    _, text = command("replan", "--at", f"{DAY}T09:00")
    assert "car draws 10.0 kW whatever it is told" in text
    assert later_kwh(fleet, "09:00") - later_kwh(fleet, "10:00") == approx(10)
    assert later_kwh(fleet, "10:00", "other") == approx(10)


def test_a_booked_vehicle_carries_what_its_meter_says_into_the_next_day(fleet):
    fleet.prices({2: 0.1}, days=2)
    fleet.trips(("08:00", "10:00", 50))
    fleet.cars({"soc_start": 0.2, "soc_end": 0.2})
    fleet.run()
    assert sum(fleet.power().values()) / 4 == approx(10)
    readings(fleet, "vehicle_id", "car", ("00:00", 100), ("06:00", 107), ("2026-06-11 00:00", 107))
    fleet.run("2026-06-11")
    assert fleet.value("SELECT arrival_kwh FROM stays WHERE day = '2026-06-11'") == approx(10 + 7 - 10)


def test_a_chargers_energy_goes_to_whoever_was_plugged_in(fleet, command):
    fleet.prices({15: 0.1, 16: 0.1})
    stays = f"a,{DAY} 07:00,{DAY} 09:00,15,P\nb,{DAY} 09:00,{DAY} 18:00,20,P"
    fleet.write("sessions", f"session_id,arrival,departure,energy_kwh,station_id\n{stays}")
    fleet.run()
    readings(fleet, "charger_id", "P", ("07:00", 50), ("09:00", 65), ("09:15", 67))
    command("replan", "--at", f"{DAY}T09:15")
    assert later_kwh(fleet, "09:15", "b") == approx(18)


def test_more_energy_than_was_planned_between_two_readings_makes_up_no_peak(fleet):
    fleet.prices({9: 0.1})
    fleet.write("sessions", f"session_id,vehicle_id,arrival,departure,energy_kwh\ns,car,{DAY} 08:00,{DAY} 12:00,10")
    readings(fleet, "session_id", "s", ("08:00", 0), ("10:00", 16))
    fleet.run()
    assert fleet.value("SELECT list(grid_kw ORDER BY start) FROM metered_site_power") == approx([6] * 4 + [10] * 4)


def test_a_charger_may_count_each_session_from_zero(fleet):
    stays = [f"{DAY} {hour}:00,{DAY} {hour}:59,10,P" for hour in (10, 12, 13)]
    fleet.write("sessions", "\n".join(["arrival,departure,energy_kwh,station_id", *stays]))
    readings(fleet, "charger_id", "P", ("10:00", 0), ("10:59", 8), ("12:00", 0), ("12:59", 10), ("13:59", 7))
    fleet.run()
    assert fleet.value("SELECT list(drawn_kwh ORDER BY start) FROM meter_intervals") == [8, 0, 10, 7]


def test_the_sites_meter_corrects_its_load_and_its_peak(fleet, command):
    fleet.settings("[tariffs.default]\ndemand_charge_per_kw = 1")
    fleet.write("sites", "site_id,import_limit_kw\nhome,22")
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 10:00,{DAY} 12:00,20")
    fleet.run()
    # A week ago 30 kW, for which the month pays anyway. Now a load of 15 kW that no input knew of.
    week_ago = [("2026-06-02 12:00", 0), ("2026-06-02 12:15", 7.5)]
    readings(fleet, "site_id", "home", *week_ago, ("09:00", 500), ("09:30", 507.5), ("10:00", 515))
    command("replan", "--at", f"{DAY}T10:00")
    assert later_kwh(fleet, "10:00") == approx(2 * (22 - 15))
    assert (
        fleet.value(f"SELECT sum(peak_cost) FROM result_fleet_steps WHERE start >= '{DAY} 10:00' AND grid_kw > 14") == 0
    )
    assert fleet.rows("SELECT DISTINCT grid_kw, source FROM metered_site_power") == [(15, "site")]
    assert fleet.value("SELECT metered_cost - cost FROM daily") == approx(15 * 0.3)


def open_session(fleet, limit_kw, *others):
    fleet.settings("[unknown_vehicle]\ncharge_kw = 10\ncharge_efficiency = 1")
    fleet.write("sites", f"site_id,import_limit_kw\nhome,{limit_kw}")
    fleet.write("sessions", "\n".join(["session_id,arrival,departure,energy_kwh", f"a,{DAY} 08:00,,20", *others]))


def test_a_car_counts_from_its_arrival_to_its_real_departure_whatever_the_plans_knew(fleet, command):
    fleet.run()
    open_session(fleet, 15)
    rows = [f"a,,{DAY} 08:00,0", f"a,,{DAY} 08:30,5", f",home,{DAY} 08:00,100", f",home,{DAY} 08:30,105"]
    fleet.write("meter_readings", "\n".join(["session_id,site_id,time,energy_kwh", *rows]))
    command("replan", "--at", f"{DAY}T08:30")
    # The site's meter saw only the car, which is no load of the site's own.
    assert fleet.rows("SELECT DISTINCT grid_kw, load_kw FROM metered_site_power") == [(10, 0)]
    assert later_kwh(fleet, "08:30", "a") - later_kwh(fleet, "09:30", "a") == approx(10)

    fleet.write("sessions", f"session_id,arrival,departure,energy_kwh\na,{DAY} 08:00,{DAY} 08:36,6")
    readings(fleet, "session_id", "a", ("08:00", 0), ("08:36", 6))
    command("replan", "--at", f"{DAY}T09:00")
    assert fleet.rows("SELECT grid_kw FROM metered_site_power ORDER BY start") == [(10,), (10,), (4,), (0,)]
    assert fleet.value("SELECT metered_cost FROM daily") == approx(6 * 0.3)


def test_an_open_session_that_never_draws_is_reported_and_a_stronger_car_gets_its_real_room(fleet, command):
    open_session(fleet, 22, f"w,{DAY} 08:00,{DAY} 10:00,40")
    fleet.run()
    rows = [f"a,{DAY} 08:00,0", f"a,{DAY} 08:30,0", f"w,{DAY} 08:00,0", f"w,{DAY} 08:30,9"]
    fleet.write("meter_readings", "\n".join(["session_id,time,energy_kwh", *rows]))
    _, text = command("replan", "--at", f"{DAY}T08:30")
    assert "a got 0.0 of the 5.0 kWh" in text
    now = f"SELECT vehicle_id, power_kw FROM current_schedule WHERE start = '{DAY} 08:30' AND vehicle_id <> 'car'"
    assert dict(fleet.rows(now)) == approx({"w": 18, "a": 22 - 18})


def test_a_vehicle_that_feeds_back_too_little_is_reported(fleet, command):
    fleet.cars({"discharge_kw": 10})
    fleet.prices({8: 0.9})
    fleet.run()
    fleet.write(
        "meter_readings", f"vehicle_id,time,energy_kwh,export_kwh\ncar,{DAY} 08:00,100,50\ncar,{DAY} 09:00,100,54"
    )
    assert "car fed back 4.0 of the 10.0 kWh" in command("replan", "--at", f"{DAY}T09:00")[1]


@pytest.mark.parametrize("source", ["yesterday's readings", "a load series"])
def test_a_load_that_became_known_after_the_day_ahead_plan_counts_once(fleet, command, source):
    fleet.prices(day="2026-06-09", days=2)
    rows = [("09:00", 500), ("10:00", 515)]
    if source == "a load series":
        fleet.run()
        fleet.write("load", f"start,end,power_kw\n{DAY} 00:00,2026-06-11 00:00,15")
    else:
        fleet.run("2026-06-09")
        fleet.run()
        rows += [("2026-06-09 09:00", 140), ("2026-06-09 10:00", 155)]
    readings(fleet, "site_id", "home", *rows)
    command("replan", "--at", f"{DAY}T10:00")
    assert fleet.value(f"SELECT load_kw FROM current_site_power WHERE start = '{DAY} 10:00'") == approx(15)


def test_a_short_spike_is_not_tomorrows_usual_load_and_no_plug_draws_many_times_the_connection(fleet):
    open_session(fleet, 50)
    fleet.prices(days=2)
    fleet.run()
    rows = [f",home,{DAY} {time},{kwh}" for time, kwh in [("06:00", 0), ("06:15", 7.5), ("07:00", 9)]]
    in_wh = [f"a,,{DAY} 08:00,0", f"a,,{DAY} 11:00,600"]
    fleet.write("meter_readings", "\n".join(["session_id,site_id,time,energy_kwh", *rows, *in_wh]))
    assert 'set unit = "Wh"' in fleet.run("2026-06-11").text
    assert fleet.value("SELECT load_kw FROM site_power WHERE start = '2026-06-11 02:00'") == approx(2)
