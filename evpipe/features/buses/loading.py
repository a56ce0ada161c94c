"""Adds the buses of a GTFS feed to day_vehicles, their stints to day_trips, and their margins to the problem."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import arrays, has_table, scalar


def run(day: Derivation) -> None:
    if scalar(day.db, "SELECT count(*) FROM gtfs_feeds"):
        # Imported late: every flow lists this module, and few have buses.
        from evpipe.features.buses.dispatch import Dispatch

        Dispatch(day).run()


def add_margins(day: Derivation) -> None:
    if not has_table(day.db, "day_bus_fleet"):
        return
    from evpipe.features.buses.margins import with_margins

    fleet, stays = arrays(day.db, "SELECT vehicle_id, depot FROM day_bus_fleet"), day.problem.stays
    is_bus = np.isin(stays.vehicle_id, fleet["vehicle_id"]) & ~stays.is_storage
    is_depot = np.isin(day.problem.sites.site_id, fleet["depot"])
    day.problem, is_cut = with_margins(day.problem, is_bus, is_depot, day.settings.get(Buses))
    if is_cut:
        day.warn("margins", "the sites' sockets or limits leave some buses less than their leave_soc and energy_margin")


def recall_margins(day: Derivation) -> None:
    """Gives each departure that is as published its published margin, which would otherwise look like news."""
    if has_table(day.db, "day_bus_fleet"):
        day.run_sql("buses/published_margins")
