import subprocess
import sys
from datetime import date
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from evpipe import EvpipeError
from evpipe.problem import Schedule
from evpipe.studies.synthetic.carsharing import make_bookings, make_fleet
from evpipe_flows.cli import main
from tests.support import DAY, Fleet, evpipe


def test_help_imports_nothing_heavy():
    code = "import sys, evpipe_flows.cli as c; c.build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "duckdb", "prefect", "pydantic", "pyomo"} & set(loaded)


def test_the_demo_runs_as_a_prefect_flow_on_a_temporary_server(tmp_path):
    result = evpipe("demo", tmp_path / "demo")
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    assert "12 vehicles" in result.stdout
    demo = Fleet(tmp_path / "demo")
    assert demo.rows("SELECT flow, status FROM runs") == [("day-ahead", "ok")] * 8
    assert demo.rows("SELECT DISTINCT saving > 0.1 * baseline_cost, vehicles_at_risk FROM daily") == [(True, 0)]
    assert demo.value("SELECT max(value / baseline_value) FROM kpis WHERE name = 'peak'") < 0.8


def test_the_demo_never_overwrites_a_real_workspace(fleet):
    assert evpipe("demo", fleet.root, "--no-prefect").returncode == 2
    assert (fleet.root / "inputs/sites.csv").read_text() == "site_id\nhome\n"


def test_the_generator_follows_the_swiss_statistics():
    rng = np.random.default_rng(0)
    _, vehicles = make_fleet(3000, rng)
    bookings = make_bookings(vehicles, date(2026, 1, 1), 60, ZoneInfo("UTC"), rng)
    per_station = vehicles["site_id"].value_counts()
    assert [(per_station == 1).mean(), (per_station == 2).mean(), (per_station >= 5).mean()] == approx(
        [0.73, 0.15, 0.05], abs=0.02
    )
    assert (bookings["end"] - bookings["start"]).dt.total_seconds().sum() / (3000 * 60 * 86400) == approx(
        0.21, abs=0.01
    )
    busy_days = bookings["start"].dt.date.groupby(bookings["vehicle_id"]).nunique()
    assert 1 - (busy_days >= 30).sum() / 3000 == approx(0.48, abs=0.05)
    lead_hours = (bookings["start"] - bookings["booked_at"]).dt.total_seconds() / 3600
    assert [(lead_hours > 24).mean(), (lead_hours < 1).mean()] == approx([0.34, 0.20], abs=0.01)


def test_an_open_reader_neither_blocks_a_run_nor_sees_half_of_it(fleet):
    fleet.run()
    with duckdb.connect(fleet.root / "evpipe.duckdb", read_only=True) as analyst:
        fleet.trips(("08:00", "09:00", 50))
        assert evpipe("run", "-w", fleet.root, "--day", DAY, "--no-prefect").returncode == 0
        assert analyst.execute("SELECT count(*), sum(power_kw) FROM schedule").fetchall() == [(96, 0)]
        assert fleet.rows("SELECT count(*), sum(power_kw) FROM schedule") == [(92, 40)]
    assert fleet.value("SELECT count(DISTINCT run_id) FROM result_schedule") == 2
    files = (
        pd.read_csv(fleet.root / f"out/{DAY}/schedule.csv"),
        pd.read_parquet(fleet.root / f"out/{DAY}/schedule.parquet"),
    )
    assert [rows["power_kw"].sum() for rows in files] == [40, 40]


def test_the_file_has_the_storage_format_of_duckdb_1(fleet):
    fleet.run()
    fleet.run()
    assert int.from_bytes((fleet.root / "evpipe.duckdb").read_bytes()[12:20], "little") == 64


def test_a_schedule_that_fails_the_audit_is_not_published(fleet, monkeypatch):
    good = fleet.run()
    monkeypatch.setattr("evpipe.solve.exact.solve", lambda *_: Schedule(np.full(96, 10.0), np.zeros((1, 96))))
    with pytest.raises(EvpipeError, match="past its highest charge"):
        fleet.run(method="exact")
    assert fleet.rows("SELECT DISTINCT run_id FROM schedule") == [(good.run_id,)]
    assert fleet.rows("SELECT status FROM runs") == [("ok",), ("failed",)]


def test_a_database_from_a_newer_version_is_left_alone(fleet):
    fleet.run()
    with duckdb.connect(fleet.root / "evpipe.duckdb") as db:
        db.execute(
            "INSERT INTO schema_migrations VALUES ('9999_later', now()); UPDATE schema_state SET fingerprint = ''"
        )
    with pytest.raises(EvpipeError, match="newer evpipe"):
        fleet.run()


def test_run_writes_the_model_of_one_day(fleet, tmp_path, capsys):
    run = ["run", "-w", str(fleet.root), "--no-prefect", "--write-model"]
    assert not main([*run, str(tmp_path / "day.lp"), "--day", str(DAY)])
    assert "departure(0):" in (tmp_path / "day.lp").read_text()
    assert main([*run, str(tmp_path / "day.txt"), "--day", str(DAY)])
    assert main([*run, str(tmp_path / "days.lp"), "--from", str(DAY), "--to", str(DAY)])
    assert capsys.readouterr().err.count("plan one day, and end the name in .lp or .mps") == 2
