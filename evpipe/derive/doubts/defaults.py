"""Finds defaults that stand in for something that decides whether a vehicle is ready."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.settings.sections.demand import UnknownVehicle
from evpipe.store.connection import scalar
from evpipe.text import first_few

SLOWEST_CAR_KW = 3.7
"""16 A on one phase. A session that needs less on average can be met by any car."""


def run(day: Derivation) -> None:
    _starting_charge(day)
    _charging_power(day)
    _load(day)


def _starting_charge(day: Derivation) -> None:
    """On a fleet's first day with no telemetry at all, `soc_start` is what its user has said of the charge."""
    query = """WITH planned AS (
                   SELECT name, max(day) AS last_day FROM result_states WHERE kind = 'vehicle' AND day < $day GROUP BY 1
               )
               SELECT last_day NOT NULL, max(last_day), list(name ORDER BY name)
               FROM day_holders LEFT JOIN planned USING (name)
               WHERE kind = 'vehicle' AND read_at IS NULL AND measured_at IS NULL
                 AND (carried_run_id IS NULL OR last_day IS DISTINCT FROM $day::DATE - 1)
                 AND name IN (SELECT vehicle_id FROM day_trips WHERE start >= $start)
                 AND (last_day NOT NULL OR EXISTS (
                     FROM day_holders WHERE kind = 'vehicle' AND coalesce(read_at, measured_at) NOT NULL
                 ))
               GROUP BY 1 ORDER BY 1"""
    for is_gap, last_day, names in day.db.execute(query, {"day": day.day, "start": day.horizon.start}).fetchall():
        cause = f"no plan leads here from that of {last_day}" if is_gap else "other vehicles have telemetry"
        remedy = "run the days between, or add telemetry" if is_gap else "add a reading"
        if is_gap and scalar(day.db, "SELECT count(*) FROM latest_plans WHERE day = ?::DATE - 1", [day.day]):
            cause, remedy = (
                "a vehicle that had sessions the day before, or was not listed, has no known charge",
                "add a reading",
            )
        message = f"{cause}, {'so' if is_gap else 'but'} soc_start stands in for the charge of {first_few(names)}"
        day.warn("assumed charge", f"{message}; {remedy}", "gap" if is_gap else "telemetry")


def _charging_power(day: Derivation) -> None:
    car = day.settings.get(UnknownVehicle)
    if "charge_kw" in car.model_fields_set:
        return
    query = """SELECT vehicle_id FROM day_sessions WHERE NOT is_known AND arrival < ?
                 AND (target_kwh - came_kwh) / efficiency > ? * (epoch(departure) - epoch(arrival)) / 3600
               ORDER BY arrival, 1"""
    if rows := day.db.execute(query, [day.horizon.day_end, SLOWEST_CAR_KW]).fetchall():
        cause = f"vehicles that are not listed are taken to charge at {car.charge_kw:g} kW"
        effect = f"at {SLOWEST_CAR_KW:g} kW these would leave short: {first_few([name for (name,) in rows])}"
        day.warn("assumed power", f"{cause}, and {effect}; list them in vehicles, or set [unknown_vehicle] charge_kw")


def _load(day: Derivation) -> None:
    """The load that is taken as 0, or forecast from old values, where it shares a limit with vehicles."""
    missing = [notice.subject for notice in day.notices if notice.topic == "missing load"]
    if not missing:
        return
    sites, stays = day.problem.sites, day.problem.stays
    has_vehicles = np.isin(np.arange(len(sites)), stays.site[~stays.is_storage])
    is_limited = np.isfinite(sites.import_limit_kw).any(axis=1) & has_vehicles
    is_limited |= np.isfinite(day.problem.fleet_range_kw()[1]).any()
    if names := [site_id for site_id in sites.site_id[is_limited] if site_id in missing]:
        message = f"the load of {first_few(names)} is not known, so the import limit may leave less for charging"
        day.warn("assumed load", f"{message} than planned; add it to inputs/load")
