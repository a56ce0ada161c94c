"""The audit of a depot's repeating day, on one bus that takes 20 kWh from 02:00 to 04:00."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from evpipe.audit import AuditError
from evpipe.features.buses.periodic.audit import audit_cycle
from evpipe.features.buses.periodic.depot import Battery, Cycle, Depot, Price

# The battery takes 1 kW for 22 hours and stores half, and gives 4.4 kW for two hours, which costs it 11 kWh.
BATTERY = Battery(min_kwh=5, max_kwh=16, charge_kw=1, discharge_kw=4.4, charge_efficiency=0.5, discharge_efficiency=0.8)
BUS = {"earliest_h": [2], "latest_h": [4], "plug_kwh": [20], "charge_kw": [10]}
PRICE = Price.repeating(np.where(np.arange(24) == 2, 0.3, 0.1))
DEPOT = Depot(np.array(["bus"]), *map(np.array, BUS.values()), grid_kw=5.6, idle_h=22, battery=BATTERY, price=PRICE)
COST = 22 * 0.1 + 5.6 * (0.3 + 0.1)
CYCLE = Cycle(np.array([-20.0, 2, 4]), np.array([1, -4.4]), start_kwh=5, cost=COST + 0.005, lower_bound=COST)
X = 0.002


def test_a_cycle_at_every_limit_passes():
    audited = audit_cycle(DEPOT, CYCLE)
    assert np.array([audited.grid_kw, audited.battery_kwh, audited.costs]) == approx(
        np.array([[1, 5.6], [16, 5], [2.2, 2.24]])
    )


@pytest.mark.parametrize(
    ("complaint", "depot", "cycle"),
    [
        ("outside its stay", {"earliest_h": np.array([2 + X])}, {}),
        ("outside its stay", {"latest_h": np.array([4 - X])}, {}),
        ("not idle", {"idle_h": 22 + X}, {}),
        ("too fast", {"charge_kw": np.array([10 - X])}, {}),
        ("grid's limits", {"grid_kw": 5.6 - X}, {}),
        ("grid's limits", {"plug_kwh": np.array([8.8 - 2 * X])}, {}),
        ("battery's power", {"battery": replace(BATTERY, charge_kw=1 - X)}, {}),
        ("battery's power", {"battery": replace(BATTERY, discharge_kw=4.4 - X)}, {}),
        ("battery's limits", {}, {"start_kwh": 5 + X}),
        ("battery's limits", {}, {"start_kwh": 5 - X}),
        ("does not repeat", {}, {"battery_kw": np.array([1, -4.4 + X])}),
        ("does not repeat", {}, {"battery_kw": np.array([1 - X, -4.4])}),
        ("does not repeat", {}, {"edges_h": np.array([-20 + 0.0009, 2, 4])}),
        ("misstated", {}, {"cost": COST + 0.01}),
        ("misstated", {}, {"cost": COST - 0.01}),
        ("misstated", {}, {"lower_bound": COST + 0.01}),
        ("misstated", {}, {"cost": np.nan}),
    ],
)
def test_a_cycle_just_beyond_a_limit_is_refused(complaint, depot, cycle):
    with pytest.raises(AuditError, match=complaint):
        audit_cycle(replace(DEPOT, **depot), replace(CYCLE, **cycle))
