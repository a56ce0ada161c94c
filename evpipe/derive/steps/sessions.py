"""Makes day_sessions."""

from evpipe.derive.derivation import Derivation
from evpipe.settings.sections.demand import UnknownVehicle
from evpipe.store.connection import scalar


def run(day: Derivation) -> None:
    car = day.settings.get(UnknownVehicle)
    day.run_sql("derive/unnamed_sessions")
    day.run_sql("derive/sessions", **car.model_dump())
    if count := scalar(day.db, "SELECT count(*) FROM day_sessions WHERE NOT is_known"):
        assumed = f"{car.battery_kwh:g} kWh and {car.charge_kw:g} kW"
        day.inform("unknown vehicle", f"sessions of vehicles that are not listed, taken as {assumed}: {count}")
