"""The listed chargers, and what is assumed of a socket that is not listed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evpipe.problem import Bools, Sites
from evpipe.publish.profiles.profile import Outlet
from evpipe.solve.fit.posts import KW_PER_A, LOWEST_A
from evpipe.store.connection import Database

# A DC charger loads the three lines evenly.
CHARGERS = f"""
    SELECT site_id, charger_id, coalesce(ocpp_station, charger_id), ocpp_connector, phase_count,
           volts * if(phase_count = 0, 3, phase_count), circuit_id, max_kw,
           coalesce(min_a, if(phase_count = 0, 0, {LOWEST_A})),
           [phase_count = 0 OR list_contains(pins, line) FOR line IN [0, 1, 2]]
    FROM day_chargers ORDER BY charger_id"""


@dataclass(frozen=True)
class Charger:
    outlet: Outlet
    circuit_id: str | None
    max_kw: float
    min_a: float
    lines: list[bool]
    """Whether it loads L1, L2 and L3."""


def read_chargers(db: Database) -> dict[str, Charger]:
    count = len(Outlet._fields)
    return {row[1]: Charger(Outlet(*row[:count]), *row[count:]) for row in db.execute(CHARGERS).fetchall()}


def lists_chargers(sites: Sites, chargers: Mapping[str, Charger]) -> Bools:
    listing = {charger.outlet.site_id for charger in chargers.values()}
    return np.array([site_id in listing for site_id in sites.site_id])


def unlisted_outlet(site_id: str, phases: int, connector: int = 1) -> Outlet:
    return Outlet(site_id, "", "", connector, phases, KW_PER_A * 1000 * (phases or 3))
