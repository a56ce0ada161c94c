"""What a site may have beside its vehicles, PV and load."""

from evpipe.ingest.kinds._declaration import Column, Kind, Rule
from evpipe.ingest.kinds.series import SITE, TYPICAL, site_series

ORDER = 25

BATTERIES = Kind(
    "batteries",
    "A stationary battery of a site.",
    (
        Column("battery_id", "text", "Name of the battery, unique across sites.", required=True),
        SITE,
        Column("battery_kwh", "number", "Capacity.", "kWh", required=True, above=0),
        Column("charge_kw", "number", "Highest charging power.", "kW", required=True, at_least=0),
        Column("discharge_kw", "number", "Highest discharging power; `charge_kw` if empty.", "kW", at_least=0),
        Column("charge_efficiency", "fraction", "Share of the energy taken that is stored.", default=0.95, above=0),
        Column("discharge_efficiency", "fraction", "Share of drawn energy reaching the site.", default=0.95, above=0),
        Column("soc_min", "fraction", "Charge at which discharging stops.", default=0.1),
        Column("soc_max", "fraction", "Charge at which charging stops.", default=1.0),
        Column("soc_start", "fraction", "Starting charge without telemetry or a previous plan.", default=0.5),
        Column(
            "soc_end",
            "fraction",
            "Least charge at the end of the horizon; if empty, its usual charge or soc_start, if that is more.",
        ),
        Column("taper_soc", "fraction", "Above this charge, the highest power falls linearly to zero at full."),
        Column("wear_per_kwh", "number", "Cost of each kWh given out.", "currency/kWh", default=0.0, at_least=0),
    ),
    keys=(("battery_id",),),
    is_hand_written=True,
    rules=(Rule("soc_min > soc_max", "soc_min is above soc_max"),),
)

GENERATORS = Kind(
    "generators",
    "A fuel generator of a site.",
    (
        Column("generator_id", "text", "Name of the generator, unique across sites.", required=True),
        SITE,
        Column("max_kw", "number", "Highest power.", "kW", required=True, at_least=0),
        Column("min_kw", "number", "It runs at this power or more, or is off.", "kW", default=0.0, at_least=0),
        Column(
            "cost_per_kwh",
            "number",
            "Cost of fuel and upkeep.",
            "currency/kWh",
            required=True,
            at_least=0,
            usual_at_most=5,
        ),
        Column("co2_kg_per_kwh", "number", "CO2 of the energy made.", "kg/kWh", default=0.0, at_least=0),
    ),
    keys=(("generator_id",),),
    is_hand_written=True,
    rules=(Rule("min_kw > max_kw", "min_kw is above max_kw"),),
)

KINDS = (
    BATTERIES,
    GENERATORS,
    site_series("wind", "A site's wind production. `pv_curtailable` applies to it too.", TYPICAL),
)
