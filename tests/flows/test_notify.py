import pytest

from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")
SECRET = "s3cr3t-path"


@pytest.fixture
def fleet(fleet, hook, monkeypatch):
    monkeypatch.setattr("evpipe_flows.notify.WEBHOOK_RETRY_S", 0.5)
    fleet.settings(f'[notify]\nwebhook_url = "{hook.url}/{SECRET}"')
    return fleet


def test_only_a_plan_with_a_vehicle_at_risk_notifies(fleet, hook):
    fleet.run()
    assert not hook.seen
    # 300 km need 60 kWh and the reserve 5, of a battery of 50.
    fleet.cars({"vehicle_id": "<!channel>"})
    fleet.trips(("08:00", "12:00", 300, "<!channel>"))
    fleet.run()
    (message,) = hook.messages
    assert (message["event"], message["flow"], hook.seen[0].path) == ("attention", "day-ahead", f"/{SECRET}")
    assert message["body"] == f"{DAY}: <!channel> lacks 15.0 kWh at 08:00: trip longer than the range"
    assert "&lt;!channel&gt;" in message["text"]


def test_a_failure_notifies_once_until_the_flow_has_recovered(fleet, hook, command):
    for vehicles, count in (("vehicle\ncar", 1), ("vehicle\ncar", 1), (None, 1), ("vehicle\ncar", 2)):
        fleet.write("vehicles", vehicles) if vehicles else fleet.cars({})
        assert command("ingest")[0] == (2 if vehicles else 0)
        assert len(hook.messages) == count
    assert hook.messages[0]["event"] == "failed" and "inputs/vehicles.csv" in hook.messages[0]["body"]


def test_a_mistake_elsewhere_in_the_settings_is_notified(fleet, hook):
    fleet.settings(f'[solvr]\n[notify]\nwebhook_url = "{hook.url}"')
    with pytest.raises(Exception, match="solvr"):
        fleet.run()
    assert "solvr" in hook.messages[0]["body"]


def test_a_backfill_sends_one_message(fleet, hook, command):
    fleet.prices(days=2)
    fleet.trips(("08:00", "12:00", 300), ("2026-06-11 08:00", "2026-06-11 12:00", 300))
    command("run", "--from", DAY, "--to", "2026-06-11")
    (message,) = hook.messages
    assert [line[:10] for line in message["body"].splitlines()] == [DAY, "2026-06-11"]


@pytest.mark.parametrize(("statuses", "is_warned"), [([503, 200], False), ([404], True)])
def test_a_failing_webhook_neither_fails_the_run_nor_shows_its_address(fleet, hook, command, statuses, is_warned):
    hook.answers = [(status, "") for status in statuses]
    fleet.trips(("08:00", "12:00", 300))
    code, output = command("run", "--day", DAY)
    assert code == 0 and len(hook.seen) == len(statuses)
    assert ("got no message" in output) == is_warned
    assert SECRET not in output + fleet.value("SELECT settings FROM runs")


def test_replans_tell_a_matter_once_and_again_when_it_grows_or_hours_have_passed(fleet, hook, command, monkeypatch):
    fleet.run()
    # The battery has 45 kWh to use: these trips lack 5, 5.2 and 15 kWh.
    for time, km, count in (("08:00", 250, 1), ("08:15", 251, 1), ("08:30", 300, 2)):
        fleet.trips(("18:00", "20:00", km))
        command("replan", "--at", f"{DAY}T{time}")
        assert len(hook.messages) == count
    monkeypatch.setattr("evpipe_flows.notify.REPEAT_AFTER_S", 0)
    command("replan", "--at", f"{DAY}T08:45")
    assert len(hook.messages) == 3
