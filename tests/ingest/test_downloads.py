import logging
import shutil
import socket

import pytest
from pytest import approx

from evpipe.settings.bidding_zones import BIDDING_ZONES
from tests.support import DAY, shared

TOKEN = "1f0e-top-secret-77aa"
A44_DAY = "2024-10-06"
BOOKINGS = f"vehicle_id,start,end,distance_km\ncar,{DAY} 08:00,{DAY} 09:00,50\n"


def refusal(text):
    namespace = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:7:0"
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return f'<Acknowledgement_MarketDocument xmlns="{namespace}">{reason}</Acknowledgement_MarketDocument>'


def a44(start, end, hours):
    points = "".join(
        f"<Point><position>{hour}</position><price.amount>{hour}</price.amount></Point>" for hour in range(1, hours + 1)
    )
    return f"""<Publication_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">
        <type>A44</type><TimeSeries><in_Domain.mRID>10YCH-SWISSGRIDZ</in_Domain.mRID>
        <currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>
        <curveType>A01</curveType><Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>
        <resolution>PT60M</resolution>{points}</Period></TimeSeries></Publication_MarketDocument>"""


NO_DATA = refusal("No matching data found for Data item Day-ahead Prices [12.1.D]")
THE_DAY = a44("2026-06-09T22:00Z", "2026-06-10T22:00Z", 24)
THE_DAY_BEFORE = a44("2026-06-08T22:00Z", "2026-06-09T22:00Z", 24)


@pytest.fixture(autouse=True)
def token_stays_secret(fleet, monkeypatch, caplog):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN + "\n")
    monkeypatch.setenv("EXPORT_KEY", TOKEN)
    caplog.set_level(logging.DEBUG)
    yield
    assert TOKEN not in "".join(record.getMessage() for record in caplog.get_records("call"))
    for path in fleet.root.rglob("*"):
        assert TOKEN not in path.name
        assert path.is_dir() or path.name == "evpipe.toml" or TOKEN.encode() not in path.read_bytes()
    if (fleet.root / "evpipe.duckdb").exists():
        assert TOKEN not in str(fleet.rows("SELECT error, settings FROM runs") + fleet.rows("FROM notices"))


@pytest.fixture
def command(command):
    def run(*arguments):
        code, output = command(*arguments)
        assert TOKEN not in output
        return code, output

    return run


@pytest.fixture
def entsoe(fleet, web):
    def configure(more="", area="CH", wait_minutes=1):
        pace = f"retry_seconds = 0.01\nwait_minutes = {wait_minutes}"
        fleet.settings(f'[entsoe]\narea = "{area}"\nurl = "{web.url}/api"\n{pace}\n{more}')

    (fleet.root / "inputs/prices.csv").unlink()
    configure()
    return configure


def from_url(fleet, url, kind="bookings", more="", wait_minutes=1):
    fleet.settings(f'[fetch.{kind}]\nurl = "{url}"\nretry_seconds = 0.01\nwait_minutes = {wait_minutes}\n{more}')


def test_a_real_answer_of_entsoe_is_planned_on_and_asked_for_once(fleet, web, entsoe):
    entsoe(area="DE_LU")
    web.answers = [(200, shared("real/prices/entsoe_A44_DE_60M_15M_overlap.xml").read_bytes())]
    fleet.run(A44_DAY)
    fleet.run(A44_DAY)
    (request,) = web.seen
    assert request.query == {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "classificationSequence_AttributeInstanceComponent.position": "1",
        "in_Domain": "10Y1001A1001A82H",
        "out_Domain": "10Y1001A1001A82H",
        "periodStart": "202410052200",
        "periodEnd": "202410062200",
        "securityToken": TOKEN,
    }
    first_hours = fleet.rows("SELECT buy_per_kwh FROM site_power WHERE minute(start) = 0 ORDER BY start LIMIT 3")
    assert [price for (price,) in first_hours] == approx([0.06704, 0.06397, 0.06283])


def test_late_prices_and_passing_faults_are_tried_again(fleet, web, entsoe):
    faults = [(200, NO_DATA), (400, NO_DATA), (200, THE_DAY_BEFORE), (503, ""), (200, "<html>maintenance</html>")]
    web.answers = [*faults, (200, THE_DAY[:99], {"Content-Length": 999}), (429, "", {"Retry-After": 1}), (200, THE_DAY)]
    fleet.run()
    assert len(web.seen) == 8 and web.seen[-1].time_s - web.seen[-2].time_s >= 1
    assert fleet.value("SELECT avg(buy_per_kwh) FROM site_power") == approx(0.0125)


@pytest.mark.parametrize(
    ("answer", "exit_code", "words"),
    [
        ((401, "<html>Unauthorized</html>"), 2, "refused the token"),
        ((400, refusal(f"Unknown area, asked with {TOKEN}")), 2, "Unknown area, asked with ***"),
        # The ban lasts ten minutes, which is longer than this run may wait.
        ((429, ""), 1, "429 Too Many Requests"),
    ],
)
def test_what_waiting_cannot_mend_fails_at_once(fleet, web, entsoe, command, answer, exit_code, words):
    web.answers = [answer]
    code, output = command("run", "--day", DAY)
    assert (code, len(web.seen)) == (exit_code, 1) and words in output
    assert words in fleet.value("SELECT error FROM runs")


