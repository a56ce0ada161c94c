"""The audit of a simulated schedule."""

from datetime import date

import numpy as np
import pytest

from evpipe.audit import AuditError
from evpipe.features.market.aggregator.as_plans import audit_charges
from evpipe.features.market.aggregator.charges import Charges
from evpipe.features.market.aggregator.clock import Clock
from evpipe.features.market.aggregator.usage import Car, Stops

CLOCK = Clock.of_days(date(2026, 6, 10), 1)


def two_stops(**changes):
    """A car that starts with 39.125 kWh needs 4 steps, then gets 2 of the 10 that it needs."""
    columns = {"start": [1, 10], "steps": [4, 2], "arrival_kwh": [32.125, 21.125]} | changes
    stops = Stops(np.array([0, 0]), np.array([0, 10]), np.array([8, 12]), np.array([7.0, 18.0]))
    return Car(), CLOCK, stops, Charges(**{name: np.array(values) for name, values in columns.items()})


POWER_KW = np.array([0, 7, 7, 7, 7, 0, 0, 0, 0, 0, 7, 7, 0.0])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start": [1, 9]}, "interrupted"),
        ({"steps": [4, 3]}, "leaves with is 24.625, but 26.375"),
        ({"steps": [5, 2]}, "past its highest charge"),
        ({"steps": [3, 2]}, "interrupted"),
        ({"arrival_kwh": [32.125, 25]}, "leaves with is 24.625, but 28.5"),
        ({"start": [2, 10]}, "draws is 0, but 7 is settled"),
    ],
)
def test_the_audit_names_the_broken_rule(changes, cause):
    audit_charges(*two_stops(), POWER_KW)
    with pytest.raises(AuditError, match=cause):
        audit_charges(*two_stops(**changes), POWER_KW)


def test_the_audit_refuses_reduced_power():
    with pytest.raises(AuditError, match="3.5 is settled"):
        audit_charges(*two_stops(), POWER_KW / 2)


def test_a_car_may_arrive_empty_leave_uncharged_or_charge_past_the_end():
    stops = Stops(np.array([0, 1]), np.array([0, 1]), np.array([5, 4]), np.array([7.0, 50.0]))
    charges = Charges(np.array([0, 1]), np.array([0, 3]), np.array([32.125, 0]))
    audit_charges(Car(), CLOCK, stops, charges, np.array([0, 7.0]))


def test_a_charge_may_not_stop_one_step_early():
    stops = Stops(np.array([0]), np.array([0]), np.array([20]), np.array([2.626]))
    charges = Charges(np.array([18]), np.array([1]), np.array([36.499]))
    with pytest.raises(AuditError, match="interrupted"):
        audit_charges(Car(), CLOCK, stops, charges, 7.0 * (np.arange(20) == 18))
