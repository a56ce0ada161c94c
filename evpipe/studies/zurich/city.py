"""The study's days. The fleet, its bookings and the tariff are synthetic; the city's load may be real."""

from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evpipe.problem import Horizon, Problem, Sites, Stays
from evpipe.resources import data_path
from evpipe.studies.synthetic.carsharing import EFFICIENCY, make_bookings, make_fleet
from evpipe.studies.synthetic.curves import time_steps

ZONE = ZoneInfo("Europe/Zurich")
CARS, STATIONS = 726, 246
HIGH_TARIFF, LOW_TARIFF = 0.26, 0.15
"""CHF/kWh from 06:00 to 22:00 on Monday to Saturday, and at other times."""
FEE_SHARE = 0.65
"""The share of the tariff that is grid fees and taxes, and so is not paid for energy fed in."""
WEAR_PER_KWH = 0.09
"""Just above what the tariff's own spread earns, so that the cars feed in for the operator and not for arbitrage."""
SOC_MIN, SOC_MIDNIGHT = 0.1, 0.6
PLUG_KW = 11.0


@dataclass(frozen=True)
class Fleet:
    cars: pd.DataFrame
    """site, battery_kwh and charge_kw, by car number."""
    trips: pd.DataFrame
    """car, start_s, end_s and kwh, sorted by car and time."""


def make_city_fleet(year: int, cars: int, seed: int) -> Fleet:
    rng = np.random.default_rng(seed)
    _, vehicles = make_fleet(cars, rng)
    stations = max(round(cars * STATIONS / CARS), 1)
    vehicles["site"] = np.sort(np.concatenate([np.arange(stations), rng.integers(stations, size=cars - stations)]))
    vehicles = vehicles.merge(pd.read_csv(data_path("categories.csv")), on="category", how="left")
    bookings = make_bookings(vehicles, date(year - 1, 12, 28), 371, ZONE, rng, one_way=False)
    car = pd.Index(vehicles["vehicle_id"]).get_indexer(bookings["vehicle_id"])
    seconds = {f"{edge}_s": pd.DatetimeIndex(bookings[edge]).as_unit("s").asi8 for edge in ("start", "end")}
    kwh = bookings["distance_km"] * vehicles["kwh_per_km"].to_numpy()[car]
    return Fleet(vehicles[["site", "battery_kwh", "charge_kw"]], pd.DataFrame({"car": car, **seconds, "kwh": kwh}))


def day_problem(fleet: Fleet, day: date, refund_fees: bool) -> Problem:
    """Every car begins and ends the day at the same charge, so that days can be solved apart."""
    horizon = Horizon.of_day(day, ZONE, 15, 0)
    times = time_steps(day, 1, ZONE, 15)
    buy = np.where((times.hour >= 6) & (times.hour < 22) & (times.day_of_week < 6), HIGH_TARIFF, LOW_TARIFF)
    limit_kw = PLUG_KW * np.bincount(fleet.cars["site"])
    sites = Sites.build(
        len(limit_kw),
        horizon.steps,
        import_limit_kw=limit_kw,
        export_limit_kw=limit_kw,
        buy_per_kwh=buy,
        sell_per_kwh=buy if refund_fees else buy * (1 - FEE_SHARE),
    )
    return Problem(horizon, sites, _stays(fleet, horizon))


def _stays(fleet: Fleet, horizon: Horizon) -> Stays:
    start_s, day_hours = horizon.start.timestamp(), horizon.steps * horizon.step_hours
    trips = fleet.trips[(fleet.trips["end_s"] > start_s) & (fleet.trips["start_s"] < horizon.end.timestamp())]
    # A trip that never comes closes each car's last stay.
    closing = pd.DataFrame({"car": fleet.cars.index, "start_s": np.inf, "end_s": np.inf, "kwh": 0.0})
    legs = pd.concat([trips, closing]).sort_values(["car", "start_s"], ignore_index=True)
    legs = legs.join(fleet.cars, on="car")
    legs["leaves_h"], legs["back_h"] = (legs["start_s"] - start_s) / 3600, (legs["end_s"] - start_s) / 3600
    before = legs.groupby("car")[["back_h", "kwh"]].shift(fill_value=0)
    legs["arrival_h"], legs["used_kwh"] = before["back_h"], before["kwh"]
    legs = legs[(legs["leaves_h"] >= 0) & (legs["arrival_h"] < day_hours)]
    battery_kwh, is_last = legs["battery_kwh"].to_numpy(), (legs["back_h"] >= day_hours).to_numpy()
    departure_h = np.minimum(legs["leaves_h"].to_numpy(), day_hours)
    first_step, end_step = horizon.whole_steps(legs["arrival_h"].to_numpy(), departure_h)
    needed_kwh = SOC_MIN * battery_kwh + legs["kwh"].to_numpy()
    return Stays.build(
        len(legs),
        vehicle_id=legs["car"].astype(str),
        purpose=np.where(np.isinf(legs["leaves_h"]), "end of horizon", "trip"),
        site=legs["site"],
        arrival_h=legs["arrival_h"],
        departure_h=departure_h,
        first_step=first_step,
        end_step=end_step,
        follows=legs["car"].duplicated(),
        arrival_kwh=np.maximum(SOC_MIDNIGHT * battery_kwh - legs["used_kwh"].to_numpy(), SOC_MIN * battery_kwh),
        required_kwh=np.where(is_last, np.maximum(needed_kwh, SOC_MIDNIGHT * battery_kwh), needed_kwh),
        trip_kwh=legs["kwh"],
        battery_kwh=battery_kwh,
        min_kwh=SOC_MIN * battery_kwh,
        charge_kw=legs["charge_kw"],
        discharge_kw=legs["charge_kw"],
        charge_efficiency=EFFICIENCY,
        discharge_efficiency=EFFICIENCY,
        wear_per_kwh=WEAR_PER_KWH,
    )
