"""Databases of released versions open whole. Each was written by its version from the inputs below."""

import lzma
from pathlib import Path

import duckdb
import pytest
from pytest import approx

from evpipe_flows.cli import main
from tests.loop.test_replan import replan_at
from tests.support import DAY

STORED = sorted((Path(__file__).parent / "databases").glob("*.duckdb.xz"))


def write_inputs(fleet):
    """The stored runs are that of DAY, and a replan at noon."""
    fleet.write("sites", "site_id,sockets\nhome,2")
    fleet.write("batteries", "battery_id,battery_kwh,charge_kw,soc_end\nstore,20,10,0.8")
    fleet.write("sessions", f"arrival,departure,energy_kwh\n{DAY} 08:00,{DAY} 15:00,10")
    fleet.cars({"soc_end": 0.3})
    fleet.trips(("18:00", "20:00", 100))
    fleet.prices({2: 0.1, 14: 0.15}, sell=0, days=2)


def contents(path, names=None):
    """The rows of the runs and their results, in the given columns or else in all."""
    query = """SELECT table_name, list(column_name) FROM duckdb_columns() JOIN duckdb_tables() USING (table_name)
               WHERE regexp_matches(table_name, '^(run|result)_') GROUP BY 1"""
    with duckdb.connect(path, read_only=True) as db:
        names = names or dict(db.execute(query).fetchall())
        select = "SELECT COLUMNS(?)::VARCHAR FROM {}"
        return names, {t: set(db.execute(select.format(t), [columns]).fetchall()) for t, columns in names.items()}


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)
def test_its_runs_stay_and_the_next_ones_build_on_them(fleet, stored, capsys):
    write_inputs(fleet)
    path = fleet.root / "evpipe.duckdb"
    path.write_bytes(lzma.decompress(stored.read_bytes()))
    names, before = contents(path)
    assert len(before["run_log"]) == 2
    assert main(["query", "-w", str(fleet.root), "FROM no_such_view"]) == 2
    assert "`evpipe ingest` brings its views up to date" in capsys.readouterr().err
    assert main(["ingest", "-w", str(fleet.root), "--no-prefect"]) == 0
    assert fleet.value("SELECT count(*) FROM current_device_power WHERE kind = 'battery'") == 96
    fleet.run("2026-06-11")
    after = contents(path, names)[1]
    assert [table for table in names if not before[table] <= after[table]] == []
    first = "SELECT kind, arg_min(soc, start) FROM device_power WHERE day = '2026-06-11' AND soc NOT NULL GROUP BY 1"
    assert dict(fleet.rows(first)) == approx({"vehicle": 0.3, "battery": 0.8})
    assert "At risk   none" in replan_at(fleet, "16:00").text
