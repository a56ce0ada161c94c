"""Blocks, with a bus that needs 1 kWh/km."""

import geopandas
import pytest

from evpipe import InputError
from tests.features.buses.feeds import PLAIN_BUS, Network, lon, network_of
from tests.support import shared

LEGS = "SELECT activity, strftime(start, '%H:%M'), round(distance_km) FROM bus_legs ORDER BY block_id, leg"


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


def test_a_block_that_is_too_long_is_offered_its_cheapest_split(tmp_path):
    # 120 km on 90 kWh. A cut after the third trip, at the depot, adds no empty run; one after the second adds 20 km.
    trips = ["a 1 A@6:00 C@7:00", "b 1 C@7:00 B@8:00", "c 1 B@8:00 A@8:30", "d 1 A@8:30 C@9:30", "e 1 C@9:30 A@10:30"]
    network = network_of(tmp_path, *trips)
    assert "cuts 1 block into 2 (see bus_splits): 2 buses and 0 km more" in network.blocks()
    assert network.rows("SELECT block_id, round(missing_kwh) FROM bus_blocks") == [("1", 30)]
    assert network.rows("SELECT part, first_trip_id, round(energy_kwh) FROM bus_splits") == [(1, "a", 60), (2, "d", 60)]
    for setting, names in (("split", ["1/1", "1/2"]), ("rechain", ["chain-1", "chain-2"])):
        network_of(tmp_path, *trips, tables=f"{setting} = true").blocks()
        assert network.rows("SELECT block_id, missing_kwh FROM bus_blocks ORDER BY 1") == [(name, 0) for name in names]
    assert network.rows("SELECT buses, fewest_buses FROM bus_days") == [(2, 1)]


def test_a_trip_that_no_battery_serves_is_reported_and_spoils_no_other(tmp_path):
    network = network_of(tmp_path, "far - A@6:00 C@7:00 A@8:00 C@9:00 A@10:00", "near - A@10:00 B@10:30 A@11:00")
    assert "1 of 2 blocks need more than one battery" in network.blocks()


def test_each_block_gets_its_nearest_depot_and_the_first_model_that_can_drive_it(tmp_path):
    trips = ["west w A@6:00 B@6:30 A@7:00", "east e C@6:00 A@7:00 C@8:00 A@9:00 C@10:00"]
    network = network_of(tmp_path, *trips, tables='depots = ["in", "out"]\nmodels = ["plain", "large"]')
    network.write("bus_models", PLAIN_BUS + "\n    large,210,50,36000,0,0.01,1,0.981,1,0,1")
    network.write("sites", f"site_id,lat,lon\nin,0,{lon(0)}\nout,0,{lon(30)}")
    blocks = "SELECT block_id, depot, model, round(empty_km), missing_kwh FROM bus_blocks ORDER BY 1"
    assert "1 of large at out" in network.blocks()
    assert network.rows(blocks) == [("e", "out", "large", 0, 0), ("w", "in", "plain", 0, 0)]
    network.prices()
    assert network.run().vehicles_at_risk == 0
    assert network.rows("SELECT DISTINCT site_id, battery_kwh FROM stays ORDER BY 1") == [("in", 100), ("out", 210)]

    network.write("bus_assignments", "route_id,block_id,depot,model\n1,,in,large\n,w,out,")
    network.blocks()
    assert network.rows(blocks) == [("e", "in", "large", 60, 0), ("w", "out", "plain", 60, 0)]


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,yard,", "the depot 'yard' is not in sites"), ("1,,plane", "no bus 'plane'"), ("11,depot,", "route_id '11'")],
)
def test_a_wrong_assignment_is_named_with_its_line(tmp_path, row, message):
    network = network_of(tmp_path, "a 1 A@6:00 B@7:00")
    network.write("bus_assignments", f"route_id,depot,model\n{row}")
    with pytest.raises(InputError, match=f"bus_assignments.csv, line 2.*{message}"):
        network.blocks()


def test_a_service_day_is_searched_once(tmp_path, monkeypatch):
    network = network_of(tmp_path, "a - A@6:00 B@7:00", "b - B@7:00 A@8:00")
    network.blocks()
    monkeypatch.delattr("evpipe.features.buses.scheduling.search.build_blocks")
    assert "trips 2, blocks 1" in network.blocks("2026-06-11")


def test_barrie_takes_no_more_than_a_greedy_search_found(tmp_path):
    network = Network(tmp_path)
    network.settings("[buses]\nrechain = true\nsearch_effort = 0.2")
    network.write("sites", "site_id\ndepot").with_name("gtfs.zip").write_bytes(
        shared("real/gtfs/barrie.zip").read_bytes()
    )
    network.blocks("2026-03-11")
    assert network.value("SELECT buses FROM bus_days") <= 34
    assert network.rows("SELECT sum(empty_km) <= 370, sum(missing_kwh) FROM bus_blocks") == [(True, 0)]
