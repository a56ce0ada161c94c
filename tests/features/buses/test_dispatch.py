"""The roster and the charging plan, with a bus that needs 1 kWh/km, has 90 kWh to use and charges at 50 kW."""

from datetime import datetime

import pytest

from evpipe import InputError
from evpipe_flows.pipelines.replan import replan
from tests.features.buses.feeds import STEADY, RunnerWithoutReport, lon, network_of

pytestmark = pytest.mark.usefixtures("no_report")

NIGHT = dict.fromkeys(range(6), 0.1)
NO_MARGINS = "leave_soc = 0\nenergy_margin = 0\n"
ROSTER = "SELECT DISTINCT day(day), block_id, vehicle_id FROM bus_roster ORDER BY ALL"


def planned(root, *trips, tables="", days=1, lookahead_hours=12, **inputs):
    """From 10 June, with energy at 0.10 until 06:00 and at 0.30 after it."""
    network = network_of(root, *trips)
    network.settings(f"[buses]\ndetour_factor = 1\nempty_detour_factor = 1\n{STEADY}{tables}", lookahead_hours)
    network.prices(NIGHT, days=days + 1)
    for name, text in inputs.items():
        network.write(name, text)
    for day in range(days):
        network.plan(f"2026-06-{10 + day}")
    return network


def costs(network):
    return [cost for (cost,) in network.rows("SELECT value FROM kpis WHERE name = 'cost' ORDER BY day")]


def test_one_bus_drives_two_blocks_and_its_first_day_costs_what_the_next_does(tmp_path):
    network = planned(tmp_path, "a AM A@6:00 B@7:00 A@8:00", "b PM A@15:00 B@16:00 A@17:00", days=2)
    assert network.rows(ROSTER) == [(day, block, "bus-001") for day in (10, 11) for block in ("AM", "PM")]
    assert costs(network) == pytest.approx([40 * 0.1] * 2, abs=0.05)


def test_a_first_day_costs_what_the_next_does_although_a_bus_was_not_needed_the_day_before(tmp_path):
    # Each block takes 80 kWh, bought at 0.10. Each battery has room for 2 kWh more, which may be bought a day early.
    trips = ["d D A@5:00 C@7:00 A@9:00 B@11:00 A@14:00", "n N A@20:00 C@22:00 A@24:00 B@26:00 A@28:00"]
    assert costs(planned(tmp_path, *trips, days=2)) == pytest.approx([16, 16], abs=0.5)


def test_buses_drive_under_the_operators_own_names_and_other_vehicles_do_not(tmp_path):
    network = planned(
        tmp_path,
        "a LONG A@6:00 C@7:00 A@8:00 B@9:00 A@10:00",
        "b SHORT A@6:00 B@7:00 A@8:00",
        days=2,
        vehicles="vehicle_id,battery_kwh,charge_kw\n4711,100,50\nE-12,60,50\ncar,40,11\ntruck,100,50",
        bookings="booking_id,vehicle_id,start,end,distance_km\n1,truck,2026-06-01 08:00,2026-06-01 09:00,10",
    )
    assert network.rows(ROSTER) == [(day, *pair) for day in (10, 11) for pair in [("LONG", "4711"), ("SHORT", "E-12")]]
    assert network.rows("FROM shortfalls") == []


def test_a_day_that_takes_more_than_a_battery_is_saved_on_steadily(tmp_path):
    # 100 km on 90 kWh. The plan buys 70 kWh at night and 30 to leave half full at 20:00; on arrival all costs 0.30.
    trips = ["a X A@6:00 C@8:00 A@10:00 B@11:00 A@12:00", "b X A@20:00 B@20:30 A@21:00"]
    network = planned(tmp_path, *trips, days=3)
    assert network.kpi("cost", "2026-06-12") == pytest.approx((7 + 9, 30), abs=0.2)


def test_two_buses_take_turns_where_the_night_is_too_short(tmp_path):
    # Between 03:00 and 04:00 a bus gains 50 of the 80 kWh that it needs.
    trip = "a X A@4:00 C@9:00 A@14:00 B@20:00 A@27:00"
    network = planned(tmp_path / "free", trip, days=3)
    assert [bus for _, _, bus in network.rows(ROSTER)] == ["bus-002", "bus-001", "bus-002"]
    assert network.rows("FROM buses_at_risk") == []

    network = planned(tmp_path / "one", trip, tables="fleet_size = 1")
    assert network.rows("SELECT vehicle_id, block_id, routes, round(missing_kwh) FROM buses_at_risk") == [
        ("bus-001", "X", "1", 20)
    ]
    assert "from 04:00 for block X on route 1" in network.value(
        "SELECT message FROM notices WHERE topic = 'bus at risk'"
    )


def test_a_smaller_fleet_size_retires_the_highest_numbers(tmp_path):
    network = planned(tmp_path, *(f"{id} {id} A@6:00 B@7:00 A@8:00" for id in "ab"))
    network_of(tmp_path, "a a A@6:00 B@7:00 A@8:00", tables="fleet_size = 1").plan("2026-06-11")
    assert network.rows("SELECT DISTINCT vehicle_id FROM stays WHERE day(day) = 11") == [("bus-001",)]


