"""Listed chargers, with answers worked out by hand."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.chargers import Station, requests_in, send_folder
from tests.support import DAY

SESSIONS = "vehicle_id,station_id,arrival,departure,energy_kwh"
CHARGERS = "charger_id,circuit_id,max_kw,phases,ocpp_station,ocpp_connector"
pytestmark = pytest.mark.usefixtures("no_report")


def time_s(time):
    local = datetime.fromisoformat(time if "-" in time else f"{DAY} {time}")
    return local.replace(tzinfo=ZoneInfo("Europe/Zurich")).timestamp()


def folder(fleet):
    return fleet.root / "out" / DAY / "ocpp"


def test_each_charger_gets_its_own_unit_phases_and_address(fleet):
    fleet.settings('[ocpp]\nversion = "1.6"\nrate_unit = "A"')
    fleet.write("chargers", f"{CHARGERS}\nP1,,11.04,L1 L2 L3,CP,1\nP2,,11.04,L2 L3 L1,CP,2\nfast,,50,,,")
    three, one = {"vehicle_id": "three", "charge_kw": 11.04}, {"vehicle_id": "one", "charge_kw": 3.68, "phases": 1}
    fleet.cars(three, one, {"vehicle_id": "van"})
    stay = f"{DAY} 01:07,{DAY} 06:20"
    fleet.write("sessions", f"{SESSIONS}\nthree,P2,{stay},11.04\none,P1,{stay},3.68\nvan,fast,{stay},10")
    fleet.prices({3: 0.05})
    fleet.run()
    found = {}
    for station, _, payload, row in requests_in(folder(fleet)):
        schedule = payload["csChargingProfiles"]["chargingSchedule"]
        assert [period["startPeriod"] for period in schedule["chargingSchedulePeriod"]] == [0, 6780, 10380]
        period = schedule["chargingSchedulePeriod"][1]
        rate = period["limit"], schedule["chargingRateUnit"], period.get("numberPhases")
        found[row["vehicle_id"]] = station, payload["connectorId"], *rate
    assert found == {
        "three": ("CP", 2, 16, "A", 3),
        "one": ("CP", 1, 16, "A", 1),
        "van": ("fast", 1, 10_000, "W", None),
    }


def test_the_lowest_current_ends_early_for_a_car_that_needs_less(fleet):
    """0.345 kWh at 4.14 kW take 5 minutes."""
    fleet.write("chargers", f"{CHARGERS}\nP1,,11.04,L1 L2 L3,,")
    fleet.write("sessions", f"{SESSIONS}\ncar,P1,{DAY} 01:00,{DAY} 01:15,0.345")
    fleet.run()
    ((_, _, payload, _),) = requests_in(folder(fleet))
    periods = payload["chargingProfile"]["chargingSchedule"][0]["chargingSchedulePeriod"]
    assert [(period["startPeriod"], period["limit"]) for period in periods] == [(0, 4140), (300, 0)]


def test_the_fallback_shares_a_fuse_and_gives_way_to_the_plan_and_to_limits(fleet):
    """Two of three posts get 8 of the 16 A. A dimming order leaves room for one, also on a day with no plan."""
    fleet.write("circuits", "circuit_id,limit_a\nmain,16")
    fleet.write("chargers", "\n".join([CHARGERS, *(f"P{n},main,11.04,L1 L2 L3,CP,{n}" for n in (1, 2, 3))]))
    dimmed = [f"{day} 18:00,{day} 19:00,main,6" for day in (DAY, "2026-06-13")]
    fleet.write("limits", "\n".join(["start,end,circuit_id,import_limit_kw", *dimmed]))
    fleet.cars({"charge_kw": 11.04})
    fleet.write("sessions", f"{SESSIONS}\ncar,P3,{DAY} 01:00,{DAY} 06:00,11.04")
    fleet.prices({3: 0.05})
    fleet.run()
    send_folder(folder(fleet), {"CP": (station := Station("2.1", {1: 3, 2: 3, 3: 3}))})
    expected = {
        "02:00": [8, 8, 0],
        "03:30": [0, 0, 16],
        "18:30": [8, 0, 0],
        "2026-06-13 18:30": [8, 0, 0],
        "2026-08-01 12:00": [8, 8, 0],
    }
    assert {time: [station.offer(n, time_s(time)) for n in (1, 2, 3)] for time in expected} == expected


def test_a_stay_that_moves_keeps_its_id_and_leaves_nothing_behind(fleet):
    fleet.write("chargers", f"{CHARGERS}\nP1,,10,,CP,1\nP2,,10,,CP,2\nfar,,10,,,")
    stations = {"CP": Station("2.1", {1: 0, 2: 0}), "far": Station("2.1", {1: 0})}
    held = []
    for charger in ("P1", "P2", "far"):
        fleet.write("sessions", f"{SESSIONS}\ncar,{charger},{DAY} 01:00,{DAY} 06:00,10")
        fleet.run()
        send_folder(folder(fleet), stations)
        held += [(name, p.connector, key) for name, station in stations.items() for key, p in station.profiles.items()]
    assert held == [("CP", 1, held[0][2]), ("CP", 2, held[0][2]), ("far", 1, held[0][2])]
    assert json.loads((folder(fleet) / "clear.jsonl").read_text())["ocpp_station"] == "CP"


def test_cars_that_queue_for_one_charger_do_not_share_its_time(fleet):
    fleet.write("chargers", f"{CHARGERS}\nP1,,10,,,")
    fleet.cars({"vehicle_id": "first"}, {"vehicle_id": "next"}, {"vehicle_id": "never"})
    stays = {"first": ("01:00", "03:07", 21), "next": ("02:00", "04:07", 10), "never": ("01:30", "02:30", 1)}
    rows = [f"{car},,{DAY} {start},{DAY} {end},{kwh}" for car, (start, end, kwh) in stays.items()]
    fleet.write("sessions", "\n".join([SESSIONS, *rows]))
    fleet.run()
    spans = {row["vehicle_id"]: (row["start"][11:16], row["end"][11:16]) for *_, row in requests_in(folder(fleet))}
    assert spans == {"first": ("01:00", "03:07"), "next": ("03:07", "04:07")}
