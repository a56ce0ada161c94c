"""Each check of the audit, on a block that is right and is then spoilt. The depot is at 0 km, and B at 10 km."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from evpipe.audit import AuditError
from evpipe.features.buses.audit import audit_blocks, audit_roster
from evpipe.settings.sections.buses import Buses
from tests.features.buses.feeds import lon

BUS = SimpleNamespace(battery_kwh=50, soc_min=0.1, soc_max=1, charge_kw=40, charge_efficiency=1)
LEGS = [
    ("service", "out", 0, 1800, 10, 30, None, 0, 0),
    ("wait", "out", 1800, 2700, 0, 0, "B", 0.25, 10),
    ("service", "loop", 2700, 3600, 5, 15, None, 0, 0),
    ("pull-in", "loop", 3600, 4800, 10, 10, None, 0, 0),
]
COLUMNS = ["activity", "trip_id", "start_s", "end_s", "distance_km", "energy_kwh", "site_id", "charging_hours"]


def audit(change=lambda legs: legs, sockets=1, site_kw=40, charger_km=10, layover_minutes=15):
    legs = pd.DataFrame(LEGS, columns=[*COLUMNS, "granted_kwh"])
    legs = legs.assign(block_id="1", depot="depot", model="bus", is_chained=True)
    timetable = legs.loc[[0, 2], ["trip_id", "start_s", "end_s"]]
    timetable = timetable.assign(first_lon=[lon(0), lon(10)], last_lon=lon(10), first_lat=0, last_lat=0)
    sites = {"lon": [lon(0), lon(charger_km)], "lat": 0, "sockets": [np.inf, sockets], "site_kw": [np.inf, site_kw]}
    options = Buses(empty_detour_factor=1, layover_minutes=layover_minutes)
    audit_blocks(timetable, change(legs), pd.DataFrame(sites, ["depot", "B"]), {"bus": BUS}, options, {"1"})


def changed(row, column, value):
    return lambda legs: legs.assign(**{column: legs[column].where(legs.index != row, value)})


def test_a_block_at_every_limit_passes():
    assert audit() is None


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"change": lambda legs: legs.drop(2)}, "trip loop is not driven"),
        ({"change": lambda legs: pd.concat([legs, legs[:1].assign(block_id="2")])}, "trip out is driven once too"),
        ({"change": changed(2, "start_s", 2760)}, "trip loop is not driven at its time"),
        ({"change": lambda legs: legs.drop(3)}, "no empty run to the depot"),
        ({"change": changed(3, "end_s", 4700)}, "cannot reach the depot in time"),
        ({"layover_minutes": 16}, "cannot reach loop in time"),
        ({"change": changed(3, "energy_kwh", 10.1)}, "runs out of charge by 0.1 kWh"),
        ({"change": changed(1, "granted_kwh", 9)}, "runs out of charge by 1.0 kWh"),
        ({"charger_km": 11}, "charges at B but is not there"),
        ({"site_kw": 39}, "more than B can give"),
        ({"sockets": 0}, "more than B can give"),
    ],
)
def test_a_spoilt_block_fails(fault, message):
    with pytest.raises(AuditError, match=message):
        audit(**fault)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"start_s": [0, 90]}, "not back in time"), ({"depot": "other"}, "not kept at"), ({"vehicle_id": None}, "no bus")],
)
def test_a_spoilt_roster_fails(change, message):
    stints = pd.DataFrame({"stint_id": ["a", "b"], "start_s": [0, 100], "end_s": [100, 200]})
    stints, depots = stints.assign(vehicle_id="bus", depot="depot", is_fixed=False), pd.Series({"bus": "depot"})
    audit_roster(stints, depots)
    with pytest.raises(AuditError, match=message):
        audit_roster(stints.assign(**change), depots)
