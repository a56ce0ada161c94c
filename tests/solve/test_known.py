"""No method ignores a term or a limit."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.errors import InputError
from evpipe.problem import Terms
from evpipe.solve.methods import method_names, solve
from tests.random_fleets import random_microgrid, random_problem
from tests.solve.stations import station

LIMITS_KW = {"import_limit_kw": [0, 4, 11, np.inf], "export_limit_kw": [0, 5, np.inf]}
STATION_KW = {"station_limit_kw": [0, 5, 12, np.inf]}


def with_varying(problem, seed, choices):
    rng, shape = np.random.default_rng([seed, 2]), problem.sites.pv_kw.shape
    limits = {name: rng.choice(values, shape) for name, values in choices.items()}
    return replace(problem, sites=replace(problem.sites, **limits))


def test_the_methods_are_those_three():
    assert method_names() == ["admm", "event", "exact"]


@pytest.mark.parametrize("method", method_names())
@pytest.mark.parametrize(("default", "value"), [(0.0, 2.0), (3.0, 3.0), (None, 0.0), (None, np.ones(2)), ((), (1,))])
def test_a_new_term_is_refused_once_it_is_used(method, default, value):
    @dataclass(frozen=True)
    class NewTerms(Terms):
        noise_price: object = field(default=default)

    problem = station([0.3, 0.1], [0], [2], required_kwh=5)
    with pytest.raises(InputError, match="cannot model noise_price"):
        solve(replace(problem, terms=NewTerms(noise_price=value)), method)
    unused = solve(replace(problem, terms=NewTerms(noise_price=default and 0.0)), method)
    assert audit(problem, unused).objective == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize("seed", range(16))
def test_exact_and_admm_agree_on_limits_that_vary_by_step(seed):
    choices = LIMITS_KW | [{}, {}, STATION_KW, {"sockets": [0, 1, 2]}][seed % 4]
    problem = with_varying(random_problem(seed, steps=10, integers=seed % 4 > 0), seed, choices)
    exact, admm = (audit(problem, solve(problem, method)) for method in ("exact", "admm"))
    assert admm.objective == pytest.approx(exact.objective, rel=0.004, abs=0.004)


@pytest.mark.parametrize("seed", range(10))
def test_event_keeps_power_limits_that_vary_by_step(seed):
    problem = with_varying(random_microgrid(seed, steps=8), seed, LIMITS_KW | STATION_KW)
    stays = replace(problem.stays, self_discharge_per_day=np.zeros(len(problem.stays)))
    problem = replace(problem, stays=stays, terms=Terms(cost_per_pause=0.05 if seed % 2 else None))
    event, exact = (audit(problem, solve(problem, method)) for method in ("event", "exact"))
    assert event.lower_bound - 1e-6 <= exact.objective
    assert exact.lower_bound - 1e-6 <= event.objective


def test_event_charges_in_the_cheapest_hour_that_the_limit_leaves():
    problem = station([0.1, 0.2, 0.3], [0], [3], {"import_limit_kw": [[0, 10, 10]]}, required_kwh=10)
    assert audit(problem, solve(problem, "event")).continuous.cost == pytest.approx(10 * 0.2, abs=0.001)


def test_event_refuses_sockets_that_vary_by_step():
    with pytest.raises(InputError, match="sockets that changes over time"):
        solve(station([0.1, 0.2], [0], [2], {"sockets": [[0, 1]]}), "event")
