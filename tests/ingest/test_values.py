"""Times, numbers and units; and what is said where they are ambiguous."""

import tomllib

import pytest
from pytest import approx

from evpipe import InputError
from tests.ingest.reading import clock, energy_kwh, utc, warnings


def meter(stamps, header="start,power_kw"):
    return "\n".join([header, *(f"{stamp},{number}" for number, stamp in enumerate(stamps, start=1))])


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-06-13T14:30:00", "2026-06-13 12:30Z", "2026-06-13T08:30:00.000-0400", "2026/06/13 14:30", "13.6.26 14:30",
        "13/06/2026 14:30", "6/13/2026 2:30 PM", "13-Jun-2026 14:30", "13. Juni 2026, 14:30", "June 13, 2026 2:30 pm",
        "Sat, 13 Jun 2026 12:30:00 GMT", "13.06.2026 14:30 (CEST)", "20260613T1430", "46186.604167", "1781353800",
        "1781353800000", "2026-06-13 14:30:00+02", "13 juin 2026 14h30",
    ],
)  # fmt: skip
def test_spellings_of_a_time(read_text, spelling):
    assert list(read_text(f"vehicle_id;time;soc\na;{spelling};0.5", "telemetry").rows["time"]) == [
        utc("2026-06-13 12:30")
    ]


@pytest.mark.parametrize(
    "cell", ["2026-02-30 10:00", "2026-06-10 25:00", "2026-03-29 02:30", "9999-12-31", "14:30", "0"]
)
def test_a_time_that_cannot_be_is_rejected(read_text, cell):
    result = read_text(f"vehicle_id,time,soc\na,2026-06-10 10:00,0.5\nb,{cell},0.5", "telemetry")
    assert list(result.rejected.index) == [3] and cell in result.rejected[3]


@pytest.mark.parametrize(
    ("day", "local", "settings", "starts"),
    [
        ("10-25", "01:30 02:00 02:30 02:00 02:30 03:00", {}, "23:30 00:00 00:30 01:00 01:30 02:00"),
        ("10-25", "01:30 02:00 02:00 02:30 02:30 03:00", {}, "23:30 00:00 01:00 00:30 01:30 02:00"),
        ("10-25", "03:00 02:30 02:00 02:30 02:00 01:30", {}, "02:00 01:30 01:00 00:30 00:00 23:30"),
        ("10-25", "01:00 01:30 02:30 02:00 02:30 03:00", {}, "23:00 23:30 00:30 01:00 01:30 02:00"),
        ("10-25", "02:00 02:30 02:00 02:30 03:00 03:30", {"stamp": "end"}, "23:30 00:00 00:30 01:00 01:30 02:00"),
        ("10-25", "02:00 02:30 03:00 02:30 03:00 03:30", {"stamp": "end"}, "23:30 00:00 00:30 01:00 01:30 02:00"),
        ("03-29", "01:00 01:30 03:00 03:30", {}, "00:00 00:30 01:00 01:30"),
        ("03-29", "01:30 02:00 03:30 04:00", {"stamp": "end"}, "00:00 00:30 01:00 01:30"),
        ("03-29", "01:30 03:00 03:30 04:00", {"stamp": "end"}, "00:00 00:30 01:00 01:30"),
        ("06-10", "23:30 24:00", {"stamp": "end"}, "21:00 21:30"),
        ("06-10", "10:00 10:30 11:30", {"timezone": "UTC"}, "10:00 10:30 11:30"),
    ],
)
def test_half_hours_through_the_clock_changes(read_text, day, local, settings, starts):
    rows = read_text(meter(f"2026-{day} {time}" for time in local.split()), "load", unit="kWh", **settings).rows
    assert clock(rows["start"]) == starts
    assert list(rows["power_kw"]) == [2 * kwh for kwh in range(1, len(rows) + 1)]


def test_each_site_has_its_own_repeated_hour(read_text):
    stamps = [f"2026-10-25 {time},{site}" for time in ("01:00", "02:00", "02:00", "03:00") for site in "ab"]
    rows = read_text(meter(stamps, "start,site_id,power_kw"), "load").rows
    assert clock(rows["start"]) == "23:00 23:00 00:00 00:00 01:00 01:00 02:00 02:00"


def test_spans_and_ends_in_the_repeated_hour(read_text):
    spans = ["02:00 - 02:30", "02:30 - 02:00", "02:00 - 02:30", "02:30 - 03:00", "23:30 - 00:00"]
    rows = read_text(meter(f"25.10.2026 {span}" for span in spans), "load").rows
    assert (clock(rows["start"]), clock(rows["end"])) == (
        "00:00 00:30 01:00 01:30 22:30",
        "00:30 01:00 01:30 02:00 23:00",
    )
    trips = read_text(
        "vehicle_id,start,end\na,2026-10-25 02:40,2026-10-25 02:10\nb,2026-10-25 01:00,2026-10-25 03:00", "bookings"
    )
    assert (clock(trips.rows["start"]), clock(trips.rows["end"])) == ("00:40 23:00", "01:10 02:00")


