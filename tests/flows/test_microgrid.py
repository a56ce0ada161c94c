"""Batteries, generators, wind, due times and sockets, against hand calculations."""

import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from evpipe_flows.runner import Runner
from evpipe_flows.studies import microgrid_study
from tests.features.closed_loop.test_replan import replan_at
from tests.support import DAY

BATTERY = "battery_id,battery_kwh,charge_kw,charge_efficiency,discharge_efficiency,soc_min\nstore,20,10,0.8,1,0"
SESSIONS = "vehicle_id,arrival,departure,soc_arrival,soc_target,due,lateness_per_hour\n"


def unbalanced_kw(fleet):
    sums = "SELECT site_id, start, sum(power_kw) AS total_kw FROM device_power GROUP BY ALL"
    return fleet.value(f"SELECT max(abs(grid_kw - total_kw)) FROM site_power JOIN ({sums}) USING (site_id, start)")


def test_a_battery_trades_needs_no_socket_and_is_no_vehicle(fleet):
    fleet.write("sites", "site_id,sockets\nhome,0")
    fleet.write("batteries", BATTERY)
    fleet.prices({3: 0.1, 18: 0.35})
    # 10 kWh bought at 0.10 leave 8 to sell at 0.35; at 0.30 / 0.8 no more is worth buying.
    assert fleet.run().objective == approx(1 - 8 * 0.35)
    assert fleet.value("SELECT arg_max(soc, start) FROM device_power WHERE kind = 'battery'") == approx(0.5)
    assert fleet.rows("SELECT vehicle_id FROM schedule UNION SELECT vehicle_id FROM stays") == [("car",)]
    assert fleet.kpi("energy_in") == (0, 0)
    assert fleet.kpi("storage_out") == approx((8, 0))
    assert unbalanced_kw(fleet) < 1e-6


def test_a_battery_carries_its_charge_to_the_next_day(fleet):
    fleet.settings(lookahead_hours=6)
    fleet.write("batteries", BATTERY.replace("soc_min", "soc_min,soc_start") + ",0")
    fleet.prices({23: 0.1, 2: 0.35}, days=3)
    fleet.run()
    battery = "FROM device_power WHERE kind = 'battery' AND day ="
    at_midnight = fleet.value(f"SELECT arg_max(soc, start) {battery} '{DAY}'")
    assert at_midnight == approx(0.4)
    fleet.run("2026-06-11")
    ((soc, power_kw),) = fleet.rows(f"SELECT soc, power_kw {battery} '2026-06-11' ORDER BY start LIMIT 1")
    assert (soc, power_kw) == approx((at_midnight, 0))


@pytest.mark.parametrize(
    ("method", "objective"), [("exact", ""), ("admm", ""), ("event", ""), ("exact", "shortfall_squared_per_kwh2 = 1")]
)
def test_a_battery_gives_way_to_a_driver_and_is_refilled_the_next_day(fleet, method, objective):
    fleet.settings(f"[objective]\n{objective}")
    fleet.write("sites", "site_id,import_limit_kw\nhome,0")
    fleet.write("batteries", "battery_id,battery_kwh,charge_kw,discharge_efficiency,soc_min\nstore,40,10,0.8,0")
    fleet.cars({"charge_efficiency": 0.8})
    fleet.write("sessions", f"{SESSIONS}car,{DAY} 08:00,{DAY} 14:00,0.5,0.628,,")
    fleet.prices(days=2, sell=0)
    # The driver's 6.4 kWh are 8 at the plug and 10 of the battery's 20.
    assert "battery store ends the horizon 10.0 kWh below" in fleet.run(method=method).text
    assert fleet.kpi("shortfall")[0] == approx(0, abs=0.01)
    fleet.write("sites", "site_id,import_limit_kw\nhome,5")
    fleet.run("2026-06-11", method)
    assert fleet.kpi("storage_at_day_end", "2026-06-11")[0] == approx(20, abs=0.01)


