"""The value-at-risk margin, (23) to (25)."""

import numpy as np

from evpipe.problem import Floats

FEWEST_DAYS = 5
SMALLEST_BASE_SHARE = 0.1
"""Of the mean size of past balances. (24) divides by a balance, which passes through zero twice a day."""


def value_at_risk(expected_kwh: Floats, actual_kwh: Floats, confidence: float) -> Floats:
    """For each clock hour, the share of its size by which the balance may fall below what is expected.

    Both arguments are [past day, clock hour], NaN where unknown. With the day before as the expectation, the returns
    are those of (24). An hour with too little history has no margin.
    """
    known = np.isfinite(expected_kwh) & np.isfinite(actual_kwh)
    risk = np.zeros(known.shape[1])
    if not known.any():
        return risk
    smallest_base_kwh = max(SMALLEST_BASE_SHARE * np.abs(expected_kwh[known]).mean(), 1e-3)
    # Dividing by the size keeps a negative return a fall, in a deficit too.
    returns = (actual_kwh - expected_kwh) / np.maximum(np.abs(expected_kwh), smallest_base_kwh)
    for hour in np.flatnonzero(known.sum(axis=0) >= FEWEST_DAYS):
        past = returns[known[:, hour], hour]
        risk[hour] = past.mean() - np.quantile(past, 1 - confidence)
    return np.clip(risk, 0, 1)


def margin_kwh(forecast_kwh: Floats, risk: Floats) -> Floats:
    """U of (23). It counts on less surplus and prepares for more deficit, and never turns one into the other."""
    return 0.0 - risk * np.abs(forecast_kwh)
