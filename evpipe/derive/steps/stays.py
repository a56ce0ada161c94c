"""Makes day_stays from trips and sessions."""

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.settings.sections.demand import UnknownVehicle
from evpipe.store.connection import first_row, scalar


def run(day: Derivation, *, charges_later: bool = True) -> None:
    """Without `charges_later`, trips after the horizon can count on no charging before them."""
    car = day.settings.get(UnknownVehicle)
    day.run_sql("derive/unnamed_sessions")
    day.run_sql("derive/stays", charges_later=charges_later, **car.model_dump())
    if homeless := first_row(day.db, "SELECT file, line FROM day_stays WHERE site_id IS NULL ORDER BY ALL"):
        cause, remedy = "there are several sites and this row names none", "give it a site_id"
        raise InputError(cause, file=homeless[0], line=homeless[1], column="site_id", remedy=remedy)
    if count := scalar(day.db, "SELECT count(*) FROM day_sessions WHERE NOT is_known"):
        assumed = f"{car.battery_kwh:g} kWh and {car.charge_kw:g} kW"
        day.inform("unknown vehicle", f"sessions of vehicles that are not listed, taken as {assumed}: {count}")
