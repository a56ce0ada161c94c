"""What lies between a site's meter and its vehicles."""

from evpipe.ingest.kinds._declaration import Column, Kind, Rule

ORDER = 12

LINES_IN_PHASES = "regexp_extract_all(upper(phases), 'L[123]')"

CHARGERS = Kind(
    "chargers",
    "One connector. At a site that lists any, every vehicle needs one to charge.",
    (
        Column("charger_id", "text", "Name of the connector, as `station_id` in `sessions` has it.", required=True),
        Column("site_id", "text", "Where it stands; else its circuit's site, else the only site."),
        Column("circuit_id", "text", "The circuit that feeds it; straight from the meter if empty."),
        Column("max_kw", "number", "Highest power.", "kW", required=True, at_least=0, usual_at_most=2_000),
        Column(
            "phases",
            "text",
            "The site's lines in the order of its pins: `L1 L2 L3`, `L2 L3 L1`, `L2`, or `L1-L2` for one phase between"
            " two lines. Empty for DC.",
        ),
        Column("volts", "number", "Voltage of each phase.", "V", default=230.0, at_least=90, at_most=1_000),
        Column("min_a", "number", "Lowest current that it can offer; 6 on AC if empty.", "A", at_least=0, at_most=80),
        Column("ocpp_station", "text", "The identity of its charging station in OCPP; `charger_id` if empty."),
        Column("ocpp_connector", "integer", "Its connector or EVSE on that station.", default=1, at_least=1),
    ),
    keys=(("charger_id",),),
    is_hand_written=True,
    rules=(
        Rule(
            "NOT regexp_full_match(upper(trim(phases)), 'L[123] *- *L[123]|L[123]([ ,;/+]*L[123]){0,2}')"
            f" OR len(list_distinct({LINES_IN_PHASES})) < len({LINES_IN_PHASES})",
            "phases must name each line once, as in L1 L2 L3, L2 or L1-L2, or be empty for DC",
        ),
    ),
)

CIRCUITS = Kind(
    "circuits",
    "A fuse, cable, cabinet or transformer that several chargers share.",
    (
        Column("circuit_id", "text", "Name of the circuit.", required=True),
        Column("site_id", "text", "Where it is; else its parent's site, else the only site."),
        Column("parent_id", "text", "The circuit that feeds it; straight from the meter if empty."),
        Column("limit_kw", "number", "Most that its chargers may draw or feed together.", "kW", at_least=0),
        Column("limit_a", "number", "Most current on each of its lines.", "A", at_least=0),
    ),
    keys=(("circuit_id",),),
    is_hand_written=True,
)

LIMITS = Kind(
    "limits",
    "A lower limit for a time: a flexible connection, a dimming order, or a charger that is out of order (0 kW).",
    (
        Column("start", "time", "When it begins.", required=True),
        Column("end", "time", "When it ends.", required=True),
        Column("site_id", "text", "The site that it limits. With all three names empty, the only site."),
        Column("circuit_id", "text", "The circuit that it limits, in place of the whole site."),
        Column("charger_id", "text", "The charger that it limits, in place of the whole circuit or site."),
        Column("import_limit_kw", "number", "Most that it may draw then.", "kW", at_least=0),
        Column("export_limit_kw", "number", "Most that it may feed in then.", "kW", at_least=0),
    ),
    needs_one_of=(("import_limit_kw",), ("export_limit_kw",)),
    may_be_empty=True,
    rules=(
        Rule('"end" <= start', "end is not after start"),
        Rule("import_limit_kw IS NULL AND export_limit_kw IS NULL", "it needs import_limit_kw or export_limit_kw"),
    ),
)

KINDS = (CHARGERS, CIRCUITS, LIMITS)
