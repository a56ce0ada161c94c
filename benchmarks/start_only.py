"""Plans a synthetic free-floating fleet whose chargers can only be started, and replans it under calls.

python benchmarks/start_only.py [CARS ...]
"""

import re
import shutil
import sys
import tempfile
import time
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.studies.synthetic.carsharing import make_bookings
from evpipe_flows import api
from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner

DAY, ZONE = date(2026, 6, 10), "Europe/Rome"
CARS_PER_HUB, HUB_LIMIT_KW, HUB_SHARE = 20, 50, 0.5
CITY_SHARE = 0.5
"""Of the distances of station-based car sharing."""
CALLED_KW_PER_CAR = 0.07
CALLS = ("10:30", "11:30", "down"), ("13:00", "14:00", "up")
FIGURES = f"""SELECT objective, 100 * gap AS gap_pct,
                     (SELECT count(*) FROM current_shortfalls WHERE day = '{DAY}' AND purpose = 'trip') AS short_trips
              FROM runs ORDER BY started_at DESC LIMIT 1"""


def write_workspace(root: Path, cars: int) -> None:
    """The paper's car. Half of the trips end at a hub, and the others on the street."""
    rng, hubs = np.random.default_rng(0), [f"hub{number}" for number in range(max(cars // CARS_PER_HUB, 2))]

    def places(count: int) -> np.ndarray:
        return np.where(rng.random(count) < HUB_SHARE, rng.choice(hubs, count), "street")

    vehicles = pd.DataFrame({"vehicle_id": [f"V{number}" for number in range(cars)], "site_id": "street"})
    vehicles = vehicles.assign(battery_kwh=40, charge_kw=7, soc_start=rng.uniform(0.5, 0.9, cars).round(2))
    bookings = make_bookings(vehicles, date(2026, 6, 7), 6, ZoneInfo(ZONE), rng).drop(columns="booked_at")
    hours = pd.date_range(DAY, periods=48, freq="h", tz=ZONE)
    tables = {
        "sites": pd.DataFrame({"site_id": hubs, "import_limit_kw": HUB_LIMIT_KW}),
        "vehicles": vehicles,
        "bookings": bookings.assign(to_site_id=places(len(bookings)), distance_km=CITY_SHARE * bookings.distance_km),
        "prices": pd.DataFrame({"start": hours, "buy_per_kwh": 0.12 + 0.05 * np.cos((hours.hour - 7.5) * np.pi / 6)}),
    }
    (root / "inputs").mkdir(parents=True)
    for name, rows in tables.items():
        rows.to_csv(root / "inputs" / f"{name}.csv", index=False)
    settings = f'timezone = "{ZONE}"\n[charging]\nstart_only = true\n[reserve]\nservice_level = 0\n'
    (root / "evpipe.toml").write_text(settings)


def show(root: Path, what: str, started_s: float, more: str = "") -> None:
    cpu_s, (objective, gap_pct, short) = time.process_time() - started_s, api.query(root, FIGURES).iloc[0]
    print(
        f"{what:24} {objective:9.2f}  gap {gap_pct:6.2f}%  {short:3.0f} short  {cpu_s:5.1f} CPU s  {more}", flush=True
    )


def measure(root: Path, cars: int) -> None:
    write_workspace(root / "planned", cars)
    for method in "abc", "h-abc", "exact":
        started_s = time.process_time()
        api.run_day(root / "planned", DAY, method=method)
        show(root / "planned", f"{cars} cars, run, {method}", started_s)
    calls = [f"{DAY} {start},{DAY} {end},{way},{CALLED_KW_PER_CAR * cars}" for start, end, way in CALLS]
    (root / "planned/inputs/activations.csv").write_text("\n".join(["start,end,direction,power_kw", *calls]))
    for method in "abc", "h-abc", "exact":
        copy, started_s = shutil.copytree(root / "planned", root / method), time.process_time()
        text = replan(Runner(), str(copy), datetime.fromisoformat(f"{DAY} 10:00"), method).text
        served = "; ".join(re.findall(r"[\d,.]+ (?:of [\d,.]+ )?kWh of \w+", text))
        show(copy, f"{cars} cars, replan, {method}", started_s, served)


if __name__ == "__main__":
    for count in sys.argv[1:] or ["200", "1600"]:
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), int(count))
