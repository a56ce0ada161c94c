"""Sites with few sockets, a battery and a connection limit: how fast `evpipe run` publishes, and at what gap.

python -m benchmarks.microgrid [--hard] [--starts] [--real ACN.json PVGIS.csv PRICES.csv]

The days of 100 cars are synthetic. The real day takes ACN-Data sessions, a PVGIS year and an ENTSO-E price export.
"""

import argparse
import io
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from evpipe.audit import audit
from evpipe.derive.derivation import Derivation
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.problem import Problem
from evpipe.solve import exact
from evpipe.solve.options import SolveOptions
from evpipe.solve.queue_start import event_start
from evpipe.store.runs import open_run
from evpipe.studies.microgrid import CASES, thesis_problem
from evpipe.workspace import Workspace
from evpipe_flows import api
from evpipe_flows.pipelines.stages import DAY_AHEAD_STEPS

DAY, ZONE = date(2026, 6, 10), "Europe/Zurich"
BATTERY = "battery_id,battery_kwh,charge_kw\nstore,{},{}\n"
VARIANTS = {
    "plain": {},
    "V2G": {"discharge_kw": 11},
    "PV, battery, 150 kW": {"is_microgrid": True},
}
HARD_VARIANTS = {
    "minimum power": {"min_charge_kw": 4.1},
    "taper": {"taper_soc": 0.8},
    "due times at 0.1 an hour": {"lateness_per_hour": 0.1},
    "due times at 1 an hour": {"lateness_per_hour": 1},
    "due times at 0.5, PV, battery": {"lateness_per_hour": 0.5, "is_microgrid": True},
    "due times at 0.1, taper, PV, battery": {"lateness_per_hour": 0.1, "taper_soc": 0.8, "is_microgrid": True},
    "due times at 5 an hour": {"lateness_per_hour": 5},
}