def test_a_reading_sets_a_batterys_charge_and_a_skipped_day_is_told(fleet):
    fleet.write("batteries", BATTERY.replace("soc_min", "soc_min,soc_end") + ",0.9")
    fleet.prices({23: 0.1}, sell=0, days=4)
    fleet.run()
    # The plan stores 8 kWh from 23:00, on top of the 2 kWh that were measured before.
    fleet.write("telemetry", f"vehicle_id,time,soc\nstore,{DAY} 22:00,0.1")
    fleet.run("2026-06-11")
    first = "SELECT arg_min(soc, start) FROM device_power WHERE kind = 'battery' AND day = '2026-06-11'"
    assert fleet.value(first) == approx(0.5)
    assert fleet.kpi("cost", "2026-06-11")[0] == approx(1)
    assert fleet.rows("FROM rejected_rows") == []
    assert "though the plan for 2026-06-11 left it at 90%" in " ".join(fleet.run("2026-06-13").text.split())


def test_a_replan_plays_the_plan_over_a_batterys_starting_charge(fleet):
    fleet.write("batteries", BATTERY)
    fleet.prices({3: 0.1, 18: 0.35})
    fleet.run()
    replan_at(fleet, "12:00")
    # The 8 kWh of the night are still there at noon, and the day still ends where it began.
    ends = "SELECT arg_min(soc, start), arg_max(soc, start) FROM current_device_power"
    assert fleet.rows(f"{ends} WHERE kind = 'battery' AND flow = 'replan'") == [approx((0.9, 0.5))]


def test_a_replan_publishes_the_devices_that_it_relies_on(fleet):
    fleet.write("sites", "site_id,import_limit_kw,sockets\nhome,0,1")
    fleet.write("generators", "generator_id,max_kw,cost_per_kwh\ndiesel,10,0.45")
    folder = fleet.run().folder
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 18:00,{DAY} 20:00,20")
    text = replan_at(fleet, "17:50").text
    assert "9.00 EUR for the rest of the day, against 0.00" in text
    made = "SELECT -sum(power_kw) / 4 FROM {} WHERE kind = 'generator'"
    assert [fleet.value(made.format(view)) for view in ("device_power", "current_device_power")] == approx([0, 20])
    assert fleet.rows("""SELECT vehicle_id, hour(start), hour("end") FROM current_socket_use""") == [("car", 18, 20)]
    devices = pd.read_csv(folder / "devices.csv")
    assert (len(devices), devices["power_kw"].sum()) == approx((96, -80))


def test_generators_run_when_cheaper_than_the_grid_and_wind_counts(fleet):
    fleet.write("generators", "generator_id,max_kw,min_kw,cost_per_kwh,co2_kg_per_kwh\ndiesel,10,8,0.4,0.7")
    fleet.write("load", f"start,power_kw\n{DAY} 00:00,0\n{DAY} 17:00,14\n{DAY} 18:00,9\n{DAY} 19:00,0")
    fleet.write("wind", f"start,power_kw\n{DAY} 00:00,0\n{DAY} 17:00,2\n{DAY} 18:00,2\n{DAY} 19:00,0")
    fleet.prices({17: 0.5, 18: 0.5}, sell=0)
    # Of 12 kW it makes 10. For 7 kW, its lowest 8 kW at 0.40 is still cheaper than 7 kW at 0.50.
    assert fleet.run().objective == approx(10 * 0.4 + 2 * 0.5 + 8 * 0.4)
    assert fleet.kpi("cost") == approx((8.2, 19 * 0.5))
    assert fleet.kpi("co2") == approx((18 * 0.7 + 2 * 0.3, 19 * 0.3))  # The grid has its default of 0.3.
    assert unbalanced_kw(fleet) < 1e-6


def test_off_the_grid_the_baseline_uses_the_generator_too(fleet):
    fleet.write("sites", "site_id,import_limit_kw,export_limit_kw\nhome,0,0")
    fleet.write("generators", "generator_id,max_kw,cost_per_kwh\ndiesel,6,0.4")
    fleet.cars({"soc_end": 0.7})
    fleet.run()
    assert fleet.kpi("cost") == approx((4, 4))
    assert fleet.kpi("shortfall") == (0, 0)


