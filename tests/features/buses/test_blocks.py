"""Blocks, and the depot's plan, with a bus that needs 1 kWh/km."""

import geopandas
import pytest

from evpipe import InputError
from tests.features.buses.feeds import PLAIN_BUS, Network, lon

STEADY = 'model = "plain"\npassengers = 0\nstop_share = 0\ntraffic_halts_per_km = 0\n'
LEGS = "SELECT activity, strftime(start, '%H:%M'), round(distance_km) FROM bus_legs ORDER BY block_id, leg"


def network_of(root, *trips, tables="", **files):
    network = Network.of(root, *trips, tables=STEADY + tables, **files)
    network.write("bus_models", PLAIN_BUS)
    return network


def test_a_block_has_empty_runs_waits_and_a_break(tmp_path):
    network = network_of(tmp_path, "a 1 B@6:00 M@6:10", "b 1 B@6:30 M@6:40", "c 1 A@15:00 B@15:20")
    network.blocks()
    assert [(activity, km) for activity, _, km in network.rows(LEGS)] == [
        *[("pull-out", 10), ("service", 5), ("empty", 5), ("wait", 0), ("service", 5), ("pull-in", 5)],
        *[("depot", 0), ("service", 10), ("pull-in", 10)],
    ]
    ((start, end, km, empty_km, kwh),) = network.rows(
        """SELECT hour(start) * 60 + minute(start), strftime("end", '%H:%M'), distance_km, empty_km, energy_kwh
           FROM bus_blocks"""
    )
    assert (start, km, empty_km) == (pytest.approx(5 * 60 + 40, abs=1), pytest.approx(50), pytest.approx(30))
    assert (end, kwh) == ("15:40", pytest.approx(50, rel=0.02))
    for name, read in (("routes.geojson", geopandas.read_file), ("routes.parquet", geopandas.read_parquet)):
        layer = read(tmp_path / "out" / "2026-06-10" / name)
        assert layer.total_bounds == pytest.approx([lon(0), 0, lon(10), 0], abs=1e-5)
        assert (layer.crs.to_epsg(), layer["kwh_per_km"][0]) == (4326, pytest.approx(1, rel=0.02))


def test_the_report_shows_names_as_text(tmp_path):
    routes = "route_id,route_long_name,route_type\nr,<b>Harbour</b>,3"
    network_of(tmp_path, "a <i>1 A@6:00 B@6:30", "nowhere 2 A@7:00 A@7:00", routes=routes).blocks(with_report=True)
    page = (tmp_path / "out" / "2026-06-10" / "report.html").read_text(encoding="utf-8")
    assert "Routes by consumption" in page and "&lt;b&gt;Harbour" in page
    assert "<b>Harbour" not in page and "<i>1" not in page


def test_what_a_block_lacks_counts_its_breaks(tmp_path):
    # Both drive 120 km on 90 usable kWh. Block 2 charges for 24 minutes at 50 kW in between.
    trips = ["a 1 A@6:00 C@7:00 A@8:00 C@9:00 A@10:00", "b 2 A@6:00 C@7:00 A@8:00", "c 2 A@8:24 C@9:24 A@10:24"]
    network = network_of(tmp_path, *trips, tables="depot_break_minutes = 20")
    assert "2 of 2 blocks need more than one battery" in network.blocks()
    missing = dict(network.rows("SELECT block_id, missing_kwh FROM bus_blocks"))
    assert missing == pytest.approx({"1": 30, "2": 10}, abs=0.2)


def test_heating_follows_the_temperature_input(tmp_path):
    network = network_of(tmp_path, "cold 1 A@6:00 B@6:30", "hot 2 A@14:00 B@14:30", tables="temperature_c = 32")
    network.write("temperature", "start,end,temperature_c\n2026-06-10 00:00,2026-06-10 12:00,-4")
    network.blocks()
    assert dict(network.rows("SELECT trip_id, climate_kwh FROM bus_trips")) == pytest.approx({"cold": 7, "hot": 3})


def test_a_bus_is_never_in_two_places(tmp_path):
    network = network_of(tmp_path, "a 1 A@6:00 B@7:00", "b 1 A@6:20 B@7:20", "c - B@7:30 A@8:00")
    assert "overlap another of their block" in network.blocks()
    assert dict(network.rows("SELECT trip_id, block_id FROM bus_trips")) == {"a": "1", "b": "chain-1", "c": "chain-1"}


def test_the_depot_charges_in_the_cheap_hours_within_its_sockets(tmp_path):
    # Both buses are out at midnight, and come back at 00:30 with 40 kWh. Each needs 70 kWh at 05:00.
    network = network_of(tmp_path, *(f"{id} {id} A@5:00 C@12:00 A@24:30" for id in "ab"))
    network.write("sites", f"site_id,lat,lon,sockets\ndepot,0,{lon(0)},1")
    network.prices({2: 0.1}, default=0.3)
    assert network.run().vehicles_at_risk == 0
    assert network.kpi("energy_in")[0] == pytest.approx(60, abs=0.3)
    assert network.kpi("cost")[0] == pytest.approx(50 * 0.1 + 10 * 0.3, abs=0.2)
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
        assert network.run(f"2026-06-{day}").vehicles_at_risk == 0
    overlaps = """SELECT count(*) FROM bus_blocks b JOIN schedule s USING (vehicle_id)
                  WHERE s.start >= b.start AND s.start < b."end" """
    assert network.value(overlaps) == 0
    assert network.rows("SELECT DISTINCT count(DISTINCT vehicle_id) FROM stays GROUP BY day") == [(2,)]
    # Four blocks of 60 kWh; one bus starts full and the other comes back with 40 kWh.
    stored_kwh = network.kpi("stored_at_day_end", "2026-06-12")[0]
    charged_kwh = network.value("SELECT sum(value) FROM kpis WHERE name = 'energy_in'")
    assert 140 + charged_kwh - 4 * 60 == pytest.approx(stored_kwh, abs=1)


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
    network = network_of(tmp_path, *(f"{id} {id} A@6:00 C@9:00 A@12:00" for id in "ab"))
    network.write("vehicles", "vehicle_id,battery_kwh,charge_kw,soc_end\nbus-001,200,50,0.1")
    network.write("telemetry", "vehicle_id,time,soc\nbus-001,2026-06-10 00:00,0.2")
    network.prices()
    network.run()
    stays = network.rows("SELECT vehicle_id, round(arrival_kwh), round(required_kwh) FROM stays ORDER BY 1, arrival")
    assert stays == [("bus-001", 40, 80), ("bus-001", 20, 20), ("bus-002", 100, 70), ("bus-002", 40, 50)]