def test_a_missing_token_is_named(web, entsoe, command, monkeypatch):
    monkeypatch.delenv("ENTSOE_TOKEN")
    code, output = command("run", "--day", DAY)
    assert code == 2 and "ENTSOE_TOKEN is not set" in output and not web.seen


def test_prices_that_never_come_fail_clearly_or_are_forecast(fleet, web, hook, entsoe, command):
    web.answers = [(200, NO_DATA)]
    fleet.prices(day="2026-05-10", days=31)
    entsoe(wait_minutes=0.005)
    code, output = command("run", "--day", DAY)
    assert code == 1 and f"ENTSO-E has no prices of CH for {DAY} yet" in output and "allow_missing_prices" in output
    entsoe(f'[forecast]\nallow_missing_prices = true\n[notify]\nwebhook_url = "{hook.url}"', wait_minutes=0)
    code, output = command("run", "--day", DAY)
    assert code == 0 and "ENTSO-E has no prices" in output and "forecast" in output
    assert fleet.value("SELECT avg(buy_per_kwh) FROM site_power") == approx(0.3, abs=0.01)
    assert "ENTSO-E has no prices" in hook.messages[0]["body"]


def test_ingest_does_not_wait_for_the_auction(web, entsoe, command):
    web.answers = [(200, NO_DATA)]
    assert command("ingest")[0] == 0 and len(web.seen) == 2


def test_every_bidding_zone_has_its_check_character():
    """The rule of ENTSO-E's EIC reference manual."""
    digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    for code in BIDDING_ZONES.values():
        total = sum(digits.index(character) * weight for character, weight in zip(code, range(16, 1, -1)))
        assert code[15:] == digits[36 - (total - 1) % 37], code


def test_an_input_is_a_url_with_secrets(fleet, web, command):
    from_url(fleet, web.url + "/export?key=${EXPORT_KEY}", more='headers = {Authorization = "Bearer ${EXPORT_KEY}"}')
    web.answers = [(502, ""), (302, "", {"Location": f"/{TOKEN}.csv"}), (200, BOOKINGS)]
    fleet.run()
    assert (web.seen[0].query, web.seen[0].headers["Authorization"]) == ({"key": TOKEN}, f"Bearer {TOKEN}")
    assert fleet.kpi("energy_in")[0] == approx(10)
    assert fleet.value("SELECT file FROM bookings") == "inputs/bookings/fetched.csv"
    assert "0 read" in command("ingest")[1]
    web.answers = [(200, BOOKINGS.replace(",50", ",80"))]
    fleet.run()
    assert fleet.kpi("energy_in")[0] == approx(16)


@pytest.mark.parametrize("answer", [(200, "<!DOCTYPE html>Log in"), (200, ""), (200, "error\nno access"), (403, "")])
def test_a_bad_download_never_replaces_a_good_one(fleet, web, command, answer):
    from_url(fleet, f"{web.url}/{TOKEN}")
    web.answers = [(200, BOOKINGS), answer]
    assert command("ingest")[0] == 0
    code, output = command("run", "--day", DAY)
    assert code == 0 and "could not fetch bookings" in output and "the copy of" in output
    assert fleet.kpi("energy_in")[0] == approx(10)
    assert command("ingest")[0] != 0


def test_no_day_is_planned_without_bookings_that_were_never_fetched(fleet, command):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        from_url(fleet, f"http://user:{TOKEN}@127.0.0.1:{silent.getsockname()[1]}/", wait_minutes=0)
        code, output = command("run", "--day", DAY)
    assert code == 1 and "could not fetch bookings: cannot connect to 127.0.0.1" in output
    assert fleet.value("SELECT count(*) FROM schedule") == 0


def test_a_url_with_a_day_has_a_file_for_each(fleet, web, command, tmp_path):
    from_url(fleet, web.url + "/{day}.csv", "prices")
    web.answers = [(404, "")]
    for day in (DAY, "2026-06-11"):
        fleet.prices(day=day)
        web.answers.append((200, shutil.move(fleet.root / "inputs/prices.csv", tmp_path / day).read_text()))
    assert command("run", "--from", DAY, "--to", "2026-06-11")[0] == 0
    assert [request.path for request in web.seen] == [f"/{DAY}.csv", f"/{DAY}.csv", "/2026-06-11.csv"]
    assert fleet.value("SELECT count(DISTINCT file) FROM prices") == 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (f'[fetch.bookings]\nurl = "file:///{TOKEN}"', "must start with https://"),
        ('[fetch.boking]\nurl = "http://127.0.0.1:1"', "'bookings'"),
        ('[entsoe]\narea = "DE"\nurl = "http://127.0.0.1:1"', "the nearest is"),
    ],
)
def test_wrong_settings_are_explained(fleet, command, settings, words):
    fleet.settings(settings)
    code, output = command("ingest")
    assert code == 2 and words in output