def evpipe(*arguments: object) -> str:
    command = [sys.executable, "-m", "evpipe_flows.cli", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return finished.stdout


def made_up_day(root: Path, is_microgrid: bool = False, lateness_per_hour: float = 0, **car: float) -> Path:
    """100 commuters on 20 sockets."""
    rng, inputs = np.random.default_rng(0), root / "inputs"
    inputs.mkdir(parents=True)
    (root / "evpipe.toml").write_text(f'timezone = "{ZONE}"\n')
    (inputs / "sites.csv").write_text(f"site_id,sockets,import_limit_kw\nworks,20,{150 if is_microgrid else 400}\n")
    names, midnight = [f"car-{number:02}" for number in range(100)], pd.Timestamp(DAY, tz=ZONE)
    cars = {"vehicle_id": names, "battery_kwh": rng.choice([40, 60, 75], 100), "charge_kw": 11, "wear_per_kwh": 0.02}
    pd.DataFrame(cars | car).to_csv(inputs / "vehicles.csv", index=False)
    arrival_h, stay_h, soc = (
        np.clip(rng.normal(9, 1.8, 100), 5, 13.5),
        rng.uniform(4, 10, 100),
        rng.uniform(0.15, 0.5, 100),
    )
    hours = {"arrival": arrival_h, "departure": arrival_h + stay_h, "due": arrival_h + 0.6 * stay_h}
    sessions = {name: (midnight + pd.to_timedelta(values, "h")).round("min") for name, values in hours.items()}
    sessions |= {"vehicle_id": names, "lateness_per_hour": lateness_per_hour, "soc_arrival": soc.round(2)}
    sessions["soc_target"] = np.minimum(soc + rng.uniform(0.15, 0.5, 100), 0.95).round(2)
    pd.DataFrame(sessions).to_csv(inputs / "sessions.csv", index=False)
    starts = pd.date_range(midnight, periods=48, freq="h")
    bells = ((3, -0.05), (8, 0.08), (13, -0.08), (19, 0.12))
    buy = 0.2 + sum(height * np.exp(-(((starts.hour - hour) / 2.5) ** 2)) for hour, height in bells)
    buy = (buy + rng.normal(0, 0.01, len(starts))).round(4)
    series = {"prices": {"buy_per_kwh": buy, "sell_per_kwh": buy - 0.05}}
    if is_microgrid:
        (inputs / "batteries.csv").write_text(BATTERY.format(200, 100))
        series |= {
            "pv": {"power_kw": 100 * np.sin(np.pi * np.clip((starts.hour - 5.5) / 14, 0, 1))},
            "load": {"power_kw": 30},
        }
    for kind, columns in series.items():
        pd.DataFrame({"start": starts} | columns).round(dict.fromkeys(columns, 4)).to_csv(
            inputs / f"{kind}.csv", index=False
        )
    return root


def real_day(root: Path, sessions: Path, pv: Path, prices: Path) -> date:
    """The day with most sessions. Its prices are those of the same date and clock times in the price file's year."""
    inputs, zone = root / "inputs", "America/Los_Angeles"
    inputs.mkdir(parents=True)
    tables = '[tariffs.default]\nbuy_adder_per_kwh = 0.1\n[inputs.sessions]\nsite_id = "caltech"\n'
    tables += "[unknown_vehicle]\ncharge_kw = 50\n"  # Some of its sessions take 35 kWh in an hour.
    (root / "evpipe.toml").write_text(f'timezone = "{zone}"\n{tables}')
    shutil.copyfile(sessions, inputs / "sessions.json")

    def read(path: Path, kind: str, column: str) -> pd.DataFrame:
        rows = pd.read_csv(io.StringIO(evpipe("read", path, "--kind", kind, "-w", root)))
        return rows.set_index(pd.DatetimeIndex(pd.to_datetime(rows[column], utc=True)))

    day = read(sessions, "sessions", "arrival").index.tz_convert(zone).normalize().value_counts().idxmax()
    for kind, path, column, scale in (("prices", prices, "buy_per_kwh", 1), ("pv", pv, "power_kw", 5)):
        rows = read(path, kind, "start").tz_convert(ZONE)
        first = np.flatnonzero((rows.index.month == day.month) & (rows.index.day == day.day))[0]
        values = scale * rows[column].iloc[first:].resample("h").mean().to_numpy()[:48]
        series = pd.DataFrame({"start": pd.date_range(day, periods=48, freq="h"), column: values})
        series.to_csv(inputs / f"{kind}.csv", index=False)
    (inputs / "sites.csv").write_text("site_id,import_limit_kw,sockets\ncaltech,25,45\n")
    (inputs / "batteries.csv").write_text(BATTERY.format(100, 50))
    return day.date()


def publish(label: str, root: Path, day: date, method: str = "exact") -> None:
    started_s, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    evpipe("run", "-w", root, "--day", day, "--method", method, "--no-prefect")
    seconds, after = time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    query = """SELECT objective, gap, (SELECT value FROM kpis WHERE name = 'shortfall'), (SELECT count(*) FROM stays),
                      (SELECT count_if(grid_kw > import_limit_kw - 1e-3) FROM site_power)
               FROM runs ORDER BY started_at DESC LIMIT 1"""
    objective, gap, short_kwh, stays, at_limit = api.query(root, query).iloc[0]
    print(
        f"{label}, {method}: {seconds:.1f} s ({after.ru_utime - before.ru_utime:.1f} s of CPU), gap {gap:.3%},"
        f" objective {objective:.2f}, {short_kwh:.1f} kWh short;"
        f" {stays:.0f} stays, {at_limit:.0f} steps at the limit",
        flush=True,
    )


def derived(root: Path, day: date) -> Problem:
    workspace = Workspace.open(root)
    with open_run(workspace, input_tables(), "ingest") as run:
        ingest(run.db, workspace)
        return Derivation.of_day(run.db, workspace, day).run(DAY_AHEAD_STEPS).problem


def compare_starts(label: str, problem: Problem) -> None:
    """The exact method alone, and started from the event method's schedule, whose time counts too."""
    results = []
    for name, start in (("alone", None), ("from the event schedule", event_start)):
        started_s = time.perf_counter()
        plan = audit(problem, exact.solve_whole(problem, SolveOptions(), start=start))
        results.append(f"{name} {plan.objective:.2f} at {plan.gap:.2%} in {time.perf_counter() - started_s:.1f} s")
    print(f"{label}: {'; '.join(results)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hard", action="store_true", help="also with a minimum power, a taper and due times")
    parser.add_argument("--starts", action="store_true", help="also start the exact method from the event schedule")
    parser.add_argument("--real", nargs=3, type=Path, metavar="FILE", help="sessions, PV and prices")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.real:
            root = Path(folder) / "real"
            day = real_day(root, *arguments.real)
            for method in ("exact", "event"):
                publish(f"real day {day}", root, day, method)
        variants = VARIANTS | (HARD_VARIANTS if arguments.hard else {})
        for name, changes in variants.items():
            publish(f"100 cars on 20 sockets, {name}", made_up_day(Path(folder) / name, **changes), DAY)
        plain = Path(folder) / "plain"
        publish("100 cars on 20 sockets, plain", plain, DAY, "event")
        with (plain / "evpipe.toml").open("a") as settings:
            settings.write("[event]\npauses = true\n")
        publish("100 cars on 20 sockets, with pauses", plain, DAY, "event")
        if arguments.starts:
            for name in CASES:
                compare_starts(name, thesis_problem(name))
            for name in variants:
                compare_starts(f"100 cars on 20 sockets, {name}", derived(Path(folder) / name, DAY))


if __name__ == "__main__":
    main()
