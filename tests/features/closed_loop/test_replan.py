"""Planning the rest of a day again. The car holds 25 of 50 kWh, keeps 5, and charges at 10 kW with no losses."""

import shutil
from datetime import datetime

import pytest

from evpipe import InputError
from evpipe_flows.cli import main
from evpipe_flows.pipelines.replan import replan, replan_if_planned
from evpipe_flows.runner import Runner
from tests.support import DAY, Fleet


def replan_at(fleet, time):
    return replan(Runner(), str(fleet.root), datetime.fromisoformat(time if "-" in time else f"{DAY} {time}"))


def kwh_by_hour(fleet, view="current_schedule", day=DAY):
    query = f"SELECT hour(start), round(sum(power_kw) / 4, 4) AS kwh FROM {view} WHERE day = '{day}' GROUP BY 1"
    return {hour: kwh for hour, kwh in fleet.rows(query) if kwh}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """A trip of 30 kWh at 18:00. The plan buys 10 kWh in each of three cheap hours."""
    fleet = Fleet.simple(tmp_path_factory.mktemp("planned") / "fleet")
    fleet.prices({2: 0.1, 14: 0.15, 16: 0.2, 21: 0.12, 22: 0.25}, days=2, sell=0)
    fleet.trips(("18:00", "20:00", 150))
    fleet.run()
    assert kwh_by_hour(fleet) == {2: 10, 14: 10, 21: 10}
    return fleet


@pytest.fixture
def planned(published, tmp_path):
    return Fleet(shutil.copytree(published.root, tmp_path / "fleet"))


def test_with_no_news_the_plan_stays(planned):
    for time in ("02:20", "19:00", "23:45"):
        replan_at(planned, time)
        assert kwh_by_hour(planned) == {2: 10, 14: 10, 21: 10}
    assert planned.value("SELECT max(abs(imbalance_kw)) FROM imbalance") == 0
    assert planned.rows("SELECT count(*), count(DISTINCT start) FROM current_schedule") == [(88, 88)]


def test_a_low_reading_changes_the_future_only(planned):
    before = planned.rows("SELECT * FROM schedule ORDER BY start"), planned.rows("SELECT * FROM kpis")
    planned.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 11:50,0.5\ncar,{DAY} 12:30,1")
    text = replan_at(planned, "12:00").text
    assert kwh_by_hour(planned) == {2: 10, 14: 10, 16: 10, 21: 10}
    assert "10.0 kWh of imbalance, for a fee of 0.20" in text
    assert (planned.rows("SELECT * FROM schedule ORDER BY start"), planned.rows("SELECT * FROM kpis")) == before
    assert planned.value("SELECT strftime(min(start), '%H:%M') FROM current_schedule WHERE flow = 'replan'") == "12:00"
    index = (planned.root / "out" / DAY / "ocpp" / "index.csv").read_text(encoding="utf-8")
    assert f"{DAY}T12:00:00+02:00" in index and f"{DAY}T00:00:00" not in index
    assert "Replanning" in (planned.root / "out" / DAY / "report.html").read_text(encoding="utf-8")


def test_a_booking_counts_from_when_it_is_made(planned):
    rows = f"car,{DAY} 18:00,{DAY} 20:00,150,\ncar,{DAY} 10:00,{DAY} 11:00,50,{DAY} 09:10"
    planned.write("bookings", f"vehicle_id,start,end,distance_km,booked_at\n{rows}")
    replan_at(planned, "09:00")
    assert kwh_by_hour(planned) == {2: 10, 14: 10, 21: 10}
    # With no telemetry, the trip that has taken place is taken off the plan's charge.
    replan_at(planned, "13:00")
    assert kwh_by_hour(planned) == {2: 10, 14: 10, 16: 10, 21: 10}


