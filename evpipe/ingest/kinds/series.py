"""Prices and power over time."""

from evpipe.ingest.kinds._declaration import Column, Kind, Rule

ORDER = 20

START = Column("start", "time", "When the value begins to hold.", required=True)
END = Column("end", "time", "When it stops; worked out from the spacing of the rows if empty.")
SITE = Column("site_id", "text", "May be empty where there is one site.")
ENDS_AFTER_START = (Rule('"end" <= start', "end is not after start"),)

PRICES = Kind(
    "prices",
    "Energy prices.",
    (
        START,
        END,
        Column("tariff", "text", "Which tariff the price belongs to.", default="default"),
        Column("buy_per_kwh", "number", "Price of energy drawn.", "currency/kWh", required=True),
        Column("sell_per_kwh", "number", "Price of energy fed in.", "currency/kWh", default=0.0),
        Column("co2_kg_per_kwh", "number", "CO2 of energy drawn; else the tariff's setting.", "kg/kWh", at_least=0),
    ),
    keys=(("start", "tariff"),),
    rules=ENDS_AFTER_START,
    series_by=("tariff",),
)


TYPICAL = Column("typical", "boolean", "Whether it also stands for its date in other years.", default=False)
SYSTEM_KWP = Column("system_kwp", "number", "Size of the system that gave this power.", "kWp", above=0)


def site_series(name: str, meaning: str, *more: Column) -> Kind:
    columns = (START, END, SITE, Column("power_kw", "number", "Mean power.", "kW", required=True), *more)
    return Kind(name, meaning, columns, (("start", "site_id"),), ENDS_AFTER_START, series_by=("site_id",))


TARGET = Kind(
    "target",
    "What the sum of the sites' grid power should follow, at the price `tracking_per_kwh`.",
    (START, END, Column("power_kw", "number", "Positive when drawing.", "kW", required=True)),
    keys=(("start",),),
    rules=ENDS_AFTER_START,
    series_by=(),
)

KINDS = (
    PRICES,
    site_series("pv", "A site's solar production.", SYSTEM_KWP, TYPICAL),
    site_series("load", "A site's consumption without its vehicles.", TYPICAL),
    TARGET,
)
