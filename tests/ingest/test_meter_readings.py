"""Exports that hold a meter's readings, or its registers side by side."""

import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from tests.ingest.reading import clock
from tests.ingest.test_suggestions import table

TIMES = pd.date_range("2026-06-15 10:00", periods=6, freq="15min")
IMPORT_KWH = (9000, 9001, 9003, 9003.5, 9004.5, 9004.5)
EXPORT_KWH = (70, 70, 70, 70, 70, 72)
TOTALS = {
    "one column": (table("Time,Import (kWh)", "{0},{1}", TIMES, IMPORT_KWH), 0),
    "newest first": (table("Time,Import (kWh)", "{0},{1}", TIMES[::-1], IMPORT_KWH[::-1]), 0),
    "side by side": (
        table("Time,Import T1 kWh,Import T2 kWh,Export kWh", "{0},{1},500,{2}", TIMES, IMPORT_KWH, EXPORT_KWH),
        -8,
    ),
    "one below the other": (
        table("Time,OBIS,Value (kWh)", "{0},1.8.0,{1}\n{0},2.8.0,{2}", TIMES, IMPORT_KWH, EXPORT_KWH),
        -8,
    ),
}


@pytest.mark.parametrize("name", TOTALS)
def test_a_running_total_gives_the_power_between_its_readings(user, name):
    content, last_kw = TOTALS[name]
    user.save("load", content)
    rows = user.paste().sort_values("start")
    assert clock(rows["start"]) == "08:00 08:15 08:30 08:45 09:00"
    assert list(rows["power_kw"]) == approx([4, 8, 2, 4, last_kw])


def test_a_missed_reading_is_no_consumption(read_text):
    content = table("start,site_id,energy_kwh", "{0},a,{1}\n{0},b,7", TIMES, (9000, 9001, 0, 9003, 9005, 9006))
    result = read_text(content, "load", cumulative=True)
    assert list(result.rows.query("site_id == 'a'")["power_kw"]) == [4, 8, 4]
    assert list(result.rejected.index) == [6, 8]


def test_power_is_no_running_total(read_text):
    with pytest.raises(InputError, match="not a series of energy"):
        read_text(table("start,Power (W)", "{0},{1}", TIMES, IMPORT_KWH), "load", cumulative=True)


def test_rates_that_take_turns_are_added(user):
    user.save("load", table("Zeit;Bezug HT [kWh];Bezug NT [kWh]", "{0};{1}", TIMES, (";0,5", ";1", "2,5;")))
    assert list(user.paste()["power_kw"]) == [2, 4, 10]


def test_a_number_may_still_have_its_unit_in_the_next_column(read_text):
    content = table("start,Value,In", "{0},{1},W", TIMES, (500, 700))
    assert list(read_text(content, "load", columns={"power_kw": ["Value", "In"]}).rows["power_kw"]) == [0.5, 0.7]


STAYS = "2026-06-15 {0}:00,2026-06-15 {0}:30"


def test_a_sessions_energy_is_the_rise_of_its_meter(user):
    readings = ("100000,112000", "550000,558000")
    user.save("sessions", table("started,stopped,meterStart,meterStop", STAYS + ",{1}", (10, 12), readings))
    assert list(user.paste()["energy_kwh"]) == [12, 8]


@pytest.mark.parametrize(
    ("header", "cells"), [("km start,km end", ("1000,1012", "7000,7008")), ("Trip Distance", (12000, 8000))]
)
def test_distances_from_an_odometer_or_in_metres(user, header, cells):
    user.save("bookings", table(f"Plate,From,Until,{header}", "car{0}," + STAYS + ",{1}", (10, 12), cells))
    assert list(user.paste()["distance_km"]) == [12, 8]


def test_a_day_that_begins_a_step_after_midnight_may_be_stamped_at_the_end(user):
    user.save("load", table("Horodate,Valeur (W)", "2026-06-15 {0},{1}", ("00:30", "01:00", "01:30"), (700, 500, 600)))
    assert clock(user.paste("end")["start"]) == "22:00 22:30 23:00"
