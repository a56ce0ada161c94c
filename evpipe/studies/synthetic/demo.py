"""The synthetic workspace of `evpipe demo`, and the inputs of a car-sharing fleet for benchmarks and tests."""

from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.resources import data_path
from evpipe.studies.synthetic.carsharing import make_bookings, make_fleet
from evpipe.studies.synthetic.curves import market_prices, pv_per_kwp, time_steps
from evpipe.studies.synthetic.depot import depot_fleet, depot_series

ZONE = ZoneInfo("Europe/Zurich")
PV_SITE_SHARE = 0.4
PV_KWP_PER_CAR = 5.0


def make_demo(folder: Path, day: date | None = None) -> date:
    """Makes or renews the demo workspace, with four weeks before `day` and one from it. Returns the day."""
    day = day or datetime.now(ZONE).date() + timedelta(days=1)
    settings, path = data_path("demo/evpipe.toml").read_text(encoding="utf-8"), folder / "evpipe.toml"
    is_demo = path.is_file() and path.read_bytes().splitlines()[:1] == settings.encode().splitlines()[:1]
    if not is_demo and (path.exists() or (folder / "inputs").exists()):
        raise InputError(
            "this is a workspace already, and the demo would overwrite it", file=folder, remedy="name a new folder"
        )
    (folder / "inputs").mkdir(parents=True, exist_ok=True)
    is_older_demo = is_demo and b"vans" not in path.read_bytes() and not (folder / "inputs/shifts.csv").exists()
    if is_older_demo:
        # It had another fleet, whose bookings and plans would pass for this one's past.
        aside = folder / "earlier-demo"
        aside.mkdir(exist_ok=True)
        for entry in (path, folder / "inputs", folder / "out", folder / "evpipe.duckdb"):
            if entry.exists():
                entry.rename(aside / entry.name)
        (folder / "inputs").mkdir()
    if not path.exists():
        path.write_text(settings, encoding="utf-8")
    for kind, rows in (depot_fleet() | depot_series(day - timedelta(days=28), 35, ZONE)).items():
        rows.to_csv(folder / "inputs" / f"{kind}.csv", index=False)
    return day


def carsharing_inputs(cars: int, first_day: date, days: int, seed: int) -> dict[str, pd.DataFrame]:
    """Sites, vehicles, bookings, prices and PV, by kind."""
    rng = np.random.default_rng(seed)
    sites, vehicles = make_fleet(cars, rng)
    bookings = make_bookings(vehicles, first_day, days, ZONE, rng)
    times = time_steps(first_day, days, ZONE, 15)
    price = market_prices(times, rng)
    sunny = sites["site_id"][rng.random(len(sites)) < PV_SITE_SHARE]
    kwp = PV_KWP_PER_CAR * vehicles["site_id"].value_counts()[sunny].to_numpy()
    pv = {
        "start": times[np.tile(np.arange(len(times)), len(sunny))],
        "site_id": sunny.to_numpy().repeat(len(times)),
        "power_kw": np.outer(kwp, pv_per_kwp(times, 47.38, 8.53, rng)).ravel().round(3),
    }
    prices = pd.DataFrame({"start": times, "buy_per_kwh": price, "sell_per_kwh": price})
    return {"sites": sites, "vehicles": vehicles, "bookings": bookings, "prices": prices, "pv": pd.DataFrame(pv)}
