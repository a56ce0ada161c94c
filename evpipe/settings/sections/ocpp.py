from typing import Any, Literal

from pydantic import Field, field_validator

from evpipe.settings.section import Section


class Ocpp(Section):
    """The charging profiles in out/DAY/ocpp/."""

    table = "ocpp"
    version: Literal["1.6", "2.0.1", "2.1"] = Field(
        "2.1", description="Only 2.1 can discharge; with the others, vehicles are planned without it."
    )
    rate_unit: Literal["W", "A"] = Field(
        "W", description="The unit of the limits. With `A` they are whole amperes on each phase; DC chargers get watts."
    )
    max_periods: int = Field(
        1024,
        ge=1,
        le=1024,
        description="The most periods that chargers take in a profile. Plans keep to it; below 4, profiles are split.",
    )
    max_stack_level: int = Field(
        8, ge=2, le=1000, description="The highest stack level that the chargers take. The fallback has level 0."
    )

    @field_validator("version", mode="before")
    @classmethod
    def _allow_number(cls, version: Any) -> Any:
        return str(version) if isinstance(version, float) else version
