import shutil

import pytest

from evpipe import InputError
from evpipe_flows.pipelines.ingest import ingest_inputs
from evpipe_flows.runner import Runner
from tests.features.buses.feeds import DEGREES_PER_KM, Network, lon
from tests.support import shared

OUT = "out 1 A@06:00 M@ B@06:30"
TIMES = """SELECT trip_id, strftime(start, '%d %H:%M'), strftime("end", '%d %H:%M') FROM bus_trips ORDER BY ALL"""


def test_times_frequencies_and_route_types(tmp_path):
    network = Network.of(
        tmp_path,
        "late - A@23:50 B@24:20",
        "wraps - A@23:55 B@0:25",
        "blank - A@ M@9:15 B@9:30",
        "often - A@0:00 B@0:20",
        "tram - A@7:00 B@7:30",
        routes="route_id,route_type\nbasic,3\nextended,704\nrails,900",
        trips="route_id,service_id,trip_id\nbasic,daily,late\nbasic,daily,wraps\nextended,daily,blank\n"
        "basic,daily,often\nrails,daily,tram",
        frequencies="trip_id,start_time,end_time,headway_secs\noften,6:00:00,7:00:00,1800",
    )
    network.blocks()
    assert network.rows(TIMES) == [
        ("blank", "10 09:00", "10 09:30"),
        ("late", "10 23:50", "11 00:20"),
        ("often@06:00:00", "10 06:00", "10 06:20"),
        ("often@06:30:00", "10 06:30", "10 06:50"),
        ("wraps", "10 23:55", "11 00:25"),
    ]


def test_times_count_from_noon_less_twelve_hours_when_the_clocks_change(tmp_path):
    network = Network.of(tmp_path, "night 1 A@00:30 B@08:00")
    network.blocks("2026-03-29")
    network.blocks("2026-10-25")
    assert network.rows(TIMES) == [("night", "25 01:30", "25 08:00"), ("night", "28 23:30", "29 08:00")]


def test_a_time_that_runs_backwards_is_estimated_and_pointed_out(tmp_path):
    network = Network.of(tmp_path, "two - A@8:00 B@7:28", "three - A@9:00 M@9:10 B@9:05", "wraps - A@23:55 B@0:25")
    assert "inputs/gtfs/stop_times.txt: on lines 3, 6, a trip arrives before" in network.blocks()
    # 10 km at 20 km/h, and the second 5 km at the pace of the first.
    assert network.rows(TIMES)[:2] == [("three", "10 09:00", "10 09:20"), ("two", "10 08:00", "10 08:30")]


def test_both_calendars(tmp_path):
    exceptions = "service_id,date,exception_type\ndaily,20260610,2\ndaily,20270105,1"
    network = Network.of(tmp_path, OUT, calendar_dates=exceptions)
    assert "trips 1," in network.blocks("2027-01-05")
    with pytest.raises(InputError, match="no bus runs on Wednesday 2026-06-10.*from 2026-01-01 to 2027-01-05"):
        network.blocks()


@pytest.mark.parametrize(("shape_unit", "stop_unit"), [(3280.84, 3280.84), (1000, 1), (None, 0.6214)])
def test_any_unit_of_shape_dist_traveled(tmp_path, shape_unit, stop_unit):
    # The shape begins 5 km before the trip, and leaves the equator by 2 km.
    corners = [(-5, 0, 0), (0, 0, 5), (0, 2, 7), (10, 2, 17), (10, 0, 19)]
    shapes = "shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat,shape_dist_traveled\n" + "\n".join(
        f"s,{km},{lon(east)},{north / 110.574},{km * (shape_unit or 0)}" for east, north, km in corners[::-1]
    )
    stop_times = f"""trip_id,stop_sequence,stop_id,arrival_time,departure_time,shape_dist_traveled
out,2,A,6:00:00,6:00:00,{5 * stop_unit}\nout,10,B,6:30:00,6:30:00,{19 * stop_unit}"""
    network = Network.of(tmp_path, OUT, shapes=shapes if shape_unit else None, stop_times=stop_times)
    network.blocks()
    assert network.value("SELECT distance_km FROM bus_trips") == pytest.approx(14, rel=1e-3)


