"""Which days should have a plan by now, going by the cron lines. It needs no Prefect."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import takewhile
from zoneinfo import ZoneInfo

from cronsim import CronSim

from evpipe.settings.sections.operations import DeploymentSchedule
from evpipe.store.connection import open_published, scalar
from evpipe.workspace import Workspace

DAY_AHEAD_CRON = "20 14 * * *"
"""Europe's auction results come at about 13:00 CET, which is 14:00 in its eastern zones."""
GRACE = timedelta(minutes=30)
"""How long a day-ahead run may take before its plan counts as missing."""
DAILY_FLOWS = ("day-ahead", "flex", "balance")
"""Each prepares the day after the one on which it is due. The later ones build on the first."""


def due_times(cron: str, zone: ZoneInfo, day: date, until: datetime) -> list[datetime]:
    """When the runs that prepare a day fell due, up to an instant."""
    eve = day - timedelta(days=1)
    times = CronSim(cron, datetime.combine(eve, time(), zone) - timedelta(seconds=1))
    return list(takewhile(lambda due: due.date() == eve and due.timestamp() <= until.timestamp(), times))


def missed_runs(workspace: Workspace, schedules: dict[str, str], now: datetime) -> list[tuple[str, date]]:
    """The flows and days that fell due and are still worth running, in the order to run them."""
    today, missed = workspace.local_day(now), []
    for day in (today, today + timedelta(days=1)):
        for flow in DAILY_FLOWS:
            # Bids for a day that has begun come after the market's gate.
            if flow not in schedules or (flow, day) == ("flex", today):
                continue
            if due := due_times(schedules[flow], workspace.zone, day, now):
                started = _last_good_run(workspace, flow, day)
                # A plan that is being followed stays, however early it was made.
                if started is None or (day > today and started.timestamp() < due[-1].timestamp()):
                    missed.append((flow, day))
    return missed


def missing_plans(workspace: Workspace, now: datetime) -> dict[date, str]:
    """Today if it has no plan, and tomorrow if it has none after its hour. Each comes with what to do."""
    today, tomorrow = workspace.local_day(now), workspace.local_day(now) + timedelta(days=1)
    schedule, missing = workspace.settings.get(DeploymentSchedule, "day-ahead"), {}
    if _last_good_run(workspace, "day-ahead", today) is None:
        missing[today] = f"Today, {today}, has no plan. Run `evpipe run --day {today}`, and then `evpipe replan`."
    due = due_times(schedule.cron or DAY_AHEAD_CRON, workspace.zone, tomorrow, now.astimezone(UTC) - GRACE)
    if due and schedule.enabled is not False and _last_good_run(workspace, "day-ahead", tomorrow) is None:
        missing[tomorrow] = (
            f"Tomorrow, {tomorrow}, has no plan, although it was due at {due[0]:%H:%M}."
            f" Run `evpipe run --day {tomorrow}`."
        )
    return missing


def steady_schedule(cron: str, zone: ZoneInfo, now: datetime) -> tuple[str, str]:
    """The cron line and time zone to give Prefect.

    Prefect fires once for each time on the clock, and so leaves out the repeated hour in autumn. A line that names
    only minutes is therefore moved to UTC.
    """
    _, *rest = cron.split()
    if [field.removesuffix("/1").replace("0-23", "*") for field in rest] != ["*"] * 4:
        return cron, zone.key
    offset_minutes = int((now.astimezone(zone).utcoffset() or timedelta()).total_seconds()) // 60
    minutes = set(CronSim(cron, now).minutes)
    shifted = {(int(minute) - offset_minutes) % 60 for minute in minutes}
    return cron if shifted == minutes else " ".join([",".join(map(str, sorted(shifted))), *rest]), "UTC"


def _last_good_run(workspace: Workspace, flow: str, day: date) -> datetime | None:
    if not workspace.database.exists():
        return None
    with open_published(workspace) as db:
        return scalar(db, "SELECT max(started_at) FROM runs WHERE status = 'ok' AND flow = ? AND day = ?", [flow, day])
