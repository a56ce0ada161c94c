"""Makes day_stays from trips and sessions."""

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.charge import SETTLED_AFTER_DAYS
from evpipe.errors import InputError
from evpipe.store.connection import first_row


def run(day: Derivation, *, refills: bool = True) -> None:
    """Without `refills`, vehicles need not return to their usual charge, and cannot charge after the horizon."""
    day.run_sql("timeline/moves", days_replayed=SETTLED_AFTER_DAYS + 1)
    day.run_sql("derive/stays", refills=refills)
    day.run_sql("derive/street")
    if homeless := first_row(day.db, "SELECT file, line FROM day_stays WHERE site_id IS NULL ORDER BY ALL"):
        cause = "there are several sites and this row names none"
        remedy = "give it a site_id, or `street` if it is a free-floating vehicle"
        raise InputError(cause, file=homeless[0], line=homeless[1], column="site_id", remedy=remedy)
