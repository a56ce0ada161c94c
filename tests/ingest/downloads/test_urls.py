import json
import shutil
import socket

import pandas as pd
import pytest
from pytest import approx

from tests.ingest.downloads.support import BOOKINGS, HEADER, TOKEN, distances, fetch, from_url, trips_csv
from tests.ingest.reading import read
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")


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
        ('[entsoe]\narea = "DE"\nurl = "http://127.0.0.1:1"', "the nearest known zone, 'DE-LU'"),
    ],
)
def test_wrong_settings_are_explained(fleet, command, settings, words):
    fleet.settings(settings)
    code, output = command("ingest")
    assert code == 2 and words in output


def test_a_header_alone_leaves_the_trips_of_the_day(fleet, web, command):
    from_url(fleet, web.url)
    web.answers = [(200, BOOKINGS), (200, HEADER)]
    assert not fetch(fleet)
    code, output = command("run", "--day", DAY)
    assert code == 0 and "0 rows where the copy has 1" in output and "least_share" in output
    assert fleet.kpi("energy_in")[0] == approx(10)


@pytest.mark.parametrize("shrunk", ["[]", trips_csv([1, 2]), trips_csv([11, 12])])
def test_a_download_that_shrinks_implausibly_leaves_the_copy(fleet, web, shrunk):
    from_url(fleet, web.url)
    web.answers = [(200, trips_csv(range(1, 13))), (200, shrunk)]
    assert not fetch(fleet) and "where the copy has 12" in fetch(fleet)
    assert distances(fleet) == list(range(1, 13))


@pytest.mark.parametrize(
    ("before", "after", "more", "left"),
    [
        (trips_csv([1, 2, 3]), trips_csv([2]), "", [2]),
        (trips_csv(range(1, 13), "2026-06-09"), trips_csv([5]), "", [5]),
        (BOOKINGS, HEADER, "least_share = 0", []),
    ],
    ids=["cancellations", "a window that moves on", "allowed"],
)
def test_a_download_may_shrink_for_a_reason(fleet, web, before, after, more, left):
    from_url(fleet, web.url, more=more)
    web.answers = [(200, before), (200, after)]
    assert not fetch(fleet)
    assert not fetch(fleet) and distances(fleet) == left


@pytest.mark.parametrize("empty", [(200, "vehicle_id,time,soc\n"), (200, "[]"), (200, ""), (204, "")])
@pytest.mark.parametrize(("more", "rows"), [("", 0), ("least_share = 0.5", 1)])
def test_a_feed_of_readings_may_be_empty(fleet, web, empty, more, rows):
    from_url(fleet, web.url, "telemetry", more)
    web.answers = [(200, f"vehicle_id,time,soc\ncar,{DAY} 01:00,0.5\n"), empty]
    assert not fetch(fleet)
    assert bool(fetch(fleet)) == bool(rows)
    (copy,) = (fleet.root / "inputs/telemetry").iterdir()
    assert len(read(copy, "telemetry").rows) == rows


def test_a_young_copy_spares_a_request(fleet, web):
    from_url(fleet, web.url, more="refresh_minutes = 180")
    web.answers = [(200, BOOKINGS)]
    assert fetch(fleet) == fetch(fleet) == "" and len(web.seen) == 1


def test_a_download_is_checked_with_the_settings_of_its_file(fleet, web):
    from_url(fleet, web.url, more='[inputs.bookings.files."fetched.*"]\ncolumns = {vehicle_id = "plate"}')
    web.answers = [(200, BOOKINGS.replace("vehicle_id", "plate"))]
    assert not fetch(fleet) and distances(fleet) == [50]


def test_a_day_is_planned_on_fetched_prices_and_a_fetched_pv_forecast(fleet, web, elsewhere, command):
    (fleet.root / "inputs/prices.csv").unlink()
    from_url(fleet, web.url + "/?start={day}", "prices", f'[fetch.pv]\nurl = "{elsewhere.url}"')
    hours = pd.date_range("2026-06-09 23:00", periods=24, freq="-1h") + pd.Timedelta(hours=22)
    records = [
        {"HourUTC": hour.isoformat(), "PriceArea": "DK1", "SpotPriceDKK": 746.0, "SpotPriceEUR": 100.0}
        for hour in hours
    ]
    web.answers = [(200, json.dumps({"total": len(listed), "records": listed})) for listed in ([], records)]
    periods = {f"{DAY} 05:31:07": 0, f"{DAY} 06:00:00": 100, f"{DAY} 07:00:00": 900, f"{DAY} 07:20:41": 50}
    result = {"watts": dict(zip(periods, [0, 400, 300, 0])), "watt_hours_period": periods}
    elsewhere.answers = [(200, json.dumps({"result": result, "message": {"info": {"timezone": "Europe/Zurich"}}}))]
    code, output = command("run", "--day", DAY)
    assert (code, len(web.seen)) == (0, 2) and "no pv" not in output
    assert fleet.rows("SELECT avg(buy_per_kwh), sum(pv_kw) / 4 FROM site_power") == [approx((0.1, 1.05))]