def test_the_fee_keeps_the_plan_on_its_position(planned):
    planned.prices({2: 0.1, 14: 0.15, 16: 0.12, 21: 0.12}, sell=0)
    replan_at(planned, "12:00")
    assert kwh_by_hour(planned) == {2: 10, 14: 10, 21: 10}
    # Moving a kWh saves 0.03 and is charged twice.
    planned.settings("[replan]\nimbalance_per_kwh = 0.01")
    replan_at(planned, "12:00")
    assert 14 not in kwh_by_hour(planned)


def test_activations_move_the_position(planned):
    rows = f"{DAY} 13:00,{DAY} 14:00,down,6\n{DAY} 14:00,{DAY} 15:00,up,6"
    planned.write("activations", f"start,end,direction,power_kw\n{rows}")
    assert "12.0 of 12.0 kWh of activations delivered" in replan_at(planned, "12:50").text
    assert kwh_by_hour(planned) == {2: 10, 13: 6, 14: 4, 21: 10}
    assert planned.value("SELECT max(abs(imbalance_kw)) FROM imbalance") == 0


def test_a_countrys_activations_are_not_followed(planned):
    planned.write("activations", f"start,end,direction,power_kw\n{DAY} 13:00,{DAY} 14:00,down,60000")
    assert "activation_share" in replan_at(planned, "12:50").text
    assert kwh_by_hour(planned) == {2: 10, 14: 10, 21: 10}


def test_the_next_day_starts_from_the_last_replan(planned):
    planned.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 21:00,0.9")
    replan_at(planned, "21:00")
    (planned.root / "inputs" / "telemetry.csv").unlink()
    planned.run("2026-06-11")
    assert planned.value("SELECT arrival_kwh FROM stays WHERE day = '2026-06-11'") == pytest.approx(45)


def test_a_trip_that_can_no_longer_be_served_is_reported(planned):
    planned.write("telemetry", f"vehicle_id,time,soc\ncar,{DAY} 17:00,0.2")
    assert "car lacks 15.0 kWh at 18:00: too little time to charge" in replan_at(planned, "17:00").text
    assert planned.rows("SELECT * FROM shortfalls") == []
    page = (planned.root / "out" / DAY / "report.html").read_text(encoding="utf-8")
    assert "0 of 1" in page and "each leaves with the energy it needs" not in page


def test_a_session_owes_only_what_it_has_not_had(fleet):
    fleet.prices({9: 0.1, 15: 0.2})
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 08:00,{DAY} 17:00,15")
    fleet.run()
    replan_at(fleet, "12:00")
    assert kwh_by_hour(fleet) == {9: 10, 15: 5}


def test_a_sites_battery_and_the_lookahead_carry_through(fleet):
    fleet.settings(lookahead_hours=12)
    fleet.prices({3: 0.1, 19: 0.5, 23: 0.01})
    fleet.write("batteries", "battery_id,battery_kwh,charge_kw\nstore,20,10")
    fleet.run()
    replan_at(fleet, "22:00")
    assert fleet.value("SELECT max(abs(imbalance_kw)) FROM imbalance") == pytest.approx(0, abs=1e-3)


def test_the_command_needs_a_plan_and_a_time(planned, capsys):
    arguments = ["replan", "-w", str(planned.root), "--no-prefect", "--at"]
    assert main([*arguments, f"{DAY}T10:00:00Z"]) == 0
    assert "from 12:00" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main([*arguments, "noon"])
    with pytest.raises(InputError, match="2026-06-11 has no day-ahead plan"):
        replan_at(planned, "23:50")


def test_a_scheduled_replan_fails_on_a_day_with_no_plan(fleet):
    with pytest.raises(InputError, match="has no day-ahead plan"):
        replan_if_planned(Runner(), str(fleet.root))


