"""What a day on the ancillary service market earns and costs, step by step. The view `settlement` does the same sums.

Arrays for both directions are [up | down, step]. Prices have the signs of `asm_bids`: the provider receives that of
`up`, and pays that of `down`.
"""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats

SIGNS = np.array([[-1.0], [1.0]])
"""How a call of each direction moves the fleet's grid power."""


@dataclass(frozen=True)
class Settled:
    requested_kwh: Floats
    delivered_kwh: Floats
    capacity_revenue: Floats
    energy_revenue: Floats
    """These four are [up | down, step]."""
    imbalance_kwh: Floats
    imbalance_cost: Floats
    """These two for each step: called energy that was missed, and all else that left the position."""

    @property
    def revenue(self) -> float:
        return float(self.capacity_revenue.sum() + self.energy_revenue.sum())


def settle_steps(
    moved_kw: Floats,
    called_kw: Floats,
    step_hours: float,
    *,
    imbalance_per_kwh: Floats | float,
    service_per_kwh: Floats | float = 0.0,
    awarded_kw: Floats | float = 0.0,
    price_per_mwh: Floats | float = 0.0,
    capacity_price_per_mw_h: Floats | float = 0.0,
) -> Settled:
    """`moved_kw` is the fleet's grid power less its position. `called_kw` is positive in both directions.

    Calls of both directions in one step cancel, so that only what is left of them has to be seen on the meter. Energy
    up to the award has the award's price. What is delivered beyond it earns `service_per_kwh`.
    """
    cancelled_kw = called_kw.min(axis=0)
    delivered_kw = cancelled_kw + np.clip(SIGNS * moved_kw, 0, called_kw - cancelled_kw)
    sold_kw = np.minimum(delivered_kw, awarded_kw)
    imbalance_kwh = np.abs(moved_kw - (SIGNS * called_kw).sum(axis=0)) * step_hours
    return Settled(
        called_kw * step_hours,
        delivered_kw * step_hours,
        np.broadcast_to(awarded_kw * capacity_price_per_mw_h / 1000 * step_hours, called_kw.shape),
        (-SIGNS * sold_kw * price_per_mwh / 1000 + (delivered_kw - sold_kw) * service_per_kwh) * step_hours,
        imbalance_kwh,
        imbalance_kwh * imbalance_per_kwh,
    )


def both_directions(requested_kw: Floats) -> Floats:
    """[up | down, step] from a change of grid power, which is negative for `up`."""
    return np.maximum(SIGNS * requested_kw, 0)
