"""Prices in another currency than the workspace's, and settings that overrule a publisher's file."""

import json
import re

import pytest
from pytest import approx

from evpipe import InputError
from tests.ingest.reading import clock, warnings

MAPPED = '[inputs.prices.columns]\nstart = "Time"\nbuy_per_kwh = "column 2"\n'
OURS = "start,buy_per_kwh"
AWATTAR = [
    {"start_timestamp": ms, "end_timestamp": ms + 3_600_000, "marketprice": price, "unit": "Eur/MWh"}
    for ms, price in ((1_781_481_600_000, 400), (1_781_485_200_000, 500))
]
ELSPOT = "HourUTC,PriceArea,SpotPriceEUR\n2026-06-15 00:00,DK1,400\n2026-06-15 01:00,DK1,500"


def prices(header, row="{}", values=(400, 500)):
    return "\n".join([header, *(f"2026-06-15 0{hour}:00,{row.format(value)}" for hour, value in enumerate(values))])


FOREIGN = {
    "a header": ("DKK", prices("Time,Price (DKK/MWh)")),
    "a sign": ("PLN", prices("Time,Cena [zł/MWh]")),
    "hundredths": ("GBP", prices("Time,Rate (p/kWh)", values=(40, 50))),
    "a column of units": ("NOK", prices("Time,Value,Unit", "{},NOK/MWh")),
    "a column beside ours": ("DKK", prices(f"{OURS},Currency", "{},DKK", (0.4, 0.5))),
    "a title": ("CHF", prices(f"All prices in CHF\n{OURS}", values=(0.4, 0.5))),
    "cells": ("GBP", prices(OURS, "£{}", (0.4, 0.5))),
    "ENTSO-E": (
        "GBP",
        "MTU (UTC),Day-ahead Price [GBP/MWh],BZN|GB\n"
        "15.06.2026 00:00 - 15.06.2026 01:00,400\n15.06.2026 01:00 - 15.06.2026 02:00,500",
    ),
    "Energinet": ("DKK", ELSPOT.replace("EUR", "DKK")),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_they_are_refused_and_both_remedies_work(user, name):
    code, content = FOREIGN[name]
    mapping = MAPPED * content.startswith("Time")
    user.save("prices", content)
    user.set(mapping)
    assert user.read() is None and f'currency = "{code}"' in user.said
    unit = re.search(r'set (unit = "[^"]+") .* and overrule = true', user.said)[1]
    user.set(f'timezone = "UTC"\n[inputs.prices]\noverrule = true\n{mapping}')
    assert user.read() is None
    for remedy in (f'currency = "{code}"', f"[inputs.prices]\n{unit}\noverrule = true"):
        user.set(f'timezone = "UTC"\n{remedy}\n{mapping}')
        assert list(user.read()["buy_per_kwh"]) == approx([0.4, 0.5]) and "warning" not in user.said


@pytest.mark.parametrize(
    "content",
    [
        prices(OURS, values=("€0.30", "0.3 USD")),
        prices(f"{OURS},currency", values=("0.3,EUR", "3,SEK")),
        prices("start,buy (EUR/MWh),sell (CHF/MWh)", "{},50"),
        prices("start,buy (öre/kWh)"),
    ],
)
def test_one_foreign_price_is_enough(read_text, content):
    with pytest.raises(InputError, match="nothing is converted"):
        read_text(content, "prices")


def test_two_spellings_are_one_currency(read_text):
    result = read_text(prices(OURS, values=("€0.30", "0.3 EUR")), "prices")
    assert list(result.rows["buy_per_kwh"]) == [0.3, 0.3] and not warnings(result)


def test_a_currency_that_only_the_settings_name_is_a_warning(read_text):
    result = read_text(prices("start,Price"), "prices", unit="USD/MWh", columns={"buy_per_kwh": "Price"})
    assert list(result.rows["buy_per_kwh"]) == [0.4, 0.5] and "workspace is in EUR" in warnings(result)[0]


@pytest.mark.parametrize(
    ("content", "setting", "starts", "price"),
    [
        (json.dumps({"data": AWATTAR}), {"unit": "ct/kWh"}, "00:00 01:00", 4),
        (json.dumps({"data": AWATTAR}), {"stamp": "end"}, "23:00 00:00", 0.4),
        (ELSPOT, {"timezone": "Europe/Berlin"}, "22:00 23:00", 0.4),
    ],
)
def test_settings_may_overrule_a_publisher(read_text, content, setting, starts, price):
    with pytest.raises(InputError, match="overrule = true"):
        read_text(content, "prices", **setting)
    rows = read_text(content, "prices", overrule=True, **setting).rows
    assert clock(rows["start"]) == starts
    assert rows["buy_per_kwh"].iloc[0] == rows["sell_per_kwh"].iloc[0] == price


def test_no_zone_is_named_without_evidence(read_text):
    with pytest.raises(InputError, match=r'zone = "\?".*"DK1", "DK2"'):
        read_text(f"{ELSPOT}\n2026-06-15 00:00,DK2,300", "prices")


def test_of_two_prices_neither_is_guessed(user):
    user.save("prices", prices("Time,energy_price (EUR/MWh),total_lmp (EUR/MWh)", values=("20,25", "30,35")))
    assert list(user.paste("total_lmp (EUR/MWh)")["buy_per_kwh"]) == [0.025, 0.035]
