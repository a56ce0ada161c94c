from pydantic import Field

from evpipe.settings.section import Section


class Charging(Section):
    """What drivers and dispatchers ask for beside a low cost."""

    table = "charging"
    minimum_at_once: bool = Field(
        False, description="A vehicle that arrives below its `soc_min` charges to it at once, whatever the price."
    )
    at_once_soc: float = Field(0.0, ge=0, le=1, description="Every vehicle charges to this share at once on arrival.")
    start_only: bool = Field(
        False, description="The chargers can only be started. Each charge then runs at full power until it is complete."
    )
    finish_late: bool = Field(
        False, description="Among equally cheap plans, the one that finishes just before each departure."
    )
    precondition_minutes: int = Field(
        0,
        ge=0,
        le=240,
        description="For so long before each departure the socket is live, so that the cabin is heated from the grid.",
    )
