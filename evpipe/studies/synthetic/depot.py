"""A synthetic depot of delivery vans, with a warehouse and PV behind the same meter."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.ingest.values.weekdays import WEEKDAYS
from evpipe.studies.synthetic.curves import market_prices, pv_per_kwp, time_steps

VANS = 12
PV_KWP = 30
CONTRACTED_KW = 75
"""The least peak that a month is billed for."""
PLACE = 47.38, 8.53


def depot_fleet() -> dict[str, pd.DataFrame]:
    """By kind of input. Each van drives its own round on five days and a shorter one on the sixth, by a rota."""
    rng, names = np.random.default_rng(1), [f"van-{number:02}" for number in range(1, VANS + 1)]
    shifts = []
    for number, name in enumerate(names):
        *usual, short, _ = np.roll(WEEKDAYS, number)
        start, end = (f"{hour + rng.integers(2):02}:{15 * rng.integers(4):02}" for hour in (6, 16))
        distance_km = 5 * int(rng.integers(22, 37))
        days = " ".join(day for day in WEEKDAYS if day in usual)
        shifts += [(name, days, start, end, distance_km), (name, short, start, "13:00", distance_km // 2)]
    bays = [name.replace("van", "bay") for name in names]
    van = {"charger_id": bays, "battery_kwh": 75, "charge_kw": 11, "kwh_per_km": 0.27, "soc_start": 0.8}
    return {
        "sites": pd.DataFrame({"site_id": ["depot"], "import_limit_kw": 160}),
        "vehicles": pd.DataFrame({"vehicle_id": names, **van}),
        "chargers": pd.DataFrame({"charger_id": bays, "max_kw": 11, "phases": "L1 L2 L3"}),
        "shifts": pd.DataFrame(shifts, columns=["vehicle_id", "days", "start", "end", "distance_km"]),
    }


def depot_series(first_day: date, days: int, zone: ZoneInfo) -> dict[str, pd.DataFrame]:
    """By kind of input. A day's values depend on its date alone, so a longer run agrees with a shorter one."""
    rows = pd.concat([_day(first_day + timedelta(days=offset), zone) for offset in range(days)])
    month_starts = sorted({day.replace(day=1) for day in rows["start"].dt.date})
    return {
        "peaks": pd.DataFrame({"time": [f"{day} 00:00" for day in month_starts], "power_kw": CONTRACTED_KW}),
        "prices": rows[["start", "buy_per_kwh"]].assign(sell_per_kwh=rows["buy_per_kwh"]),
        "load": rows[["start"]].assign(power_kw=rows["load_kw"].round(2)),
        "pv": rows[["start"]].assign(power_kw=rows["pv_kw"].round(2)),
    }


def _day(day: date, zone: ZoneInfo) -> pd.DataFrame:
    rng, times = np.random.default_rng(day.toordinal()), time_steps(day, 1, zone, 15)
    is_open = (times.hour >= 6) & (times.hour < 19)
    return pd.DataFrame(
        {
            "start": times,
            "buy_per_kwh": market_prices(times, rng),
            "load_kw": np.where(is_open, 28, 10) * rng.normal(1, 0.04, len(times)),
            "pv_kw": PV_KWP * pv_per_kwp(times, *PLACE, rng),
        }
    )
