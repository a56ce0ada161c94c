"""What a generated fleet earns on Germany's aFRR energy market, by a backtest on real series of September 2024.

python -m benchmarks.market --activations CSV --bids XLSX --prices CSV [--cars N] [--first DAY] [--days N]

The files are netztransparenz.de's activations, one day's anonymous bids from regelleistung.net, and SMARD's day-ahead
prices. docs/validation.md lists what is assumed.
"""

import argparse
import shutil
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from evpipe.features.closed_loop.backtest.controller import with_known_prices
from evpipe.features.closed_loop.backtest.loading import read_world
from evpipe.features.closed_loop.backtest.loop import Policy, Trial, run_trial
from evpipe.features.closed_loop.backtest.settlement import settle
from evpipe.settings.sections.demand import Reserve
from evpipe.studies.synthetic.carsharing import make_bookings, make_fleet
from evpipe.workspace import Workspace
from evpipe_flows.api import query
from evpipe_flows.pipelines._shared import ingested_run
from evpipe_flows.pipelines.ingest import ingest_inputs
from evpipe_flows.pipelines.stages import BACKTEST_STEPS, REPLAYED
from evpipe_flows.runner import Runner

ZONE = ZoneInfo("Europe/Berlin")
POLICIES: list[Policy] = ["replanning", "bidding", "bidding with foresight"]
HISTORY_DAYS = 28
SOURCES = """timezone = "Europe/Berlin"
[inputs.prices]
zone = "Germany/Luxembourg"
[inputs.asm_bids]
zone = "DE"
"""
SETTINGS = """timezone = "Europe/Berlin"
step_minutes = {minutes}
[tariffs.default]
buy_adder_per_kwh = {adder}
[solver]
gap = 0.01
time_limit_seconds = 20
[market]
unit = "fleet"
corrects_bills = true
[flex]
product_hours = {hours:g}
spare_share = {spare}
"""
STEP = "time_bucket(INTERVAL {minutes} MINUTE, start)"
SERIES = {
    "prices": "SELECT start, \"end\", buy_per_kwh, buy_per_kwh AS sell_per_kwh FROM prices WHERE year(start) = 2024",
    "activations": f"""SELECT {STEP} AS start, max("end") AS "end", direction, avg(power_kw) AS power_kw
                       FROM activations GROUP BY 1, direction""",
    # The one list stands for every day, with its prices rounded away from the fleet's favour to whole euros.
    "asm_bids": f"""SELECT time + to_days(offset_days::INTEGER) AS start,
                           start + INTERVAL {{minutes}} MINUTE AS "end", * EXCLUDE (time, offset_days)
                    FROM (
                        SELECT {STEP} AS time, direction,
                               if(direction = 'up', floor(price_per_mwh), ceil(price_per_mwh)) AS price_per_mwh,
                               sum(coalesce(awarded_mw, offered_mw)) * 15 / {{minutes}} AS offered_mw
                        FROM asm_bids GROUP BY 1, 2, 3
                    ), range({{first}}, {{end}}) AS offsets(offset_days)""",
}  # fmt: skip


def make_workspace(root: Path, arguments: argparse.Namespace) -> Path:
    sources, fleet = root / "sources", root / "fleet"
    for folder in (sources, fleet):
        (folder / "inputs").mkdir(parents=True)
    (sources / "evpipe.toml").write_text(SOURCES, encoding="utf-8")
    for kind, path in (
        ("activations", arguments.activations),
        ("asm_bids", arguments.bids),
        ("prices", arguments.prices),
    ):
        shutil.copyfile(path, sources / "inputs" / f"{kind}{path.suffix}")
    ingest_inputs(Runner(), str(sources))
    offset = (arguments.first - query(sources, "SELECT min(start)::DATE FROM asm_bids").iloc[0, 0].date()).days
    shape = {"minutes": arguments.step_minutes, "first": offset - 2, "end": offset + arguments.days}
    for kind, text in SERIES.items():
        query(sources, text.format(**shape)).to_parquet(fleet / "inputs" / f"{kind}.parquet")
    rng = np.random.default_rng(1)
    sites, vehicles = make_fleet(arguments.cars, rng)
    first_booked = arguments.first - timedelta(days=HISTORY_DAYS)
    bookings = make_bookings(vehicles, first_booked, HISTORY_DAYS + arguments.days + 2, ZONE, rng)
    for kind, rows in (("sites", sites), ("vehicles", vehicles.assign(wear_per_kwh=0.05)), ("bookings", bookings)):
        rows.to_parquet(fleet / "inputs" / f"{kind}.parquet")
    chosen = {"hours": arguments.step_minutes / 60, "spare": arguments.spare_share, "adder": arguments.adder}
    (fleet / "evpipe.toml").write_text(SETTINGS.format(**shape, **chosen), encoding="utf-8")
    return fleet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("--activations", "--bids", "--prices"):
        parser.add_argument(name, type=Path, required=True)
    parser.add_argument("--cars", type=int, default=200)
    parser.add_argument("--first", type=date.fromisoformat, default=date(2024, 9, 16))
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--step-minutes", type=int, choices=(15, 60), default=60)
    parser.add_argument("--spare-share", type=float, default=0.4)
    parser.add_argument("--adder", type=float, default=0.0, help="fees on each kWh that is bought")
    arguments = parser.parse_args()
    last = arguments.first + timedelta(days=arguments.days - 1)
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace.open(make_workspace(Path(folder), arguments))
        with ingested_run(Runner(), workspace, "backtest") as (run, _):
            world = with_known_prices(read_world(run.db, workspace, arguments.first, last, BACKTEST_STEPS)[0], REPLAYED)
        level, outcomes = workspace.settings.get(Reserve).service_level, []
        trials = [Trial(world, REPLAYED, policy, None if "foresight" in policy else level) for policy in POLICIES]
        for trial in trials:
            started_s = time.process_time()
            outcomes.append(run_trial(trial))
            print(f"{trial.policy}: {time.process_time() - started_s:.0f} s of processor time", flush=True)
        rows = settle(trials, outcomes)[0].set_index("policy")
    rows["earned_per_car_and_day"] = rows["saving"] / arguments.cars / arguments.days
    rows["delivered_pct"] = 100 * rows["service_kwh"] / rows["called_kwh"]
    print(f"{arguments.cars} generated cars, {arguments.first} to {last}, in EUR")
    print(rows.T.to_string(float_format="{:,.3f}".format))


if __name__ == "__main__":
    main()
