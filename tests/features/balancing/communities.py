"""Small communities for tests. Stations and cars lie on one meridian, placed in km."""

import dataclasses
from datetime import UTC, datetime

import numpy as np

from evpipe.features.balancing.community import Community, Drivers
from evpipe.features.balancing.methods import solve
from evpipe.features.balancing.results import audit_solution
from evpipe.problem import Horizon, Problem, Sites, Stays
from evpipe.settings.sections.balance import Balance

KM_PER_DEGREE = 110.574
"""Along a meridian at the equator."""
CAR = {"battery_kwh": 50, "arrival_kwh": 25, "min_kwh": 5, "charge_kw": 10, "discharge_kw": 10}


def community(balance_kwh, cars=1, *, stations_km=(0,), cars_km=0, stays=None, sites=None, drivers=None, **rules):
    """`balance_kwh` is by clock hour. It belongs to one more site, which has no plug."""
    load_kw = np.zeros((len(stations_km) + 1, 24))
    load_kw[-1, list(balance_kwh)] = -np.array(list(balance_kwh.values()))
    sites = {"sockets": [1] * len(stations_km) + [0], "load_kw": load_kw} | (sites or {})
    stays = CAR | {"departure_h": 24, "end_step": 24} | (stays or {})
    problem = Problem(
        Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, 24, 24),
        Sites.build(len(load_kw), 24, **sites),
        Stays.build(cars, **stays),
    )
    stated = {"lat": np.divide(cars_km, KM_PER_DEGREE), "lon": 0.0, "can_move": True, "kwh_per_km": 0.0}
    stated |= {"time_weight": 1.0, "distance_weight": 1.0} | (drivers or {})
    columns = {f.name: np.broadcast_to(stated.get(f.name, np.nan), cars).copy() for f in dataclasses.fields(Drivers)}
    lat = np.append(stations_km, np.nan) / KM_PER_DEGREE
    defaults = {"allowance_minutes": 0, "gap": 0, "from_hour": 0, "to_hour": 24}
    return Community(
        problem, Drivers(**columns), lat, lat * 0, np.arange(24), np.zeros(24), Balance(**defaults | rules)
    )


def balanced(community):
    return audit_solution(community, solve(community))


def calls(community):
    """The audited plan as {(stay, station, hour): kWh}."""
    booked = balanced(community).booked
    keys = zip(booked.stay.tolist(), booked.station.tolist(), booked.hour.tolist())
    return dict(zip(keys, booked.energy_kwh.round(4).tolist()))
