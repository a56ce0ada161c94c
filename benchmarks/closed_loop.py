"""Times a plan whose PV must be forecast, a replan and a backtest, on a synthetic car-sharing fleet."""

import argparse
import tempfile
import time
from collections.abc import Callable
from datetime import date, datetime, timedelta
from pathlib import Path

from evpipe.studies.synthetic.demo import ZONE, carsharing_inputs
from evpipe_flows import api
from evpipe_flows.pipelines.backtest import backtest
from evpipe_flows.pipelines.ingest import ingest_inputs
from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner

DAY = date(2026, 6, 10)
HISTORY_DAYS = 70


def write_workspace(root: Path, cars: int) -> int:
    """Its PV ends at noon before the day. Returns the number of sites that have PV."""
    inputs = carsharing_inputs(cars, DAY - timedelta(days=HISTORY_DAYS), HISTORY_DAYS + 2, seed=1)
    inputs["pv"] = inputs["pv"][inputs["pv"]["start"] < datetime(2026, 6, 9, 12, tzinfo=ZONE)]
    (root / "inputs").mkdir(parents=True)
    (root / "evpipe.toml").write_text(f'timezone = "{ZONE.key}"\n', encoding="utf-8")
    for kind, rows in inputs.items():
        rows.to_parquet(root / "inputs" / f"{kind}.parquet", index=False)
    ingest_inputs(Runner(), str(root))
    return inputs["pv"]["site_id"].nunique()


def timed(label: str, work: Callable[[], object]) -> None:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    work()
    print(f"{label}: {time.perf_counter() - wall_s:.1f} s ({time.process_time() - cpu_s:.1f} s of CPU)", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, default=1000, help="for the plan and the replan")
    parser.add_argument("--backtest-cars", type=int, default=40)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder) / "large", Path(folder) / "small"
        sites = write_workspace(large, arguments.cars)
        timed(f"plan, {arguments.cars} cars, PV of {sites} sites forecast", lambda: api.run_day(large, DAY))
        timed("replan at noon", lambda: replan(Runner(), str(large), datetime(2026, 6, 10, 12)))
        write_workspace(small, arguments.backtest_cars)
        week = DAY - timedelta(days=9), DAY - timedelta(days=3)
        timed(f"backtest of a week, {arguments.backtest_cars} cars", lambda: backtest(Runner(), str(small), *week))


if __name__ == "__main__":
    main()
