"""From a GTFS feed to blocks, and from its blocks to a depot's plan.

python -m benchmarks.buses FEED.zip [--day 2018-03-07] [--timezone America/New_York] [--blocks-only] [--keep DIR]

The defaults suit HART's feed of 2018. The prices and the depots are synthetic.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from evpipe_flows import api

UNLIMITED_BUS = "model,battery_kwh,charge_kw,mass_kg\nunlimited,1100,150,16000\n"
"""No such bus is sold. It serves every block, so that no shortfall swells the objective and flatters the gap."""
DEMAND_CHARGE = "[tariffs.default]\ndemand_charge_per_kw = 10\n"


def evpipe(*arguments: object) -> float:
    started_s = time.perf_counter()
    command = [sys.executable, "-m", "evpipe_flows.cli", *map(str, arguments), "--no-prefect"]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return time.perf_counter() - started_s


def make_workspace(root: Path, arguments: argparse.Namespace, tables: str = "") -> Path:
    (root / "inputs").mkdir(parents=True)
    (root / "evpipe.toml").write_text(f'timezone = "{arguments.timezone}"\n{tables}')
    if arguments.feed.is_dir():
        shutil.copytree(arguments.feed, root / "inputs" / "gtfs")
    else:
        shutil.copyfile(arguments.feed, root / "inputs" / "gtfs.zip")
    return root


def energy(root: Path, arguments: argparse.Namespace, tables: str = "") -> int:
    seconds = evpipe("blocks", "-w", make_workspace(root, arguments, tables), "--day", arguments.day)
    query = """SELECT sum(trips), count(*), sum(distance_km - empty_km), sum(empty_km), count_if(missing_kwh > 0),
                      any_value(buses), any_value(fewest_buses) FROM bus_blocks JOIN bus_days USING (day)"""
    trips, blocks, service_km, empty_km, short, buses, fewest = api.query(root, query).iloc[0]
    print(
        f"{root.name}: {seconds:.1f} s; {trips:,.0f} trips, {service_km:,.0f} km in service, {empty_km:,.0f} km empty"
    )
    print(f"  {blocks:,.0f} blocks, {short:.0f} too long; {buses:,.0f} buses, {fewest:,.0f} with no limit on range")
    return int(blocks)


def depot(root: Path, arguments: argparse.Namespace, model: str, sockets: int, limit_kw: int, full: bool) -> None:
    tables = f'[solver]\ngap = 0.01\ntime_limit_seconds = 60\n[buses]\nmodel = "{model}"\n'
    inputs = make_workspace(root, arguments, tables + DEMAND_CHARGE * full) / "inputs"
    (inputs / "bus_models.csv").write_text(UNLIMITED_BUS)
    (inputs / "sites.csv").write_text(f"site_id,import_limit_kw,sockets\ndepot,{limit_kw},{sockets}\n")
    if full:
        (inputs / "batteries.csv").write_text("battery_id,site_id,battery_kwh,charge_kw\nstore,depot,2000,1000\n")
    day_before = (pd.Timestamp(arguments.day) - pd.Timedelta(days=1)).date()
    starts = pd.date_range(day_before, periods=73, freq="h", tz=arguments.timezone)
    peaks = sum(height * np.exp(-(((starts.hour - hour) / 2.5) ** 2)) for hour, height in ((8, 0.08), (19, 0.14)))
    prices = 0.09 + peaks + np.random.default_rng(0).normal(0, 0.005, len(starts))
    pd.DataFrame({"start": starts, "buy_per_kwh": prices}).to_csv(inputs / "prices.csv", index=False)
    # A first day also works out how the day before it would have ended.
    evpipe("run", "-w", root, "--day", day_before)
    seconds = evpipe("run", "-w", root, "--day", arguments.day)
    query = """SELECT method, solve_seconds, gap, objective,
                      count(DISTINCT vehicle_id) FILTER (vehicle_id LIKE 'bus-%'), sum(missing_kwh)
               FROM runs JOIN stays USING (run_id, day) WHERE day = ?::DATE GROUP BY ALL"""
    method, solve_s, gap, objective, buses, missing_kwh = api.query(root, query, [arguments.day]).iloc[0]
    print(f"depot of {buses} buses ({model}), {sockets} sockets, {limit_kw:,} kW" + ", demand charge, battery" * full)
    print(f"  {method}: solve {solve_s:.1f} s, gap {gap:.3%}; whole run {seconds:.1f} s")
    print(f"  objective {objective:,.0f}, shortfall {missing_kwh:,.0f} kWh")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feed", type=Path)
    parser.add_argument("--day", default="2018-03-07")
    parser.add_argument("--timezone", default="America/New_York")
    parser.add_argument("--blocks-only", action="store_true", help="plan no depot")
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the workspaces")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        root = arguments.keep or Path(temporary)
        blocks = energy(root / "energy", arguments)
        energy(root / "rechained", arguments, "[buses]\nrechain = true\n")
        if arguments.blocks_only:
            return
        depot(root / "depot", arguments, "12m", blocks // 3, 45 * blocks, full=False)
        depot(root / "no-shortfall", arguments, "unlimited", blocks // 5, 30 * blocks, full=True)


if __name__ == "__main__":
    main()