def test_date_and_time_in_separate_columns(read_text):
    table = "Day;In;Out;Energy (Wh)\n13.06.2026;22:00;06:30;7500\n14.06.2026;08:00;09:00;100\n15.06.2026;;09:00;1"
    with pytest.raises(InputError) as refusal:
        read_text(table, "sessions")
    columns = tomllib.loads(str(refusal.value).partition("\n\n")[2])["inputs"]["sessions"]["columns"]
    assert columns == {"arrival": ["Day", "In"], "departure": ["Day", "Out"]}
    result = read_text(table, "sessions", columns=columns)
    assert result.rows.iloc[0].tolist() == [utc("2026-06-13 20:00"), utc("2026-06-14 04:30"), 7.5]
    assert list(result.rejected.index) == [4]


@pytest.mark.parametrize(
    ("header", "unit", "total_kwh"),
    [
        ("P", "W", 0.0015),
        ("P", "MW", 1500),
        ("P", "Wh", 0.006),
        ("P [kWh]", None, 6),
        ("load_mw", None, 1500),
        ("P (kW)", None, 1.5),
        ("power_kw [W]", None, 0.0015),
    ],
)
def test_units_of_a_meter(read_text, header, unit, total_kwh):
    table = meter((f"2026-06-10 10:{minute}" for minute in ("00", "15", "30")), f"start,{header}")
    assert energy_kwh(read_text(table, "load", unit=unit, columns={"power_kw": header}).rows) == approx(total_kwh)


@pytest.mark.parametrize(("header", "price"), [("Preis (ct/kWh)", 0.01), ("price_eur_per_mwh", 0.001), ("€/kWh", 1)])
def test_units_of_a_price(read_text, header, price):
    rows = read_text(meter(["2026-06-10"], f"start,{header}"), "prices", columns={"buy_per_kwh": header}).rows
    assert list(rows["buy_per_kwh"]) == [price]


def test_the_unit_set_for_a_mapping_leaves_a_file_with_our_names_alone(read_text):
    settings = {"unit": "kWh", "columns": {"start": "Zeit", "power_kw": "Wert"}}
    assert list(read_text(meter(["2026-06-10 10:00", "2026-06-10 10:15"]), "load", **settings).rows["power_kw"]) == [
        1,
        2,
    ]


TRIP = "vehicle_id;start;end;distance_km\na;{0} 10:00;{0} 11:00;{1}"
SOC = "vehicle_id,time,soc\na,2026-06-10 10:00,80\nb,2026-06-10 10:00,1"
ZONES = "start,zone,buy_per_kwh\n2026-06-10,N,1\n2026-06-10,S,2"


@pytest.mark.parametrize(
    ("table", "kind", "message", "settings", "column", "values"),
    [
        (
            TRIP.format("03/04/2025", 1),
            "bookings",
            "line 2.*'03/04/2025 10:00'.*date_order",
            {"date_order": "mdy"},
            "start",
            [utc("2025-03-04 09:00")],
        ),
        (
            TRIP.format("25-03-04", 1),
            "bookings",
            "year may be first.*date_order",
            {"date_order": "ymd"},
            "start",
            [utc("2025-03-04 09:00")],
        ),
        (TRIP.format("2025-03-04", "1,234"), "bookings", "'1,234'.*decimal", {"decimal": "."}, "distance_km", [1234]),
        (TRIP.format("2025-03-04", "1,234"), "bookings", "'1,234'.*decimal", {"decimal": ","}, "distance_km", [1.234]),
        (SOC, "telemetry", "'80'.*unit.soc = \"%\"", {"unit": {"soc": "%"}}, "soc", [0.8, 0.01]),
        (meter(["2026-06-10"], "start,Power"), "load", "'Power'.*no unit.*unit = ", {"unit": "W"}, "power_kw", [0.001]),
        (ZONES, "prices", "several zones.*zone = ", {"zone": "s"}, "buy_per_kwh", [2]),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(read_text, table, kind, message, settings, column, values):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read_text(table, kind)
    assert list(read_text(table, kind, **settings).rows[column]) == values


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1.234", "7"], [1.234, 7]),
        (["118.0", "5,07", "−2", "(3)"], [118, 5.07, -2, -3]),
    ],
)
def test_the_other_cells_of_a_column_settle_its_decimal_sign(read_text, cells, numbers):
    table = "start;power_kw\n" + "\n".join(f"2026-06-10 1{hour}:00;{cell}" for hour, cell in enumerate(cells))
    assert list(read_text(table, "load").rows["power_kw"]) == numbers