@pytest.mark.parametrize(("price", "objective", "late_hours"), [(0.5, 1 + 2.1 * 0.5, 2.1), (1.0, 3, 0)])
def test_lateness_is_weighed_against_cheaper_energy(fleet, price, objective, late_hours):
    fleet.prices({11: 0.1})
    fleet.write("sessions", f"{SESSIONS}car,{DAY} 08:00,{DAY} 14:00,0.5,0.7,{DAY} 09:54,{price}")
    assert fleet.run().objective == approx(objective)
    assert fleet.value("SELECT late_hours FROM due_times") == approx(late_hours)


def test_leaving_short_does_not_escape_lateness(fleet):
    fleet.write("sessions", f"{SESSIONS}car,{DAY} 08:00,{DAY} 14:00,0.5,0.7,{DAY} 08:30,1000")
    assert fleet.run().objective == approx(3 + 500)
    assert fleet.rows("SELECT strftime(ready, '%H:%M') FROM due_times") == [("09:00",)]


def test_lateness_over_midnight_is_shared_between_the_days(fleet):
    fleet.settings(lookahead_hours=12)
    fleet.prices(days=3)
    fleet.write("sessions", f"{SESSIONS}car,{DAY} 22:00,2026-06-11 08:00,0.1,0.9,{DAY} 23:00,1")
    fleet.run()
    fleet.run("2026-06-11")
    assert [fleet.kpi("lateness", day)[0] for day in (DAY, "2026-06-11")] == approx([1, 2])
    assert "the plan for 2026-06-11 does not start from this one" in fleet.run().text


def test_odd_due_times_are_named_with_their_lines(fleet):
    times = [("2025-06-10 09:00", 1), (f"{DAY} 15:00", 1), ("", 1), (f"{DAY} 09:00", "")]
    rows = [f"car{n},{DAY} 08:00,{DAY} 14:00,5,{due},{price}" for n, (due, price) in enumerate(times)]
    fleet.write("sessions", "\n".join(["vehicle_id,arrival,departure,energy_kwh,due,lateness_per_hour", *rows]))
    fleet.run()
    messages = [message for (message,) in fleet.rows("SELECT message FROM notices WHERE topic = 'due time' ORDER BY 1")]
    causes = ("before it arrives", "after it leaves", "without a due time", "without a lateness_per_hour")
    for line, (message, cause) in enumerate(zip(messages, causes, strict=True), 2):
        assert f"sessions.csv, line {line}:" in message
        assert cause in message


@pytest.mark.parametrize("method", ["exact", "event"])
def test_a_due_time_counts_in_a_session_that_outlasts_the_horizon(fleet, method):
    fleet.write("sessions", f"{SESSIONS}car,{DAY} 20:00,2026-06-11 08:00,0.5,0.8,{DAY} 22:00,10")
    assert fleet.run(method=method).objective == approx(15 * 0.3)


def test_a_shortfall_that_the_lowest_power_causes_says_so(fleet):
    # Steps of 2.5 kWh reach the knee at 40 kWh, and the taper then allows less than the lowest power.
    fleet.cars({"min_charge_kw": 10, "taper_soc": 0.8})
    fleet.write("sessions", f"{SESSIONS}car,{DAY} 08:00,{DAY} 20:00,0.5,0.9,,")
    fleet.run()
    assert fleet.rows("SELECT missing_kwh, cause FROM shortfalls") == [(approx(5), "lowest charging power")]


def test_an_urgent_car_takes_over_the_only_socket(fleet):
    fleet.write("sites", "site_id,sockets\nhome,1")
    fleet.cars({}, {"vehicle_id": "van"})
    visits = f"car,{DAY} 08:00,{DAY} 11:00,0.1,0.5,,\nvan,{DAY} 09:00,{DAY} 10:00,0.1,0.3,,"
    fleet.write("sessions", SESSIONS + visits)
    fleet.run()
    spans = """SELECT socket, vehicle_id, hour(start), hour("end") FROM socket_use ORDER BY start"""
    assert fleet.rows(spans) == [(1, "car", 8, 9), (1, "van", 9, 10), (1, "car", 10, 11)]