def test_a_spare_takes_over_in_a_break_that_is_too_short(tmp_path):
    trips = ["a X A@6:00 C@7:00 A@8:00 B@8:30 A@9:00", "b X A@10:00 C@11:00 A@12:00 B@12:30 A@13:00"]
    network = planned(tmp_path, *trips)
    assert network.rows("SELECT count(DISTINCT vehicle_id), (SELECT count(*) FROM shortfalls) FROM bus_roster") == [
        (2, 0)
    ]


def test_the_large_battery_waits_for_the_long_block(tmp_path):
    trips = ["a SHORT A@6:00 B@6:30 A@7:00", "b LONG A@7:00 C@8:00 A@9:00 C@10:00 A@11:00"]
    network = planned(tmp_path, *trips, days=2, vehicles="vehicle_id,battery_kwh,charge_kw\nbus-002,140,50")
    pairs = [("LONG", "bus-002"), ("SHORT", "bus-001")]
    assert network.rows(ROSTER) == [(day, *pair) for day in (10, 11) for pair in pairs]
    assert network.rows("FROM shortfalls") == []


def test_layovers_at_a_terminus_are_stays_with_its_limit_and_tariff(tmp_path):
    # 120 km on 90 kWh. The night gives 90 kWh at 0.10, and the two layovers at C the other 30 kWh at 0.50.
    trips = ["a X A@6:00 C@7:00", "b X C@7:30 A@8:30", "c X A@8:30 C@9:30", "d X C@10:00 A@11:00"]
    sites = f"site_id,lat,lon,sockets,import_limit_kw,tariff\ndepot,0,{lon(0)},,,\nend,0,{lon(30.1)},1,32,dear"
    network = planned(tmp_path, *trips, tables=NO_MARGINS + "[tariffs.dear]\nbuy_per_kwh = 0.5", sites=sites)
    assert network.rows("SELECT missing_kwh, (SELECT count(*) FROM shortfalls) FROM bus_blocks") == [(0, 0)]
    assert costs(network) == pytest.approx([9 + 15], abs=0.1)
    assert network.value("SELECT max(grid_kw) FROM site_power WHERE site_id = 'end'") == pytest.approx(32)


@pytest.mark.parametrize(
    ("tables", "leaves_kwh"),
    [("", [76, 50]), (NO_MARGINS, [70, 30]), ("leave_soc = 0.9\nenergy_margin = 1", [100, 90])],
)
def test_margins_are_taken_where_there_is_room(tmp_path, tables, leaves_kwh):
    network = planned(
        tmp_path, "a 1 A@6:00 C@7:00 A@8:00", "b 2 A@6:00 B@7:00 A@8:00", tables=tables, lookahead_hours=0
    )
    rows = network.rows("SELECT required_kwh FROM stays WHERE purpose = 'trip' ORDER BY stay_id")
    assert [kwh for (kwh,) in rows] == pytest.approx(leaves_kwh, abs=0.2)
    assert network.rows("FROM shortfalls") == []


def test_a_margin_that_the_depot_cannot_give_puts_no_bus_at_risk(tmp_path):
    # Both are empty at midnight. Six hours at 10 kW cover the 40 kWh that they need, but not the 80 for half a battery.
    network = planned(
        tmp_path,
        *(f"{id} {id} A@6:00 B@7:00 A@8:00" for id in "ab"),
        sites=f"site_id,lat,lon,import_limit_kw\ndepot,0,{lon(0)},10",
        telemetry="vehicle_id,time,soc\nbus-001,2026-06-10 00:00,0.1\nbus-002,2026-06-10 00:00,0.1",
        vehicles="vehicle_id,battery_kwh,charge_kw,charge_efficiency\nbus-001,100,50,1\nbus-002,100,50,1",
    )
    assert network.rows("FROM shortfalls") == []
    assert network.rows("SELECT topic FROM notices WHERE level = 'warning'") == [("margins",)]


def test_the_depot_charges_in_the_cheap_hours_within_its_sockets(tmp_path):
    # Both buses are out at midnight. They need 120 kWh from 00:30 to 05:00, and one socket gives 50 in the cheap hour.
    network = network_of(tmp_path, *(f"{id} {id} A@5:00 C@12:00 A@24:30" for id in "ab"))
    network.write("sites", f"site_id,lat,lon,sockets\ndepot,0,{lon(0)},1")
    network.prices({2: 0.1}, default=0.3)
    assert network.run().vehicles_at_risk == 0
    assert network.kpi("cost")[0] == pytest.approx(50 * 0.1 + 70 * 0.3, abs=0.2)
    assert network.value("SELECT max(grid_kw) FROM site_power") == pytest.approx(50)