def test_percent_that_is_marked_needs_no_setting(read_text):
    for table in (SOC.replace("soc", "SoC (%)"), SOC.replace("80", "80 %") + "%"):
        assert list(read_text(table, "telemetry").rows["soc"]) == [0.8, 0.01]


def test_a_misspelt_column_and_a_price_per_mwh_are_pointed_out(read_text):
    notes = read_text("start,buy_per_kwh,sel_per_kwh\n2026-06-10,85,80", "prices").notes
    first, second = (note.message for note in notes if note.level == "warning")
    assert 'sell_per_kwh = "sel_per_kwh"' in first and 'unit = "EUR/MWh"' in second


def test_energy_of_days_and_ends_need_no_mapping(read_text):
    days = read_text("start,energy_kwh\n2026-10-24,24\n2026-10-25,25\n2026-10-26,48", "load").rows
    assert list(days["power_kw"]) == [1, 1, 2]
    assert (
        clock(read_text(meter(["2026-06-10 10:00", "2026-06-10 10:15"], "end,power_kw"), "load").rows["start"])
        == "07:45 08:00"
    )


def test_a_point_that_may_mark_thousands_is_pointed_out(read_text):
    table = "start;power_kw\n13.06.2026 10:00;1.234\n13.06.2026 10:15;987"
    assert 'decimal = ","' in read_text(table, "load").notes[0].message
    assert list(read_text(table, "load", decimal=",").rows["power_kw"]) == [1234, 987]


def test_a_state_of_charge_that_may_be_on_the_other_scale_is_pointed_out(read_text):
    result = read_text(SOC + "\nc,2026-06-10 10:00,0.5", "telemetry")
    assert list(result.rows["soc"]) == [1, 0.5]
    assert "on line 3 is read as 100%, but '80' on line 2 looks like percent" in warnings(result)[0]
    result = read_text(SOC.replace("soc", "soc (%)").replace("80", "0.8"), "telemetry")
    assert "on line 3 is read as 1%, and none is higher" in warnings(result)[0]


def test_a_booking_with_dates_and_no_times_is_pointed_out(read_text):
    rows = ["a,2026-06-10,2026-06-10", "b,2026-06-10 00:00,2026-06-11 00:00", "c,2026-06-10 08:00,2026-06-11"]
    (warning,) = warnings(read_text("\n".join(["vehicle_id,start,end", *rows]), "bookings"))
    assert warning.startswith("on line 2, end has no time of day") and "'2026-06-10 24:00'" in warning


@pytest.mark.parametrize(
    ("table", "kind", "unit", "value"),
    [
        ("vehicle_id,charge_kw,battery_kwh\na,11,60000", "vehicles", {"battery_kwh": "Wh"}, 60),
        ("vehicle_id,battery_kwh,charge_kw\na,60,11000", "vehicles", {"charge_kw": "W"}, 11),
        ("generator_id,max_kw,cost_per_kwh\ng,5000,350", "generators", {"cost_per_kwh": "EUR/MWh"}, 0.35),
    ],
)
def test_a_thousandfold_value_is_pointed_out_with_the_unit_that_mends_it(read_text, table, kind, unit, value):
    ((column, name),), (warning,) = unit.items(), warnings(read_text(table, kind))
    assert warning.startswith(f"on line 2, {column}") and f'unit.{column} = "{name}"' in warning
    mended = read_text(table, kind, unit=unit)
    assert (list(mended.rows[column]), warnings(mended)) == ([value], [])


def test_a_device_that_another_of_its_name_replaces_is_pointed_out(read_text):
    rows = ["bess,s,100,30", "shed,s,5,5", "shed,s,5,5", "bess,t,100,30"]
    result = read_text("\n".join(["battery_id,site_id,battery_kwh,charge_kw", *rows]), "batteries")
    assert list(result.rows.index) == [4, 5]
    assert ["so line 5 replaces line 2 ('bess'); give" in warning for warning in warnings(result)] == [True]


def test_production_with_the_wrong_sign_is_pointed_out_but_not_standby_power(read_text):
    power_kw = {"hill": [0, -20, -20, 1], "roof": [-0.3, -0.3, -0.3, 5]}
    rows = [f"2026-06-10 0{hour}:00,{site},{kw}" for site in power_kw for hour, kw in enumerate(power_kw[site])]
    (warning,) = warnings(read_text("\n".join(["start,site_id,power_kw", *rows]), "wind"))
    assert warning.startswith("power_kw of hill is negative nearly throughout, from line 3")


def test_an_end_that_charging_cannot_reach_is_pointed_out(read_text):
    table = "battery_id,battery_kwh,charge_kw,soc_max,soc_end\na,100,30,,0.95\nb,100,30,0.8,0.95"
    result = read_text(table, "batteries")
    assert len(result.rows) == 2 and warnings(result)[0].startswith("on line 3, soc_end is above soc_max")
