from typing import Literal

from pydantic import Field

from evpipe.settings.section import Section


class Market(Section):
    """The fleet's place on a market for ancillary services."""

    table = "market"
    unit: str | None = Field(
        None, min_length=1, description="Rows of `asm_bids` with this unit are the fleet's own bids and awards."
    )
    name: str = Field(
        "",
        description="The market that the fleet bids on, such as `aFRR`. Other units' rows count only if their `market`"
        " begins with it.",
    )
    activations: Literal["auto", "own", "area"] = Field(
        "auto",
        description="Whether `activations` are calls on this fleet, or those of a whole control area, which reach an"
        " award after all cheaper bids. `auto` says `area` if any is over ten times the fleet's power.",
    )
    corrects_bills: bool = Field(
        False,
        description="Called energy is taken out of the supplier's bill at the price of energy fed in, so that the"
        " award's price is all that is paid for it. If not, that price comes on top of the bill.",
    )