def test_buses_keep_their_charge_from_day_to_day(tmp_path):
    calendar = """
        service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date
        daily,1,1,1,1,1,1,1,20260101,20261231
        odd,0,0,0,1,0,0,0,20260101,20261231"""
    trips = "route_id,service_id,trip_id,block_id\nr,daily,late,late\nr,odd,early,early"
    network = network_of(
        tmp_path, "late - A@20:00 C@23:00 A@25:00", "early - A@0:30 C@9:00 A@12:00", calendar=calendar, trips=trips
    )
    network.settings("[buses]\ndetour_factor = 1\n" + STEADY, lookahead_hours=12)
    network.prices(days=4)
    for day in range(10, 13):
        assert network.plan(f"2026-06-{day}").vehicles_at_risk == 0
    overlaps = """SELECT count(*) FROM bus_blocks b JOIN schedule s USING (vehicle_id)
                  WHERE s.start >= b.start AND s.start < b."end" """
    assert network.value(overlaps) == 0
    assert network.rows("SELECT DISTINCT count(DISTINCT vehicle_id) FROM stays GROUP BY day") == [(2,)]
    # Four blocks of 60 kWh leave on these days.
    firsts = "SELECT arg_min(arrival_kwh, stay) AS kwh FROM stays WHERE day(day) = 10 GROUP BY vehicle_id"
    first_kwh = network.value(f"SELECT sum(kwh) FROM ({firsts})")
    charged_kwh = network.value("SELECT sum(value) FROM kpis WHERE name = 'energy_in'")
    assert first_kwh + charged_kwh - 4 * 60 == pytest.approx(network.kpi("stored_at_day_end", "2026-06-12")[0], abs=1)


def test_a_replan_keeps_what_has_left_and_swaps_a_bus_that_is_found_empty(tmp_path):
    trips = ["a EARLY A@5:00 B@9:00 A@12:00", "b LONG A@7:00 C@9:00 A@12:00", "c LATE A@9:00 B@10:00 A@12:00"]
    network = planned(tmp_path, *trips)
    before = {block: bus for _, block, bus in network.rows(ROSTER)}

    def replanned():
        replan(RunnerWithoutReport(), str(network.root), datetime.fromisoformat("2026-06-10 06:30"))
        return {block: bus for _, block, bus in network.rows(ROSTER)}

    network.write("temperature", "start,end,temperature_c\n2026-06-10 00:00,2026-06-10 12:00,15")
    assert replanned() == before
    network.write("telemetry", f"vehicle_id,time,soc\n{before['LONG']},2026-06-10 06:30,0.1")
    assert replanned() == before | {"LONG": before["LATE"], "LATE": before["LONG"]}
    assert network.rows("FROM buses_at_risk") == []


def test_a_run_names_the_feeds_dates_or_the_missing_depot(tmp_path):
    network = network_of(tmp_path, "a 1 A@6:00 B@7:00")
    network.prices()
    with pytest.raises(InputError, match="from 2026-01-01 to 2026-12-31"):
        network.run("2027-06-10")
    network.write("sites", "site_id\neast\nwest")
    with pytest.raises(InputError, match="several sites, and none is the depot"):
        network.run()


def test_a_holiday_is_planned_with_the_buses_at_rest(tmp_path):
    exceptions = "service_id,date,exception_type\n" + "\n".join(f"daily,202606{day:02},2" for day in (9, 10, 11))
    network = network_of(tmp_path, "a 1 A@6:00 B@7:00", calendar_dates=exceptions)
    network.prices()
    network.run()
    assert network.rows("SELECT count(*) FROM notices WHERE topic = 'no bus service'") == [(1,)]
    assert network.kpi("energy_in")[0] == 0


def test_a_listed_bus_has_its_own_figures_and_telemetry(tmp_path):
    # The horizon ends 12 of the 18 hours before each bus's next 60 km, so the unlisted one then owes 10 + 40 kWh.
    network = planned(
        tmp_path,
        *(f"{id} {id} A@6:00 C@9:00 A@12:00" for id in "ab"),
        tables=NO_MARGINS,
        lookahead_hours=0,
        vehicles="vehicle_id,battery_kwh,charge_kw,soc_end\nbus-001,200,50,0.1",
        telemetry="vehicle_id,time,soc\nbus-001,2026-06-10 00:00,0.2",
    )
    stays = network.rows("SELECT vehicle_id, round(arrival_kwh), round(required_kwh) FROM stays ORDER BY 1, arrival")
    assert stays[:2] == [("bus-001", 40, 80), ("bus-001", 20, 20)]
    assert [(bus, required_kwh) for bus, _, required_kwh in stays[2:]] == [("bus-002", 70), ("bus-002", 50)]


def test_only_news_renews_the_next_days_plan(tmp_path):
    network = planned(tmp_path, "a X A@6:00 C@7:00 A@8:00", days=2)

    def renews():
        at = datetime.fromisoformat("2026-06-10 23:30")
        return "renewed" in replan(RunnerWithoutReport(), str(network.root), at).text

    assert not renews()
    network.write("telemetry", "vehicle_id,time,soc\nbus-001,2026-06-10 23:00,0.9")
    assert renews()
    assert network.rows("FROM rejected_rows") == []
