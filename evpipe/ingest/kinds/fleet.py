"""Sites, vehicles and what the vehicles do."""

from evpipe.ingest.kinds._declaration import Column, Kind, Rule

ORDER = 10

SITES = Kind(
    "sites",
    "A grid connection with chargers. Without this input, sites have no limits and the default tariff.",
    (
        Column("site_id", "text", "Name of the site.", required=True),
        Column("import_limit_kw", "number", "Most that it may draw; unlimited if empty.", "kW", at_least=0),
        Column("export_limit_kw", "number", "Most that it may feed in; unlimited if empty.", "kW", at_least=0),
        Column("sockets", "integer", "Vehicles that can draw or feed power at once; all if empty.", at_least=0),
        Column("station_limit_kw", "number", "Most that its vehicles may draw or feed together.", "kW", at_least=0),
        Column("tariff", "text", "Which prices it pays.", default="default"),
        Column("pv_curtailable", "boolean", "Whether the plan may turn its PV and wind down.", default=False),
        Column("pv_kwp", "number", "Size of its PV; scales `pv` rows that have a `system_kwp`.", "kWp", at_least=0),
        Column("lat", "number", "Latitude (WGS 84).", "degrees", at_least=-90, at_most=90),
        Column("lon", "number", "Longitude (WGS 84).", "degrees", at_least=-180, at_most=180),
    ),
    keys=(("site_id",),),
    is_hand_written=True,
)

VEHICLES = Kind(
    "vehicles",
    "A car, van or bus.",
    (
        Column("vehicle_id", "text", "Name of the vehicle.", required=True),
        Column("site_id", "text", "Its home, or `street` if it has none. May be empty where there is one site."),
        Column("category", "text", "Fills empty columns from `categories`, for example for a combustion car."),
        Column(
            "battery_kwh",
            "number",
            "Usable capacity. Required without a category.",
            "kWh",
            above=0,
            usual_at_most=2_000,
        ),
        Column(
            "charge_kw",
            "number",
            "Highest charging power. Required without a category.",
            "kW",
            at_least=0,
            usual_at_most=2_000,
        ),
        Column("discharge_kw", "number", "Highest power fed back.", "kW", default=0.0, at_least=0, usual_at_most=2_000),
        Column("charge_efficiency", "fraction", "Share of the plug's energy that is stored.", default=0.93, above=0),
        Column("discharge_efficiency", "fraction", "Share of drawn energy reaching the plug.", default=0.93, above=0),
        Column("soc_min", "fraction", "Charge that trips and discharging must leave.", default=0.1),
        Column("soc_max", "fraction", "Charge at which charging stops.", default=1.0),
        Column("soc_start", "fraction", "Starting charge without telemetry or a previous plan.", default=0.5),
        Column("soc_end", "fraction", "Least charge at the end of the horizon; its usual charge if empty."),
        Column("kwh_per_km", "number", "Consumption; else the category's, else 0.2.", "kWh/km", at_least=0, at_most=10),
        Column(
            "min_charge_kw", "number", "It charges at this power or more, or not at all.", "kW", default=0.0, at_least=0
        ),
        Column("taper_soc", "fraction", "Above this charge, the highest power falls linearly to zero at full."),
        Column("wear_per_kwh", "number", "Cost of each kWh fed back.", "currency/kWh", default=0.0, at_least=0),
        Column("self_discharge_per_day", "fraction", "Share of charge lost in a parked day.", default=0.0, at_most=0.5),
        Column(
            "phases",
            "integer",
            "Phases that it uses on AC, from the first pin. If empty 3, or 1 below 4.14 kW.",
            at_least=1,
            at_most=3,
        ),
        Column("charger_id", "text", "Its own bay at its home, which no other vehicle is given."),
        Column("priority", "integer", "When power is short, a higher number comes first.", default=0),
    ),
    keys=(("vehicle_id",),),
    is_hand_written=True,
    needs_one_of=(("battery_kwh", "charge_kw"), ("category",)),
    rules=(
        Rule(
            "category IS NULL AND (battery_kwh IS NULL OR charge_kw IS NULL)",
            "it needs battery_kwh and charge_kw, or a category",
        ),
        Rule("soc_min > soc_max", "soc_min is above soc_max"),
        Rule("min_charge_kw > charge_kw", "min_charge_kw is above charge_kw"),
    ),
)

CATEGORIES = Kind(
    "categories",
    "The electric model that stands for a category of vehicle. Rows here add to, or replace, the shipped ones.",
    (
        Column("category", "text", "Name of the category, in any case.", required=True),
        Column("model", "text", "What the figures stand for."),
        Column("battery_kwh", "number", "Usable capacity.", "kWh", required=True, above=0, usual_at_most=2_000),
        Column("charge_kw", "number", "Highest charging power.", "kW", required=True, at_least=0, usual_at_most=2_000),
        Column("kwh_per_km", "number", "Consumption.", "kWh/km", at_least=0, at_most=10),
    ),
    keys=(("category",),),
    shipped="categories.csv",
)

