"""The audit of a simulated schedule."""

from dataclasses import replace

import numpy as np
import pytest

from evpipe.audit import AuditError
from evpipe.features.market.aggregator.audit import audit_charges
from evpipe.features.market.aggregator.charges import Charges
from evpipe.features.market.aggregator.defaults import default_usage
from evpipe.features.market.aggregator.usage import Stops


def two_stops(**changes):
    """A car that starts with 39.125 kWh needs 4 steps, then gets 2 of the 10 that it needs."""
    columns = {"start": [1, 10], "steps": [4, 2], "arrival_kwh": [32.125, 21.125]} | changes
    stops = Stops(np.array([0, 0]), np.array([0, 10]), np.array([8, 12]), np.array([7.0, 18.0]))
    return default_usage(1), stops, Charges(**{name: np.array(values) for name, values in columns.items()})


POWER_KW = np.array([0, 7, 7, 7, 7, 0, 0, 0, 0, 0, 7, 7, 0.0])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start": [1, 9]}, "not plugged in"),
        ({"steps": [4, 3]}, "not plugged in"),
        ({"steps": [5, 2]}, "beyond its capacity"),
        ({"steps": [3, 2]}, "interrupted"),
        ({"arrival_kwh": [32.125, 25]}, "arrives with 21.125"),
        ({"start": [2, 10]}, "draw 0 kW, but 7 kW is settled"),
    ],
)
def test_the_audit_names_the_broken_rule(changes, cause):
    audit_charges(*two_stops(), POWER_KW)
    with pytest.raises(AuditError, match=cause):
        audit_charges(*two_stops(**changes), POWER_KW)


def test_the_audit_refuses_reduced_power_and_a_car_in_two_places():
    model, stops, charges = two_stops()
    with pytest.raises(AuditError, match="3.5 kW is settled"):
        audit_charges(model, stops, charges, POWER_KW / 2)
    with pytest.raises(AuditError, match="previous stop"):
        audit_charges(model, replace(stops, departure=np.array([11, 12])), charges, POWER_KW)


def test_a_car_may_arrive_empty_leave_uncharged_or_charge_past_the_end():
    stops = Stops(np.array([0, 1]), np.array([0, 1]), np.array([5, 4]), np.array([7.0, 50.0]))
    charges = Charges(np.array([0, 1]), np.array([0, 3]), np.array([32.125, 0]))
    audit_charges(default_usage(2), stops, charges, np.array([0, 7.0]))


def test_a_charge_may_not_stop_one_step_early():
    stops = Stops(np.array([0]), np.array([0]), np.array([20]), np.array([2.626]))
    charges = Charges(np.array([18]), np.array([1]), np.array([36.499]))
    with pytest.raises(AuditError, match="interrupted"):
        audit_charges(default_usage(1), stops, charges, 7.0 * (np.arange(20) == 18))
