"""The thesis's depot in Genoa: Tables 5.8 to 5.11."""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from evpipe.features.buses.periodic.depot import Battery, Cycle, Depot, Price
from evpipe.resources import data_path

PRICE = Polynomial([2.04e-1, 8.35e-3, -2.37e-3, 2.22e-4, -9.10e-6, 1.70e-7, -1.18e-9])
BUS_EFFICIENCY = 0.95
"""The thesis prints no efficiencies. Table 5.11 implies this one, and 0.85 for the battery's round trip."""
BATTERY = Battery(0.1 * 180, 0.9 * 180, 30, 30, charge_efficiency=0.95, discharge_efficiency=0.9)
MARGIN_H = 0.1
THESIS_CYCLE = Cycle(
    edges_h=np.array([11.51, 12.10, 15.20, 15.30, 19.07, 19.17, 23.16, 27.45, 31.20, 32.39, 35.51]),
    battery_kw=np.array([20, -2.24, 20, -1.28, 0, 0, 0, 0, 0, 0]),
    start_kwh=0.5 * 180,
    cost=70.87,
)


def genoa_depot(*, with_5_111: bool = False) -> Depot:
    buses = pd.read_csv(data_path("genoa/depot_buses.csv"))
    arrival_h, window_h = (
        pd.to_timedelta(buses[name]).dt.total_seconds().to_numpy() / 3600 for name in ("arrival", "window")
    )
    return Depot(
        vehicle_id=np.array([f"bus {number}" for number in buses["bus"]], object),
        earliest_h=arrival_h + MARGIN_H,
        latest_h=arrival_h + window_h,
        plug_kwh=buses["energy_kwh"].to_numpy() / BUS_EFFICIENCY,
        charge_kw=np.full(len(buses), 30.0),
        grid_kw=20,
        idle_h=MARGIN_H,
        battery=BATTERY,
        price=Price(PRICE, PRICE.integ()),
        ordered_by_h=arrival_h if with_5_111 else None,
    )
