"""The drivers of a community that balances its grid."""

from evpipe.ingest.kinds._declaration import Column, Kind, Rule

ORDER = 40
PRIORITIES = ("low", "medium", "high")


def _window(service: str, verb: str) -> tuple[Column, Column]:
    first = f"The local hour from which the driver prefers to {verb}; no preference if empty."
    end = "The hour at which that ends; one hour later if empty."
    return (
        Column(f"{service}_from_hour", "integer", first, at_least=0, at_most=23),
        Column(f"{service}_to_hour", "integer", end, at_least=0, at_most=24),
    )


def _priority(name: str, what: str) -> Column:
    meaning = f"How much the preferred {what} matters: `low`, `medium` or `high`."
    return Column(name, "text", meaning, default="medium", choices=PRIORITIES)


DRIVERS = Kind(
    "drivers",
    "Where a vehicle is parked and what its driver prefers, for `evpipe balance`.",
    (
        Column("vehicle_id", "text", "The driver's vehicle.", required=True),
        Column("lat", "number", "Where it is parked; at its site if empty.", "degrees", at_least=-90, at_most=90),
        Column("lon", "number", "The longitude of that place (WGS 84).", "degrees", at_least=-180, at_most=180),
        *_window("charge", "charge"),
        *_window("discharge", "feed energy back"),
        Column(
            "preferred_km", "number", "The preferred longest way; to the nearest station if empty.", "km", at_least=0
        ),
        _priority("time_priority", "time"),
        _priority("distance_priority", "distance"),
        Column("max_wait_hours", "number", "Longest delay past the preferred hours; any if empty.", "h", at_least=0),
        Column("remaining_cycles", "number", "Cycles that the battery has left; enough if empty.", at_least=0),
    ),
    keys=(("vehicle_id",),),
    rules=(
        Rule("(lat IS NULL) <> (lon IS NULL)", "it needs both lat and lon, or neither"),
        *(
            Rule(f"{name}_from_hour IS NULL AND {name}_to_hour IS NOT NULL", f"{name}_to_hour needs {name}_from_hour")
            for name in ("charge", "discharge")
        ),
        *(
            Rule(f"{name}_from_hour = {name}_to_hour", f"{name}_to_hour is the same as {name}_from_hour")
            for name in ("charge", "discharge")
        ),
    ),
)

KINDS = (DRIVERS,)
