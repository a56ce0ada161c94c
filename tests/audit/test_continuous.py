"""The audit in continuous time. The stepped schedule is idle, so every complaint comes from the plan itself."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from evpipe.audit import AuditError, audit
from evpipe.problem.continuous import ContinuousPlan, Services
from tests.audit.cases import NUDGE, problem, schedule

INF = np.inf
PAUSES = {"cost_per_pause": 0.05}
BATTERY = {"purpose": "storage"}
PV = {"pv_kw": 5, "pv_curtailable": True}
TAPER = {"taper_soc": 0.5, "charge_efficiency": 0.8, "arrival_kwh": 28.4}
"""Half an hour at 4 kW takes it to 30 kWh, where the taper allows 4 kW, falling by 0.8 · 8 / 20 = 0.32 an hour."""
FALLING = {"start_h": 0, "knee_h": 0.5, "end_h": 1.5, "initial_kw": 4}
LAST_KW = 4 * np.exp(-0.32)


def audited(case, storage=0, generated=0, curtailed=0, edges_h=None, bound=-INF, **services):
    """Unless told otherwise, the first car charges at 4 kW from 0.25 h to 0.75 h, and a lone battery has no service."""
    is_battery = case.stays.purpose == "storage"
    columns = {"stay": [] if is_battery.all() else [0], "socket": 1, "start_h": 0.25, "end_h": 0.75, "initial_kw": 4}
    columns |= services
    columns = {"knee_h": columns["end_h"], "shortest_h": 0} | columns
    columns = dict(zip(columns, np.broadcast_arrays(*columns.values())))
    columns["stay"] = columns["stay"].astype(int)
    edges_h = np.unique(edges_h or [0, 0.5, 1, 1.5, *columns["start_h"], *columns["end_h"]])
    pieces = np.ones(len(edges_h) - 1)
    powers_kw = (
        np.outer(np.ones(is_battery.sum()), storage * pieces),
        np.outer(case.generators.site + 1, generated * pieces),
    )
    plan = ContinuousPlan("S0", Services(**columns), edges_h, *powers_kw, curtailed * pieces)
    idle = schedule(case, curtailed=case.sites.pv_kw * case.sites.pv_curtailable)
    return audit(case, replace(idle, continuous=(plan,), continuous_bound=bound)).continuous


def one_after_another(gap_h, stay=(0, 1), socket=1):
    return {"stay": stay, "socket": socket, "start_h": [0.25, 0.75 + gap_h], "end_h": [0.75, 1.25]}


# The complaint, the problem, and the plan that is x beyond the limit.
LIMITS = [
    ("two services at once", problem(terms=PAUSES), lambda x: one_after_another(-x, stay=[0, 0])),
    ("out of order", problem(), lambda x: {"knee_h": 0.25 - x}),
    ("out of order", problem(), lambda x: {"knee_h": 0.75 + x}),
    ("before its vehicle arrives", problem(arrival_h=0.25), lambda x: {"start_h": 0.25 - x}),
    ("after its vehicle leaves", problem(departure_h=0.75, end_step=1), lambda x: {"end_h": 0.75 + x}),
    ("past its highest charge", problem(max_kwh=21.6, charge_efficiency=0.8), lambda x: {"initial_kw": 4 + x}),
    ("above its highest power", problem(), lambda x: {"initial_kw": 8 + x}),
    ("vehicle charges faster than its taper", problem(**TAPER), lambda x: FALLING | {"initial_kw": 4 + x}),
    (
        "vehicle charges faster than its taper",
        problem(terms=PAUSES, **TAPER),
        lambda x: {"stay": [0, 0], "start_h": [0, 1], "end_h": [0.25 + x, 1.25]},
    ),
    ("below its lowest power", problem(min_charge_kw=LAST_KW, **TAPER), lambda x: FALLING | {"initial_kw": 4 - x}),
    ("below its lowest power", problem(min_charge_kw=4 * np.exp(-0.16), **TAPER), lambda x: FALLING | {"end_h": 1 + x}),
    ("faster than its taper", problem(2, **TAPER), lambda x: one_after_another(-x)),
    ("faster than its taper", problem(taper_soc=0.95, arrival_kwh=37), lambda x: {"end_h": 0.75 + x}),
    ("past its highest charge", problem(battery_kwh=2, arrival_kwh=5e-5), lambda x: {"initial_kw": 4 + x}),
    (
        "faster than its taper",
        problem(terms=PAUSES, **TAPER | {"arrival_kwh": 29.52}),
        lambda x: {"stay": [0, 0], "start_h": [1.3, 1.4], "end_h": [1.35 + x, 1.5]},
    ),
    ("not idle for long enough", problem(2, sites={"idle_h": 0.1}), lambda x: one_after_another(0.1 - x)),
    (
        "more sockets",
        problem(2, sites={"sockets": [[2, 1, 2]], "idle_h": 0.1}),
        lambda x: one_after_another(-x - 1e-9, socket=[1, 2]),
    ),
    ("more sockets", problem(sites={"sockets": [[1, INF, 0]]}), lambda x: {"end_h": 1 + x}),
    ("miss an event", problem(), lambda x: {"edges_h": [0, 0.25 + x, 0.5, 0.75, 1, 1.5]}),
    ("miss an event", problem(), lambda x: {"edges_h": [0, 0.25, 0.5, 0.75 - x, 1, 1.5]}),
    ("miss an event", problem(), lambda x: {"edges_h": [0, 0.25, 0.5, 0.75, 1, 1.5 - x]}),
    ("import limit", problem(sites={"import_limit_kw": [[INF, 5, 1]], "load_kw": 1}), lambda x: {"initial_kw": 4 + x}),
    (
        "import limit",
        problem(sites={"import_limit_kw": [[9, 9, 4]], "load_kw": [0, 0, 4 - 4 * np.exp(-0.16)]}, **TAPER),
        lambda x: FALLING | {"initial_kw": 4 + x},
    ),
    (
        "export limit",
        problem(sites={"export_limit_kw": [[INF, INF, 5 - LAST_KW]]} | PV, **TAPER),
        lambda x: FALLING | {"initial_kw": 4 - x},
    ),
    ("export limit", problem(sites={"export_limit_kw": 2} | PV), lambda x: {"curtailed": 3 - x}),
    ("charging station", problem(sites={"station_limit_kw": [[INF, 4, 0]]}), lambda x: {"initial_kw": 4 + x}),
    ("PV is curtailed", problem(sites=PV), lambda x: {"curtailed": 5 + x}),
    ("PV is curtailed", problem(sites=PV), lambda x: {"curtailed": -x}),
    ("a generator runs above", problem(generators={"max_kw": 9}), lambda x: {"generated": 9 + x}),
    ("battery exceeds", problem(**BATTERY), lambda x: {"storage": 8 + x}),
    ("battery exceeds", problem(**BATTERY), lambda x: {"storage": -6 - x}),
    ("passes its highest", problem(max_kwh=26, charge_efficiency=0.8, **BATTERY), lambda x: {"storage": 5 + x}),
    ("passes its lowest", problem(min_kwh=14, discharge_efficiency=0.5, **BATTERY), lambda x: {"storage": -2 - x}),
    ("passes its highest", problem(max_kwh=10, **BATTERY), lambda x: {"storage": x}),
    ("passes its lowest", problem(min_kwh=30, **BATTERY), lambda x: {"storage": -x}),
    ("battery charges faster", problem(taper_soc=0.5, arrival_kwh=24, **BATTERY), lambda x: {"storage": 4 + x}),
    ("lower bound", problem(sites={"buy_per_kwh": 1}), lambda x: {"bound": 2 + 1e-6 + x}),
]


@pytest.mark.parametrize(("complaint", "case", "beyond"), LIMITS)
def test_a_limit_may_be_reached_but_not_passed(complaint, case, beyond):
    audited(case, **beyond(0))
    with pytest.raises(AuditError, match=complaint):
        audited(case, **beyond(NUDGE))


@pytest.mark.parametrize(
    ("complaint", "case", "plan"),
    [
        ("a battery has a service", problem(**BATTERY), {"stay": [0]}),
        ("a charge pauses", problem(), one_after_another(0.1, stay=[0, 0])),
        ("has no socket", problem(), {"socket": 0}),
        ("more sockets", problem(11, sites={"sockets": [[11, 10, 11]]}), {"stay": range(11), "socket": range(1, 12)}),
        ("has no socket", problem(sites={"sockets": 10}), {"socket": 11}),
        ("not a number", problem(), {"curtailed": np.nan}),
        ("not a number", problem(), {"initial_kw": np.nan}),
    ],
)
def test_a_malformed_plan_is_refused(complaint, case, plan):
    with pytest.raises(AuditError, match=complaint):
        audited(case, **plan)


TARIFF = {"buy_per_kwh": [0.2, 0.3, 0.4], "sell_per_kwh": 0.1}
LATE = {"due_kwh": 22, "due_h": 0.5, "lateness_per_hour": 3}
CROSSING_H = np.log(4 / 3) / 0.32
"""From the knee until the falling power meets 3 kW of PV. It draws 1 / 0.32 kWh in that time."""
COSTS = [
    (problem(sites=TARIFF), {}, 0.2 + 0.3),
    (problem(sites=TARIFF | {"pv_kw": 2}, terms={"export_penalty_per_kwh": 0.04}), {}, 0.1 + 0.15 - 2 * 0.06),
    (problem(sites={"buy_per_kwh": 1, "pv_kw": 3}, **TAPER), FALLING, 0.5 + 1 / 0.32 - 3 * CROSSING_H),
    (problem(sites={"import_limit_kw": [[INF, INF, 2]], "load_kw": 5}), {}, 20 * 1.5),
    (problem(sites={"export_limit_kw": [[INF, 2, 1]], "pv_kw": 5}), {}, 20 * (0.75 + 2)),
    (problem(generators={"max_kw": 2, "cost_per_kwh": 0.4}, sites=TARIFF), {"generated": 2}, 3 * 0.4 + 0.25 - 0.2),
    (problem(sites=TARIFF | PV), {"curtailed": 5}, 0.2 + 0.3),
    (problem(2, terms=PAUSES), one_after_another(0.1), 0),
    (problem(sites={"buy_per_kwh": 1, "pv_kw": 3.9}, **TAPER), FALLING, 0.05 + (0.1 - 3.9 * np.log(4 / 3.9)) / 0.32),
    (problem(terms={"occupancy_per_hour": 3}), {}, 1.5),
    (problem(terms=PAUSES, sites={"idle_h": 0.2}), one_after_another(0.1, stay=[0, 0]), 0.05),
    (problem(wear_per_kwh=0.3, required_kwh=19, sites=TARIFF, **BATTERY), {"storage": -2}, 0.9 - 0.3 + 0.7 * 5 * 2),
    (problem(wear_per_kwh=0.3, sites=TARIFF, **BATTERY), {"storage": 2}, 0.9),
    (problem(required_kwh=25, charge_efficiency=0.5), {}, 5 * 4),
    (problem(2, follows=[False, True], trip_kwh=[10, 0], required_kwh=[25, 17]), {}, 5 * (3 + 2)),
    (problem(2, follows=[False, True], arrival_kwh=[20, 0], trip_kwh=10, required_kwh=[0, 17]), {}, 5 * 5),
    (problem(**LATE), {}, 3 * 0.25),
    (problem(**LATE | {"due_h": -1}), {}, 3 * 0.75),
    (problem(**LATE | {"due_h": 1}), {}, 0),
    (problem(**LATE | {"due_kwh": 20}), {}, 0),
    (problem(**LATE, departure_h=1.25), {"initial_kw": 4 - NUDGE}, 3 * 0.75),
    (problem(**LATE, departure_h=9), {"initial_kw": 3}, 3 * 1),
]


@pytest.mark.parametrize(("case", "plan", "cost"), COSTS)
def test_each_part_of_the_cost(case, plan, cost):
    assert audited(case, **plan).cost == approx(cost)


def test_each_site_has_its_own_batteries_limits_and_prices():
    sites = {"import_limit_kw": [2, 4], "buy_per_kwh": [[0.1], [0.3]], "load_kw": [[0], [1]]}
    case = problem(2, site_count=2, site=[0, 1], required_kwh=[24, 25], sites=sites, **BATTERY)
    no_services, edges_h = Services(*np.zeros((7, 0), int)), np.arange(4) / 2
    plans = tuple(
        ContinuousPlan(site_id, no_services, edges_h, np.full((1, 3), power_kw), np.zeros((0, 3)), np.zeros(3))
        for site_id, power_kw in (("S1", 3.0), ("S0", 2.0))
    )
    replayed = audit(case, replace(schedule(case), continuous=plans)).continuous
    assert replayed.shortfall_kwh == approx([1, 0.5])
    assert replayed.cost == approx(3 * 0.1 + 6 * 0.3 + 0.7 * 5 * 1.5)
