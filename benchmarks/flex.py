"""The whole flexibility envelope and the bids: 24 hours, 2 directions, 5 prices.

python -m benchmarks.flex [--workspace DIR --day D] [--cars N] [--no-envelope]
"""

import argparse
import shutil
import tempfile
import time
from datetime import date
from pathlib import Path

from evpipe.studies.synthetic.demo import carsharing_inputs
from evpipe_flows.api import query
from evpipe_flows.pipelines.flex import flex
from evpipe_flows.runner import Runner


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workspace", type=Path, help="is copied; a synthetic fleet if not given")
    parser.add_argument("--day", type=date.fromisoformat, default=date(2026, 6, 10))
    parser.add_argument("--cars", type=int, default=1440)
    parser.add_argument("--no-envelope", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        if arguments.workspace:
            shutil.copyfile(arguments.workspace / "evpipe.toml", root / "evpipe.toml")
            shutil.copytree(arguments.workspace / "inputs", root / "inputs")
        else:
            (root / "evpipe.toml").write_text('timezone = "Europe/Zurich"\ntariffs.default.buy_adder_per_kwh = 0.08')
            (root / "inputs").mkdir()
            for kind, rows in carsharing_inputs(arguments.cars, arguments.day, 2, seed=1).items():
                rows.to_parquet(root / "inputs" / f"{kind}.parquet")
        started_s = time.perf_counter()
        print(flex(Runner(), folder, arguments.day, no_envelope=arguments.no_envelope))
        seconds = time.perf_counter() - started_s
        points = query(root, "SELECT count(*) FROM flex_envelope").iloc[0, 0]
        print(f"{points} points of the envelope and the bids, from ingest to publication: {seconds:.1f} s")


if __name__ == "__main__":
    main()
