"""Grid balancing on the synthetic Terni case, at its own size and scaled up.

python -m benchmarks.balance [--cars 1000] [--stations 50]

The curves grow with the number of cars. With the congestion service alone the cars cannot cover the deficit, which is
the hard case for the exact method.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from evpipe.features.balancing.methods import solve
from evpipe.features.balancing.results import audit_solution
from evpipe.studies.terni.case import terni_community, write_workspace

SEEDS = 20


def terni(method: str) -> None:
    solve(terni_community(0, method=method, iterations=1))  # Imports and compiles.
    seconds = [solve(terni_community(seed, method=method, seed=seed)).seconds for seed in range(SEEDS)]
    print(f"100 cars, {method}, {SEEDS} seeds: median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


def convergence(service: str) -> None:
    """What the hawks add to the repair of their first, random positions."""
    for iterations in (1, 100):
        rules = {"method": "hho", "service": service, "iterations": iterations}
        towns = [terni_community(seed, seed=seed, **rules) for seed in range(SEEDS)]
        shares = [audit_solution(town, solve(town)).figures()["unbalanced_pct"][0] for town in towns]
        print(f"100 cars, hho, service {service}, iterations {iterations}: {np.mean(shares):.2f}% unbalanced")


def command(root: Path, *options: str) -> None:
    started_s = time.perf_counter()
    words = [sys.executable, "-m", "evpipe_flows.cli", "balance", "-w", str(root), "--no-prefect", *options]
    finished = subprocess.run(words, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    print(f"evpipe balance {' '.join(options)}: {time.perf_counter() - started_s:.1f} s in all")
    print(finished.stdout.partition("\n  Files")[0].partition("\n")[2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, default=1000)
    parser.add_argument("--stations", type=int, default=50)
    arguments = parser.parse_args()
    terni("exact")
    terni("hho")
    convergence("both")
    convergence("congestion")
    print(f"\n{arguments.cars:,} cars at {arguments.stations} stations")
    with tempfile.TemporaryDirectory() as folder:
        write_workspace(Path(folder), cars=arguments.cars, stations=arguments.stations)
        for method in ("exact", "hho"):
            command(Path(folder), "--method", method)
        command(Path(folder), "--method", "exact", "--service", "congestion")


if __name__ == "__main__":
    main()
