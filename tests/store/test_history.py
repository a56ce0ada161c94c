import shutil

import pytest
from pytest import approx

from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")
RANGE = ("--from", DAY, "--to", "2026-06-12")


def days_run(fleet, status="ok"):
    return [day for (day,) in fleet.rows(f"SELECT day(day) FROM runs WHERE status = '{status}' AND day NOT NULL")]


def test_a_backfill_stops_at_a_bad_day_and_resumes_there(fleet, command):
    fleet.cars({"soc_end": 0.8})
    fleet.prices(days=2)
    code, output = command("run", *RANGE)
    assert code == 2 and "Stopped at 2026-06-12" in output
    assert (days_run(fleet), days_run(fleet, "failed")) == ([10, 11], [12])
    fleet.prices(days=3)
    code, output = command("run", *RANGE)
    assert code == 0 and "Kept 2 days" in output
    assert days_run(fleet) == [10, 11, 12]
    # Only the first day has to charge from 50% to 80%: the others start where it ends.
    assert [fleet.kpi("energy_in", f"2026-06-{day}")[0] for day in (10, 11, 12)] == approx([15, 0, 0])
    assert command("run", "--from", DAY, "--to", DAY, "--force")[0] == 0
    assert days_run(fleet) == [10, 11, 12, 10]


@pytest.mark.parametrize("arguments", [["--from", DAY], ["--day", DAY, *RANGE], ["--from", "2026-06-11", "--to", DAY]])
def test_an_unclear_range_is_refused(command, arguments):
    assert command("run", *arguments)[0] == 2


def test_pruning_keeps_what_the_views_show(fleet, command):
    fleet.prices(day="2020-06-10", days=2)
    for day in ("2020-06-10", "2020-06-11", "2020-06-11"):
        fleet.run(day)
    views = (
        "kpis",
        "schedule ORDER BY ALL",
        "vehicles",
        "run_files SEMI JOIN latest_plans USING (run_id) ORDER BY ALL",
    )
    comments = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE comment NOT NULL ORDER BY ALL"

    def shown():
        return [fleet.rows(f"SELECT COLUMNS(*)::VARCHAR FROM {view}") for view in views], fleet.rows(comments)

    before, database = shown(), fleet.root / "evpipe.duckdb"
    size = database.stat().st_size
    assert "Deleted 0 runs" in command("prune")[1]
    assert command("prune", "--keep-days", "0")[0] == 0
    assert days_run(fleet) == [10, 11] and fleet.value("SELECT count(*) FROM result_schedule") == 2 * 96
    assert shown() == before
    assert database.stat().st_size < size
    assert int.from_bytes(database.read_bytes()[12:20], "little") == 64

    shutil.copytree(fleet.root / "out/2020-06-10", fleet.root / "out/2019-notes")
    assert command("prune", "--before", "2020-06-11")[0] == 0
    assert days_run(fleet) == [11] and fleet.value("SELECT count(*) FROM result_schedule") == 96
    assert sorted(path.name for path in fleet.root.glob("out/*")) == ["2019-notes", "2020-06-11"]
    assert command("prune", "--before", "2199-01-01")[0] == 2
    fleet.run("2020-06-11")


def test_pruning_reaches_every_table_that_has_runs(fleet):
    fleet.run()
    query = "SELECT table_name FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid) WHERE column_name = ?"
    tables = [name for (name,) in fleet.rows(query.replace("?", "'run_id'"))]
    assert tables and all(name.startswith(("run_", "result_")) for name in tables), tables
