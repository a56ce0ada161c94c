"""Databases of released versions open whole. Each was written by its version: 0.1.0 from the inputs below,
and later ones by sample.py."""

import lzma
from collections import Counter

import duckdb
import pytest
from pytest import approx

from evpipe_flows.cli import main
from tests.release import sample
from tests.support import DAY, Fleet

FIRST, *LATER = sorted(sample.DATABASES.glob("*.duckdb.xz"))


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


def test_the_first_release_keeps_its_runs_and_the_next_ones_build_on_them(fleet, capsys):
    write_inputs(fleet)
    path = fleet.root / "evpipe.duckdb"
    path.write_bytes(lzma.decompress(FIRST.read_bytes()))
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
    capsys.readouterr()
    sample.run_commands(fleet.root, [(f"replan --at {DAY}T16:00", 0)])
    assert "At risk   none" in capsys.readouterr().out


def columns_of(path, condition):
    query = f"""SELECT table_name, list(column_name ORDER BY column_index) FROM information_schema.tables
                JOIN duckdb_columns() USING (table_name) WHERE NOT internal AND {condition} GROUP BY 1"""
    with duckdb.connect(path, read_only=True) as db:
        return dict(db.execute(query).fetchall())


def rows_of(path, columns):
    """Counted, so that a doubled row shows. Sums may differ in their last digits with the order of their terms."""
    found = {}
    with duckdb.connect(path, read_only=True) as db:
        db.execute("SET TimeZone = 'Europe/Zurich'")
        for name, its_columns in columns.items():
            rows = db.table(name).select(*(f'"{column}"' for column in its_columns)).fetchall()
            found[name] = Counter(tuple(round(v, 8) if isinstance(v, float) else str(v) for v in row) for row in rows)
    return found


def lost(before, after):
    return {name: list(rows - after[name])[:3] for name, rows in before.items() if rows - after[name]}


@pytest.fixture(params=LATER, ids=lambda path: path.name)
def path(request, tmp_path):
    """A stored database, in a workspace with its inputs."""
    sample.write_inputs(tmp_path)
    path = tmp_path / "evpipe.duckdb"
    path.write_bytes(lzma.decompress(request.param.read_bytes()))
    return path


def test_its_views_answer_as_they_did(path):
    views = columns_of(path, "table_type = 'VIEW'")
    # The time at which a file was last read is the one thing that an ingest must change.
    views = {view: [column for column in columns if column != "ingested_at"] for view, columns in views.items()}
    before = rows_of(path, views)
    sample.run_commands(path.parent, [("ingest", 0)])
    after = rows_of(path, views)
    # An ingest that migrates is a run itself, and takes the place of the stored one as the latest.
    ingests = {run_id for (run_id,) in Fleet(path.parent).rows("SELECT run_id FROM runs WHERE flow = 'ingest'")}
    before, after = (
        {view: Counter(row for row in rows.elements() if ingests.isdisjoint(row)) for view, rows in side.items()}
        for side in (before, after)
    )
    assert lost(before, after) == {}
    assert lost(after, before) == {}


def test_its_rows_stay_when_the_flows_run_again(path):
    tables = columns_of(path, "regexp_matches(table_name, '^(run|result)_')")
    before = rows_of(path, tables)
    assert all(before.values())
    # A replan is meant to drop the steps of the last one that it replaces.
    sample.run_commands(path.parent, [entry for entry in sample.COMMANDS if not entry[0].startswith("replan")])
    assert lost(before, rows_of(path, tables)) == {}


def test_the_next_runs_build_on_its_plans(path):
    fleet = Fleet(path.parent)
    # The battery starts where the stored replan left it. With no day before, it would be half full.
    fleet.run(sample.NEXT_DAY)
    battery = f"FROM device_power WHERE day = '{sample.NEXT_DAY}' AND kind = 'battery'"
    assert fleet.value(f"SELECT arg_min(soc, start) {battery}") == approx(0.626316, abs=1e-6)

    # A replan needs the stored position, and keeps what the stored replan did until then.
    past = f"""SELECT vehicle_id, start, power_kw FROM current_schedule
               WHERE day = '{sample.DAY}' AND hour(start) < 16 ORDER BY ALL"""
    carried_out = fleet.rows(past)
    sample.run_commands(fleet.root, [(f"replan --at {sample.DAY}T16:00", 0)])
    assert fleet.rows(past) == carried_out != []
