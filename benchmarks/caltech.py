"""The backtest's replanning on real sessions of Caltech's ACN-Data, against the offline optimum.

python -m benchmarks.caltech ACN_JSON --limits 25 150
python -m venv ENV && ENV/bin/pip install acnportal==0.3.3
python -m benchmarks.caltech ACN_JSON --python ENV/bin/python [--three-phase]

Each session wants the kWh that it took, at up to 6.6 kW without losses, in whole quarter-hours. The score is the energy
bill, plus the demand charge, plus 5 USD for each kWh not delivered. With --python, acnportal's simulator settles
evpipe's powers and runs its own controllers.
"""

import argparse
import json
import subprocess
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evpipe.audit import audit
from evpipe.features.closed_loop.backtest.controller import with_known_prices
from evpipe.features.closed_loop.backtest.loading import read_world
from evpipe.features.closed_loop.backtest.loop import Trial, run_trial
from evpipe.features.closed_loop.backtest.world import World, without_lookahead
from evpipe.problem import Problem, Schedule
from evpipe.solve.methods import solve
from evpipe.workspace import Workspace
from evpipe_flows.pipelines._shared import ingested_run
from evpipe_flows.pipelines.stages import BACKTEST_STEPS, REPLAYED
from evpipe_flows.runner import Runner

ZONE = "America/Los_Angeles"
DC_CHARGER = "11900388"
CHARGE_KW = 6.6
SETTINGS = f"""timezone = "{ZONE}"
currency = "USD"
[unknown_vehicle]
charge_kw = {CHARGE_KW}
charge_efficiency = 1.0
[tariffs.default]
buy_per_kwh = 0.06087
demand_charge_per_kw = 15.51
"""
SUMMER, WINTER, WEEKDAYS = [6, 7, 8, 9], [1, 2, 3, 4, 5, 10, 11, 12], ["mon", "tue", "wed", "thu", "fri"]
PERIODS = (
    (SUMMER, [*WEEKDAYS, "sat", "sun"], "00:00", "24:00", 0.05623),
    (SUMMER, WEEKDAYS, "08:00", "23:00", 0.0925),
    (SUMMER, WEEKDAYS, "12:00", "18:00", 0.26668),
    (WINTER, WEEKDAYS, "08:00", "23:00", 0.07492),
    (WINTER, WEEKDAYS, "12:00", "18:00", 0.0869),
)
"""Southern California Edison's TOU-EV-4 of March 2019, as acnportal has it."""


def read_sessions(path: Path, first_day: date, last_day: date) -> pd.DataFrame:
    """Those of the days, and the earlier ones as history. Times are rounded inwards to quarter-hours."""
    items = pd.DataFrame(json.loads(path.read_text(encoding="utf-8"))["_items"])
    items = items[items["spaceID"] != DC_CHARGER]
    typed = pd.DataFrame([inputs[0] if inputs else {} for inputs in items["userInputs"]], items.index)

    def times(texts: pd.Series) -> pd.Series:
        return pd.to_datetime(texts, format="%a, %d %b %Y %H:%M:%S GMT", utc=True)

    arrival, departure = times(items["connectionTime"]), times(items["disconnectTime"])
    start, end = (pd.Timestamp(day, tz=ZONE) for day in (first_day, last_day + timedelta(days=1)))
    columns = {
        "session_id": items["sessionID"],
        "station_id": items["spaceID"],
        "arrival": arrival.dt.ceil("15min"),
        "departure": np.maximum(departure.dt.floor("15min"), arrival.dt.ceil("15min")),
        "energy_kwh": items["kWhDelivered"],
        "driver_id": items["userID"],
        "requested_departure": times(typed["requestedDeparture"]),
        "requested_kwh": typed["kWhRequested"],
    }
    return pd.DataFrame(columns)[(departure <= start) | (arrival >= start) & (departure <= end)]


def write_workspace(root: Path, sessions: pd.DataFrame, limit_kw: float, more_settings: str = "") -> None:
    (root / "inputs").mkdir(parents=True)
    period = '[[tariffs.default.periods]]\nmonths = {}\ndays = {}\nstart = "{}"\nend = "{}"\nbuy_per_kwh = {}\n'
    periods = "".join(period.format(*values) for values in PERIODS)
    (root / "evpipe.toml").write_text(SETTINGS + periods + more_settings, encoding="utf-8")
    (root / "inputs" / "sites.csv").write_text(f"site_id,import_limit_kw\ncaltech,{limit_kw}\n", encoding="utf-8")
    sessions.to_csv(root / "inputs" / "sessions.csv", index=False)


