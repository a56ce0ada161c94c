"""The audit of a design, on one line that charges at the first of two sites."""

import numpy as np
import pytest
from pytest import approx

from evpipe.audit import AuditError
from evpipe.features.buses.siting.audit import audit_design
from evpipe.features.buses.siting.network import Candidates, Design, Lines, Network

# It stores 40 kW up to 80%, where the taper meets the socket's 50 kW. From there to 90% the power halves.
HOURS = 1 + 0.5 * np.log(2)
LINE = {"soc_arrival": 0.4, "soc_target": 0.9, "hours_between_charges": 3, "min_charges_per_hour": 2}
LINE |= {"line_id": "1", "operating_hours_per_year": 100, "bus_cost_per_year": 1000, "cost_per_cycle": 4}
LINE |= {"least_buses": 0}
SITE = {"site_id": "S", "max_sockets": 3, "max_socket_kw": 50, "max_total_kw": 150, "fixed_cost_per_year": 500}
SITE |= {"socket_cost_per_year": 70, "socket_kw_cost_per_year": 2}
BUS = {"battery_kwh": 100, "charge_kw": 100, "taper_soc": 0.6, "charge_efficiency": 0.8, "charging_cost_per_hour": 5}
COST = 9 * 1000 + 200 * (4 + 5 * HOURS) + 500 + 3 * 70 + 50 * 2


def audited(cost=COST + 0.001, eligible=(True, False), socket_margin=3 / (2 * HOURS), bus=BUS, **site):
    lines = Lines(**{name: np.array([value]) for name, value in LINE.items()})
    sites = Candidates(**{name: np.array([value] * 2) for name, value in (SITE | site).items()})
    network = Network(lines, sites, np.array([eligible]), socket_margin=socket_margin, **bus)
    return audit_design(network, Design(np.array([0]), np.array([3, 0]), np.array([50.0, 0]), cost))


def test_a_design_at_every_limit_passes():
    result = audited()
    assert [*result.charge_hours, *result.buses, *result.wait_hours] == approx([HOURS, 9, 1.5 - HOURS])
    assert [*result.utilisation, *result.site_costs] == approx([2 * HOURS / 3, 0, 810, 0])


def test_a_bus_takes_no_more_than_its_own_highest_power():
    # It stores 32 kW up to 60%, and then the power halves twice.
    hours = 0.625 + 1.25 * np.log(4)
    cost = 11 * 1000 + 200 * (4 + 5 * hours) + 810
    assert audited(cost, socket_margin=0, bus=BUS | {"charge_kw": 40}).charge_hours == approx([hours])


@pytest.mark.parametrize(
    ("complaint", "change"),
    [
        ("may not use", {"eligible": (False, True)}),
        ("too few sockets", {"socket_margin": 3.0001 / (2 * HOURS)}),
        ("too many sockets", {"max_sockets": 2.9}),
        ("a socket has too much power", {"max_socket_kw": 49.999}),
        ("a site has too much power", {"max_total_kw": 149.999}),
        ("misstated", {"cost": COST + 0.1}),
        ("misstated", {"cost": COST - 0.1}),
    ],
)
def test_a_design_just_beyond_a_limit_is_refused(complaint, change):
    with pytest.raises(AuditError, match=complaint):
        audited(**change)
