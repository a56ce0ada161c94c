"""Simulated stops as the stays of the fleet model, so that their charges pass the same audit as a real plan."""

from collections.abc import Iterator

import numpy as np

from evpipe.audit import AuditError, audit
from evpipe.audit.tolerances import TOLERANCE
from evpipe.features.market.aggregator.charges import Charges, steps_to_fill
from evpipe.features.market.aggregator.clock import STEP_MINUTES, Clock
from evpipe.features.market.aggregator.usage import Car, Stops
from evpipe.problem import Floats, Horizon, Ints, Problem, Schedule, Sites, Stays

SLOTS_AT_ONCE = 500_000
"""Years of a large fleet would not fit into memory as one problem."""


def audit_charges(car: Car, clock: Clock, stops: Stops, charges: Charges, settled_kw: Floats) -> None:
    """Raises unless the charges keep every rule, and lead to the power and the energies that are settled."""
    horizon = Horizon(clock.times[0].tz_convert("UTC"), STEP_MINUTES, stops.departure.max(initial=clock.steps), 0)
    drawn_kw, claimed_kwh = np.zeros(horizon.steps), charges.departure_kwh(car)
    for rows in _some_cars_at_a_time(stops):
        replayed = audit(*_as_plan(car, horizon, stops, charges, rows)).replay
        drawn_kw += replayed.grid_kw[0]
        _check("kWh that a car leaves with", replayed.departure_kwh, claimed_kwh[rows])
    _check("kW that the fleet draws", drawn_kw[: len(settled_kw)], settled_kw)


def _some_cars_at_a_time(stops: Stops) -> Iterator[Ints]:
    """Their stops, car after car."""
    order = np.argsort(stops.car, kind="stable")
    part = (np.cumsum(np.bincount(stops.car, stops.departure - stops.arrival)) // SLOTS_AT_ONCE)[stops.car[order]]
    return (order[part == number] for number in np.unique(part))


def _as_plan(car: Car, horizon: Horizon, stops: Stops, charges: Charges, rows: Ints) -> tuple[Problem, Schedule]:
    follows, arrival_kwh = np.diff(stops.car[rows], prepend=-1) == 0, charges.arrival_kwh[rows]
    trip_kwh = np.roll(stops.driven_kwh[rows] * follows, -1)
    stays = Stays.build(
        len(rows),
        vehicle_id=stops.car[rows],
        first_step=stops.arrival[rows],
        end_step=stops.departure[rows],
        follows=follows,
        arrival_kwh=np.maximum(car.start_kwh - stops.driven_kwh[rows], 0),
        # A car that leaves with less than its trip takes comes back empty.
        required_kwh=trip_kwh,
        trip_kwh=trip_kwh,
        battery_kwh=car.battery_kwh,
        # A simulated charge ends with the last whole step that fits.
        max_kwh=arrival_kwh + steps_to_fill(car, arrival_kwh) * car.step_kwh,
        charge_kw=car.charge_kw,
        start_only=True,
    )
    steps_in = stays.slot_step - charges.start[rows][stays.slot_stay]
    power_kw = car.charge_kw * ((steps_in >= 0) & (steps_in < charges.steps[rows][stays.slot_stay]))
    return Problem(horizon, Sites.build(1, horizon.steps), stays), Schedule(power_kw, np.zeros((1, horizon.steps)))


def _check(what: str, replayed: Floats, settled: Floats) -> None:
    if len(wrong := np.flatnonzero(np.abs(replayed - settled) > TOLERANCE)):
        found = f"the {what} is {replayed[wrong[0]]:g}, but {settled[wrong[0]]:g} is settled"
        raise AuditError(f"the simulation failed its audit: {found}")
