"""What each published run has to tell, for whoever started its flow."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from evpipe.notices import Notice
from evpipe.store.connection import Database
from evpipe.workspace import Workspace

_listeners: ContextVar[tuple[list["Outcome"], ...]] = ContextVar("listeners", default=())


@dataclass(frozen=True)
class Concern:
    text: str
    key: str
    """The same from one replan to the next while the matter is the same, although its figures drift."""


@dataclass(frozen=True)
class Outcome:
    root: Path
    flow: str
    day: date | None
    kpis: list[dict[str, Any]]
    concerns: list[Concern]
    """What leaves readiness unknown, and then the vehicles at risk with the worst first."""
    reports: tuple[Path, ...] = ()
    """The pages that it wrote under out/."""


@contextmanager
def collecting_outcomes() -> Iterator[list[Outcome]]:
    """The list fills with the runs that the block publishes."""
    outcomes: list[Outcome] = []
    token = _listeners.set((*_listeners.get(), outcomes))
    try:
        yield outcomes
    finally:
        _listeners.reset(token)


def announce(outcome: Outcome) -> None:
    for outcomes in _listeners.get():
        outcomes.append(outcome)


def read_warnings(db: Database, run_id: str) -> list[Notice]:
    """Those that leave readiness unknown come first. Two stages may give the same one."""
    query = """SELECT level, topic, message, subject FROM result_notices WHERE run_id = ? AND level = 'warning'
               QUALIFY row_number() OVER (PARTITION BY message ORDER BY rowid) = 1 ORDER BY rowid"""
    warnings = [Notice(*row) for row in db.execute(query, [run_id]).fetchall()]
    return sorted(warnings, key=lambda notice: not notice.is_doubt)


def read_outcome(db: Database, workspace: Workspace, run_id: str) -> Outcome:
    def rows(query: str) -> list[tuple[Any, ...]]:
        return db.execute(query, [run_id]).fetchall()

    ((flow, day),) = rows("SELECT flow, day FROM run_log WHERE run_id = ?")
    kpis = rows("SELECT name, value, baseline_value, unit FROM result_kpis WHERE run_id = ? ORDER BY rowid")
    concerns = [Concern(n.message, f"{n.topic} {n.subject}") for n in read_warnings(db, run_id) if n.is_doubt]
    risks = rows(
        """SELECT vehicle_id, missing_kwh, strftime(departure, '%H:%M'), cause, stay_id
           FROM result_stays WHERE run_id = ? AND leaves_in_day AND cause IS NOT NULL AND purpose <> 'end of horizon'
           ORDER BY missing_kwh DESC, vehicle_id"""
    )
    for vehicle_id, kwh, time, cause, stay_id in risks:
        # A shortfall that has doubled is news.
        key = f"{vehicle_id} {stay_id} {math.floor(math.log2(max(kwh, 1)))}"
        concerns.append(Concern(f"{vehicle_id} lacks {kwh:.1f} kWh at {time}: {cause}", key))
    table = [dict(zip(("name", "value", "baseline", "unit"), kpi)) for kpi in kpis]
    return Outcome(workspace.root, flow, day, table, concerns)
