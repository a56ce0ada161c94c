"""A message suggests a name only if it is near, and leads what is in the wrong place to the right one."""

import tomllib
from zoneinfo import available_timezones

import pytest

from evpipe import InputError
from evpipe.ingest.lone_file import lone_source
from evpipe.ingest.reading import read_file
from evpipe.settings.loading import parse_settings
from evpipe.settings.sections.tariffs import PERIOD_EXAMPLE, Tariff
from evpipe.spelling import nearest


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *((slip, "buy_per_kwh") for slip in ("buy_per_kw", "byu_per_kwh", "BuyPerKWh", "buy_pre_kwh", "by_per_kwh")),
        ("demand_charge", "demand_charge_per_kw"),
        ("period", "periods"),
        *((other, None) for other in ("night_per_kwh", "day_per_kwh", "price_per_kwh", "per_kwh", "vat", "colour", "")),
    ],
)
def test_a_key_is_suggested_only_if_it_is_near(name, meant):
    assert nearest(name, Tariff.model_fields) == meant


def test_other_names_likewise():
    zones = available_timezones()
    assert [nearest(name, zones) for name in ("Europe/Zuerich", "zurich", "Europe/Munich", "Mars")] == [
        *["Europe/Zurich"] * 2,
        *[None] * 2,
    ]
    assert nearest("13", ["12", "31", "113"]) is None
    assert nearest("import_limit_kw", ["export_limit_kw"]) is None


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("[tariffs.default]\nnight_per_kwh = 0.1", "[[tariffs.default.periods]]"),
        ("[tariffs]\noff_peak = 0.1", "[[tariffs.default.periods]]"),
        ("night_price = 0.1", "[[tariffs.default.periods]]"),
        ('[tariffs.default]\nstart = "22:00"', "move it under [[tariffs.default.periods]]"),
        ("[tariffs]\nbuy_per_kwh = 0.1", "put it under [tariffs.default]"),
        ("buy_per_kwh = 0.1", "move it under [tariffs.default]"),
        ("[solver]\nservice_level = 0.9", "move it under [reserve]"),
        ("[tariff.default]", "nearest known key, 'tariffs'"),
        ("[tariffs.default]\nprice = 0.1", "use one of: buy_per_kwh, sell_per_kwh"),
    ],
)
def test_a_setting_is_led_to_its_place(text, remedy):
    with pytest.raises(InputError, match=r"evpipe.toml, line \d") as error:
        parse_settings(f'timezone = "UTC"\n{text}'.encode())
    assert remedy in str(error.value)


def test_the_example_of_a_period_can_be_pasted():
    assert Tariff(**tomllib.loads(PERIOD_EXAMPLE)["tariffs"]["default"]).periods[0].start.hour == 22


def read(tmp_path, kind, text):
    (tmp_path / "typed.csv").write_text(text)
    return read_file(lone_source(str(tmp_path / "typed.csv"), kind, ".", {"timezone": "UTC"}))


@pytest.mark.parametrize(
    "text",
    [
        "start,end,buy_per_kwh\n22:00,06:00,0.12\n06:00,22:00,0.30\n",
        "start,end,tariff,buy_per_kwh,sell_per_kwh,co2_kg_per_kwh\n22:00,06:00,night,0.12,,\n",
        "from;to;price\n22;6;0,12\n6;22;0,30\n",
        "hour,buy_per_kwh\n" + "".join(f"{hour},0.12345\n" for hour in range(24)),
        "day_per_kwh,night_per_kwh\n0.30,0.12\n",
    ],
)
def test_prices_without_dates_are_led_to_tariff_periods(tmp_path, text):
    with pytest.raises(InputError, match=r"(?s)line 2: its rows have no dates.*\[\[tariffs.default.periods]]"):
        read(tmp_path, "prices", text)


def test_so_is_one_such_row_among_others_and_a_trip_is_led_to_shifts(tmp_path):
    rows = read(tmp_path, "prices", "start,buy_per_kwh\n2026-06-10 00:00,0.3\n2026-06-10 01:00,0.3\n22:00,0.1\n")
    assert "tariff periods" in rows.rejected[4]
    with pytest.raises(InputError, match="inputs/shifts.csv"):
        read(tmp_path, "bookings", "vehicle_id,start,end\nvan,07:00,16:00\n")
    with pytest.raises(InputError) as error:
        read(tmp_path, "prices", "start,buy_per_kwh\n2026-06-10 00:00,much\n")
    assert "periods" not in str(error.value)
