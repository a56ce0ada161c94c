"""Limits at every moment of a step. Each passes at its limit and fails just beyond."""

from datetime import UTC, datetime

import numpy as np
import pytest

from evpipe.audit import AuditError, audit
from evpipe.problem import Circuits, Horizon, Problem, Schedule, Sites, Stays

FIRST_HALF, MIDDLE, SECOND_HALF = (0, 0.5), (0.25, 0.25), (0.5, 0)
POST = {"min_charge_kw": 4, "min_is_offer": True}


def check(power_kw, offered_kw=None, parts=((0, 0), (0, 0)), sites=None, limit_a=np.inf, limit_kw=np.inf, **columns):
    """Two cars in one hour, on a circuit below the one that has the limits."""
    before, after = np.transpose(parts)
    own = {"end_step": 1, "battery_kwh": 50, "arrival_kwh": 20, "charge_kw": 10, "discharge_kw": 10, "circuit": 1}
    own |= {"lines": 1, "kw_per_a": 0.25, "missed_before": before, "missed_after": after}
    in_a, in_kw = (np.array([[limit], [np.inf]]) for limit in (limit_a, limit_kw))
    circuits = Circuits(np.array(["circuit main", "circuit sub"], object), np.array([-1, 0]), in_a, in_kw, in_kw)
    horizon = Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, 1, 1)
    problem = Problem(horizon, Sites.build(1, 1, **(sites or {})), Stays.build(2, **own | columns), circuits=circuits)
    offered_kw = None if offered_kw is None else np.array(offered_kw, float)
    return audit(problem, Schedule(np.array(power_kw, float), np.zeros((1, 1)), offered_kw=offered_kw))


@pytest.mark.parametrize(
    ("words", "at_limit", "beyond", "setting"),
    [
        ("highest power", [5, 0], [5.01, 0], {"parts": (FIRST_HALF, MIDDLE)}),
        (
            "import limit for a part",
            [3, 2],
            [3, 2.01],
            {"parts": (FIRST_HALF, MIDDLE), "sites": {"import_limit_kw": 10}},
        ),
        (
            "import limit",
            [4, 4],
            [4, 4.01],
            {"parts": (FIRST_HALF, SECOND_HALF), "sites": {"import_limit_kw": 8}},
        ),
        (
            "import limit for a part",
            [3, -2],
            [3.01, -2],
            {"parts": (FIRST_HALF, MIDDLE), "sites": {"import_limit_kw": 6}},
        ),
        ("export limit for a part", [-3, 0], [-3.01, 0], {"parts": (MIDDLE, MIDDLE), "sites": {"export_limit_kw": 6}}),
        ("charging station", [3, 0], [3.01, 0], {"parts": (MIDDLE, MIDDLE), "sites": {"station_limit_kw": 6}}),
        ("circuit main draws more", [4, 3], [4, 3.01], {"limit_kw": 7}),
        ("circuit main feeds in more", [-4, -3], [-4, -3.01], {"limit_kw": 7}),
        ("current on L1", [2, 2], [2, 2.01], {"limit_a": 16}),
        ("current on L3", [4, 4], [4, 4.01], {"limit_a": 16, "lines": [1, 4]}),
        ("current on L2", [2, 2], [2, 2.01], {"limit_a": 16, "lines": [3, 6]}),
        ("would take more", [4, 0], [3.99, 0], POST),
        ("would take more", [1, 0], [0.99, 0], POST | {"arrival_kwh": 49}),
        ("circuit main draws more", [1, 5], [1, 5.01], POST | {"arrival_kwh": [49, 20], "limit_kw": 9}),
    ],
)
def test_a_limit_holds_up_to_its_value(words, at_limit, beyond, setting):
    check(at_limit, **setting)
    with pytest.raises(AuditError, match=words):
        check(beyond, **setting)


@pytest.mark.parametrize(
    ("offered_kw", "words"), [(4.9, "draws more than its charger offers"), (5.1, "would take more")]
)
def test_a_stated_offer_is_what_a_vehicle_with_room_draws(offered_kw, words):
    check([5, 0], [5, 0])
    with pytest.raises(AuditError, match=words):
        check([5, 0], [offered_kw, 0])
