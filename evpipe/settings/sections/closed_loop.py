from pydantic import Field

from evpipe.settings.section import Section


class Replan(Section):
    """What it costs and earns to leave the day-ahead position, in `evpipe replan` and `evpipe backtest`."""

    table = "replan"
    imbalance_per_kwh: float = Field(
        0.02,
        ge=0,
        description="Fee on the fleet's energy above or below its position, on top of the energy's price."
        " If this is left out, a fleet with only fixed tariffs and no activations pays none.",
    )
    service_per_kwh: float = Field(0.1, ge=0, description="Earned for energy delivered on an activation.")
    missed_service_per_kwh: float = Field(
        1.0, ge=0, description="How much a plan dislikes an activation that it does not deliver. It is not billed."
    )
    activation_share: float = Field(
        1.0, ge=0, le=1, description="The share of each row of `activations` that is asked of this fleet."
    )


class Backtest(Section):
    """What the plans of `evpipe backtest` may know."""

    table = "backtest"
    distances_known: bool = Field(
        False, description="A trip's distance comes with its booking. If not, it is known when the vehicle is back."
    )
    departures_known: bool = Field(
        True, description="A session's departure and energy are known on arrival. If not, only as they happen."
    )
    seed: int = Field(0, ge=0, description="Another number draws other times for bookings that have no `booked_at`.")
