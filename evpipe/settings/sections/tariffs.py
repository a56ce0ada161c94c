import re
from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from evpipe.settings.section import Section, Table

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
PERIOD_EXAMPLE = """
    [tariffs.default]
    buy_per_kwh = 0.30
    [[tariffs.default.periods]]
    start = "22:00"
    end = "06:00"
    buy_per_kwh = 0.18"""
TIMES_OF_USE = (
    r"(over)?night\w*|day(time)?|evening|morning|(off|on)?peak|shoulder|week(end|day)s?|summer|winter|cheap|low|high|tou"
    r"|(nacht|tag|hoch|nieder)(tarif|preis|strom)?|nuit|creuses|pleines|dal|piek|ht|nt|hp|hc"
)


def names_a_time_of_use(name: str) -> bool:
    """Such as `night_per_kwh` or `Off-peak`."""
    return any(re.fullmatch(TIMES_OF_USE, word) for word in re.findall(r"[^\W_]+", name.lower()))


class Period(Table):
    """A time of use with its own prices. Where periods overlap, the last price counts, and demand charges add up."""

    start: time = Field(time(), description='Local time at which it begins, such as `"07:00"`.')
    end: time = Field(time(), description="Local time at which it ends; past midnight if that is not after `start`.")
    days: list[Weekday] | None = Field(
        None,
        description="Weekdays whose own hours it covers; all if unset. On Friday, 22:00 to 01:00 is Friday's first "
        "hour and its last two, and none of Saturday.",
    )
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(None, description="Months, from 1; all if unset.")
    buy_per_kwh: float | None = Field(
        None, description="Price of energy drawn in this period, in place of the market's."
    )
    sell_per_kwh: float | None = Field(None, description="Price of energy fed in during this period.")
    buy_adder_per_kwh: float | None = Field(
        None, description="Fees on top of the buy price in this period, in place of the tariff's own."
    )
    demand_charge_per_kw: float | None = Field(
        None, ge=0, description="Price of each kW of the month's peak within this period, beside the tariff's own."
    )
    demand_group: str | None = Field(
        None, description="A name for periods that have one peak between them, such as a morning and an evening."
    )

    @property
    def in_words(self) -> str:
        hours = "all day" if self.start == self.end else f"from {self.start:%H:%M} to {self.end:%H:%M}"
        return f"{hours} on {', '.join(self.days)}" if self.days else hours

    @field_validator("start", "end", mode="before")
    @classmethod
    def _read_clock(cls, value: object) -> object:
        if not isinstance(value, str | time):
            raise ValueError('write a time of day in quotes, such as "07:00"')
        return "00:00" if value == "24:00" else value.zfill(5) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_has_price(self) -> Self:
        if self.demand_group and self.demand_charge_per_kw is None:
            raise ValueError("a period with a demand_group needs demand_charge_per_kw")
        if {self.buy_per_kwh, self.sell_per_kwh, self.buy_adder_per_kwh, self.demand_charge_per_kw} == {None}:
            raise ValueError("a period needs buy_per_kwh, sell_per_kwh, buy_adder_per_kwh or demand_charge_per_kw")
        return self


class Tariff(Section):
    """A tariff that sites name. One with no price rows of its own uses those of `default`."""

    table = "tariffs"
    named = True
    buy_per_kwh: float | None = Field(None, description="A fixed price of energy drawn, in place of any price rows.")
    sell_per_kwh: float | None = Field(None, description="A fixed price of energy fed in, in place of any price rows.")
    periods: list[Period] = Field([], description="Times of use with other prices, each a `[[tariffs.NAME.periods]]`.")
    buy_adder_per_kwh: float = Field(0.0, description="Fees and taxes on top of the buy price.")
    buy_factor: float = Field(
        1.0, gt=0, description="Multiplies the buy price and its adders: 1.19 for 19% VAT. Not the demand charges."
    )
    sell_adder_per_kwh: float = Field(0.0, description="Added to the sell price; negative for a fee.")
    demand_charge_per_kw: float = Field(
        0.0, ge=0, description="Price of each kW by which a site raises its peak import of the month."
    )
    demand_minutes: Literal[15, 30, 60] | None = Field(
        None, description="A peak is the highest mean over 15, 30 or 60 minutes of the local clock; else over a step."
    )
    co2_kg_per_kwh: float = Field(0.3, ge=0, description="CO2 of grid energy where the prices give none.")

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        prices: dict[str, float | None] = {}
        for period in self.periods:
            group, price = period.demand_group, period.demand_charge_per_kw
            if group and prices.setdefault(group, price) != price:
                raise ValueError(
                    f"the periods of demand_group {group!r} share a peak; give them one demand_charge_per_kw"
                )
        return self
