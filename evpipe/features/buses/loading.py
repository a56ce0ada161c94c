"""Adds the buses of a GTFS feed to day_vehicles, and their times away from the depot to day_trips."""

from datetime import timedelta
from typing import TYPE_CHECKING

import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.ingest.kinds.fleet import VEHICLES
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import append, registered, scalar

if TYPE_CHECKING:
    from evpipe.features.buses.service import BusService

BUS_COLUMNS = ("battery_kwh", "charge_kw", "charge_efficiency", "soc_min", "soc_max", "file", "line")


def run(day: Derivation) -> None:
    if not scalar(day.db, "SELECT count(*) FROM gtfs_feeds"):
        return
    from evpipe.features.buses.roster import assign_buses, bus_name, outings_of
    from evpipe.features.buses.service import BusService
    from evpipe.features.buses.tables import fill_day_tables

    service = BusService(day.db, day.workspace, day.settings.get(Buses))
    last_day = day.workspace.local_day(day.horizon.end)
    dates = [day.day + timedelta(days=offset) for offset in range(-1, (last_day - day.day).days + 1)]
    service_days = {date: service.on(date) for date in dates}
    today, (fleet_size, yesterday) = service_days[day.day], _previous_plan(day)
    is_expired = service.feed_on(day.day) is None
    if today is None:
        has_others = scalar(day.db, "SELECT EXISTS (FROM day_vehicles) OR EXISTS (FROM sessions)")
        if is_expired and not has_others:
            raise service.no_service(day.day)
        (day.warn if is_expired else day.inform)("no bus service", str(service.no_service(day.day)).partition("\n")[0])
    elif service.feed_on(last_day) is None:
        day.warn("feed ends", f"no feed covers {last_day}, so no bus is charged for that day")
    days = [None if one is None else outings_of(one) for one in service_days.values()]
    outings, fleet_size = assign_buses(days, service.bus, fleet_size, yesterday)
    _add_buses(day, service, outings, fleet_size)
    own = outings[outings["day"] == day.day]
    day.notices += fill_day_tables(service, day.day, today, dict(zip(own["block_id"], map(bus_name, own["bus"]))))
    if not yesterday and days[0] is not None:
        message = "with no plan for the day before, the buses are taken to have charged flat out since they came back"
        day.inform("starting charge", message)


def _previous_plan(day: Derivation) -> tuple[int, dict[str, int]]:
    """The size of its fleet, so that a bus that rests keeps its charge, and each block's bus."""
    from evpipe.features.buses.roster import NAME_PATTERN

    number = f"try_cast(regexp_extract(vehicle_id, '^{NAME_PATTERN}$', 1) AS INTEGER)"
    rows = "WHERE run_id IN (SELECT run_id FROM latest_plans WHERE day = ?::DATE - 1)"
    unlisted = "AND vehicle_id NOT IN (SELECT vehicle_id FROM vehicles)"
    fleet_size = scalar(
        day.db,
        f"SELECT max({number}) FROM (SELECT *, name AS vehicle_id FROM result_states) {rows} {unlisted}",
        [day.day],
    )
    blocks = day.db.execute(f"SELECT block_id, {number} FROM result_bus_blocks {rows}", [day.day]).fetchall()
    return fleet_size or 0, dict(blocks)


def _add_buses(day: Derivation, service: "BusService", outings: pd.DataFrame, fleet_size: int) -> None:
    """A bus that is listed in `vehicles` keeps the figures that it has there."""
    from evpipe.features.buses.roster import bus_name, soc_at_end, soc_at_start

    bus, numbers = service.bus, pd.RangeIndex(1, fleet_size + 1)
    start_s, end_s = day.day_start.timestamp(), day.horizon.end.timestamp()
    buses = pd.DataFrame(
        {
            "vehicle_id": [bus_name(number) for number in numbers],
            "soc_start": soc_at_start(outings, bus, start_s).reindex(numbers, fill_value=bus.soc_max),
            "soc_end": soc_at_end(outings, bus, start_s, end_s).reindex(numbers, fill_value=bus.soc_min),
        }
    )
    listed = [name for (name,) in day.db.execute("SELECT vehicle_id FROM day_vehicles").fetchall()]
    figures = {column.name: column.default for column in VEHICLES.columns if column.name not in buses}
    figures |= {name: getattr(bus, name) for name in BUS_COLUMNS}
    figures["site_id"] = service.depot_site() or scalar(day.db, "SELECT site_id FROM day_only_site") or "depot"
    figures["kwh_per_km"] = float(outings["trip_kwh"].sum() / max(outings["distance_km"].sum(), 1))
    append(day.db, "day_vehicles", dict(buses[~buses["vehicle_id"].isin(listed)]), has_sessions=False, **figures)
    named = outings.drop(columns="day").assign(vehicle_id=outings["bus"].map(bus_name).astype("str"))
    with registered(day.db, "bus_outings", named):
        day.db.execute(
            """INSERT INTO day_trips BY NAME
               SELECT vehicle_id, trip_id, to_timestamp(start_s) AS start, to_timestamp(end_s) AS "end", distance_km,
                      (end_s - start_s) / 3600 AS booked_hours, false AS is_estimated, trip_kwh
               FROM bus_outings WHERE vehicle_id IN (SELECT vehicle_id FROM day_vehicles WHERE NOT has_sessions)"""
        )
