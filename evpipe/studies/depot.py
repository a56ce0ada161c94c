"""The thesis's depot in Genoa: Tables 5.8 to 5.11."""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from evpipe.features.buses.periodic.audit import audit_cycle, replay_cycle
from evpipe.features.buses.periodic.depot import Battery, Cycle, Depot, Price
from evpipe.resources import data_path
from evpipe.studies.figures import Figure, Study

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


def summarise_depot(depot: Depot, best: Cycle, best_with_5_111: Cycle) -> Study:
    """Audits our two cycles, and sets them beside the thesis's."""
    ours, theirs = audit_cycle(depot, best), replay_cycle(depot, THESIS_CYCLE)
    figures = [
        Figure("cost", ours.cycle.cost, THESIS_CYCLE.cost, "EUR"),
        Figure("cost_with_5_111", audit_cycle(depot, best_with_5_111).cycle.cost, THESIS_CYCLE.cost, "EUR"),
        Figure("thesis_schedule_cost", theirs.costs.sum(), THESIS_CYCLE.cost, "EUR"),
        Figure("lower_bound", ours.cycle.lower_bound, unit="EUR"),
    ]
    for bus in range(1, len(depot.plug_kwh) + 1):
        figures += [
            Figure(f"start_{bus}", ours.cycle.edges_h[2 * bus - 1], float(THESIS_CYCLE.edges_h[2 * bus - 1]), "h"),
            Figure(f"end_{bus}", ours.cycle.edges_h[2 * bus], float(THESIS_CYCLE.edges_h[2 * bus]), "h"),
        ]
    notes = [
        "The data is that of Tables 5.8 to 5.10 of Parodi (2023); the efficiencies are inferred from its Table 5.11.",
        "Its price polynomial is printed rounded: thesis_schedule_cost is what its own times cost under that, with",
        "each bus's full energy. With the rounded powers of Table 5.11, which give a little less, they cost 72.77.",
        "cost leaves out (5.111), as `evpipe periodic` does: (5.109) already keeps the buses in arrival order.",
    ]
    return Study("Periodic charging of five buses", figures, notes)
