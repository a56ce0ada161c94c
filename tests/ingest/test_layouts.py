"""A day on each row, numbered periods, rows that are chosen or netted, and what a file says about itself."""

import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from tests.ingest.reading import clock, energy_kwh, utc, warnings
from tests.ingest.test_saved_files import workbook
from tests.ingest.test_suggestions import KW, KWH, STARTS, table

DAY_HEADERS = {
    "starts": [f"{hour:02}:00" for hour in range(24)],
    "ends": [f"{hour % 24}:00" for hour in range(1, 25)],
    "spans": [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
    "American": [f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M" for hour in range(24)],
    "numbers": [f"H{hour}" for hour in range(1, 25)],
    "with a spare hour": [f"Hour {hour}" for hour in range(1, 26)],
}


@pytest.mark.parametrize("name", [*DAY_HEADERS, "no header", "sheet", "JSON"])
def test_a_day_on_each_row(user, name):
    hours, values = DAY_HEADERS.get(name, DAY_HEADERS["starts"]), [hour + 0.5 for hour in range(24)]
    rows = [["Meter", "Date", *hours, "Total"]]
    rows += [["M1", f"2026-06-{day}", *values, *[""] * (len(hours) - 24), 288] for day in (15, 16)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    others = {
        "no header": "\n".join(",".join(map(str, row[:-1])) for row in rows[1:]),
        "sheet": workbook(June=[["Consumption"], [], *rows]),
        "JSON": {f"2026-06-{day}": values for day in (15, 16)},
    }
    user.save("load", others.get(name, text))
    rows = user.paste("kWh")
    assert list(rows["start"]) == list(pd.date_range("2026-06-14 22:00", periods=48, freq="h", tz="UTC"))
    assert list(rows["power_kw"]) == values * 2


@pytest.mark.parametrize(
    ("day", "numbers", "first", "count"),
    [
        ("03-29", range(1, 24), "03-28 23:00", 23),
        ("03-29", [1, 2, *range(4, 25)], "03-28 23:00", 23),
        ("10-25", range(1, 26), "10-24 22:00", 25),
        ("10-25", [0, 1, 2, *range(2, 24)], "10-24 22:00", 25),
        ("10-25", range(1, 51), "10-24 22:00", 50),
        ("06-15", range(1, 97), "06-14 22:00", 96),
    ],
)
def test_numbered_periods_fill_their_day(user, day, numbers, first, count):
    user.save("load", table("Fecha;Periodo;Consumo_kWh", f"2026-{day};{{0}};1", numbers))
    rows = user.paste()
    assert (rows["start"][0], len(rows), energy_kwh(rows)) == (utc(f"2026-{first}"), count, approx(count))
    assert list(rows["start"][1:]) == list(rows["end"][:-1])


def test_days_that_run_from_the_first_interval_to_midnight_are_stamped_at_the_end(user):
    ends = pd.date_range("2026-06-15 00:30", periods=48, freq="30min")
    user.save("prices", table("SETTLEMENTDATE,RRP", "{0},{1}", ends, range(60, 108)))
    assert user.paste()["start"][0] == utc("2026-06-14 22:00")


REGISTERS = table(
    "start,Channel,power_kw", "2026-06-15 {0},E1,{1}\n2026-06-15 {0},E2,1\n2026-06-15 {0},B1,{2}", STARTS, KW, KWH
)


@pytest.mark.parametrize(
    ("settings", "power_kw"),
    [
        ({"rows": {"Channel": "e1"}}, [10, 12, 8, 16]),
        ({"rows": {"Channel": ["E1", "E2"]}}, [11, 13, 9, 17]),
        ({"rows": {"Channel": "E*"}, "subtract": {"Channel": "B1"}}, [8.5, 10, 7, 13]),
        ({"subtract": {"Channel": "B1"}}, [8.5, 10, 7, 13]),
    ],
)
def test_rows_are_chosen_added_and_subtracted(read_text, settings, power_kw):
    result = read_text(REGISTERS, "load", **settings)
    assert (list(result.rows["power_kw"]), warnings(result)) == (power_kw, [])
    assert sorted([*result.rows.index, *result.unused.index]) == list(range(2, 14))


def test_rows_can_be_chosen_on_the_command_line(user):
    user.save("load", REGISTERS)
    assert list(user.read("--rows", "Channel=E1", "--subtract", "Channel=B1")["power_kw"]) == [7.5, 9, 6, 12]


def test_registers_are_netted_through_the_repeated_hour(read_text):
    rows = "2026-10-25 {0}:00,Import,{1}\n2026-10-25 {0}:00,Export,1"
    result = read_text(table("start,Flow,power_kw", rows, ("01", "02", "02", "03"), KW), "load")
    assert (clock(result.rows["start"]), list(result.rows["power_kw"])) == ("23:00 00:00 01:00 02:00", [9, 11, 7, 15])


def test_an_export_of_nothing_is_a_reading_unless_the_import_is_missing(read_text):
    rows = ["10:00,Import,1", "10:15,Export,-2", "10:30,Export,0", "10:45,Import,", "10:45,Export,0"]
    result = read_text(table("start,Flow,power_kw", "2026-06-15 {0}", rows), "load")
    assert (clock(result.rows["start"]), list(result.rows["power_kw"])) == ("08:00 08:15 08:30", [1, -2, 0])


def test_a_few_rows_of_another_time_zone_follow_their_label(read_text):
    content = table("time,TZ,vehicle_id,soc", "2026-06-15 10:00,{0},{1},0.5", ("PDT", "UTC", "PDT"), "abc")
    assert clock(read_text(content, "telemetry", timezone="America/Los_Angeles").rows["time"]) == "17:00 10:00 17:00"


def test_a_forecast_is_not_added_to_the_measurement(read_text):
    rows = "2026-06-15 {0},Consumption forecast,1\n2026-06-15 {0},Consumption measured,{1}"
    result = read_text(table("start,Series,power_kw", rows, STARTS, KW), "load")
    assert list(result.rows["power_kw"]) == list(KW) and "'Series' tells them apart" in warnings(result)[0]


def mapped(header, row="2026-06-15 {0},{1}", kind="load", **settings):
    start, value, *_ = header.split(",")
    columns = {"start": start, "power_kw" if kind == "load" else "buy_per_kwh": value}
    return table(header, row, STARTS, KW), kind, settings | {"columns": columns}


CONTRADICTED = {
    "unit in the header": (*mapped("Time,P (W)", unit="kW"), "are in W, but unit"),
    "unit in a column": (*mapped("Time,P,Unit", "2026-06-15 {0},{1},KWH", unit="kW"), "are in kWh, but unit"),
    "currency in the header": (*mapped("Time,PriceDKK", kind="prices", unit="EUR/MWh"), "are in DKK"),
    "currency in a column": (*mapped("Time,P,Currency", "2026-06-15 {0},{1},NOK", "prices", unit="EUR/MWh"), "in NOK"),
    "zone in the header": (*mapped("Time UTC,kW", timezone="Europe/Rome"), "are in UTC, but timezone"),
    "zone in a column": (*mapped("Time,kW,TZ", "2026-06-15 {0},{1},EEST", timezone="UTC"), "are in EEST, but"),
    "end in the header": (*mapped("period_end,kW", stamp="start"), "each interval's end, but stamp"),
    "start in the header": (*mapped("Interval start,kW", stamp="end"), "each interval's start, but stamp"),
    "order of dates": (*mapped("Time,kW", "06/15/2026 {0},{1}", date_order="dmy"), "cannot be dmy"),
}


@pytest.mark.parametrize("name", CONTRADICTED)
def test_a_setting_that_the_file_contradicts_is_refused_unless_it_overrules(read_text, name):
    content, kind, settings, message = CONTRADICTED[name]
    with pytest.raises(InputError, match=message):
        read_text(content, kind, **settings)
    if name != "order of dates":
        assert len(read_text(content, kind, overrule=True, **settings).rows) == 4


@pytest.mark.parametrize(
    ("content", "kind", "settings", "message"),
    [
        (*mapped("Time,EUR/MWh,Node", "2026-06-15 {0},{1},WEST", "prices", zone="CITY"), "no zone 'CITY'"),
        (*mapped("Time,FI (EUR/MWh),SE3 (EUR/MWh)", "2026-06-15 {0},{1},1", "prices", zone="SE3"), "set to 'SE3', but"),
        (*mapped("Time,kW,Meter", "2026-06-15 {0},{1},a", rows={"Meter": "b"}), "no row has 'b'"),
        (*mapped("Time,kW", rows={"Meter": "b"}), "'Meter': rows are chosen by this column, which is missing"),
    ],
)
def test_a_setting_that_matches_nothing_is_refused(read_text, content, kind, settings, message):
    with pytest.raises(InputError, match=message):
        read_text(content, kind, **settings)


@pytest.mark.parametrize(
    ("content", "kind", "settings", "first", "value"),
    [
        (*mapped("Time (CET),kW", timezone="Europe/Rome"), "08:00", 10),
        (*mapped("Time (CET),kW", timezone="Etc/GMT-1"), "09:00", 10),
        (*mapped("Time (GMT),kW", timezone="Europe/London"), "09:00", 10),
        (*mapped("Time (UTC),kW", "2026-01-15 {0},{1}", timezone="Europe/London"), "10:00", 10),
        (*mapped("Est. time,kW"), "08:00", 10),
        (*mapped("Time (CST),kW", fleet_zone="Asia/Shanghai"), "02:00", 10),
        (*mapped("Time,EUR/MWh,Country", "2026-06-15 {0},{1},Austria", "prices", zone="AT"), "08:00", 0.01),
        (*mapped("Time,kW,Time zone", "2026-06-15T{0}Z,{1},Asia/Tokyo", timezone="Europe/Rome"), "10:00", 10),
        (*mapped("Time,Energy,Peak unit", "2026-06-15 {0},{1},kW", unit="kWh"), "08:00", 40),
        (*mapped("Time,EUR/MWh", kind="prices", zone="DE-LU"), "08:00", 0.01),
        ("T,P (kWh)\n2026-06-15 10:00,7\n2026-06-15 11:00,8", "load", mapped("T,P (kWh)", unit="kW")[2], "08:00", 7),
    ],
)
def test_settings_that_give_the_right_numbers_are_not_refused(read_text, content, kind, settings, first, value):
    rows = read_text(content, kind, **settings).rows
    assert (clock(rows["start"][:1]), rows.iloc[0, -1]) == (first, approx(value))


@pytest.mark.parametrize("cell", ["Mon Jun 15 10:00:00 CEST 2026", "/Date(1781510400000+0200)/"])
def test_times_as_programs_print_them(read_text, cell):
    assert list(read_text(f"vehicle_id;time;soc\na;{cell};0.5", "telemetry").rows["time"]) == [utc("2026-06-15 08:00")]


@pytest.mark.parametrize("header", ["MTU (CET/CEST),Day-ahead Price (EUR/MWh)", "start,buy_per_kwh"])
@pytest.mark.parametrize(
    ("day", "spans", "starts"),
    [
        ("29/03/2026", ["01:30 - 01:45", "01:45  - 03:00", "03:00  - 03:15"], "00:30 00:45 01:00"),
        ("25/10/2026", ["02:30 - 02:45", "02:45  - 02:00", "02:00  - 02:15"], "00:30 00:45 01:00"),
    ],
)
def test_spans_that_lost_their_zone_suffix(read_text, header, day, spans, starts):
    rows = read_text(
        table(header, f"{day} {{0}},0.1", [span.replace("- ", f"- {day} ") for span in spans]), "prices"
    ).rows
    assert (clock(rows["start"]), clock(rows["end"])) == (starts, "00:45 01:00 01:15")
