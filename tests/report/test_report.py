"""The report, in a real browser."""

import shutil
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import sync_playwright
from pytest import approx

from evpipe.report.fleet import write_index
from evpipe.studies.synthetic.demo import carsharing_inputs
from evpipe.workspace import Workspace
from tests.support import DAY

TRACES = """(title) => [...document.querySelectorAll("figure")].find((f) => f.querySelector("h3").textContent === title)
    .querySelector(".plot").data"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("needs Chromium on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def open_report(browser):
    """Opens a report offline. The test fails if the page reports an error or asks for anything."""
    context, faults = browser.new_context(offline=True, timezone_id="America/Lima"), []
    context.set_default_timeout(120_000)

    def open_page(fleet, day=DAY):
        page, address = (
            context.new_page(),
            (fleet.root / "out" / (f"{day}/report.html" if day else "index.html")).as_uri(),
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_page
    context.close()
    assert faults == []


def trace(page, title, name):
    return next(found for found in page.evaluate(TRACES, title) if found.get("name") == name)


def test_the_first_screen_answers_the_managers_questions_and_charts_show_the_plan(fleet, open_report):
    fleet.cars({"soc_end": 0.1}, {"vehicle_id": "van", "soc_end": 0.1})
    fleet.prices({3: 0.1})
    fleet.trips(("08:00", "09:00", 150), ("01:00", "09:00", 175, "van"))
    fleet.run()
    page = open_report(fleet)
    # The van takes 10 kWh at 0.30 and lacks 5; the car takes 10 kWh at 0.10, not at 0.30.
    assert page.locator("#section-1 .tile strong").all_inner_texts() == ["1 of 2", "4.00 EUR", "2.00 EUR", "0"]
    assert page.locator("#section-1 td").all_inner_texts() == [
        "van",
        "home",
        "01:00",
        "5.00",
        "too little time to charge",
    ]

    def charging_times():
        power = trace(page, "Charge through the day", "Power")
        return {time[11:16]: kw for time, kw in zip(power["x"], power["y"]) if kw}

    assert charging_times() == approx(dict.fromkeys(["00:00", "00:15", "00:30", "00:45"], 10), abs=0.01)
    page.locator("figure", has_text="Charge through the day").locator("select").select_option("car")
    assert charging_times() == approx(dict.fromkeys(["03:00", "03:15", "03:30", "03:45"], 10), abs=0.01)
    assert trace(page, "Charge through the day", "Needed on leaving")["y"] == [70]
    assert (fleet.root / "out" / DAY / "report.html").stat().st_size < 200_000

    # The pointer reads the plan off the picture, and a drag zooms in.
    chart = page.locator("figure", has_text="Grid power and price")
    chart.scroll_into_view_if_needed()
    picture = chart.locator(".plot > svg")
    (four, six), top = (middle(picture.get_by_text(time)) for time in ("04:00", "06:00")), picture.bounding_box()["y"]
    hour = (six - four) / 2
    page.mouse.move(four - 0.4 * hour, top + 50)
    assert chart.locator(".tip div").all_inner_texts()[:3] == ["Wed 03:30", "Plan: 10", "Charging on arrival: 0"]
    page.mouse.down()
    page.mouse.move(six + hour, top + 50)
    page.mouse.up()
    assert picture.get_by_text("04:15").count() == 1 and picture.get_by_text("12:00").count() == 0
    lines = chart.locator(".trace").count()
    chart.get_by_role("button", name="Plan").click()
    assert chart.locator(".trace").count() == lines - 1


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2


def test_the_fleets_page_says_what_to_do_and_fits_a_phone(fleet, open_report, fleet_page):
    name = "<b>van</b>&amp;" + "x" * 60
    fleet.cars({"soc_end": 0.1}, {"vehicle_id": name, "soc_end": 0.1})
    fleet.prices({3: 0.1})
    fleet.trips(("08:00", "09:00", 150), ("01:00", "09:00", 175, name))
    fleet.run()
    assert "has no plan" in (fleet.root / "out" / "index.html").read_text()
    write_index(Workspace.open(fleet.root), datetime(2026, 6, 9, 18, tzinfo=ZoneInfo("Europe/Zurich")))
    page = open_report(fleet, None)
    assert page.locator(".tile strong").all_inner_texts() == [
        "1 vehicle at risk",
        "4.00 EUR",
        "2.00 EUR",
        "10 kW",
        "1 of 2",
    ]
    (task,) = page.locator(".tasks li").all_inner_texts()
    assert task.startswith(f"{name} lacks 5.0 kWh when it leaves home on Wed at 01:00") and "Plug it in earlier" in task
    assert (fleet.root / "out" / page.locator(".tasks a").get_attribute("href")).is_file()
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_names_stay_text_and_time_runs_forward_when_the_clocks_go_back(fleet, open_report):
    name, day = "</script><img src=x onerror=alert(1)><a href='//x'>y</a>", "2026-10-25"
    fleet.write("sites", f"site_id,lat,lon\n{name},47,8")
    fleet.cars({"vehicle_id": name, "site_id": name})
    fleet.prices(day=day)
    fleet.trips((f"{day} 08:00", f"{day} 09:00", 400, name))
    fleet.run(day)
    page = open_report(fleet, day)
    assert page.locator("#section-1 td").first.inner_text() == name
    assert page.locator("figure", has_text="Timelines").locator(".ytick text").text_content() == name + " ⚠"
    assert page.locator("main img, main a[href*='x']").count() == 0
    times = trace(page, "Grid power and price", "Plan")["x"]
    assert len(times) == 101 and times == sorted(set(times))


def test_it_stays_small_at_1440_vehicles(fleet, open_report):
    for kind, rows in carsharing_inputs(1440, date.fromisoformat(DAY), 1, seed=2).items():
        fleet.write(kind, rows.to_csv(index=False))
    fleet.run()
    assert (fleet.root / "out" / DAY / "report.html").stat().st_size < 5_000_000
    page = open_report(fleet)
    assert page.locator("figure", has_text="Charge through the day").locator("option").count() == 1440
    assert len(page.evaluate(TRACES, "Timelines")[0]["z"]) == 40
    assert page.locator("h3", has_text="Map").count() == 1
