"""Bus lines, and the places where their chargers could stand."""

from evpipe.ingest.kinds._declaration import Column, Kind, Rule

ORDER = 45

LAT = Column("lat", "number", "Latitude (WGS 84), for the map and for distances.", "degrees", at_least=-90, at_most=90)
LON = Column("lon", "number", "Longitude (WGS 84).", "degrees", at_least=-180, at_most=180)

LINES = Kind(
    "lines",
    "A bus line, for `evpipe siting`. Without this input, lines come from the GTFS feed.",
    (
        Column("line_id", "text", "Name of the line.", required=True),
        Column("soc_arrival", "fraction", "Charge with which a bus comes to the charger.", required=True),
        Column("soc_target", "fraction", "Charge with which it leaves.", required=True),
        Column(
            "hours_between_charges", "number", "Driving time from one charge to the next.", "h", required=True, above=0
        ),
        Column(
            "min_charges_per_hour",
            "number",
            "Trips an hour, over trips between charges.",
            "1/h",
            required=True,
            above=0,
        ),
        Column(
            "operating_hours_per_year", "number", "How long the line runs.", "h", required=True, above=0, at_most=8784
        ),
        Column("bus_cost_per_year", "number", "Cost of owning one of its buses.", "currency", default=0.0, at_least=0),
        Column(
            "cost_per_cycle", "number", "Cost of the trips between two charges.", "currency", default=0.0, at_least=0
        ),
        LAT,
        LON,
    ),
    keys=(("line_id",),),
    rules=(Rule("soc_target <= soc_arrival", "soc_target is not above soc_arrival"),),
)

CANDIDATE_SITES = Kind(
    "candidate_sites",
    "A place where bus chargers could be built. Without this input, they are the termini of the GTFS feed.",
    (
        Column("site_id", "text", "Name of the place.", required=True),
        Column("max_sockets", "integer", "Most sockets that fit.", required=True, at_least=0, at_most=1000),
        Column("max_socket_kw", "number", "Highest power of a socket; unlimited if empty.", "kW", at_least=0),
        Column(
            "max_total_kw", "number", "Highest power of all sockets together; unlimited if empty.", "kW", at_least=0
        ),
        Column("fixed_cost_per_year", "number", "Cost of opening it.", "currency", default=0.0, at_least=0),
        Column("socket_cost_per_year", "number", "Cost of each socket.", "currency", default=0.0, at_least=0),
        Column(
            "socket_kw_cost_per_year",
            "number",
            "Cost of each kW of the socket power, once for the site.",
            "currency",
            default=0.0,
            at_least=0,
        ),
        LAT,
        LON,
    ),
    keys=(("site_id",),),
)

ELIGIBLE_SITES = Kind(
    "eligible_sites",
    "Where a line may charge. A line that is not listed may use any site within `[siting] max_distance_km`.",
    (
        Column("line_id", "text", "The line, or the feed's route_id.", required=True),
        Column("site_id", "text", "A candidate site that it may use.", required=True),
    ),
    keys=(("line_id", "site_id"),),
)

KINDS = (LINES, CANDIDATE_SITES, ELIGIBLE_SITES)
