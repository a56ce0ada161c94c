"""A mistake in a helper that the methods use must not pass the audit."""

from dataclasses import fields
from functools import cached_property

import numpy as np
import pytest

from evpipe.audit import AuditError, audit
from evpipe.features.balancing.checks import audit_appointments
from evpipe.features.balancing.community import Appointments, Community
from evpipe.problem import Problem, Schedule, Sites, Stays
from evpipe.solve.methods import solve
from tests.audit.cases import problem
from tests.features.balancing.communities import balanced, community
from tests.random_fleets import random_microgrid, random_problem

HUNGRY = {"required_kwh": 40}
FLEET_LIMIT = {"fleet_limit_kw": (np.full(3, -5.0), np.full(3, 5.0))}
MISTAKES = [
    (
        Sites,
        "grid_range_kw",
        1.1,
        lambda: problem(sites={"import_limit_kw": 5}, terms={"overload_per_kwh": 1}, **HUNGRY),
    ),
    (Problem, "fleet_range_kw", 1.1, lambda: problem(terms=FLEET_LIMIT, **HUNGRY)),
    (Sites, "own_kw", 0.9, lambda: problem(sites={"import_limit_kw": 5, "load_kw": 2}, **HUNGRY)),
    (
        Sites,
        "curtailable_kw",
        1.1,
        lambda: problem(sites={"pv_kw": 9, "pv_curtailable": True, "buy_per_kwh": -1, "sell_per_kwh": -1}),
    ),
    (Problem, "shortfall_prices", 0.9, lambda: problem(**HUNGRY)),
    (Stays, "ready_kwh", 0.9, lambda: problem(sites={"buy_per_kwh": 0.1}, due_kwh=24, due_h=0.5, lateness_per_hour=9)),
]


def scale(monkeypatch, owner, name, factor):
    helper = vars(owner)[name]
    if isinstance(helper, property | cached_property):
        right = helper.fget if isinstance(helper, property) else helper.func
        monkeypatch.setattr(owner, name, property(lambda self: factor * right(self)))
    else:
        monkeypatch.setattr(owner, name, lambda self: tuple(factor * values for values in helper(self)))


@pytest.mark.parametrize(("owner", "name", "factor", "case"), MISTAKES)
def test_a_plan_made_with_a_wrong_helper_fails(monkeypatch, owner, name, factor, case):
    audit(case(), solve(case(), "exact"))
    scale(monkeypatch, owner, name, factor)
    planned = solve(case(), "exact")
    with pytest.raises(AuditError):
        audit(case(), planned)


@pytest.mark.parametrize(
    ("owner", "name", "sites"),
    [(Sites, "grid_range_kw", {"import_limit_kw": 3}), (Sites, "own_kw", {}), (Community, "need_kwh", {})],
)
def test_appointments_made_with_a_wrong_helper_fail(monkeypatch, owner, name, sites):
    scale(monkeypatch, owner, name, 1.1)
    with pytest.raises(AuditError):
        balanced(community({12: 4}, sites=sites))


def forbid_helpers(monkeypatch):
    """Also those that are added later."""
    for owner in (Problem, Sites, Stays, Schedule, Community, Appointments):
        allowed = {field.name for field in fields(owner)} | {"generation_kw"}
        for name in vars(owner).keys() - allowed:
            if not name.startswith("_"):
                fail = property(lambda _, name=name: pytest.fail(f"the audit uses {name}"))
                monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize(
    ("case", "method"),
    [
        (random_problem(0), "exact"),
        (random_microgrid(0, steps=6), "exact"),
        (problem(required_kwh=24, due_h=0.25, lateness_per_hour=1, sites={"sockets": 1}), "event"),
    ],
)
def test_the_audit_uses_no_helper_at_all(monkeypatch, case, method):
    planned = solve(case, method)
    forbid_helpers(monkeypatch)
    assert audit(case, planned).objective >= planned.lower_bound - 1e-4


def test_nor_does_the_audit_of_appointments(monkeypatch):
    town, booked = community({12: 5}), Appointments(*np.array([[0], [0], [12]]), np.array([5.0]))
    forbid_helpers(monkeypatch)
    assert audit_appointments(town, booked).departure_kwh.tolist() == [30]
