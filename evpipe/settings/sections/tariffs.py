from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from evpipe.settings.section import Section, Table

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


class Period(Table):
    """A time of use with its own prices. Where periods overlap, the last counts."""

    start: time = Field(time(), description='Local time at which it begins, such as `"07:00"`.')
    end: time = Field(time(), description="Local time at which it ends; past midnight if that is not after `start`.")
    days: list[Weekday] | None = Field(
        None,
        description="Weekdays whose own hours it covers; all if unset. On Friday, 22:00 to 01:00 is Friday's first "
        "hour and its last two, and none of Saturday.",
    )
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(None, description="Months, from 1; all if unset.")
    buy_per_kwh: float | None = Field(None, description="Price of energy drawn in this period.")
    sell_per_kwh: float | None = Field(None, description="Price of energy fed in during this period.")

    @field_validator("start", "end", mode="before")
    @classmethod
    def _read_clock(cls, value: object) -> object:
        if not isinstance(value, str | time):
            raise ValueError('write a time of day in quotes, such as "07:00"')
        return "00:00" if value == "24:00" else value.zfill(5) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_has_price(self) -> Self:
        if self.buy_per_kwh is None and self.sell_per_kwh is None:
            raise ValueError("a period needs buy_per_kwh or sell_per_kwh")
        return self


class Tariff(Section):
    """A tariff that sites name. One with no price rows of its own uses those of `default`."""

    table = "tariffs"
    named = True
    buy_per_kwh: float | None = Field(None, description="A fixed price of energy drawn, in place of any price rows.")
    sell_per_kwh: float | None = Field(None, description="A fixed price of energy fed in, in place of any price rows.")
    periods: list[Period] = Field([], description="Times of use with other prices, each a `[[tariffs.NAME.periods]]`.")
    buy_adder_per_kwh: float = Field(0.0, description="Fees and taxes on top of the buy price.")
    sell_adder_per_kwh: float = Field(0.0, description="Added to the sell price; negative for a fee.")
    demand_charge_per_kw: float = Field(
        0.0, ge=0, description="Price of each kW by which a site raises its peak import of the month."
    )
    co2_kg_per_kwh: float = Field(0.3, ge=0, description="CO2 of grid energy where the prices give none.")