def test_a_loop_is_driven_whole(tmp_path):
    points = [(0, 0), (3, 0), (3, 4), (0, 0)]
    shapes = "shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat\n" + "\n".join(
        f"s,{place},{lon(east)},{north * DEGREES_PER_KM}" for place, (east, north) in enumerate(points)
    )
    network = Network.of(tmp_path, "loop 1 A@6:00 A@6:40", shapes=shapes)
    network.blocks()
    assert network.value("SELECT distance_km FROM bus_trips") == pytest.approx(12, rel=0.005)


def test_bad_rows_are_rejected_with_file_and_line_until_they_are_mended(tmp_path):
    network = Network.of(tmp_path, OUT)
    shutil.rmtree(tmp_path / "inputs" / "gtfs")
    stop_times = """
        trip_id,stop_sequence,stop_id,arrival_time,departure_time
        out,1,A,6:00:00

        out,2,nowhere,6:10:00,6:10:00
        out,3,B,6:30:00,6:30:00
        back,1,B,7:00:00,7:00:00,too,long
        back,2,A,7:75:00,7:75:00"""
    network.feed(OUT, "back 1", stop_times=stop_times, archive="gtfs.zip")
    assert "trips 1," in network.blocks()
    rejected = "SELECT replace(file, 'inputs/gtfs.zip/export/', ''), line FROM rejected_rows ORDER BY ALL"
    assert network.rows(rejected) == [*(("stop_times.txt", line) for line in (4, 6, 7)), ("trips.txt", 3)]
    assert ingest_inputs(Runner(), str(tmp_path)).files_read == 0
    network.feed(OUT, "back 1 B@7:00 A@7:30", archive="gtfs.zip")
    assert ingest_inputs(Runner(), str(tmp_path)).files_read == 1
    assert (network.rows(rejected), network.value("SELECT count(*) FROM gtfs_trips")) == ([], 2)


def test_the_last_feed_that_covers_the_day_is_used(tmp_path):
    network = Network.of(tmp_path, OUT)
    dates = "service_id,date,exception_type\ndaily,20260611,1"
    network.feed("new 1 A@7:00 B@7:30", calendar=None, calendar_dates=dates, archive="gtfs/update.zip")
    network.blocks()
    network.blocks("2026-06-11")
    assert network.rows("SELECT trip_id FROM bus_trips ORDER BY day") == [("out",), ("new",)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stops": None}, "inputs/gtfs: the feed has no stops.txt"),
        ({"routes": "route_id\nr"}, "routes.txt, line 1, column 'route_type'"),
        ({"routes": "route_id,route_type\nr,1"}, "no usable trip on a bus route"),
        ({"stops": "stop_id,stop_lat,stop_lon\nA,0,10\nB,0,0\nM,0,10.1"}, "stops.txt, line 3: stop_lat and stop_lon"),
        ({"routes": 'route_id,route_type\n"r,3\nq,3'}, "routes.txt, line 2: not valid CSV"),
        ({"agency": "agency_timezone\nEurope/Zurch"}, "agency.txt, line 2.*Europe/Zurich"),
    ],
)
def test_a_feed_that_cannot_be_used_says_why(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        Network.of(tmp_path, OUT, **files).blocks()


@pytest.mark.parametrize(
    ("name", "day", "trips", "km"),
    [
        ("hart.zip", "2018-03-07", 3069, 42_133),
        ("cairns_gtfs.zip", "2014-06-04", 622, 13_774),
    ],
)
def test_real_feeds_against_gtfs_kit(tmp_path, name, day, trips, km):
    network = Network(tmp_path)
    network.settings()
    (tmp_path / "inputs").mkdir()
    shutil.copyfile(shared(f"real/gtfs/{name}"), tmp_path / "inputs" / "gtfs.zip")
    network.blocks(day)
    assert network.value("SELECT count(*) FROM bus_trips") == trips
    assert network.value("SELECT sum(distance_km) FROM bus_trips") == pytest.approx(km, rel=0.001)
