"""Adds the sites' batteries and generators to the problem. A battery is a stay that lasts the whole horizon."""

from dataclasses import replace

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.problem import Generators, Stays
from evpipe.problem.arrays import fields_among, join_rows
from evpipe.problem.stays import STORAGE
from evpipe.store.connection import arrays


def run(day: Derivation) -> None:
    if not _check_sites(day):
        return
    day.run_sql("derive/devices")
    horizon = day.horizon
    columns = arrays(day.db, "SELECT * FROM day_generators ORDER BY generator_id")
    generators = Generators.build(len(columns["site"]), **fields_among(Generators, columns))
    columns = arrays(day.db, "SELECT * FROM day_batteries ORDER BY vehicle_id")
    whole_horizon = {"end_step": horizon.steps, "departure_h": horizon.steps * horizon.step_hours}
    batteries = Stays.build(len(columns["site"]), purpose=STORAGE, **whole_horizon, **fields_among(Stays, columns))
    day.problem = replace(day.problem, stays=join_rows(day.problem.stays, batteries), generators=generators)
    _tell_unknown_starts(day)


def _tell_unknown_starts(day: Derivation) -> None:
    query = """SELECT vehicle_id, arrival_kwh / battery_kwh, planned_soc, planned_day FROM day_batteries LEFT JOIN (
                   SELECT device_id AS vehicle_id, arg_max(soc, start) AS planned_soc, max(day) AS planned_day
                   FROM current_device_power WHERE kind = 'battery' AND day < ? GROUP BY 1
               ) USING (vehicle_id) WHERE source = 'default' ORDER BY 1"""
    for battery_id, soc, planned_soc, planned_day in day.db.execute(query, [day.day]).fetchall():
        message = f"no plan leads up to this one, so battery {battery_id} starts at its soc_start"
        if planned_soc is None or abs(soc - planned_soc) < 0.01:
            day.inform("starting charge", message, battery_id)
        else:
            message += f" of {soc:.0%}, though the plan for {planned_day} left it at {planned_soc:.0%}"
            day.warn("starting charge", message + "; run the days between, or give its charge in telemetry", battery_id)


def _check_sites(day: Derivation) -> bool:
    """Whether there is any device at all."""
    query = """SELECT kind, name, coalesce(d.site_id, o.site_id) AS home, home IN (SELECT site_id FROM day_sites),
                      file, line
               FROM (SELECT 'battery' AS kind, battery_id AS name, site_id, file, line FROM batteries
                     UNION ALL SELECT 'generator', generator_id, site_id, file, line FROM generators) d
               CROSS JOIN day_only_site o ORDER BY file, line"""
    devices = day.db.execute(query).fetchall()
    for kind, name, site_id, is_known, file, line in devices:
        if site_id is None:
            cause = "there are several sites and this row names none"
            raise InputError(cause, file=file, line=line, column="site_id", remedy="give it a site_id")
        if not is_known:
            message = f"{file}, line {line}: site {site_id} is not in sites, so {kind} {name} is not used"
            day.warn("unknown site", message, name)
    return bool(devices)
