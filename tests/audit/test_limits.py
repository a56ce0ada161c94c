"""Each hard limit: a schedule exactly at it passes, and one just beyond it is refused."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from evpipe.audit import AuditError, audit
from evpipe.problem import Terms
from tests.audit.cases import NUDGE, problem, schedule

INF = np.inf
PV = {"pv_kw": 4, "wind_kw": 1, "pv_curtailable": True}
GENERATOR = {"max_kw": 9, "min_kw": 2}
WITH_BATTERY = {"purpose": ["session", "session", "storage"], "first_step": 1, "end_step": 2}


def fleet(lowest_kw, highest_kw, **sites):
    limits_kw = np.full(3, lowest_kw), np.full(3, highest_kw)
    return problem(site_count=2, sites=sites, terms={"fleet_limit_kw": limits_kw})


# The complaint, the problem, and the schedule that is x beyond the limit.
LIMITS = [
    ("'V0' charges above its highest power", problem(), lambda x: {"power": [0, 8 + x, 0]}),
    ("discharges above its highest power", problem(), lambda x: {"power": [0, -6 - x, 0]}),
    ("below its lowest power", problem(min_charge_kw=2), lambda x: {"power": [0, 2 - x, -1]}),
    ("below its lowest power", problem(min_charge_kw=2), lambda x: {"power": x}),
    ("past its highest charge", problem(max_kwh=22, charge_efficiency=0.8), lambda x: {"power": [0, 5 + x, 0]}),
    ("past its lowest charge", problem(min_kwh=17, discharge_efficiency=0.5), lambda x: {"power": [0, -3 - x, 0]}),
    # A battery outside its limits may rest, or move towards them.
    ("past its highest charge", problem(max_kwh=10), lambda x: {"power": [0, -1, x]}),
    ("past its lowest charge", problem(min_kwh=30), lambda x: {"power": [0, 1, -x]}),
    # At 30 kWh, halfway from the knee to full, half of 8 kW is left.
    ("taper", problem(taper_soc=0.5, arrival_kwh=28), lambda x: {"power": [4 + x, 0, 0]}),
    (
        "import limit",
        problem(sites={"import_limit_kw": [[INF, 5, 9]], "load_kw": 2}),
        lambda x: {"power": [8, 3 + x, 7]},
    ),
    ("taper", problem(taper_soc=0.95, arrival_kwh=37), lambda x: {"power": [4 + 9 * x, 0, 0]}),
    # Round-off above a full battery is no breach of a taper that it does not have.
    ("past its highest charge", problem(battery_kwh=1, arrival_kwh=5e-5), lambda x: {"power": [2 + x, 0, 0]}),
    ("sockets", problem(11, sites={"sockets": 10}, end_step=1), lambda x: {"power": [1] * 10 + [x]}),
    ("import limit", problem(sites={"import_limit_kw": 5, "load_kw": 7}), lambda x: {"power": x}),
    ("import limit", problem(sites={"import_limit_kw": 1} | PV), lambda x: {"power": 4 + x, "curtailed": 2}),
    (
        "import limit",
        problem(sites={"import_limit_kw": 1}, generators=GENERATOR),
        lambda x: {"power": 4 + x, "generated": 3},
    ),
    ("export limit", problem(sites={"export_limit_kw": [[INF, 5, 6]]}), lambda x: {"power": [-6, -5 - x, -6]}),
    ("export limit", problem(sites={"export_limit_kw": 2, "pv_kw": 4}), lambda x: {"power": -x}),
    ("export limit", problem(sites={"export_limit_kw": 2} | PV), lambda x: {"curtailed": 3 - x}),
    ("curtails", problem(sites=PV), lambda x: {"curtailed": 5 + x}),
    ("curtails", problem(sites=PV), lambda x: {"curtailed": -x}),
    ("curtails", problem(sites=PV | {"pv_kw": [-1, 1, 1], "wind_kw": [1, -1, 0]}), lambda x: {"curtailed": 1 + x}),
    ("curtails", problem(sites={"pv_kw": 4}), lambda x: {"curtailed": x}),
    ("sockets", problem(3, sites={"sockets": [[2, 1, 2]]}, **WITH_BATTERY), lambda x: {"power": [1, -x, 1]}),
    (
        "station",
        problem(3, sites={"station_limit_kw": [[1, 5, INF]]}, **WITH_BATTERY),
        lambda x: {"power": [2, 3 + x, 4]},
    ),
    ("station", problem(2, sites={"station_limit_kw": 5}, end_step=1), lambda x: {"power": [-2, -3 - x]}),
    ("'G0' runs above its highest", problem(generators=GENERATOR), lambda x: {"generated": [0, 9 + x, 0]}),
    ("runs below its lowest", problem(generators=GENERATOR), lambda x: {"generated": [0, 2 - x, 0]}),
    ("runs below its lowest", problem(generators=GENERATOR), lambda x: {"generated": -x}),
    ("the fleet", fleet(-INF, 5, load_kw=1), lambda x: {"power": [0, 3 + x, 0]}),
    ("the fleet", fleet(-2, INF, load_kw=1), lambda x: {"power": [0, -4 - x, 0]}),
    # The fleet's limit gives way to the sites' own load and PV, and to what their own limits force on them.
    ("the fleet", fleet(-INF, 5, load_kw=3), lambda x: {"power": x}),
    ("the fleet", fleet(-2, INF, pv_kw=3), lambda x: {"power": -x}),
    ("the fleet", fleet(-2, INF, **PV), lambda x: {"curtailed": 4 - x}),
    ("the fleet", fleet(-INF, -9, export_limit_kw=2, **PV), lambda x: {"curtailed": 3 + x}),
    ("the fleet", fleet(9, INF, import_limit_kw=2, load_kw=6, **PV), lambda x: {"curtailed": 1 - x}),
    ("states a cost", problem(sites={"buy_per_kwh": 1}), lambda x: {"power": 2, "objective": 3 + x}),
    ("states a cost", problem(sites={"buy_per_kwh": 1}), lambda x: {"power": 2, "objective": 3 - x}),
    ("lower bound", problem(sites={"buy_per_kwh": 1}), lambda x: {"power": 2, "lower_bound": 3 + x}),
]


@pytest.mark.parametrize(("complaint", "case", "beyond"), LIMITS)
def test_a_limit_may_be_reached_but_not_passed(complaint, case, beyond):
    for round_off in (0, 1e-6):
        audit(case, schedule(case, **beyond(round_off)))
    with pytest.raises(AuditError, match=complaint):
        audit(case, schedule(case, **beyond(NUDGE)))


def test_a_complaint_names_the_first_place_and_counts_the_rest():
    case = problem(2, site_count=2, site=[0, 1], first_step=[0, 1], sites={"import_limit_kw": 8})
    with pytest.raises(AuditError) as error:
        audit(case, schedule(case, [0, 0, 0, 9, 9]))
    assert str(error.value).splitlines()[1:] == [
        f"  {who} at 2026-06-10 00:30 UTC (steps affected: 2)"
        for who in ("'V1' charges above its highest power", "site 'S1' draws more than its import limit")
    ]


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        ({"power_kw": np.zeros(2)}, "does not cover"),
        ({"curtailed_kw": np.zeros(3)}, "does not cover"),
        ({"generated_kw": np.zeros((2, 3))}, "does not cover"),
        ({"power_kw": np.array([0, np.nan, 0])}, "not a number"),
        ({"curtailed_kw": np.array([[0, np.nan, 0]])}, "not a number"),
        ({"generated_kw": np.array([[0, np.nan, 0]])}, "not a number"),
        ({"objective": np.nan}, "states a cost"),
        ({"lower_bound": np.nan}, "lower bound"),
    ],
)
def test_a_malformed_schedule_is_refused(damage, complaint):
    case = problem(generators=GENERATOR)
    with pytest.raises(AuditError, match=complaint):
        audit(case, replace(schedule(case), **damage))


def test_a_term_that_the_audit_does_not_know_is_refused():
    @dataclass(frozen=True)
    class NewTerms(Terms):
        noise_per_kwh: float = 0.0

    case = problem()
    audit(replace(case, terms=NewTerms()), schedule(case))
    with pytest.raises(AuditError, match="cannot check the term noise_per_kwh"):
        audit(replace(case, terms=NewTerms(noise_per_kwh=1)), schedule(case))
