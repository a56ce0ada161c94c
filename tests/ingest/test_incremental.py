import pandas as pd
import pytest

from evpipe import InputError
from evpipe_flows.pipelines.ingest import ingest_inputs
from evpipe_flows.runner import Runner
from tests.support import DAY, evpipe

pytestmark = pytest.mark.usefixtures("no_report")
HEADER = "booking_id,vehicle_id,start,end,distance_km"
BOOKINGS = "SELECT booking_id, distance_km, file, line FROM bookings ORDER BY 1"


def ingest(fleet):
    return ingest_inputs(Runner(), str(fleet.root))


def booking(name, km):
    return f"{name},car,{DAY} 08:00,{DAY} 09:00,{km}"


def test_files_are_skipped_replaced_updated_and_removed(fleet):
    fleet.write("bookings/export-2", f"{HEADER}\n{booking('a', 1)}\n{booking('007', 2)}")
    ingest(fleet)
    published = (fleet.root / "evpipe.duckdb").read_bytes()
    assert ingest(fleet).files_read == 0
    assert (fleet.root / "evpipe.duckdb").read_bytes() == published

    later = fleet.write("bookings/export-10", f"{HEADER}\n\n{booking('a', 3)}")
    assert ingest(fleet).files_read == 1
    first_name, later_name = "inputs/bookings/export-2.csv", "inputs/bookings/export-10.csv"
    assert fleet.rows(BOOKINGS) == [("007", 2, first_name, 3), ("a", 3, later_name, 3)]

    fleet.write("bookings/export-2", f"{HEADER}\n{booking('a', 4)}")
    ingest(fleet)
    assert fleet.rows(BOOKINGS) == [("a", 3, later_name, 3)]

    later.unlink()
    assert ingest(fleet).files_removed == 1
    assert fleet.rows(BOOKINGS) == [("a", 4, first_name, 2)]


def test_bad_rows_are_rejected_with_their_line_and_counted(fleet):
    good = "\n".join(booking(name, 1) for name in "abcd")
    bad = f"{booking('x', 'far')}\ny,car,{DAY} 09:00,{DAY} 08:00,1\nz,bus,{DAY} 08:00,{DAY} 09:00,1"
    fleet.write("bookings", f"{HEADER}\n{booking(chr(34) + 'two' + chr(10) + 'lines' + chr(34), 1)}\n{good}\n{bad}")
    assert "3 rejected input rows" in fleet.run().text
    rejected = dict(fleet.rows("SELECT line, reason FROM rejected_rows"))
    assert rejected.keys() == {8, 9, 10}
    assert "'far'" in rejected[8] and "before start" in rejected[9] and "'bus'" in rejected[10]


def test_a_bad_file_stops_the_run_and_changes_nothing(fleet):
    fleet.run()
    published = (fleet.root / "evpipe.duckdb").read_bytes()
    fleet.cars({"battery_kwh": 70})
    fleet.write("bookings", f"vehicle_id,begin,end\ncar,{DAY} 08:00,{DAY} 09:00")
    result = evpipe("run", "-w", fleet.root, "--day", DAY, "--no-prefect")
    assert result.returncode == 2
    for part in ("inputs/bookings.csv, line 1, column 'start'", "[inputs.bookings.columns]"):
        assert part in result.stderr
    assert "Traceback" not in result.stderr
    assert (fleet.root / "evpipe.duckdb").read_bytes() == published


def test_parquet_with_a_mapping_a_constant_and_a_unit(fleet):
    settings = '[inputs.load]\nsite_id = "home"\nunit = "{}"\n[inputs.load.columns]\nstart = "Zeit"\npower_kw = "Wert"'
    times = pd.date_range(DAY, periods=4, freq="15min")
    pd.DataFrame({"Zeit": times, "Wert": [1, 2, 3, 4]}).to_parquet(fleet.root / "inputs/load.parquet")
    loads = "SELECT site_id, strftime(start, '%H:%M'), power_kw FROM load ORDER BY start DESC LIMIT 1"
    for unit, power_kw in (("kWh", 16), ("MW", 4000)):
        fleet.settings(settings.format(unit))
        ingest(fleet)
        assert fleet.rows(loads) == [("home", "00:45", power_kw)]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[solver]\ntime_limit_second = 3", r"(?s)line 4.*'solver.time_limit_second'.*'time_limit_seconds'"),
        ("[objectiv]\nshortfall_per_kwh = 3", r"(?s)line 3.*'objectiv'.*'objective'"),
        ('[inputs.load.columns]\npower = "x"', r"(?s)'inputs.load.columns.power'.*'power_kw'"),
        ("[solver]\ngap = -1", r"line 4: solver.gap"),
        ("[solver\n", r"not valid TOML.*line 3"),
    ],
)
def test_wrong_settings_are_explained(fleet, tables, message):
    fleet.settings(tables)
    with pytest.raises(InputError, match=message):
        ingest(fleet)


def test_unread_columns_of_a_hand_written_table_are_listed_and_likely_ones_pointed_out(fleet):
    fleet.write("batteries", "battery_id,battery_kwh,charge_kw,efficiency,initial_soc,maker\nb,100,30,0.8,0.2,x")
    fleet.write("generators", "generator_id,max_kw,min_power,cost_per_kwh\ng,500,100,0.35")
    notices = ingest(fleet).notices
    assert [notice.level for notice in notices] == ["warning"] * 3 + ["info"] * 2
    text = " ".join(notice.message for notice in notices)
    for mapping in 'charge_efficiency = "efficiency"', 'soc_start = "initial_soc"', 'min_kw = "min_power"':
        assert mapping in text
    assert "inputs/batteries.csv: columns that are not read: efficiency, initial_soc, maker" in text
