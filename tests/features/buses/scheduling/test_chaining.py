import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from evpipe.features.buses.scheduling.chaining import NO_TRIP, chain


@pytest.mark.parametrize(("seed", "count"), [*enumerate([1, 2, 5, 20, 20, 60, 60, 200]), (8, 1300)])
def test_fewest_blocks_against_a_full_assignment(seed, count):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 2500, (12, 2))
    run_s = np.linalg.norm(places[:, None] - places, axis=2).round(-2)
    origin, destination = random.integers(12, size=(2, count))
    start_s = random.integers(0, 150, count) * 300.0
    ready_s = start_s + random.integers(1, 12, count) * 300
    empty_s = run_s[np.ix_(destination, origin)]
    can_follow = ready_s[:, None] + empty_s <= start_s
    best = linear_sum_assignment(np.where(can_follow, empty_s - 1e8, 0))

    following = chain(start_s, ready_s, origin, destination, run_s)

    links = np.flatnonzero(following != NO_TRIP), following[following != NO_TRIP]
    assert can_follow[links].all()
    assert len(set(links[1])) == len(links[1]) == can_follow[best].sum()
    assert empty_s[links].sum() <= 1.25 * empty_s[best][can_follow[best]].sum()
