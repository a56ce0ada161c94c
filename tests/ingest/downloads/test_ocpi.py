"""Sessions and CDRs of OCPI 2.2.1, from files and from a mock of an operator. All are made up."""

import json

import pytest

from tests.support import DAY


def session(name, updated, kwh, status="ACTIVE", **more):
    return {
        "id": name,
        "start_date_time": f"{DAY}T06:00:00",
        "kwh": kwh,
        "cdr_token": {"uid": "04AB", "contract_id": "CH-ANN"},
        "location_id": "home",
        "evse_uid": f"evse-{name}",
        "status": status,
        "last_updated": f"{DAY}T{updated}:00Z",
    } | more


def cdr(name, updated, kwh, **more):
    return {
        "id": name,
        "start_date_time": f"{DAY}T06:00:00Z",
        "end_date_time": f"{DAY}T09:00:00Z",
        "cdr_location": {"id": "home", "evse_uid": "evse"},
        "total_energy": kwh,
        "last_updated": f"{DAY}T{updated}:00Z",
    } | more


def reply(*items, code=1000, **more):
    return json.dumps({"data": items, "status_code": code, "timestamp": f"{DAY}T12:00:00Z"} | more)


def save(fleet, name, *items):
    (fleet.root / "inputs/sessions").mkdir(exist_ok=True)
    (fleet.root / f"inputs/sessions/{name}.json").write_text(reply(*items))


def sessions(fleet):
    return fleet.rows("SELECT session_id, strftime(departure, '%H:%M'), energy_kwh FROM sessions ORDER BY 1")


def readings(fleet, name):
    query = f"SELECT strftime(time, '%H:%M'), energy_kwh FROM meter_readings WHERE session_id = '{name}' ORDER BY time"
    return dict(fleet.rows(query))


@pytest.fixture
def operator(fleet, web, monkeypatch):
    monkeypatch.setenv("OCPI_TOKEN", "example-token")
    fleet.settings(f'[fetch.sessions]\nurl = "{web.url}/sessions"\nocpi_token = "${{OCPI_TOKEN}}"\nwait_minutes = 0')
    return web


def test_an_active_session_is_open_and_its_energy_so_far_is_a_reading(fleet, command):
    periods = [
        {"start_date_time": f"{DAY}T06:00:00Z", "dimensions": [{"type": "ENERGY", "volume": 7}]},
        {"start_date_time": f"{DAY}T07:00:00Z", "dimensions": [{"type": "PARKING_TIME", "volume": 0.5}]},
    ]
    over = session("over", "09:05", 20, "COMPLETED", end_date_time=f"{DAY}T09:00:00Z")
    waiting = session("waiting", "06:00", 0, "PENDING")
    save(fleet, "now", session("open", "07:30", 7, charging_periods=periods), over, waiting)
    assert command("ingest")[0] == 0
    assert sessions(fleet) == [("open", None, None), ("over", "11:00", 20)]
    assert readings(fleet, "open") == {"08:00": 0, "09:00": 7, "09:30": 7}
    assert fleet.rows("SELECT DISTINCT site_id, driver_id FROM sessions") == [("home", "CH-ANN")]
    (fleet.root / "inputs/sessions/now.json").unlink()
    command("ingest")
    assert readings(fleet, "open") == {}


def test_the_latest_word_counts_whatever_the_files_are_called(fleet, command):
    save(fleet, "z", *(session(name, "07:00", 5) for name in ("billed", "invalid", "corrected")))
    first = (
        cdr("1", "10:00", 11, session_id="billed"),
        cdr("2", "10:00", 99, session_id="corrected"),
        cdr("3", "10:00", 4),
    )
    save(fleet, "b", *first, session("invalid", "07:10", 5, "INVALID"))
    save(
        fleet,
        "a",
        cdr("4", "11:00", 9, session_id="corrected"),
        cdr("2-C", "11:00", 99, session_id="corrected", credit=True, credit_reference_id="2"),
        cdr("3-C", "11:00", 4, credit=True, credit_reference_id="3"),
    )
    code, text = command("ingest")
    assert (code, text.count("\n  ")) == (0, 0), text
    assert sessions(fleet) == [("billed", "11:00", 11), ("corrected", "11:00", 9)]
    assert readings(fleet, "corrected") == {"08:00": 0, "09:00": 5, "11:00": 9}


def test_pages_are_followed_and_the_next_pull_asks_only_for_changes(fleet, operator, command):
    link = {"Link": f'<{operator.url}/sessions?offset=1&limit=1>; rel="next"', "X-Total-Count": 3}
    operator.answers = [
        (200, reply(session("a", "07:00", 5)), link),
        (200, reply(session("b", "07:00", 6)), {"X-Total-Count": 3}),
        (200, reply(session("c", "07:30", 7)), {"X-Total-Count": 3}),
        (200, reply(session("a", "08:00", 9)), {"X-Total-Count": 1}),
    ]
    assert command("ingest")[0] == command("ingest")[0] == 0
    assert [request.query.get("offset") for request in operator.seen] == [None, "1", "2", None]
    assert [operator.seen[n].query["date_from"] for n in (0, 3)] == ["2000-01-01T00:00:00Z", f"{DAY}T01:30:00Z"]
    assert {request.headers["Authorization"] for request in operator.seen} == {"Token ZXhhbXBsZS10b2tlbg=="}
    assert len({request.headers["X-Request-ID"] for request in operator.seen}) == 4
    assert [name for name, *_ in sessions(fleet)] == ["a", "b", "c"]
    assert readings(fleet, "a") == {"08:00": 0, "09:00": 5, "10:00": 9}


def test_a_list_that_shrinks_between_pages_loses_nothing(fleet, operator, command):
    a, b, c, d = (session(name, "07:00", 5) for name in "abcd")
    operator.answers = [
        (200, reply(a, b), {"X-Total-Count": 4}),
        (200, reply(d), {"X-Total-Count": 3}),
        (200, reply(c, d), {"X-Total-Count": 3}),
    ]
    command("ingest")
    assert [request.query.get("offset") for request in operator.seen] == [None, "2", "1"]
    assert len(sessions(fleet)) == 4


def test_cdrs_are_pulled_beside_the_sessions(fleet, web, command):
    urls = f'url = "{web.url}/sessions"\nocpi_cdrs_url = "{web.url}/cdrs"'
    fleet.settings(f'[fetch.sessions]\n{urls}\nheaders.Authorization = "Token plain"')
    web.answers = [(200, reply(session("a", "07:00", 5))), (200, reply(cdr("1", "10:00", 11, session_id="a")))]
    command("ingest")
    assert [(seen.path, seen.headers["Authorization"]) for seen in web.seen] == [
        ("/sessions", "Token plain"),
        ("/cdrs", "Token plain"),
    ]
    assert sessions(fleet) == [("a", "11:00", 11)]


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ((200, reply(code=2001, status_message="no such limit")), "OCPI status 2001, 'no such limit'"),
        ((200, reply(code=3000, status_message="example-token broke")), "OCPI status 3000"),
        ((200, "<html>Log in</html>"), "sent no OCPI list"),
        ((200, reply(session("a", "07:00", 5)), {"X-Total-Count": 9}), "lead in a circle"),
        ((401, ""), "check the token"),
    ],
)
def test_a_failure_is_named_and_nothing_is_saved(fleet, operator, command, answer, said):
    operator.answers = [answer]
    _, text = command("ingest")
    assert said in text and "example-token" not in text
    assert not (fleet.root / "inputs/sessions").exists()
