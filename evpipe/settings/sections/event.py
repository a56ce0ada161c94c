from pydantic import Field

from evpipe.settings.section import Section


class Event(Section):
    """The discrete-event method, `--method event`."""

    table = "event"
    idle_minutes: float = Field(5.0, ge=0, le=1440, description="Least time between two vehicles at one socket.")
    pauses: bool = Field(False, description="Whether a charge may pause, and give its socket to another vehicle.")
    cost_per_pause: float = Field(0.05, ge=0, description="Price of each such pause.")
    occupancy_per_hour: float = Field(0.0, ge=0, description="Price of each hour for which a vehicle charges.")
