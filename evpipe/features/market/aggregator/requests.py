"""Service requests: a market's history, scaled to the fleet and resampled in blocks of seven days.

A request is a change of the fleet's power, so a downward one (take more) is positive.
"""

from dataclasses import dataclass

import numpy as np

from evpipe.features.market.aggregator.clock import STEPS_PER_DAY, Clock
from evpipe.problem import Floats

BLOCK_DAYS = 7
FULL_OFFER_QUANTILE = 0.99


@dataclass(frozen=True)
class RequestHistory:
    share: Floats
    """Of the fleet's offer, from -1 to 1: a row for each day, a column for each quarter-hour."""

    @classmethod
    def scaled(cls, net_kw: Floats) -> "RequestHistory":
        """From a market's own sizes. The largest 1% are cut, so that one spike does not shrink all the others."""
        sizes_kw = np.abs(net_kw[net_kw != 0])
        full_kw = np.quantile(sizes_kw, FULL_OFFER_QUANTILE) if len(sizes_kw) else 1.0
        return cls(np.clip(net_kw / full_kw, -1, 1))

    def draw(self, clock: Clock, random: np.random.Generator) -> Floats:
        """A share for each step. The history is read as a ring, so that every day is as likely as any other."""
        block, day_in_block = np.divmod(clock.day, BLOCK_DAYS)
        first_day = random.integers(len(self.share), size=block[-1] + 1)
        return self.share[(first_day[block] + day_in_block) % len(self.share), clock.slot % STEPS_PER_DAY]
