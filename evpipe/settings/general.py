"""The keys at the top of evpipe.toml."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import Field, field_validator

from evpipe.settings.section import Table
from evpipe.spelling import use_instead


def known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        remedy = use_instead(name, available_timezones(), "zone", "use a name such as Europe/Berlin or America/Chicago")
        raise ValueError(f"not a time zone; {remedy}") from None
    return name


class General(Table):
    """Keys above the first table."""

    timezone: str = Field(description="The fleet's IANA time zone. A day is a local day.")
    currency: str = Field("EUR", description="Label of every price and cost. Nothing is converted.")
    step_minutes: Literal[1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60] = Field(15, description="Length of a time step.")
    lookahead_hours: float = Field(
        12, ge=0, le=168, description="Hours solved past midnight so that early trips are ready."
    )

    _check_timezone = field_validator("timezone")(known_timezone)
