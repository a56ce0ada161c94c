"""How fresh each input is."""

from datetime import datetime

import pandas as pd

from evpipe.ingest.kinds import all_kinds
from evpipe.report.blocks import Report, Section, Table, Text
from evpipe.store.connection import scalar
from evpipe.text import counted

REACH = {"bookings": "start", "sessions": "arrival", "telemetry": "time", "meter_readings": "time"}
"""The column that says how far a kind's rows go. For a series, it is `end`."""
FILES = """SELECT kind, max(ingested_at) AS changed, sum(rows_read) AS rows, sum(rows_rejected) AS rejected
           FROM input_files WHERE starts_with(file, 'inputs') GROUP BY kind HAVING rows + rejected > 0 ORDER BY kind"""
DOUBTED = """SELECT subject, topic FROM result_notices WHERE topic IN ('stale input', 'input stopped') AND run_id = (
                 SELECT max(run_id) FROM plans_in_force
             )"""
STATES = {"stale input": "could not be fetched", "input stopped": "has stopped"}


def build(report: Report, now: datetime) -> Section | None:
    kinds, doubted, rows = all_kinds(), dict(report.db.execute(DOUBTED).fetchall()), []
    for name, changed, count, rejected in report.db.execute(FILES).fetchall():
        is_series = name in kinds and kinds[name].series_by is not None
        column = '"end"' if is_series else REACH.get(name)
        reach = scalar(report.db, f"SELECT max({column}) FROM {name}") if column else None
        faults = [STATES.get(doubted.get(name, "")), rejected and f"{counted(rejected, 'row')} rejected"]
        if name == "prices" and reach and reach < now:
            faults.append("has run out")
        rows.append((name, _age(changed, now), reach and _age(reach, now), "; ".join(filter(None, faults)), count))
    if not rows:
        return None
    table = Table(pd.DataFrame(rows, columns=["Input", "Last changed", "Rows go up to", "Look at", "Rows"]))
    note = Text(
        f"Ages are as of {now:%Y-%m-%d %H:%M}. An input counts as changed when a run reads a new version of it."
    )
    return Section("Inputs", [table, note])


def _age(instant: datetime, now: datetime) -> str:
    minutes = (now.timestamp() - instant.timestamp()) / 60
    size = abs(minutes)
    span = f"{size:.0f} min" if size < 90 else f"{size / 60:.0f} h" if size < 48 * 60 else f"{size / 1440:,.0f} days"
    return f"{span} {'ago' if minutes > -0.5 else 'ahead'}"
