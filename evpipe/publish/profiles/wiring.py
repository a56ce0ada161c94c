"""The listed chargers, and what is assumed of a socket that is not listed."""

from dataclasses import dataclass

from evpipe.publish.profiles.profile import Outlet
from evpipe.store.connection import Database, run_script

USUAL_VOLTS, LOWEST_A = 230.0, 6.0
MOST_AC_KW = 44.0
"""63 A on three phases. A vehicle that takes more is on DC."""


@dataclass(frozen=True)
class Charger:
    outlet: Outlet
    circuit_id: str | None
    max_kw: float
    min_a: float
    lines: list[bool]
    """Whether it loads L1, L2 and L3."""


def read_chargers(db: Database) -> dict[str, Charger]:
    run_script(db, "publish/chargers.sql", {})
    rows = db.execute("FROM profile_chargers ORDER BY charger_id").fetchall()
    count = len(Outlet._fields)
    return {row[1]: Charger(Outlet(*row[:count]), *row[count:]) for row in rows}


def unlisted_outlet(site_id: str, phases: int, charge_kw: float, connector: int = 1) -> Outlet:
    phases = phases or 3
    return Outlet(site_id, "", "", connector, phases if charge_kw <= MOST_AC_KW else 0, USUAL_VOLTS * phases)
