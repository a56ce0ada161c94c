"""One socket that is not listed, through replans and over midnight."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner
from tests.chargers import Station, send_folder
from tests.support import DAY

NEXT = "2026-06-11"
pytestmark = pytest.mark.usefixtures("no_report")


def at(time):
    return datetime.fromisoformat(time if "-" in time else f"{DAY} {time}").replace(tzinfo=ZoneInfo("Europe/Zurich"))


def send(fleet, station, day=DAY):
    folder = fleet.root / "out" / day / "ocpp"
    send_folder(folder, {None: station})
    return pd.read_csv(folder / "index.csv", dtype={"stay_id": str}).fillna({"stay_id": ""})


def ids(index):
    return dict(zip(index["stay_id"], index["profile_id"]))


def kwh(station, start, end):
    """What a DC socket gives, which is inf if any minute has no limit."""
    from_s, to_s = at(start).timestamp(), at(end).timestamp()
    edges_s = [from_s, *sorted(time_s for time_s in station.changes_s() if from_s < time_s < to_s), to_s]
    return round(sum(station.offer(1, begin) * (end - begin) for begin, end in zip(edges_s, edges_s[1:])) / 3.6e6, 2)


def test_a_stay_over_midnight_is_whole_after_each_send(fleet):
    """20 kWh from 18:00 to 07:00: 10 at 22:00, and 10 at 03:00 until the next day's prices move them to 05:00."""
    fleet.settings(lookahead_hours=12)
    fleet.write(
        "sessions", f"session_id,vehicle_id,arrival,departure,energy_kwh\nnight,car,{DAY} 18:00,{NEXT} 07:00,20"
    )
    fleet.prices({22: 0.1, 3: 0.12})
    station = Station("2.1", {1: 0})
    fleet.run()
    first = ids(send(fleet, station))
    assert kwh(station, "18:00", f"{NEXT} 07:00") == 20 and kwh(station, f"{NEXT} 03:00", f"{NEXT} 04:00") == 10

    today = (fleet.root / "inputs" / "prices.csv").read_text()
    fleet.prices({5: 0.11}, day=NEXT)
    fleet.write("prices/today", today)
    fleet.run(NEXT)
    for day in (NEXT, DAY, NEXT):
        if day == DAY:
            replan(Runner(), str(fleet.root), at("20:07"))
        assert ids(send(fleet, station, day)) == first and len(station.profiles) == 1
        assert kwh(station, "20:07", f"{NEXT} 07:00") == 20
        assert kwh(station, "22:00", "23:00") == kwh(station, f"{NEXT} 05:00", f"{NEXT} 06:00") == 10


@pytest.mark.parametrize("version", ["1.6", "2.1"])
def test_bookings_come_and_go_and_the_others_keep_their_ids(fleet, version):
    fleet.settings(f'[ocpp]\nversion = "{version}"')
    fleet.prices({9: 0.1})
    header = "booking_id,vehicle_id,start,end,distance_km"
    late, gone = f"late,car,{DAY} 18:00,{DAY} 19:00,50", f"gone,car,{DAY} 21:00,{DAY} 22:00,0.001"
    fleet.write("bookings", "\n".join([header, late, gone]))
    station = Station(version, {1: 0})
    fleet.run()
    before = ids(send(fleet, station))

    fleet.write("bookings", "\n".join([header, f"new,car,{DAY} 12:00,{DAY} 13:00,0.001", late]))
    replan(Runner(), str(fleet.root), at("09:07"))
    after = ids(send(fleet, station))
    assert (after["late"], after[""]) == (before["late"], before[""]) and after["new"] not in before.values()
    assert set(station.profiles) == set(after.values())
    # The replan begins at 09:15, and the car goes on charging until then.
    assert kwh(station, "09:07", "09:15") == round(10 * 8 / 60, 2)
    assert kwh(station, "09:07", "12:00") + kwh(station, "13:00", "18:00") + kwh(station, "19:00", "23:59") < math.inf

    replan(Runner(), str(fleet.root), at("09:22"))
    assert str(before["gone"]) in (fleet.root / "out" / DAY / "ocpp" / "clear.jsonl").read_text()


def test_a_car_that_came_since_the_last_plan_waits_for_the_next_step(fleet):
    header = "vehicle_id,arrival,departure,energy_kwh"
    fleet.write("sessions", f"{header}\ncar,{DAY} 01:00,{DAY} 02:00,1")
    fleet.run()
    fleet.write("sessions", f"{header}\ncar,{DAY} 01:00,{DAY} 02:00,1\ncar,{DAY} 12:04,{DAY} 13:15,10")
    replan(Runner(), str(fleet.root), at("12:07"))
    send(fleet, station := Station("2.1", {1: 0}))
    assert (kwh(station, "12:04", "12:15"), kwh(station, "12:15", "13:15")) == (0, 10)


@pytest.mark.parametrize(("version", "waiting"), [("1.6", 2), ("2.1", 0)])
def test_stays_that_touch_take_turns_on_the_stack_levels(fleet, version, waiting):
    fleet.settings(f'[ocpp]\nversion = "{version}"\nmax_stack_level = 2')
    rows = [f"car,{DAY} 0{hour}:00,{DAY} 0{hour + 1}:00,{hour + 4}" for hour in (1, 2, 3, 4)]
    fleet.write("sessions", "\n".join(["vehicle_id,arrival,departure,energy_kwh", *rows]))
    fleet.run()
    index = send(fleet, station := Station(version, {1: 0}, max_stack_level=2))
    assert list(index["stack_level"]) == [1, 2, 1, 2] and index["send_after"].count() == waiting
    assert kwh(station, "01:00", "03:00") == 5 + 6
    send_folder(fleet.root / "out" / DAY / "ocpp", {None: station}, at("03:00").timestamp())
    assert kwh(station, "03:00", "05:00") == 7 + 8


def test_without_listed_chargers_all_sockets_share_one_fallback(fleet):
    """Three sockets share 20 kW less a load of 2: 8 A each. Beside the planned 16 A, the other two would not fit."""
    fleet.settings('[ocpp]\nrate_unit = "A"')
    fleet.write("sites", "site_id,import_limit_kw,sockets\nhome,20,3")
    fleet.write("load", f"start,end,site_id,power_kw\n{DAY} 00:00,{NEXT} 00:00,home,2")
    fleet.cars({"charge_kw": 11.04})
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 01:00,{DAY} 06:00,11.04")
    fleet.prices({3: 0.05})
    fleet.run()
    send(fleet, station := Station("2.1", {1: 3, 2: 3}))
    times = ("00:30", "02:00", "03:30", "07:00", "2026-07-01 12:00")
    offers = [[station.offer(connector, at(time).timestamp()) for time in times] for connector in (1, 2)]
    assert offers == [[8, 0, 16, 8, 8], [8, 8, 0, 8, 8]]
