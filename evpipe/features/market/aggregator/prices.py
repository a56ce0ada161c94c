"""What energy, imbalance, regulation and lost range are worth. The defaults are the paper's."""

from dataclasses import dataclass

PROFIT_SHARE_OF_RENTAL = 0.3
SPEED_KMH = 20.0
"""An assumed city speed, which turns the tariff for a minute into one for a kilometre."""
LOW_SOC = 0.5
"""A car that leaves with less loses the profit of the range that it lacks."""


@dataclass(frozen=True)
class Prices:
    energy_per_kwh: float = 0.05
    imbalance_per_kwh: float = 0.04
    service_per_kwh: float = 0.04
    rental_per_minute: float = 0.28

    @property
    def profit_per_km(self) -> float:
        return PROFIT_SHARE_OF_RENTAL * self.rental_per_minute * 60 / SPEED_KMH
