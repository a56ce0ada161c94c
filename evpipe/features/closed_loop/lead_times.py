"""How far ahead people book, after the Swiss fleet of Nespoli et al."""

import numpy as np

from evpipe.problem import Floats


def draw_lead_hours(count: int, rng: np.random.Generator) -> Floats:
    """How long before its start a booking is made: 20% within an hour, 34% over a day, log-uniform in each band."""
    edges_h = np.log([1 / 12, 1, 24, 24 * 21])
    return np.exp(np.interp(rng.random(count), [0, 0.20, 0.66, 1], edges_h))
