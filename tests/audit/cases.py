"""Problems small enough to audit by hand."""

from datetime import UTC, datetime

import numpy as np

from evpipe.problem import Generators, Horizon, Problem, Schedule, Sites, Stays, Terms

NUDGE = 3e-4
"""In kW or kWh: just more than the audit lets pass."""
CAR = {"battery_kwh": 40, "arrival_kwh": 20, "charge_kw": 8, "discharge_kw": 6, "end_step": 3, "departure_h": 1.5}


def problem(cars=1, *, site_count=1, steps=3, sites=None, terms=None, generators=None, **stays):
    """Steps of half an hour, so that a forgotten step length shows."""
    return Problem(
        Horizon(datetime(2026, 6, 10, tzinfo=UTC), 30, steps, steps),
        Sites.build(site_count, steps, **(sites or {})),
        Stays.build(cars, **CAR | stays),
        Terms(**(terms or {})),
        Generators.build(1, **generators) if generators else Generators.build(),
    )


def schedule(problem, power=0, curtailed=0, generated=0, **claims):
    def filled(values, *shape):
        return np.broadcast_to(np.asarray(values, float), shape)

    slots = (problem.stays.end_step - problem.stays.first_step).sum()
    steps = problem.horizon.steps
    generated_kw = filled(generated, len(problem.generators), steps)
    return Schedule(
        filled(power, slots), filled(curtailed, len(problem.sites), steps), generated_kw=generated_kw, **claims
    )