def test_news_of_trips_after_the_last_replan_lowers_the_next_days_charge(fleet):
    names = ("longer", "added", "known", "measured")
    fleet.cars(*({"vehicle_id": name, "soc_start": 0.9, "soc_end": 0.1} for name in names))
    fleet.prices(days=2, sell=0)
    fleet.run()
    known = ("19:00", "21:00", 100, "known")
    fleet.trips(("20:00", "2026-06-11 08:00", 20, "longer"), known)
    fleet.write("telemetry", f"vehicle_id,time,soc\nmeasured,{DAY} 22:00,0.6")
    replan_at(fleet, "23:42")
    (fleet.root / "inputs" / "telemetry.csv").unlink()
    late = [("19:00", "21:00", 150, name) for name in ("added", "measured")]
    fleet.trips(("20:00", "2026-06-11 08:00", 190, "longer"), known, *late)
    fleet.run("2026-06-11")
    held_kwh = dict(fleet.rows("SELECT vehicle_id, arrival_kwh FROM stays WHERE day = '2026-06-11'"))
    assert held_kwh == pytest.approx({"longer": 45 - 38, "added": 45 - 30, "known": 45 - 20, "measured": 30})


def test_a_trip_ends_below_soc_min_unless_its_shortfall_was_reported(fleet):
    low = {"soc_min": 0.3, "soc_start": 0.3, "soc_end": 0.3}
    fleet.cars({"vehicle_id": "longer"} | low, {"vehicle_id": "short"} | low)
    fleet.prices({2: 0.1, 3: 0.1}, sell=0)
    short = ("01:00", "10:00", 100, "short")
    fleet.trips(("08:00", "10:00", 100, "longer"), short)
    assert "short lacks 10.0 kWh" in fleet.run().text
    fleet.trips(("08:00", "10:00", 170, "longer"), short)
    replan_at(fleet, "14:00")
    query = "SELECT vehicle_id, arrival_kwh FROM result_stays SEMI JOIN result_replans USING (run_id)"
    assert dict(fleet.rows(query)) == pytest.approx({"longer": 15 + 20 - 34, "short": 15 + 10 + 10 - 20})


def test_sessions_with_no_name_keep_apart_when_more_arrive_at_the_same_time(fleet):
    def export(*sessions):
        rows = [f"{DAY} 00:00,{DAY} {departure},{kwh}" for departure, kwh in sessions]
        fleet.write("sessions", "\n".join(["arrival,departure,energy_kwh", *rows]))

    fleet.prices({2: 0.1, 3: 0.1, 4: 0.1})
    export(("10:00", 30))
    fleet.run()
    export(("11:00", 20), ("10:00", 8), ("10:00", 30))
    name = f"session {DAY} 00:00:00"
    given = "SELECT vehicle_id, sum(power_kw) / 4 FROM current_schedule WHERE vehicle_id <> 'car' GROUP BY 1"
    for time in ("06:00", "10:30"):
        replan_at(fleet, time)
        assert dict(fleet.rows(given)) == pytest.approx({name: 30, f"{name} (2)": 20, f"{name} (3)": 8})


def test_an_overdue_car_has_not_charged_where_returns_are_recorded(fleet):
    def export(earlier_return):
        fleet.write(
            "bookings",
            f"""
            vehicle_id,start,end,distance_km,drive_start,drive_end
            car,2026-06-01 08:00,2026-06-01 10:00,10,2026-06-01 08:00,{earlier_return}
            car,{DAY} 08:00,{DAY} 10:00,200,{DAY} 08:00,
            car,{DAY} 13:00,{DAY} 14:00,100,,
            """,
        )

    fleet.cars({"soc_end": 0.1})
    fleet.prices({10: 0.1, 11: 0.1})
    export("")
    fleet.run()
    assert "taken to be back and charging since their booked end: car" in replan_at(fleet, "12:00").text
    export("2026-06-01 10:00")
    text = replan_at(fleet, "12:00").text
    # It comes back with 5 kWh. One hour adds 10, and the trip needs 25.
    assert f"car was due back at {DAY} 10:00" in text
    assert "car lacks 10.0 kWh at 13:00" in text
