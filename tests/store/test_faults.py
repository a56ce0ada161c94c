import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from pytest import approx

from evpipe import EvpipeError
from evpipe.ingest.schema import input_tables
from evpipe.store.draft import Draft, writer_lock
from evpipe.workspace import Workspace
from tests.support import DAY, evpipe

OLD_KWH, NEW_KWH = 10, 16


@pytest.fixture
def fleet(fleet):
    """It has published a plan of 10 kWh, and its inputs now ask for 16."""
    fleet.trips(("08:00", "09:00", 50))
    fleet.run()
    fleet.trips(("08:00", "09:00", 80))
    return fleet


def published_kwh(fleet):
    """The plan's energy in the database, whose tables must agree."""
    kwh = fleet.value("SELECT sum(power_kw) / 4 FROM schedule")
    assert fleet.kpi("energy_in")[0] == approx(kwh) == fleet.value("SELECT sum(grid_kw) / 4 FROM site_power")
    return round(kwh, 6)


def files_kwh(fleet):
    folder = fleet.root / "out" / DAY
    assert (folder / "report.html").read_text().rstrip().endswith("</html>")
    tables = [pd.read_csv(folder / "schedule.csv"), pd.read_parquet(folder / "schedule.parquet")]
    kwh = {round(table["power_kw"].sum() / 4, 6) for table in tables}
    if (folder / "ocpp").exists():
        index = pd.read_csv(folder / "ocpp/index.csv")
        assert sorted(index["file"]) == sorted(path.name for path in folder.glob("ocpp/*.json"))
        kwh.add(round(index["energy_kwh"].sum(), 6))
    return kwh


