"""What the meters have counted."""

from evpipe.ingest.kinds._declaration import Column, Kind

ORDER = 14

METER_READINGS = Kind(
    "meter_readings",
    "A meter's running total. The first name that a row fills says whose meter it is.",
    (
        Column("time", "time", "When it was read.", required=True),
        Column("energy_kwh", "number", "Energy drawn so far, from any starting value.", "kWh", required=True),
        Column("session_id", "text", "The session that was metered."),
        Column("vehicle_id", "text", "The vehicle, or the site's battery, whose plug was metered."),
        Column("charger_id", "text", "The charger that was metered, whoever was plugged in."),
        Column("site_id", "text", "Alone, the site's own meter. With all four names empty, that of the only site."),
        Column("export_kwh", "number", "Energy fed back so far, where the meter counts that apart.", "kWh"),
        Column("as_of", "time", "When this row was issued. A reading's latest row counts, unless one has none."),
    ),
    keys=(("session_id", "time"), ("vehicle_id", "time"), ("charger_id", "time"), ("site_id", "time"), ("time",)),
    newest_by="as_of",
    may_be_empty=True,
)

KINDS = (METER_READINGS,)
