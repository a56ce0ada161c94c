from typing import Annotated, Literal

from pydantic import Field

from evpipe.settings.section import Section


class Flex(Section):
    """The flexibility envelope and the bids of `evpipe flex`."""

    table = "flex"
    prices_per_mwh: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (25, 50, 100, 250, 500), min_length=1, description="The ladder of prices offered for flexibility."
    )
    notice_hours: float = Field(
        0.0, ge=0, description="For the envelope: how long before its start a call is known. Bids count on no notice."
    )
    product_hours: Literal[0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24] = Field(  # type: ignore[valid-type]
        1, description="How long a bid must hold its power."
    )
    min_bid_kw: float = Field(10.0, gt=0, description="The market's smallest bid.")
    bid_step_kw: float = Field(1.0, gt=0, description="Bids are multiples of this.")
    paid_for: Literal["energy", "capacity", "both"] = Field(
        "both", description="What the market pays for. With `both`, a bid asks for capacity where other units' bids do."
    )
    risk: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The share of earlier days on which the bids may fail to deliver all of that day's activations."
        " With 0 they hold under any calls.",
    )
    spare_share: float = Field(
        0.0, ge=0, lt=1, description="The share of what the fleet could offer that it keeps back for later bookings."
    )
    cycles_per_day: float = Field(
        1.0,
        gt=0,
        description="A day's awards and bids of one direction add up to at most this many times what the batteries can"
        " give, or take, at once.",
    )
    history_days: int = Field(28, ge=1, description="How many days of other units' bids and of activations count.")
