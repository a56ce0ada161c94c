"""Two cars that share 10 kW on a day to come, and the operator's system on loopback."""

import json
from datetime import date, timedelta

import pytest

from evpipe import EvpipeError, InputError
from tests.chargers import Station, requests_in
from tests.support import DAY

SOON = str(date.today() + timedelta(days=3))
pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def depot(fleet, web, hook, monkeypatch):
    monkeypatch.setenv("CSMS_KEY", "a-secret-key")
    fleet.settings(f"""
        [deliver]
        url = "{web.url}/profiles"
        headers = {{ Authorization = "Bearer ${{CSMS_KEY}}" }}
        retry_seconds = 0.01
        wait_minutes = 0.0005
        [notify]
        webhook_url = "{hook.url}"
    """)
    fleet.write("sites", "site_id,import_limit_kw\nhome,10")
    fleet.prices({1: 0.1, 2: 0.2}, day=SOON)
    book(fleet, a=2, b=3)
    return fleet


def book(fleet, day=SOON, **leaving_hours):
    """Each car needs one hour at the site's full power, and comes at 01:00."""
    fleet.cars(*({"vehicle_id": car} for car in leaving_hours))
    rows = [f"{car},{car},{day} 01:00,{day} 0{hour}:00,10" for car, hour in leaving_hours.items()]
    fleet.write("sessions", "\n".join(["session_id,vehicle_id,arrival,departure,energy_kwh", *rows]))


def sent(web):
    messages = web.messages
    web.seen.clear()
    return [(message["action"][:3], message["vehicle_id"]) for message in messages]


def test_only_what_has_changed_is_sent(depot, web):
    depot.run(SOON)
    published = [payload for _, _, payload, _ in requests_in(depot.root / "out" / SOON / "ocpp")]
    assert sorted((message["payload"] for message in web.messages), key=json.dumps) == sorted(published, key=json.dumps)
    assert {request.headers["Authorization"] for request in web.seen} == {"Bearer a-secret-key"}
    assert len(sent(web)) == 3
    depot.run(SOON)
    assert sent(web) == []
    book(depot, a=2)
    depot.run(SOON)
    assert [message for message in sent(web) if message[1]] == [("Cle", "b")]
    assert not any(b"a-secret-key" in path.read_bytes() for path in depot.root.rglob("*") if path.is_file())


def test_the_limit_holds_after_every_request_when_two_cars_swap_their_hours(depot, web):
    depot.run(SOON)
    book(depot, a=3, b=2)
    depot.run(SOON)
    sockets = {car: Station("2.1", {1: 0}, checks_schema=False) for car in "ab"}
    for message in web.messages:
        if message["vehicle_id"]:
            sockets[message["vehicle_id"]].handle(message["action"], message["payload"])
        first_s = min((time_s for socket in sockets.values() for time_s in socket.changes_s()), default=0)
        watts = [[socket.offer(1, first_s + hour * 3600) for socket in sockets.values()] for hour in (0, 1)]
        assert all(sum(offer for offer in offers if offer < float("inf")) <= 10_000 for offers in watts)
    assert (watts[0], watts[1][0]) == ([0, 10_000], 10_000)


def test_a_failure_that_passes_is_tried_again(depot, web, hook):
    web.answers = [(503, ""), (200, "")]
    depot.settings((depot.root / "evpipe.toml").read_text().split("\n", 2)[2].replace("0.0005", "1"))
    depot.run(SOON)
    assert len(web.messages) == 4 and len({json.dumps(message) for message in web.messages}) == 3
    assert not [message for message in hook.messages if message["event"] == "failed"]


@pytest.mark.parametrize("answer", [(500, ""), (200, '{"status": "Rejected"}')])
def test_what_failed_is_told_holds_back_raised_limits_and_is_sent_by_the_next_run(depot, web, hook, answer):
    depot.run(SOON)
    sent(web)
    # b is to take the hour of a, whose profile must be gone first.
    book(depot, b=3)
    web.answers = [answer]
    with pytest.raises(EvpipeError, match=r"could not deliver.*\nThe plan is published"):
        depot.run(SOON)
    assert depot.power("a", SOON) == {} and ("Set", "b") not in sent(web)
    assert "could not deliver" in hook.messages[-1]["body"]
    web.answers = [(200, "")]
    depot.run(SOON)
    assert [message for message in sent(web) if message[1]] == [("Cle", "a"), ("Set", "b")]


def test_a_day_that_is_over_and_a_failed_plan_send_nothing(depot, web):
    depot.write("prices/soon", (depot.root / "inputs" / "prices.csv").read_text())
    depot.prices()
    book(depot, DAY, a=2)
    depot.run()
    assert sent(web) == []
    book(depot, a=2)
    depot.run(SOON)
    assert sent(web)
    book(depot, DAY, b=2)
    depot.run()
    with pytest.raises(InputError, match="no prices"):
        depot.run(str(date.fromisoformat(SOON) + timedelta(days=1)))
    assert sent(web) == []


def test_a_missing_secret_is_named(depot, web, monkeypatch):
    monkeypatch.delenv("CSMS_KEY")
    with pytest.raises(InputError, match="the secret CSMS_KEY is not set"):
        depot.run(SOON)
    assert web.seen == [] and depot.power("a", SOON)
