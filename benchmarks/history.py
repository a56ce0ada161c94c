"""What a year of published plans adds to the run of one more day.

The history is one real plan of a synthetic fleet, copied to each earlier day with its powers disturbed, so that it
compresses no better than different plans would.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from datetime import date
from pathlib import Path

from evpipe.store.connection import connect, identifier
from evpipe.studies.synthetic.demo import carsharing_inputs
from evpipe_flows import api

DAY = date(2026, 6, 10)


def make_workspace(root: Path, cars: int) -> None:
    (root / "inputs").mkdir(parents=True)
    (root / "evpipe.toml").write_text('timezone = "Europe/Zurich"\n', encoding="utf-8")
    for kind, rows in carsharing_inputs(cars, DAY, 2, seed=1).items():
        rows.to_csv(root / "inputs" / f"{kind}.csv", index=False)
    api.run_day(root, DAY)


def add_history(root: Path, days: int) -> None:
    with connect(root / "evpipe.duckdb", "Europe/Zurich") as db:
        tables = db.execute(
            """SELECT table_name, list((column_name, data_type) ORDER BY column_index) FROM duckdb_columns()
               SEMI JOIN duckdb_tables() USING (table_oid) GROUP BY 1 HAVING bool_or(column_name = 'run_id')"""
        ).fetchall()
        for table, columns in tables:
            copied = ", ".join(_earlier(name, sql_type) for name, sql_type in columns)
            db.execute(f"CREATE OR REPLACE TEMP TABLE one_run AS FROM {table}; DELETE FROM {table}; BEGIN")
            for number in range(days):
                db.execute(f"INSERT INTO {table} SELECT {copied} FROM one_run, (SELECT {days - number} AS back)")
            db.execute("COMMIT")


def _earlier(name: str, sql_type: str) -> str:
    column = identifier(name)
    if name == "run_id":
        return "printf('%011x', ('0x' || run_id[:11])::BIGINT - back * 86400000::BIGINT) || run_id[12:]"
    if name in ("power_kw", "soc", "grid_kw", "baseline_grid_kw", "vehicles_kw", "cost"):
        return f"round({column} * (1 - 0.001 * sin(back + {column})), 9)"
    return {"DATE": f"{column} - back", "TIMESTAMP WITH TIME ZONE": f"{column} - to_hours(24 * back)"}.get(
        sql_type, column
    )


def seconds_beside_the_solve(root: Path) -> float:
    started_s = time.perf_counter()
    run_id = api.run_day(root, DAY).run_id
    elapsed_s = time.perf_counter() - started_s
    return elapsed_s - api.query(root, "SELECT solve_seconds FROM runs WHERE run_id = ?", [run_id]).iloc[0, 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, default=200)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        make_workspace(new, arguments.cars)
        add_history(shutil.copytree(new, old), arguments.days)
        seconds = [[seconds_beside_the_solve(root) for root in (new, old)] for _ in range(arguments.repeats)]
        print(f"{arguments.cars:,} cars; all of a run but the solve and the imports, median of {arguments.repeats}")
        for label, root, times in zip(("no history", f"{arguments.days} days of history"), (new, old), zip(*seconds)):
            size_mb = (root / "evpipe.duckdb").stat().st_size / 1e6
            print(f"{label}: {statistics.median(times):.2f} s, database {size_mb:,.0f} MB")


if __name__ == "__main__":
    main()
