"""Makes day_stays from trips and sessions."""

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.store.connection import first_row


def run(day: Derivation, *, refills: bool = True) -> None:
    """Without `refills`, vehicles need not return to their usual charge, and cannot charge after the horizon."""
    day.run_sql("derive/stays", refills=refills)
    if homeless := first_row(day.db, "SELECT file, line FROM day_stays WHERE site_id IS NULL ORDER BY ALL"):
        cause, remedy = "there are several sites and this row names none", "give it a site_id"
        raise InputError(cause, file=homeless[0], line=homeless[1], column="site_id", remedy=remedy)
