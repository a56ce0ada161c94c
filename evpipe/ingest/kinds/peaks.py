"""What peak-based objectives need to know."""

from evpipe.ingest.kinds._declaration import Column, Kind
from evpipe.ingest.kinds.series import END, ENDS_AFTER_START, SITE, START

ORDER = 25

PEAKS = Kind(
    "peaks",
    "Import that a site's meter has reached, or is expected to. Its month's demand charge is paid up to there anyway.",
    (
        SITE,
        Column(
            "time",
            "time",
            "When. It counts for that month, and for the tariff's periods that hold this time.",
            required=True,
        ),
        Column("power_kw", "number", "The peak.", "kW", required=True, at_least=0),
    ),
    keys=(("time", "site_id"),),
)

GRID_LOAD = Kind(
    "grid_load",
    "A grid operator's total load without the fleet, measured or forecast, for `[peak_shaving]`.",
    (START, END, Column("power_kw", "number", "Mean power.", "kW", required=True)),
    keys=(("start",),),
    rules=ENDS_AFTER_START,
    series_by=(),
)

KINDS = (PEAKS, GRID_LOAD)