def start(fleet, *arguments, **options):
    command = [sys.executable, "-m", "evpipe_flows.cli", "run", "-w", fleet.root, "--no-prefect", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def test_kill_9_at_any_point_leaves_a_whole_publication_and_the_next_run_succeeds(fleet, tmp_path):
    pristine, seen = shutil.copytree(fleet.root, tmp_path / "pristine"), set()
    script = [sys.executable, Path(__file__).with_name("killer.py"), fleet.root, DAY]
    with subprocess.Popen(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as killer:

        def is_killed(order):
            shutil.rmtree(fleet.root)
            shutil.copytree(pristine, fleet.root)
            print(order, file=killer.stdin, flush=True)
            code = int(killer.stdout.readline())
            assert code in (0, -signal.SIGKILL)
            return code != 0

        def check():
            kwh, has_begun = published_kwh(fleet), any(fleet.root.glob(".evpipe/run-*.json"))
            assert files_kwh(fleet) <= ({OLD_KWH} if kwh == OLD_KWH else {OLD_KWH, NEW_KWH})
            seen.add((kwh, has_begun))
            # Whatever takes the workspace next finishes the files of a run that had published its database.
            with writer_lock(workspace := Workspace.open(fleet.root)):
                Draft(workspace, input_tables()).discard()
            assert files_kwh(fleet) == {kwh}
            fleet.run()
            assert {published_kwh(fleet)} == files_kwh(fleet) == {NEW_KWH}
            assert fleet.value("SELECT count(*) FROM runs WHERE status = 'failed'") == (has_begun and kwh == OLD_KWH)
            assert not list(fleet.root.glob(f"out/{DAY}/.*"))
            return kwh

        assert not is_killed(f"copies {tmp_path / 'copies'}")
        changes, published = len(list(tmp_path.glob("copies/*"))), []
        for change in range(1, changes + 1):
            shutil.rmtree(fleet.root)
            (tmp_path / f"copies/{change}").rename(fleet.root)
            published.append(check())
        # Real kills, on either side of the database's rename, leave what those copies held.
        first_new = published.index(NEW_KWH) + 1
        for change, kwh in ((first_new - 1, OLD_KWH), (first_new, NEW_KWH)):
            started_s = time.monotonic()
            assert is_killed(f"change {change}")
            whole_s = time.monotonic() - started_s
            assert check() == kwh
        # These land inside DuckDB and the solver, where Python sees no change.
        for share in (0.3, 0.6, 0.9):
            is_killed(f"seconds {share * whole_s}")
            check()
    assert changes > 12
    assert {(OLD_KWH, True), (NEW_KWH, True)} <= seen


@pytest.mark.parametrize("room", ["nothing", "half the database", "the database but not the report"])
def test_a_full_disk_is_explained_and_changes_nothing(fleet, room):
    size = (fleet.root / "evpipe.duckdb").stat().st_size
    limit = {"nothing": 0, "half the database": size // 2}.get(room, size)
    full = start(fleet, "--day", DAY, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    _, errors = full.communicate()
    assert full.returncode == 1
    assert "the disk is full" in errors and "Traceback" not in errors
    assert {published_kwh(fleet)} == files_kwh(fleet) == {OLD_KWH}
    assert not (fleet.root / ".evpipe/draft").exists()
    fleet.run()
    assert fleet.rows("SELECT status, 'disk' IN error FROM runs") == [("ok", None), ("failed", True), ("ok", None)]


def test_a_full_disk_under_out_alone_publishes_nothing(fleet, monkeypatch):
    def no_room(source, destination):
        Path(destination).mkdir()
        (Path(destination) / "schedule.csv").write_text("cut sh")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(shutil, "move", no_room)
    with pytest.raises(EvpipeError, match="the disk is full"):
        fleet.run()
    assert {published_kwh(fleet)} == files_kwh(fleet) == {OLD_KWH}
    assert not list(fleet.root.glob(f"out/{DAY}/.*"))


def test_two_runs_at_once_both_publish(fleet):
    fleet.prices(days=2)
    with writer_lock(Workspace.open(fleet.root)):
        runs = [start(fleet, "--day", day) for day in (DAY, "2026-06-11")]
        assert all("waiting for another run" in run.stderr.readline() for run in runs)
    for run in runs:
        run.communicate()
        assert run.returncode == 0
    assert fleet.rows("SELECT status, count(*) FROM runs GROUP BY 1") == [("ok", 3)]
    assert fleet.value("SELECT count(DISTINCT day) FROM schedule") == 2


def test_an_analyst_who_writes_and_dies_blocks_and_breaks_nothing(fleet, command):
    code = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); db.execute('DELETE FROM result_schedule'); print()"
    script = [sys.executable, "-uc", code + "; input()", fleet.root / "evpipe.duckdb"]
    with subprocess.Popen(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as analyst:
        analyst.stdout.readline()
        assert published_kwh(fleet) == OLD_KWH
        log = (fleet.root / "evpipe.duckdb.wal").read_bytes()
        assert command("ingest")[0] == 0
        assert command("query", "select count(*) from schedule", "--csv")[1].split()[-1] == "92"
        analyst.kill()
    for stray in (log, b"not a log at all"):
        (fleet.root / "evpipe.duckdb.wal").write_bytes(stray)
        assert fleet.value("SELECT count(*) FROM schedule") == 92
        fleet.run()
        with duckdb.connect(fleet.root / "evpipe.duckdb", read_only=True) as db:
            assert db.execute("SELECT sum(power_kw) / 4 FROM schedule").fetchall() == [(approx(NEW_KWH),)]


def test_a_client_that_only_holds_the_write_lock_blocks_no_query(fleet):
    with duckdb.connect(fleet.root / "evpipe.duckdb"):
        result = evpipe("query", "-w", fleet.root, "select count(*) from schedule", "--csv")
    assert result.stdout.split()[-1] == "92"


@pytest.mark.parametrize("damage", [lambda content: b"rubbish" * 5000, lambda content: content[:20_000]])
def test_a_damaged_database_is_named_and_left_alone(fleet, command, damage):
    database = fleet.root / "evpipe.duckdb"
    database.write_bytes(content := damage(database.read_bytes()))
    for arguments in (["run", "--day", DAY], ["query", "from runs"], ["ingest"]):
        code, output = command(*arguments)
        assert code == 1 and "evpipe.duckdb is damaged" in output
    assert database.read_bytes() == content


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_does_not_wait_for_the_solver(fleet, number):
    code = (
        "import sys, time, evpipe.solve.exact as exact; from evpipe_flows.cli import main;"
        "exact.solve = lambda *_: (print('solving', flush=True), time.sleep(600)); sys.exit(main())"
    )
    script = [sys.executable, "-c", code, "run", "-w", fleet.root, "--day", DAY, "--method", "exact", "--no-prefect"]
    with subprocess.Popen(script, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        run.stdout.readline()
        run.send_signal(number)
        _, errors = run.communicate(timeout=120)
    assert run.returncode == 1
    assert "interrupted" in errors and "Traceback" not in errors
    assert published_kwh(fleet) == OLD_KWH
    assert fleet.rows("SELECT status, error FROM runs") == [("ok", None), ("failed", "interrupted")]
