"""The audit of appointments alone: each rule may be met exactly, and is refused just beyond."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from evpipe.audit import AuditError
from evpipe.features.balancing.checks import audit_appointments
from evpipe.features.balancing.community import Appointments
from evpipe.problem import Sites
from tests.features.balancing.communities import community

X = 0.001
TRIP = {"follows": [False, True], "departure_h": [20, 24], "end_step": [20, 24], "trip_kwh": [17, 0]}
TRIP |= {"arrival_h": [0, 22], "first_step": [0, 22], "required_kwh": [22, 0]}
DRIVES = {"cars_km": 2, "drivers": {"kwh_per_km": 0.25}}
"""Each way takes 0.5 kWh and six minutes."""
ALL_DAY = dict.fromkeys(range(24), 5)


def checked(town, *calls):
    """A call is (hour, kWh), or (hour, kWh, stay, station)."""
    hour, kwh, stay, station = map(np.array, zip(*((*call, 0, 0)[:4] for call in calls)))
    return audit_appointments(town, Appointments(stay, station, hour, kwh.astype(float)))


def in_half_hours(town, **sites):
    problem = town.problem
    horizon, stays = replace(problem.horizon, step_minutes=30, steps=48, day_steps=48), problem.stays
    stays = replace(stays, end_step=2 * stays.end_step)
    return replace(town, problem=replace(problem, horizon=horizon, stays=stays, sites=Sites.build(1, 48, **sites)))


def window(first, end=np.nan, wait=2.0, service="charge"):
    return {"drivers": {f"{service}_from_hour": first, f"{service}_to_hour": end, "max_wait_hours": wait}}


STEP_25 = np.arange(48) == 25
# The complaint, and the community and calls that are just beyond the rule if `over` is 1, and just within it if 0.
RULES = [
    ("too small", lambda over: (community({12: 5}), (12, 1 - X * over))),
    ("not a number", lambda over: (community({12: 5}), (12, np.nan if over else 5))),
    ("called twice", lambda over: (community({12: 5, 13: 5 if over else -5}), (12, 5), (13, 5 if over else -5))),
    ("called twice", lambda over: (community(ALL_DAY, 2, stays=TRIP | {"follows": [0, over]}), (12, 5), (23, 5, 1))),
    (
        "no free plug",
        lambda over: (community({12: 99}, 11, sites={"sockets": 11 - over}), *((12, 1, car) for car in range(11))),
    ),
    ("no free plug", lambda over: (community({12: 9}, 2, stations_km=(0, 0)), (12, 1), (12, 1, 1, 1 - over))),
    ("no free plug", lambda over: (in_half_hours(community({}), pv_kw=5, sockets=[1 - over * STEP_25]), (12, 5))),
    ("against the balance", lambda over: (community({12: 5}), (12, -5 if over else 5))),
    ("outside the service", lambda over: (community({12: 5}, service=["renewable", "congestion"][over]), (12, 5))),
    ("outside the service", lambda over: (community({12: -5}, service=["congestion", "renewable"][over]), (12, -5))),
    ("outside the service", lambda over: (community(ALL_DAY, from_hour=12), (12 - over, 5))),
    ("outside the service", lambda over: (community(ALL_DAY, to_hour=13), (12 + over, 5))),
    ("overshoot", lambda over: (community({12: -5}, 2, sites={"sockets": 2}), (12, -2), (12, -3 - X * over, 1))),
    ("overshoot", lambda over: (replace(community({12: 5}), margin_kwh=np.full(24, -1)), (12, 4 + X * over))),
    ("overshoot", lambda over: (in_half_hours(community({}), pv_kw=6 * STEP_25), (12, 3 + X * over))),
    ("more than its hour", lambda over: (community({12: 9}, plug_kw=6, allowance_minutes=10), (12, 5 + X * over))),
    (
        "more than its hour",
        lambda over: (community({12: -9}, stays={"discharge_kw": 4}, plug_kw=6), (12, -4 - X * over)),
    ),
    ("too few cycles", lambda over: (community({12: -5}, drivers={"remaining_cycles": 200.0 - over}), (12, -5))),
    (
        "too few cycles",
        lambda over: (community({12: 5, 13: -5}, drivers={"remaining_cycles": 0}), (13, -5) if over else (12, 5)),
    ),
    ("too far", lambda over: (community({12: 5}, cars_km=3 + X * over), (12, 5))),
    ("too far", lambda over: (community({12: 5}, stations_km=(0, 0), drivers={"can_move": False}), (12, 5, 0, over))),
    ("booked or away", lambda over: (community({12: 5}, stays={"arrival_h": 11.9 + X * over}, **DRIVES), (12, 5))),
    ("booked or away", lambda over: (community({12: 5}, stays={"departure_h": 13.1 - X * over}, **DRIVES), (12, 5))),
    ("waits longer", lambda over: (community(ALL_DAY, **window(9.0)), (11 + over, 5))),
    ("waits longer", lambda over: (community(ALL_DAY, **window(1.0, 3.0, 11)), (13 + over, 5))),
    ("waits longer", lambda over: (community(ALL_DAY, **window(1.0, 13.0, 0)), (12 + over, 5))),
    ("waits longer", lambda over: (community({11: -5, 12: -5}, **window(9.0, service="discharge")), (11 + over, -5))),
    ("waits longer", lambda over: (community(ALL_DAY, **window(22.0, 2.0)), (3 + over, 5))),
    # Between 01:00 and 22:00, 11:00 is still late for the night, and 12:00 is early for the evening.
    ("waits longer", lambda over: (community(ALL_DAY, **window(22.0, 2.0)), (12 - over, 5))),
    ("waits longer", lambda over: (community(ALL_DAY, **window(23.0, 1.0)), (12 - over, 5))),
    ("less than it needs", lambda over: (community({18: -9}, 2, stays=TRIP, **DRIVES), (18, -2 - X * over))),
    (
        "less than it needs",
        lambda over: (
            community({12: 9}, stays={"required_kwh": 40}, cars_km=2, drivers={"kwh_per_km": 0.5}),
            (12, 2 - X * over),
        ),
    ),
    ("waits longer", lambda over: (community(ALL_DAY, **window(22.0, wait=0)), (22 + over, 5))),
    ("runs empty", lambda over: (community({12: 5}, stays={"arrival_kwh": 0.5 - X * over}, **DRIVES), (12, 5))),
    (
        "runs empty",
        lambda over: (
            community({12: -5}, stays={"arrival_kwh": 5, "min_kwh": 0, "required_kwh": -1}, **DRIVES),
            (12, -4 - X * over),
        ),
    ),
    (
        "import limit",
        lambda over: (
            community({12: 9}, stations_km=(0, 0), sites={"import_limit_kw": [9, 4, 9]}),
            (12, 4 + X * over, 0, 1),
        ),
    ),
    (
        "export limit",
        lambda over: (
            community({12: -20}, sites={"export_limit_kw": 3, "pv_kw": [[2], [0]], "pv_curtailable": True}),
            (12, -1 - X * over),
        ),
    ),
]


@pytest.mark.parametrize(("complaint", "case"), RULES)
def test_a_rule_may_be_met_exactly_but_not_broken(complaint, case):
    checked(*case(0))
    with pytest.raises(AuditError, match=complaint):
        checked(*case(1))


def test_the_charge_before_and_after_each_visit_while_surplus_pv_is_curtailed():
    sites = {"export_limit_kw": 3, "pv_kw": 5, "pv_curtailable": True, "load_kw": 20 * (np.arange(48) // 2 == 18)}
    town = in_half_hours(community({}, stays={"required_kwh": 30}, **DRIVES), **sites)
    result = checked(town, (18, -2), (12, 5))
    assert [*result.soc_before, *result.soc_after] == approx(np.array([28.5, 24.5, 26.5, 29.5]) / 50, abs=1e-5)
    assert [*result.departure_kwh, *result.lacking_kwh] == approx([26, 4], abs=1e-4)


def test_pv_that_a_car_takes_is_not_curtailed():
    sites = {"import_limit_kw": 0, "export_limit_kw": 0, "pv_kw": 5, "pv_curtailable": True}
    assert checked(in_half_hours(community({}), **sites), (12, 5)).departure_kwh == approx([30])


def test_distances_follow_the_ellipsoid():
    """Along the parallel at 60° a degree is 55.800 km, and along the meridian there 111.412 km."""
    for lat, lon, km in ((60, 10.02, 1.116), (60.02, 10, 2.22824)):
        town = community({12: 5}, drivers={"lat": lat, "lon": lon, "kwh_per_km": 1.0})
        town = replace(town, station_lat=np.full(2, 60), station_lon=np.full(2, 10))
        assert 25 - 50 * checked(town, (12, 5)).soc_before == approx([km], abs=1e-4)
