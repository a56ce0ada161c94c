import os
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from pytest import approx

from evpipe.settings.bidding_zones import BIDDING_ZONES
from tests.ingest.downloads.support import TOKEN
from tests.support import DAY, shared

pytestmark = pytest.mark.usefixtures("no_report")
A44_DAY = "2024-10-06"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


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


def auction(price, sequence=None, day=DAY):
    """A day of DE-LU at one price."""
    start, end = (pd.Timestamp(day) + pd.Timedelta(days=days) for days in (0, 1))
    edges = (f"{edge.tz_localize('Europe/Berlin').tz_convert('UTC'):%Y-%m-%dT%H:%MZ}" for edge in (start, end))
    numbered = f"<{SEQUENCE}>{sequence}</{SEQUENCE}>" if sequence else ""
    document = a44(*edges, 1).replace("<curveType>A01", f"{numbered}<curveType>A03")
    return document.replace("amount>1<", f"amount>{price}<").replace(BIDDING_ZONES["CH"], BIDDING_ZONES["DE-LU"])


def mean_price(fleet):
    return fleet.value("SELECT avg(buy_per_kwh) FROM site_power")


@pytest.fixture
def entsoe(fleet, web):
    def configure(more="", area="CH", wait_minutes=1):
        pace = f"retry_seconds = 0.01\nwait_minutes = {wait_minutes}"
        fleet.settings(f'[entsoe]\narea = "{area}"\nurl = "{web.url}/api"\n{pace}\n{more}')

    (fleet.root / "inputs/prices.csv").unlink()
    configure()
    return configure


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


@pytest.mark.parametrize("first", [(200, auction(70, 2)), (200, auction(0, 1)), (404, "<html>Not found</html>")])
def test_the_other_auction_zeros_and_an_outage_are_waited_out(fleet, web, entsoe, first):
    entsoe(area="DE-LU")
    web.answers = [first, (200, auction(90, 1))]
    fleet.run()
    assert (len(web.seen), mean_price(fleet)) == (2, approx(0.09))


def test_a_file_of_the_other_auction_does_not_override_the_coupled_one(fleet, web, entsoe, command):
    entsoe(area="DE-LU")
    web.answers = [(200, auction(90, 1))]
    fleet.write("prices/later", auction(70, 2))
    code, output = command("run", "--day", DAY)
    assert (code, mean_price(fleet)) == (0, approx(0.09)) and "sequence = 2" in output


def test_a_run_with_only_the_other_auction_says_so(fleet, command):
    fleet.write("prices", auction(70, 2))
    code, output = command("run", "--day", DAY)
    assert code == 2 and "has no prices" in output and "the coupled auction" in output


def test_the_chosen_auction_is_asked_for(fleet, web, entsoe):
    entsoe(area="DE-LU")
    web.answers = [(200, auction(80, 1, "2026-06-09")), (200, auction(90, 1)), (200, auction(70, 2))]
    fleet.run("2026-06-09")
    fleet.run()
    entsoe("[inputs.prices]\nsequence = 2", area="DE-LU", wait_minutes=0)
    fleet.run()
    assert [request.query[SEQUENCE] for request in web.seen] == ["1", "1", "2"]
    assert fleet.value("SELECT avg(buy_per_kwh) FROM prices") == approx(0.07)


def test_stored_zeros_are_asked_for_again(fleet, web, entsoe):
    entsoe(area="DE-LU")
    (fleet.root / "inputs/prices").mkdir()
    (fleet.root / f"inputs/prices/entsoe-{DAY}.xml").write_text(auction(0, 1))
    web.answers = [(200, auction(90, 1))]
    fleet.run()
    assert mean_price(fleet) == approx(0.09)


def test_a_correction_is_taken_and_nothing_worse_is(fleet, web, entsoe, command):
    day = str((datetime.now(UTC) + timedelta(days=3)).date())
    entsoe(area="DE-LU")
    worse = [(503, ""), (200, auction(0, 1, day)), (200, auction(70, 2, day))]
    web.answers = [(200, auction(90, 1, day)), (200, auction(95, 1, day)), *worse]
    for price in (0.09, 0.095, 0.095, 0.095, 0.095):
        code, output = command("run", "--day", day)
        assert (code, mean_price(fleet)) == (0, approx(price)) and "could not fetch" not in output
    assert len(web.seen) == 5


def test_a_copy_is_final_once_it_is_confirmed_after_its_day(fleet, web, entsoe, command):
    entsoe(area="DE-LU")
    web.answers = [(200, auction(90, 1)), (200, auction(90, 1) + "<!-- made anew -->")]
    fleet.run()
    path, eve_s = fleet.root / f"inputs/prices/entsoe-{DAY}.xml", pd.Timestamp("2026-06-09 12:00Z").timestamp()
    os.utime(path, (eve_s, eve_s))
    fleet.run()
    fleet.run()
    assert len(web.seen) == 2 and "anew" not in path.read_text()
