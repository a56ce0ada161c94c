import hashlib
import re
from pathlib import Path

import pytest
from pytest import approx

from evpipe import InputError, __version__
from tests.support import DAY, Fleet

PAGE = (Path(__file__).parents[2] / "docs/queries.md").read_text(encoding="utf-8")
QUERIES = dict(re.findall(r"^## (.+?)\n.*?```sql\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """The car takes 10 kWh in the cheap hour. The van leaves after half an hour with 25 + 5 of the 45 kWh it needs."""
    fleet = Fleet.simple(tmp_path_factory.mktemp("queries"))
    fleet.write("sites", "site_id,import_limit_kw\nhome,40")
    fleet.prices({3: 0.1})
    fleet.run()
    fleet.cars({}, {"vehicle_id": "van", "soc_end": 0.1})
    fleet.trips(("08:00", "09:00", 50), ("00:30", "09:00", 200, "van"), ("08:00", "09:00", 1, "unknown"))
    fleet.run()
    with pytest.raises(InputError):
        fleet.run("2026-07-01")
    return fleet


def test_every_query_of_the_page_gives_the_answer_worked_out_by_hand(fleet):
    answers = {title: fleet.rows(query) for title, query in QUERIES.items()}
    assert len(answers) == PAGE.count("```sql")
    assert dict(answers.pop("What is there"))["schedule"].startswith("The plan")
    assert [row[0] for row in answers.pop("What a view's columns mean")][:2] == ["day", "vehicle_id"]
    assert [row[1:] for row in answers.pop("Cost and saving by day")] == [approx((2.5, 4.5, 2))]
    ((*risk, _, _),) = answers.pop("Vehicles at risk on the latest day")
    assert risk == ["van", approx(15), "too little time to charge"]
    assert [row[:2] for row in answers.pop("Departures with the least to spare")] == [("van", -15), ("car", 20)]
    assert answers.pop("Energy and its price by vehicle") == [("car", 10, approx(1)), ("van", 5, approx(1.5))]
    assert answers.pop("Each site's bill and peak by month") == [(DAY[:7], "home", approx(2.5), 10, 0.25)]
    power_kw = [row[1] for row in answers.pop("The fleet's power through the latest day")]
    assert power_kw == [10] * 2 + [0] * 10 + [10] * 4 + [0] * 80
    assert [row[:3] for row in answers.pop("Input rows that are not used")] == [("inputs/bookings.csv", 1, 4)]
    assert [str(row[1]) for row in answers.pop("Failed runs")] == ["2026-07-01"]
    traced = {row[0]: row[1:4] for row in answers.pop("Where a figure came from")}
    sha256, version, settings = traced["inputs/bookings.csv"]
    assert sha256 == hashlib.sha256((fleet.root / "inputs/bookings.csv").read_bytes()).hexdigest()
    assert version == __version__ and "Europe/Zurich" in settings
    assert [row[1] for row in answers.pop("How a day's plan changed from run to run")] == approx([0, 2.5])
    assert not answers


def test_every_view_and_column_has_a_comment(fleet):
    views = "FROM duckdb_views() WHERE database_name = 'evpipe' AND NOT internal"
    assert fleet.value(f"SELECT count(*) {views}") > 20
    bare = fleet.rows(
        f"""SELECT view_name {views} AND coalesce(comment, '') = '' UNION ALL
            SELECT table_name || '.' || column_name FROM duckdb_columns()
            WHERE table_oid IN (SELECT view_oid {views}) AND coalesce(comment, '') = ''"""
    )
    assert bare == []


def test_no_view_calls_if_which_duckdb_1_cannot_read_from_a_file(fleet):
    assert fleet.rows(r"""SELECT view_name FROM duckdb_views() WHERE NOT internal AND sql ~ '(?s).*\bif"?\(.*'""") == []


def test_a_column_takes_its_own_comment_then_that_of_a_like_view_then_the_usual_one(fleet):
    fleet.run()
    comments = dict(fleet.rows("SELECT table_name || '.' || column_name, comment FROM duckdb_columns()"))
    assert comments["bus_legs.start"] == "When the leg begins."
    assert comments["bus_legs.day"] == "The service day, whose trips may run past midnight."
    assert comments["site_power.day"] == "The local day."
