import asyncio
import json
from datetime import datetime, timedelta

import pandas as pd
import pytest
from ocpp.messages import Call, validate_payload
from pytest import approx

from evpipe import EvpipeError
from evpipe.publish.profiles import validate
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")

SPREAD = {3: 0.05, 4: 0.06, 18: 0.9}


def profiles(fleet, version, day=DAY):
    """Each request's vehicle and schedule, once the `ocpp` package has accepted it."""
    folder, found, ids = fleet.root / "out" / day / "ocpp", [], set()
    index = pd.read_csv(folder / "index.csv")
    assert sorted(index["file"]) == sorted(path.name for path in folder.glob("*.json"))
    for row in index.itertuples():
        request = json.loads((folder / row.file).read_text())
        asyncio.run(validate_payload(Call("1", "SetChargingProfile", request), version))
        profile = request["csChargingProfiles" if version == "1.6" else "chargingProfile"]
        ids.add(profile["chargingProfileId" if version == "1.6" else "id"])
        found.append(
            (row.vehicle_id, profile["chargingSchedule"] if version == "1.6" else profile["chargingSchedule"][0])
        )
    assert len(ids) == len(index) and max(ids) < 2**31
    return found


def periods(schedule):
    """(start, end, kW), as a charger would run them."""
    start, listed = datetime.fromisoformat(schedule["startSchedule"]), schedule["chargingSchedulePeriod"]
    edges = [
        start + timedelta(seconds=s) for s in [period["startPeriod"] for period in listed] + [schedule["duration"]]
    ]
    assert listed[0]["startPeriod"] == 0 and edges == sorted(set(edges))
    assert all(period["limit"] >= 0 for period in listed)
    powers = [period.get("setpoint", period["limit"]) / 1000 for period in listed]
    assert all(one != other for one, other in zip(powers, powers[1:]))
    return list(zip(edges, edges[1:], powers))


def assert_replay_gives_the_schedule(fleet, version, day=DAY):
    replay = [(vehicle, *period) for vehicle, schedule in profiles(fleet, version, day) for period in periods(schedule)]
    steps = fleet.rows(f"SELECT vehicle_id, epoch(start), power_kw, soc FROM schedule WHERE day = '{day}'")
    by_vehicle = {vehicle: [row[1:] for row in replay if row[0] == vehicle] for vehicle, *_ in steps}
    offered_kwh = 0
    for vehicle, start_s, power_kw, soc in steps:
        shares = [
            (min(end.timestamp(), start_s + 900) - max(begin.timestamp(), start_s)) / 900
            for begin, end, _ in by_vehicle[vehicle]
        ]
        replayed_kw = sum(max(share, 0) * kw for share, (*_, kw) in zip(shares, by_vehicle[vehicle]))
        # A period that ends early does so on a whole second, and a battery that gets full stops by itself.
        assert replayed_kw == approx(power_kw, abs=4.14 / 900) or (soc == approx(1) and replayed_kw > power_kw)
        offered_kwh += replayed_kw / 4
    day_end = pd.Timestamp(day, tz="Europe/Zurich") + pd.DateOffset(days=1)
    hours = [max((min(end, day_end) - begin).total_seconds(), 0) / 3600 for _, begin, end, _ in replay]
    assert sum(hour * kw for hour, (*_, kw) in zip(hours, replay)) == approx(offered_kwh), "power outside the schedule"


@pytest.mark.parametrize("version", ["1.6", "2.0.1", "2.1"])
def test_profiles_are_valid_and_only_2_1_discharges(fleet, version):
    fleet.settings(f'[ocpp]\nversion = "{version}"')
    fleet.cars({"discharge_kw": 7, "charge_efficiency": 0.93}, {"vehicle_id": "van", "charge_kw": 3.7})
    fleet.prices(SPREAD)
    fleet.trips(("08:07", "09:20", 77), ("10:00", "10:05", 3, "van"), ("10:12", "12:00", 61, "van"))
    summary = fleet.run()
    assert_replay_gives_the_schedule(fleet, version)
    assert len(profiles(fleet, version)) == fleet.value("SELECT count(*) FROM stays") == 5
    assert (fleet.kpi("energy_out")[0] > 0) == (version == "2.1")
    assert (f"OCPP {version} cannot discharge" in summary.text) == (version != "2.1")


def test_a_profile_by_hand(fleet):
    """10 kWh at 10 kW fill the cheap hour; the other minutes are held at zero."""
    fleet.settings("[ocpp]\nversion = 1.6")
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 01:07,{DAY} 06:20,10")
    fleet.prices({3: 0.05})
    fleet.run()
    ((_, schedule),) = profiles(fleet, "1.6")
    assert schedule == {
        "startSchedule": "2026-06-09T23:07:00Z",
        "duration": 313 * 60,
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": [
            {"startPeriod": 0, "limit": 0},
            {"startPeriod": 113 * 60, "limit": 10_000},
            {"startPeriod": 173 * 60, "limit": 0},
        ],
    }


def test_a_long_profile_is_split_on_the_day_of_25_hours(fleet):
    day = "2026-10-25"
    fleet.settings("[ocpp]\nmax_periods = 3", lookahead_hours=6)
    fleet.cars({"discharge_kw": 7})
    fleet.prices({hour: 0.1 + 0.5 * (hour % 2) for hour in range(24)}, day=day)
    fleet.run(day)
    schedules = [schedule for _, schedule in profiles(fleet, "2.1", day)]
    assert len(schedules) > 5 and max(len(schedule["chargingSchedulePeriod"]) for schedule in schedules) == 3
    assert sum(schedule["duration"] for schedule in schedules) == (25 + 6) * 3600
    assert_replay_gives_the_schedule(fleet, "2.1", day)


def test_a_new_plan_leaves_no_profile_of_the_old_one(fleet):
    fleet.cars({}, {"vehicle_id": "sold"})
    fleet.run()
    fleet.cars({})
    fleet.run()
    assert [vehicle for vehicle, _ in profiles(fleet, "2.1")] == ["car"]


def test_a_car_sharing_fleet_replays(case):
    fleet = case("fleet-40")
    fleet.run()
    assert_replay_gives_the_schedule(fleet, "2.1")


def test_the_check_before_publication_refuses_two_decimals(fleet):
    fleet.settings('[ocpp]\nversion = "1.6"')
    fleet.run()
    request = json.loads(next(fleet.root.glob(f"out/{DAY}/ocpp/*.json")).read_text())
    request["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] = 0.25
    with pytest.raises(EvpipeError, match="multiple of 0.1"):
        validate(request, "1.6")