BOOKINGS = Kind(
    "bookings",
    "A time in which a vehicle is away. It is plugged in whenever it is not booked, unless it is on the street.",
    (
        Column("booking_id", "text", "Lets a later export update this booking."),
        Column("vehicle_id", "text", "The vehicle that is booked.", required=True),
        Column("start", "time", "Start of the booking.", required=True),
        Column("end", "time", "End of the booking.", required=True),
        Column("distance_km", "number", "Estimated from history if empty.", "km", at_least=0, at_most=50_000),
        Column("status", "text", "Cancelled, expired and no-show bookings are dropped."),
        Column("drive_start", "time", "When the vehicle really left."),
        Column("drive_end", "time", "When it really came back."),
        Column("to_site_id", "text", "Where a one-way trip ends: a site, or `street` with no charger."),
        Column("booked_at", "time", "When the booking was made."),
        Column("cancelled_at", "time", "When it was cancelled, or given up as a no-show. Such a booking is dropped."),
    ),
    keys=(("booking_id",), ("vehicle_id", "start", "end", "status")),
    rules=(
        Rule('"end" < start', "end is before start"),
        Rule("drive_end < drive_start", "drive_end is before drive_start"),
    ),
)

SHIFTS = Kind(
    "shifts",
    "A trip that repeats every week. It counts as a booking on each of its days.",
    (
        Column("vehicle_id", "text", "The vehicle that drives it.", required=True),
        Column("days", "weekdays", "The days on which it leaves: `mon wed fri`, `mon-fri`, `daily`.", required=True),
        Column("start", "clock", "When it leaves, by the fleet's local clock, such as 07:30.", required=True),
        Column("end", "clock", "When it is back; on the next day if that is not after `start`.", required=True),
        Column("distance_km", "number", "Of one trip. Estimated if empty.", "km", at_least=0, at_most=50_000),
        Column("first_day", "date", "The first day on which it may leave; it has always run if empty."),
        Column("last_day", "date", "The last day on which it may leave; it goes on if empty."),
    ),
    keys=(("vehicle_id", "days", "start", "end", "first_day", "last_day"),),
    is_hand_written=True,
    rules=(Rule("last_day < first_day", "last_day is before first_day"),),
)

SESSIONS = Kind(
    "sessions",
    "A time in which a vehicle is plugged in, with what it needs. Such a vehicle is plugged in at no other time.",
    (
        Column("session_id", "text", "Lets a later export update this session."),
        Column("site_id", "text", "Where it charges; else the vehicle's home, else the only site."),
        Column("vehicle_id", "text", "If empty or not in `vehicles`, `[unknown_vehicle]` describes the car."),
        Column("arrival", "time", "When it is plugged in.", required=True),
        Column(
            "departure",
            "time",
            "When it leaves; guessed if empty, while the session is open.",
            required=True,
            may_be_empty=True,
        ),
        Column(
            "energy_kwh",
            "number",
            "Energy wanted at the plug; guessed if empty, unless both states of charge are given.",
            "kWh",
            at_least=0,
            at_most=5_000,
        ),
        Column("soc_arrival", "fraction", "Charge on arrival."),
        Column("soc_target", "fraction", "Charge wanted at departure."),
        Column("due", "time", "When it should be charged, if that is before its departure."),
        Column("lateness_per_hour", "number", "Price of finishing after `due`.", "currency/h", at_least=0),
        Column("station_id", "text", "Its `charger_id` in `chargers`; a free one is chosen if empty."),
        Column("priority", "integer", "When power is short, a higher number comes first; else the vehicle's."),
        Column("driver_id", "text", "Whose history an open session is guessed from; else the vehicle's."),
        Column("requested_departure", "time", "What the driver typed. It only informs a guessed departure."),
        Column("requested_kwh", "number", "Likewise for an empty energy_kwh.", "kWh", at_least=0),
        Column("as_of", "time", "When this row was true. A session's latest row counts, unless one has none."),
        Column("withdrawn", "boolean", "True takes back a session that an earlier export had."),
    ),
    keys=(("session_id",), ("vehicle_id", "arrival")),
    shared_key=("arrival", "departure", "site_id", "station_id"),
    empty_while_open="departure",
    newest_by="as_of",
    withdrawn_by="withdrawn",
    needs_one_of=(("energy_kwh",), ("soc_arrival", "soc_target")),
    rules=(Rule("departure < arrival", "departure is before arrival"),),
)

TELEMETRY = Kind(
    "telemetry",
    "A measured state of charge.",
    (
        Column("vehicle_id", "text", "The vehicle, or the site's battery, that was measured.", required=True),
        Column("time", "time", "When it was measured.", required=True),
        Column("soc", "fraction", "State of charge.", required=True),
    ),
    keys=(("vehicle_id", "time"),),
    may_be_empty=True,
)

KINDS = (SITES, VEHICLES, CATEGORIES, BOOKINGS, SHIFTS, SESSIONS, TELEMETRY)
