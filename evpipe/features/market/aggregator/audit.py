"""Replays a simulated schedule, stop by stop. It uses no code of the schedulers or of the loop that calls them."""

import numpy as np

from evpipe.audit import AuditError
from evpipe.audit.tolerances import SIMULATION_TOLERANCE as TOLERANCE
from evpipe.features.market.aggregator.charges import Charges
from evpipe.features.market.aggregator.usage import Stops, UsageModel
from evpipe.problem import Floats


def audit_charges(model: UsageModel, stops: Stops, charges: Charges, metered_kw: Floats) -> None:
    """Raises unless the charges keep every rule and add up to the power that is settled."""
    car, horizon = model.car, len(metered_kw)
    stored_kwh, free_from = [car.start_kwh] * model.cars, [0] * model.cars
    power_kw = [0.0] * horizon
    step_kwh = car.charge_kw / 4
    columns = stops.car, stops.arrival, stops.departure, stops.driven_kwh, charges.start, charges.steps
    rows = zip(*(column.tolist() for column in (*columns, charges.arrival_kwh)), strict=True)
    for number, arrival, departure, driven_kwh, start, steps, claimed_kwh in rows:
        arrival_kwh = max(stored_kwh[number] - driven_kwh, 0.0)
        room_kwh = car.battery_kwh - arrival_kwh - steps * step_kwh
        broken = None
        if arrival < free_from[number]:
            broken = "it is still at its previous stop"
        elif abs(arrival_kwh - claimed_kwh) > TOLERANCE:
            broken = f"it arrives with {arrival_kwh:.3f} kWh, not {claimed_kwh:.3f}"
        elif not arrival <= start <= start + steps <= departure:
            broken = "it charges while it is not plugged in"
        elif room_kwh < -TOLERANCE:
            broken = "it is charged beyond its capacity"
        elif steps and room_kwh > step_kwh + TOLERANCE and start + steps < departure:
            broken = "its charge is interrupted before it is full or leaves"
        if broken:
            raise AuditError(f"the simulated schedule fails its audit at car {number}, step {arrival}: {broken}")
        stored_kwh[number], free_from[number] = car.battery_kwh - room_kwh, departure
        for step in range(start, min(start + steps, horizon)):
            power_kw[step] += car.charge_kw
    if len(wrong := np.flatnonzero(~np.isclose(power_kw, metered_kw, rtol=0, atol=TOLERANCE))):
        step = wrong[0]
        raise AuditError(
            f"the simulated schedule fails its audit at step {step}: "
            f"charges at full power draw {power_kw[step]:g} kW, but {metered_kw[step]:g} kW is settled"
        )
