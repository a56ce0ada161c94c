import numpy as np
import pytest

from evpipe.features.balancing.archive import crowding_distance, roulette, survivors
from evpipe.features.balancing.fronts import front_quality, reference_front
from evpipe.features.balancing.hawks import Draws, moves
from evpipe.features.balancing.offers import make_offers
from evpipe.studies.terni.case import terni_community
from tests.features.balancing.communities import balanced, calls, community

FRONT = np.array([[0.0, 10], [1, 6], [2, 5], [10, 0]])


def test_each_move_by_hand():
    """Six hawks at 4 kWh and one that is empty, which the mean leaves out. The prey is at 10, and J is 1.5."""
    escape, chance = [1.5, -1.5, 0.6, 0.2, -0.6, 0.2, 0.2], [0.7, 0.2, 0.7, 0.7, 0.2, 0.2, 0.2]
    rest = [np.full((7, 1, 1), value) for value in (1.5, 0.5, 0.25, 0.1, 0.2)]
    draws = Draws(np.reshape(escape, (7, 1, 1)), np.reshape(chance, (7, 1, 1)), *rest)
    hawks = np.reshape([4.0] * 6 + [0], (7, 1, 1))
    aim, dives = moves(hawks, np.array([[10.0]]), np.full((7, 1, 1), 8.0), np.array([[20.0]]), draws)
    expected = [8 - 0.5 * 6, 6 - 0.4, 6 - 0.6 * 11, 10 - 0.2 * 6, 10 + 0.6 * 11, 10 - 0.2 * 11, 10 - 0.2 * 11]
    assert aim.ravel() == pytest.approx(expected)
    assert dives.tolist() == [False] * 4 + [True] * 3


def test_crowding_distance_by_hand():
    assert crowding_distance(FRONT) == pytest.approx([np.inf, 0.2 + 0.5, 0.9 + 0.6, np.inf])


def test_the_archive_drops_the_dominated_the_doubled_and_then_the_crowded():
    found, rng = np.vstack([[[0, 10], [2, 6], [3, 4], [10, 0]], [[3, 7], [0, 10]]]), np.random.default_rng(0)
    assert survivors(found, 5, rng).tolist() == [0, 1, 2, 3]
    assert survivors(found, 3, rng).tolist() == [0, 2, 3]
    assert survivors(found, 1, rng).tolist() == [2]


def test_the_wheel_favours_lonely_solutions():
    rng = np.random.default_rng(0)
    shares = np.bincount([roulette(FRONT, rng) for _ in range(2000)]) / 2000
    assert shares == pytest.approx(np.array([3, 0.7, 1.5, 3]) / 8.2, abs=0.03)


def test_front_quality_by_hand():
    archive, reference = np.array([[3.0, 8], [4, 4], [9, 0]]), np.array([[0.0, 4], [9, 0]])
    quality = front_quality(archive, reference, np.array([10.0, 10]))
    assert quality.generational_distance_kwh == pytest.approx((5 + 4 + 0) / 3)
    assert quality.maximum_front_error_kwh == pytest.approx(5)
    assert quality.spacing_kwh == pytest.approx(np.std([5, 5, 9], ddof=1))
    assert quality.hypervolume == pytest.approx(0.7 * 0.2 + 0.6 * 0.4 + 0.1 * 0.4)


def test_the_reference_front_spans_what_one_car_can_do():
    town = community({11: 10, 12: 10})
    assert sorted(reference_front(town, make_offers(town)).tolist()) == [[0, 10], [5, 5], [10, 0]]


def test_the_seed_fixes_the_plan():
    plans = [calls(terni_community(0, method="hho", iterations=3, seed=seed)) for seed in (1, 1, 2)]
    assert plans[0] == plans[1] != plans[2]


def test_the_hunt_improves_on_the_first_hawks():
    first, last = (balanced(terni_community(0, stations=2, method="hho", iterations=count)) for count in (1, 100))
    assert last.figures()["unbalanced"][0] < 0.8 * first.figures()["unbalanced"][0]
    assert len(last.solution.plans) <= 5
