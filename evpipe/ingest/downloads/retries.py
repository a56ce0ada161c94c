"""Failures that may pass, and how long to bear with them."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from evpipe.errors import EvpipeError

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class TryAgain(EvpipeError):
    def __init__(self, cause: str, after_s: float = 0) -> None:
        super().__init__(cause)
        self.after_s = after_s


class NotYet(TryAgain):
    """The source works, but has not published that day."""


@dataclass(frozen=True)
class Retries:
    every_s: float
    for_s: float
    started_s: float = field(default_factory=time.monotonic)

    @property
    def most(self) -> int:
        return math.floor(self.for_s / self.every_s + 1e-9)

    def pause_s(self, error: BaseException) -> float | None:
        """How long to wait before the next try, or None if there is to be none."""
        if not isinstance(error, TryAgain):
            return None
        pause_s = max(self.every_s, error.after_s)
        # One pause of grace, or the time that the tries themselves take would cost the last of them.
        if time.monotonic() - self.started_s + pause_s - self.every_s > self.for_s:
            return None
        log.info("%s; trying again in %g s", error, round(pause_s, 1))
        return pause_s

    def run(self, attempt: Callable[[], Result]) -> Result:
        for _ in range(self.most):
            try:
                return attempt()
            except TryAgain as error:
                if (pause_s := self.pause_s(error)) is None:
                    raise
            time.sleep(pause_s)
        return attempt()
