"""A vehicle's charging curve: constant power, then the taper's exponential fall. Sections 5.3.1 to 5.3.5 of Parodi.

The thesis assumes a start below the knee and an end above it. Here either part of the curve may be absent.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import lambertw

from evpipe.problem import Stays
from evpipe.problem.battery import taper_width_kwh

TINY = 1e-12


@dataclass(frozen=True)
class Curve:
    """Energies are measured at the plug, which takes the efficiency out of the equations. Methods take arrays too."""

    wanted_kwh: float
    room_kwh: float
    """What would fill the battery."""
    rated_kw: float
    decay_per_h: float
    """In the taper, power = decay · room. Γ D / CAP in the thesis; inf without a taper."""

    @classmethod
    def of(cls, stays: Stays, row: int, from_kwh: float, to_kwh: float) -> "Curve":
        efficiency, battery_kwh, charge_kw = stays.charge_efficiency[row], stays.battery_kwh[row], stays.charge_kw[row]
        decay_per_h = efficiency * charge_kw / taper_width_kwh(stays, row) if stays.taper_soc[row] < 1 else np.inf
        return cls((to_kwh - from_kwh) / efficiency, (battery_kwh - from_kwh) / efficiency, charge_kw, decay_per_h)

    @property
    def highest_kw(self) -> float:
        return min(self.rated_kw, self.decay_per_h * self.room_kwh)

    @property
    def tapers(self) -> bool:
        """Whether it meets the taper when it starts at its highest power."""
        return self.decay_per_h < np.inf and self.decay_per_h * (self.room_kwh - self.wanted_kwh) < self.highest_kw

    @property
    def shortest_h(self) -> float:
        """(5.29)"""
        return self.duration_h(self.highest_kw)

    def duration_h(self, initial_kw: float) -> float:
        """(5.27)"""
        final_kw = self.decay_per_h * (self.room_kwh - self.wanted_kwh) if self.tapers else np.inf
        if initial_kw <= final_kw:
            return self.wanted_kwh / initial_kw
        return float(self.knee_h(initial_kw) + np.log(initial_kw / final_kw) / self.decay_per_h)

    def knee_h(self, initial_kw: Any) -> Any:
        """(5.18)"""
        return np.maximum(self.room_kwh / np.maximum(initial_kw, TINY) - 1 / self.decay_per_h, 0)

    def initial_kw(self, duration_h: Any) -> Any:
        """The solution of (5.73), or the highest power where the time is too short.

        With u = decay · room / initial, (5.27) reads u - ln u = K, which the lower branch of Lambert's W solves.
        """
        flat_kw = self.wanted_kwh / np.maximum(duration_h, TINY)
        if not self.tapers:
            return np.minimum(flat_kw, self.highest_kw)
        left_kwh = self.room_kwh - self.wanted_kwh
        k = np.clip(self.decay_per_h * duration_h + 1 - np.log(self.room_kwh / left_kwh), 1 + TINY, 700)
        u = -lambertw(-np.exp(-k), -1).real
        # So close to its branch point, W is less exact than its series.
        near = np.sqrt(2 * (k - 1))
        u = np.where(k < 1 + 1e-6, 1 + near + near**2 / 3, u)
        has_knee = (flat_kw > self.decay_per_h * left_kwh) & (k < 700)
        return np.minimum(np.where(has_knee, self.decay_per_h * self.room_kwh / u, flat_kw), self.highest_kw)

    def power_kw(self, initial_kw: Any, hours: Any) -> Any:
        """(5.28), some hours after the start."""
        if not self.tapers:
            return initial_kw + 0 * hours
        return initial_kw * np.exp(-self.decay_per_h * np.maximum(hours - self.knee_h(initial_kw), 0))

    def energy_kwh(self, initial_kw: Any, hours: Any) -> Any:
        """Its integral, (5.71)."""
        if not self.tapers:
            return initial_kw * hours
        flat_h = np.minimum(hours, self.knee_h(initial_kw))
        return initial_kw * (flat_h - np.expm1(-self.decay_per_h * (hours - flat_h)) / self.decay_per_h)