def read_days(root: Path, first_day: date, last_day: date) -> World:
    workspace = Workspace.open(root)
    with ingested_run(Runner(), workspace, "backtest") as (run, _):
        return with_known_prices(read_world(run.db, workspace, first_day, last_day, BACKTEST_STEPS)[0], REPLAYED)


def by_acnportal(python: str, task: dict[str, Any]) -> dict[str, Any]:
    script = str(Path(__file__).with_name("_acnportal_side.py"))
    done = subprocess.run([python, script], input=json.dumps(task), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def replay_task(days: Problem, schedule: Schedule, sessions: pd.DataFrame, first_day: date) -> dict[str, Any]:
    """The sessions of the days, each with the powers that evpipe gave it."""
    stays, stations = days.stays, sessions.set_index("session_id")["station_id"]
    columns = {
        "station": stations[stays.stay_id].to_numpy(),
        "arrival": stays.first_step,
        "departure": stays.end_step,
        "energy_kwh": stays.required_kwh - stays.arrival_kwh,
        "power_kw": [powers.tolist() for powers in np.split(schedule.power_kw, stays.first_slot[1:])],
    }
    return {"start": first_day.isoformat(), "sessions": pd.DataFrame(columns).to_dict("records")}


def figures_of(days: Problem, schedule: Schedule) -> dict[str, float]:
    audited = audit(days, schedule)
    return {
        "bill": audited.costs["bills"],
        "demand_charge": audited.costs["peaks"],
        "missing_kwh": audited.replay.shortfall_kwh.sum(),
        "peak_kw": audited.replay.grid_kw.max(),
    }


def print_rows(rows: dict[str, dict[str, float]]) -> None:
    table = pd.DataFrame(rows).T
    table["score"] = table["bill"] + table["demand_charge"] + 5 * table["missing_kwh"]
    table["above_optimum_pct"] = 100 * (table["score"] / table["score"]["offline optimum"] - 1)
    print(table.round(2).to_string(na_rep=""), flush=True)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sessions", type=Path, help="the Caltech site's sessions, as ACN-Data's JSON")
    parser.add_argument("--from", dest="first_day", type=date.fromisoformat, default=date(2021, 9, 1))
    parser.add_argument("--to", dest="last_day", type=date.fromisoformat, default=date(2021, 9, 14))
    parser.add_argument("--limits", type=float, nargs="+", default=[25, 150], help="connections in kW")
    parser.add_argument("--departures-unknown", action="store_true", help="sets [backtest] departures_known = false")
    parser.add_argument("--settings", default="", help="more lines for evpipe.toml")
    parser.add_argument("--python", help="of an environment that has acnportal")
    parser.add_argument("--three-phase", action="store_true", help="on acnportal's network; a limit is its transformer")
    parser.add_argument("--write", type=Path, help="only write the workspaces, into this folder")
    arguments = parser.parse_args()
    if arguments.three_phase and not arguments.python:
        parser.error("--three-phase takes the network from acnportal, so it needs --python")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    first_day, last_day = arguments.first_day, arguments.last_day
    sessions = read_sessions(arguments.sessions, first_day, last_day)
    settings = "[backtest]\ndepartures_known = false\n" * arguments.departures_unknown + arguments.settings
    for limit_kw in arguments.limits:
        network = {"limit_kw": limit_kw, "three_phase": arguments.three_phase}
        with tempfile.TemporaryDirectory() as folder:
            root = (arguments.write or Path(folder)) / f"caltech-{limit_kw:g}"
            write_workspace(root, sessions, limit_kw, settings)
            if arguments.three_phase:
                for kind, rows in by_acnportal(arguments.python, network).items():
                    pd.DataFrame(rows).to_csv(root / "inputs" / f"{kind}.csv", index=False)
            if arguments.write:
                continue
            world = read_days(root, first_day, last_day)
        days, started_s = without_lookahead(world.truth)[0], time.process_time()
        outcome = run_trial(Trial(world, REPLAYED, "replanning"))
        seconds = time.process_time() - started_s
        print(f"{limit_kw:g} kW: {len(days.stays)} sessions, {outcome.plans} plans in {seconds:.0f} s of CPU")
        rows = {"offline optimum": figures_of(days, solve(days, "exact")), "evpipe": figures_of(days, outcome.schedule)}
        if arguments.python:
            rows |= by_acnportal(arguments.python, network | replay_task(days, outcome.schedule, sessions, first_day))
        print_rows(rows)


if __name__ == "__main__":
    main()