def test_a_device_needs_a_known_site(fleet):
    fleet.write("sites", "site_id\nhome\nworks")
    fleet.write("generators", "generator_id,site_id,max_kw,cost_per_kwh\ndiesel,hoem,6,0.1")
    assert "site hoem is not in sites" in fleet.run().text
    fleet.write("batteries", BATTERY)
    with pytest.raises(InputError, match="batteries.csv, line 2.*names none"):
        fleet.run()


def test_the_event_method_publishes_its_own_times_and_profiles(fleet):
    fleet.settings("[event]\nidle_minutes = 6")
    fleet.write("sites", "site_id,sockets,import_limit_kw\nhome,1,12")
    fleet.write("batteries", BATTERY)
    fleet.cars({"taper_soc": 0.8}, {"vehicle_id": "van"})
    visits = f"car,{DAY} 08:07,{DAY} 12:00,0.7,0.9,{DAY} 08:10,1\nvan,{DAY} 08:20,{DAY} 12:00,0.1,0.2,{DAY} 08:30,1"
    fleet.write("sessions", SESSIONS + visits)
    summary = fleet.run(method="event")
    # Half an hour at 10 kW to the knee, then ln 2 hours while the room halves.
    times = (
        """SELECT strftime(start, '%X'), strftime(taper_start, '%H:%M'), strftime("end", '%X') FROM event_services"""
    )
    assert fleet.rows(times + " ORDER BY start") == [("08:07:00", "08:37", "09:18:36"), ("09:24:36", None, "09:54:36")]
    assert fleet.value("SELECT sum(energy_kwh) FROM event_power WHERE kind = 'grid'") == approx(15)
    assert fleet.kpi("shortfall")[0] == 0
    page = (summary.folder / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Power balance", "Sockets", "Power in continuous time"))


def test_the_event_method_pauses_only_when_allowed_and_says_when_it_should_be(fleet):
    fleet.write("sites", "site_id,sockets,import_limit_kw\nhome,1,10")
    fleet.write("load", f"start,power_kw\n{DAY} 00:00,0\n{DAY} 10:00,10\n{DAY} 11:00,0\n{DAY} 23:00,0")
    fleet.write("sessions", f"{SESSIONS}car,{DAY} 08:00,{DAY} 12:00,0.1,0.7,,")
    assert "car lacks 10.0 kWh if it charges only as in event_services" in fleet.run(method="event").text
    fleet.settings("[event]\npauses = true\ncost_per_pause = 0.5\noccupancy_per_hour = 0.1")
    assert "lacks" not in fleet.run(method="event").text
    services = """SELECT hour(start), hour("end"), initial_kw, energy_kwh FROM event_services ORDER BY start"""
    assert fleet.rows(services) == [(8, 10, 10, 20), (11, 12, 10, 10)]
    assert fleet.kpi("event_objective")[0] == approx(40 * 0.3 + 0.5 + 3 * 0.1)
    assert fleet.kpi("event_lower_bound")[0] == approx(40 * 0.3 + 3 * 0.1)
    assert fleet.value("SELECT arg_max(soc, start) FROM event_power WHERE kind = 'vehicle'") == approx(0.7)


def test_the_study_gives_the_shortest_charging_times_and_proves_the_four_car_case():
    figures = {figure.name: figure.value for figure in microgrid_study(Runner()).figures}
    hours = [figures[f"min_charge_hours_{number}"] for number in (1, 2, 3, 4)]
    assert hours == approx([1.7777, 2.4368, 3.7106, 1.6066], abs=5e-5)
    assert figures["discrete_time_exact_gap"] < 1e-4
    for case in ("scenario_1", "scenario_2", "three_sockets"):
        assert figures[f"{case}_event_cost"] == approx(figures[f"{case}_event_bound"], rel=0.005)
        assert figures[f"{case}_event_steps_cost"] == approx(figures[f"{case}_exact_cost"], rel=0.005)
