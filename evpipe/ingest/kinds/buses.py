"""Timetables, routes and the buses that drive them."""

from evpipe.ingest.kinds._declaration import Column, Kind, Rule
from evpipe.ingest.kinds.series import END, ENDS_AFTER_START, START

ORDER = 60

GTFS = Kind(
    "gtfs",
    "A GTFS feed, zipped or as a folder. Of several, the last by name whose dates cover the day is used.",
    (),
    tabular=False,
    loader="evpipe.features.buses.feed",
)

ROUTES = Kind(
    "routes",
    "A bus route with no timetable, as lines or points in GeoJSON, GPX, GeoPackage or a shapefile.",
    (
        Column("route_id", "text", "Tells the routes of one file apart; else `name` or `ref`, else the file's name."),
        Column("elevation", "number", 'Else the Z of the geometry. For feet, set `unit = "ft"`.', "m"),
    ),
    tabular=False,
    loader="evpipe.features.buses.route_files",
)

ELEVATION = Kind(
    "elevation",
    'A terrain model as GeoTIFF, in any number of tiles. For heights in feet, set `unit = "ft"`.',
    (),
    tabular=False,
    loader="evpipe.features.buses.elevation",
)

BUS_MODELS = Kind(
    "bus_models",
    "A kind of bus that `[buses] model` can name. Rows here add to, or replace, the shipped ones.",
    (
        Column("model", "text", "Name of the model.", required=True),
        Column("description", "text", "What the figures stand for."),
        Column("battery_kwh", "number", "Usable capacity.", "kWh", required=True, above=0),
        Column("charge_kw", "number", "Highest charging power.", "kW", required=True, above=0),
        Column("mass_kg", "number", "Empty mass, with the battery.", "kg", required=True, at_least=500),
        Column("frontal_area_m2", "number", "Area that meets the air.", "m2", default=8.3, at_least=0),
        Column("drag_coefficient", "number", "Aerodynamic drag.", default=0.65, at_least=0, at_most=2),
        Column("rolling_coefficient", "number", "Rolling resistance.", default=0.008, at_least=0, at_most=0.1),
        Column("mass_factor", "number", "Adds the inertia of rotating parts.", default=1.05, at_least=1, at_most=2),
        Column("drive_efficiency", "fraction", "Of converter, motor and transmission together.", default=0.85, above=0),
        Column("regeneration_share", "fraction", "Share of braking that the motor does.", default=0.7),
        Column("auxiliary_kw", "number", "Pumps, compressor, lights and fans.", "kW", default=5.0, at_least=0),
        Column("heating_kw_per_degree", "number", "For each degree below 16 °C.", "kW/K", default=0.7, at_least=0),
        Column("cooling_kw_per_degree", "number", "For each degree above 22 °C.", "kW/K", default=0.6, at_least=0),
        Column("soc_min", "fraction", "Charge that it must come back with.", default=0.1),
        Column("soc_max", "fraction", "Charge at which charging stops.", default=1.0),
        Column("charge_efficiency", "fraction", "Share of the plug's energy that is stored.", default=0.93, above=0),
    ),
    keys=(("model",),),
    rules=(Rule("coalesce(soc_min, 0.1) >= coalesce(soc_max, 1)", "soc_min is not below soc_max"),),
    shipped="bus_models.csv",
)

BUS_ASSIGNMENTS = Kind(
    "bus_assignments",
    "The depot and the model for a route or a block of the feed. Several rows for one are alternatives.",
    (
        Column("route_id", "text", "The route's `route_id` or short name."),
        Column("block_id", "text", "In place of a route: a block of the feed. Its rows come before its routes'."),
        Column("depot", "text", "A row of `sites`; else any depot under `[buses]`."),
        Column("model", "text", "A row of `bus_models`; else any model under `[buses]`."),
    ),
    rules=(
        Rule("(route_id IS NULL) = (block_id IS NULL)", "it needs either a route_id or a block_id"),
        Rule("depot IS NULL AND model IS NULL", "it needs a depot or a model"),
    ),
    needs_one_of=(("route_id",), ("block_id",)),
)

TEMPERATURE = Kind(
    "temperature",
    "The outside temperature, for the heating and cooling of buses.",
    (START, END, Column("temperature_c", "number", "In the shade.", "°C", required=True, at_least=-60, at_most=60)),
    keys=(("start",),),
    rules=ENDS_AFTER_START,
    series_by=(),
)

KINDS = (GTFS, ROUTES, ELEVATION, BUS_MODELS, BUS_ASSIGNMENTS, TEMPERATURE)
