"""What needs doing now."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import pandas as pd

from evpipe.publish.actions import action_for
from evpipe.report import in_force
from evpipe.report.blocks import Block, Report, Section, Table, Task, Tasks, Text, Tile, Tiles
from evpipe.report.fleet.days import day_link
from evpipe.text import counted

MOST_DAYS = 3
MOST_TASKS = 12
"""Further vehicles at risk go into a table."""
MOST_WARNINGS = 6
FAILURES = """SELECT flow, started_at, error FROM runs WHERE started_at > $now::TIMESTAMPTZ - INTERVAL 7 DAY
              QUALIFY row_number() OVER (PARTITION BY flow ORDER BY started_at DESC) = 1 AND status = 'failed'"""
RISKS = """SELECT day, vehicle_id, site_id, departure, missing_kwh, cause, coalesce(guessed, '') AS guessed
           FROM current_stays WHERE day >= $first AND cause NOT NULL AND purpose <> 'end of horizon'
             AND departure >= $since
             -- The look-ahead speaks for a day that has no plan of its own yet.
             AND (leaves_in_day OR day + 1 NOT IN (SELECT day FROM latest_plans))
           ORDER BY departure, missing_kwh DESC, vehicle_id"""
GUESSES = "SELECT count(guessed) FROM current_stays WHERE day = $planned"


def build(report: Report, days: pd.DataFrame, folders: list[str], now: datetime, alerts: Sequence[Task]) -> Section:
    """About today and the days ahead or, where none has a plan, the last planned day."""
    tasks = [
        Task(f"{run.flow} failed on {run.started_at:%a %Y-%m-%d at %H:%M}.", str(run.error))
        for run in report.frame(FAILURES, now=now).itertuples()
    ]
    tasks = [alert for alert in alerts if all(alert.action != task.action for task in tasks)] + tasks
    blocks: list[Block] = []
    risks, warnings = pd.DataFrame(), []
    if len(days):
        ahead = days[days["day"] >= pd.Timestamp(now.date())]
        shown = ahead.head(MOST_DAYS) if len(ahead) else days.tail(1)
        first = shown["day"].iloc[0]
        risks = report.frame(RISKS, first=first.date(), since=now if len(ahead) else first.to_pydatetime())
        tiles = []
        for _, day in shown.iterrows():
            notices = in_force.notices(replace(report, day=day["day"].date()))
            is_guessed = bool(report.frame(GUESSES, planned=day["day"].date()).iloc[0, 0])
            tiles.append(_readiness(day, now, in_force.doubt(notices), is_guessed))
            warnings += [(text, day["day"]) for text in notices.loc[notices["level"] == "warning", "message"]]
        blocks.append(Tiles(tiles))
    tasks += [
        Task(_matter(risk), action_for(risk["cause"], risk["guessed"]), day_link(risk["day"], folders))
        for _, risk in risks.head(MOST_TASKS).iterrows()
    ]
    distinct = dict(warnings)
    notes = [Task("Warning", text, day_link(day, folders)) for text, day in distinct.items()]
    if tasks:
        blocks.append(Tasks(tasks))
    if len(risks) > MOST_TASKS:
        more = risks.iloc[MOST_TASKS:]
        more = more.assign(action=list(map(action_for, more["cause"], more["guessed"])))
        names = {"vehicle_id": "Vehicle", "site_id": "Site", "departure": "Leaves", "missing_kwh": "Lacks (kWh)"}
        table = Table.of(more, "More vehicles at risk", **names, cause="Cause", action="Action")
        blocks.append(replace(table, most_rows=5000))
    if notes:
        blocks.append(Tasks(notes[:MOST_WARNINGS]))
    if len(notes) > MOST_WARNINGS:
        blocks.append(Text(f"The days' reports have {counted(len(notes) - MOST_WARNINGS, 'more warning')}."))
    return Section("To do now", blocks if tasks or notes else [*blocks, Text("Nothing needs doing.")])


def _readiness(day: pd.Series, now: datetime, doubt: str, is_guessed: bool) -> Tile:
    name = {0: "Today", 1: "Tomorrow"}.get((day["day"].date() - now.date()).days, f"{day['day']:%a %Y-%m-%d}")
    planned = f"planned on {day['planned_at']:%a at %H:%M}"
    if day["vehicles_at_risk"]:
        at_risk = f"{counted(int(day['vehicles_at_risk']), 'vehicle')}{' or more' * bool(doubt)} at risk"
        return Tile(name, at_risk, planned, "bad")
    if doubt:
        return Tile(name, "Not known", f"whether all are ready, since {doubt}", "bad")
    if not day["departures"]:
        return Tile(name, "No departures", planned)
    if is_guessed:
        return Tile(name, "Likely ready", f"if the guesses for open sessions hold; {planned}")
    return Tile(name, "All ready", f"{counted(int(day['departures']), 'departure')}; {planned}", "good")


def _matter(risk: pd.Series) -> str:
    leaves = f"leaves {risk['site_id']} on {risk['departure']:%a at %H:%M}"
    return f"{risk['vehicle_id']} lacks {risk['missing_kwh']:.1f} kWh when it {leaves}: {risk['cause']}."
