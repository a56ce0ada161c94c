from typing import Literal

from pydantic import Field

from evpipe.settings.section import Section


class AggregatorSettings(Section):
    """The simulation of `evpipe aggregate`."""

    table = "aggregator"
    scheduler: Literal["exact", "h-abc", "abc"] = Field("exact", description="What chooses the start of each charge.")
    offer_share: float = Field(
        0.26, ge=0, le=10, description="The largest service request, as a share of the fleet's mean charging power."
    )
    energy_per_kwh: float | None = Field(
        None,
        description="The day-ahead price. If unset, the tariff's mean of the last year, with its periods; else 0.05.",
    )
    imbalance_per_kwh: float = Field(0.04, gt=0, description="Fee on energy above or below the schedule.")
    service_per_kwh: float | None = Field(
        None, ge=0, description="Reward for requested energy, delivered or not. If unset, it equals the fee."
    )
    rental_per_minute: float = Field(0.28, ge=0, description="The car-sharing tariff, which prices lost range.")
    seed: int = Field(0, ge=0, description="Another number draws other stops and requests.")
