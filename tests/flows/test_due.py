"""No day is lost: what fell due, what is missing, and who is told."""

import subprocess
import sys
import time
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import psutil
import pytest

from evpipe.workspace import Workspace
from evpipe_flows.due import missed_runs, missing_plans, steady_schedule
from evpipe_flows.notify import Notifier
from evpipe_flows.runner import Runner

ZURICH = ZoneInfo("Europe/Zurich")
SCHEDULES = {"balance": "0 18 * * *", "day-ahead": "20 14 * * *", "flex": "50 14 * * *", "ingest": "* * * * *"}
TODAY = datetime.now(ZURICH).date() + timedelta(days=7)
TOMORROW = TODAY + timedelta(days=1)


def at(clock, day=TODAY):
    return datetime.fromisoformat(f"{day} {clock}").replace(tzinfo=ZURICH).astimezone(UTC)


def test_what_fell_due_is_run_in_order_and_no_bid_is_made_for_today(fleet):
    workspace, todays = Workspace.open(fleet.root), [("day-ahead", TODAY), ("balance", TODAY)]
    assert missed_runs(workspace, SCHEDULES, at("14:19")) == todays
    assert missed_runs(workspace, SCHEDULES, at("15:00")) == [*todays, ("day-ahead", TOMORROW), ("flex", TOMORROW)]
    assert missed_runs(workspace, {"day-ahead": "30 0 29 2 *"}, at("15:00", date(2026, 6, 10))) == []


def test_an_early_plan_is_renewed_before_its_day_but_not_during_it(fleet, no_report):
    fleet.prices(day=str(TODAY))
    fleet.run(str(TODAY))
    workspace, eve, schedules = Workspace.open(fleet.root), TODAY - timedelta(days=1), {"day-ahead": "20 14 * * *"}
    assert ("day-ahead", TODAY) in missed_runs(workspace, schedules, at("15:00", eve))
    assert missed_runs(workspace, schedules, at("09:00")) == []
    assert list(missing_plans(workspace, at("15:00", eve))) == [eve]
    assert missing_plans(workspace, at("14:49")) == {}
    assert list(missing_plans(workspace, at("14:50"))) == [TOMORROW]


def test_a_missing_plan_is_told_once_and_again_when_its_day_begins(fleet, hook):
    fleet.settings(f'[deployments.day-ahead]\ncron = "0 18 * * *"\n[notify]\nwebhook_url = "{hook.url}"')
    for now in (at("15:00"), at("16:00"), at("19:00"), at("00:10", TOMORROW)):
        Notifier(Runner(), "serve", str(fleet.root)).plans_missing(missing_plans(Workspace.open(fleet.root), now))
    starts = [message["body"].partition(", has no plan")[0] for message in hook.messages]
    assert starts == [f"Today, {TODAY}", f"Tomorrow, {TOMORROW}", f"Today, {TOMORROW}"]


@pytest.mark.parametrize(
    ("cron", "zone", "expected"),
    [
        ("12-59/15 * * * *", "Europe/Zurich", ("12-59/15 * * * *", "UTC")),
        ("12-59/15 * * * *", "Asia/Kathmandu", ("12-59/15 * * * *", "UTC")),
        ("55 * * * *", "Australia/Adelaide", ("25 * * * *", "UTC")),
        ("20 14 * * *", "Europe/Zurich", ("20 14 * * *", "Europe/Zurich")),
        ("0 * * * 1-5", "Europe/Zurich", ("0 * * * 1-5", "Europe/Zurich")),
    ],
)
def test_lines_that_name_only_minutes_run_in_utc_and_so_in_the_repeated_hour(cron, zone, expected):
    assert steady_schedule(cron, ZoneInfo(zone), at("12:00")) == expected


def test_a_server_ends_when_its_starter_is_killed():
    code = """if True:
        import subprocess, time
        from evpipe_flows.tether import tether
        server = subprocess.Popen(["sleep", "120"])
        tether(server.pid)
        print(server.pid, flush=True)
        time.sleep(120)"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as starter:
        server = psutil.Process(int(starter.stdout.readline()))
        time.sleep(0.6)
        assert server.status() != psutil.STATUS_ZOMBIE
        starter.kill()
    deadline_s = time.monotonic() + 60
    with pytest.raises(psutil.NoSuchProcess):
        while time.monotonic() < deadline_s:
            if server.status() == psutil.STATUS_ZOMBIE:
                raise psutil.NoSuchProcess(server.pid)
            time.sleep(0.1)
