from pydantic import Field, field_validator

from evpipe.settings.section import Section


class Forecast(Section):
    """How series and demand are forecast where the inputs do not cover the horizon."""

    table = "forecast"
    allow_missing_prices: bool = Field(
        False, description="Plan on forecast prices, with a warning, where the day's own are missing."
    )
    scenarios: int = Field(
        8,
        ge=0,
        le=35,
        description="How many past days stand for the sessions and trips that are not known yet; 0 expects none.",
    )
    learn_peaks: bool = Field(
        True, description="Plan with the peak that the month will reach anyway, where `peaks` has no row for it."
    )
    holidays: str | None = Field(
        None, description="Whose public holidays count, such as `IT` or `DE-BY`. By default, the time zone's."
    )

    @field_validator("holidays")
    @classmethod
    def _known_region(cls, region: str | None) -> str | None:
        if region is not None:
            import holidays

            country, _, part = region.partition("-")
            try:
                holidays.country_holidays(country, subdiv=part or None)
            except (NotImplementedError, TypeError):
                raise ValueError('not the ISO 3166 code of a country or region, such as "IT" or "DE-BY"') from None
        return region
