"""What a method is told beside the problem."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Literal

Relaxation = Literal["taylor", "wang"]


@dataclass(frozen=True)
class SolveOptions:
    gap: float = 0.001
    time_limit_seconds: float = 300.0
    started_epoch_s: float = field(default_factory=time.time)
    """Wall-clock time, because parts of one solve may run on other machines."""
    share: float = 1.0
    """This part's share of the whole problem, and so of the time and of the absolute gap."""
    relaxation: Relaxation = "taylor"
    """How `admm` keeps a vehicle from charging and discharging at once."""
    close_gap: bool = True
    """If False, `admm` stops when it stalls, and leaves to the exact model only the sites that it does not cover."""
    search_seconds: float = math.inf
    """The most that `exact` spends on the rules that need binaries, once it has a valid plan."""

    @property
    def deadline_epoch_s(self) -> float:
        return self.started_epoch_s + self.time_limit_seconds

    def for_share(self, share: float) -> "SolveOptions":
        return replace(self, share=self.share * share)

    def for_side_solve(self, time_share: float) -> "SolveOptions":
        """For a solve that serves a heuristic. Its linear programme must end, but its search gets only this share."""
        search_seconds = time_share * self.share * self.time_limit_seconds
        return replace(
            self,
            gap=max(self.gap, 0.01),
            started_epoch_s=time.time(),
            time_limit_seconds=max(self.time_limit_seconds, 60),
            search_seconds=search_seconds,
        )

    def tolerance(self, objective: float) -> float:
        """How far above its bound this part's objective may end."""
        return self.gap * max(abs(objective), self.share)
