"""Made-up replies of the services that daily runs fetch, in the layouts that their clients read."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.reading import read_file
from evpipe.ingest.source import Source
from evpipe.settings.sections.inputs import Reading
from tests.ingest.reading import clock, energy_kwh, utc, warnings

pytestmark = pytest.mark.usefixtures("no_report")

TEN_S = 1781085600
"""2026-06-10 10:00 UTC."""
HOURS = ((10, 1200.5), (11, -3.0))


def area_prices(area, currency="EUR", hours=HOURS):
    prices = [
        {"price": price, "deliveryStart": f"2026-06-10T{hour}:00:00Z", "deliveryEnd": f"2026-06-10T{hour + 1}:00:00Z"}
        for hour, price in hours
    ]
    return {"deliveryArea": area, "unit": f"{currency}/MWh", "currency": currency, "prices": prices}


def awattar(unit="Eur/MWh"):
    edges = [(TEN_S + 3600 * hour) * 1000 for hour in range(3)]
    data = [
        {"start_timestamp": start, "end_timestamp": end, "marketprice": price, "unit": unit}
        for start, end, (_, price) in zip(edges, edges[1:], HOURS)
    ]
    return json.dumps({"object": "list", "data": data, "url": "/de/v1/marketdata"})


ELSPOT = "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n" + "".join(
    f"2026-06-10 {hour}:00;2026-06-10 {hour + 2}:00;{area};{price * 7.46:.6f};{price:.6f}\n".replace(".", ",")
    for hour, german in reversed(HOURS)
    for area, price in (("DK1", 50), ("DE", german))
)
NORD_POOL_CSV = (
    "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);GER Price (EUR)\n"
    "10.06.2026 12:00:00;10.06.2026 13:00:00;1.00;1200.50\n10.06.2026 13:00:00;10.06.2026 14:00:00;2.00;-3.00\n"
)
PRICES = {
    "Energy-Charts API": json.dumps(
        {"unix_seconds": [TEN_S, TEN_S + 3600], "price": [1200.5, -3], "unit": "EUR / MWh", "deprecated": False}
    ),
    "Energy-Charts chart": "\ufeffDatum (MEZ),Last,Day Ahead Auktion (FR),Day Ahead Auktion (DE-LU)\n"
    ',Leistung (MW),"Preis (EUR/MWh, EUR/tCO2)","Preis (EUR/MWh, EUR/tCO2)"\n'
    "2026-06-10T12:00+02:00,50000,1,1200.5\n2026-06-10T13:00+02:00,51000,2,-3\n",
    "Energy-Charts chart in English": "Date (GMT+1),Day Ahead Auction\n,Price (EUR/MWh)\n"
    "2026-06-10T12:00+02:00,1200.5\n2026-06-10T13:00+02:00,-3\n",
    "Energy-Charts chart saved again": "Datum (MEZ);Day Ahead Auktion (DE-LU)\n;EUR/MWh\n"
    "10.06.2026 12:00;1200,5\n10.06.2026 13:00;-3\n",
    "aWATTar": awattar(),
    "Energinet CSV": ELSPOT,
    "Nord Pool API": json.dumps([area_prices("SE3", hours=((10, 1), (11, 2))), area_prices("GER")]),
    "Nord Pool CSV": NORD_POOL_CSV,
    "Nord Pool with two header rows": NORD_POOL_CSV.replace(
        "SE3 Price (EUR);GER Price (EUR)", "SE3;GER\n;;Price (EUR);Price (EUR)"
    ),
}


@pytest.fixture
def source_of(tmp_path):
    def source(text, currency, **settings):
        path = tmp_path / "export.dat"
        path.write_text(text, encoding="utf-8")
        return Source(path, path.name, all_kinds()["prices"], Reading(**settings), "Asia/Tokyo", currency)

    return source


@pytest.mark.parametrize("name", PRICES)
def test_two_hours_of_german_prices(source_of, name):
    result = read_file(source_of(PRICES[name], "EUR", zone="DE-LU"))
    rows = result.rows.sort_values("start")
    assert list(rows["start"]) == [utc("2026-06-10 10:00"), utc("2026-06-10 11:00")]
    assert (clock(rows["end"]), list(rows["buy_per_kwh"])) == ("11:00 12:00", [1.2005, -0.003])
    assert list(rows["sell_per_kwh"]) == [1.2005, -0.003] and result.rejected.empty and not warnings(result)


@pytest.mark.parametrize("name", PRICES)
def test_euros_are_never_read_as_francs(source_of, name):
    with pytest.raises(InputError, match=r"in EUR.* and the workspace's in CHF"):
        read_file(source_of(PRICES[name], "CHF", zone="DE-LU"))


@pytest.mark.parametrize(("currency", "price"), [("EUR", 0.05), ("€", 0.05), ("DKK", 0.373), (None, 0.05)])
def test_energinet_is_read_in_the_currency_of_the_workspace(source_of, currency, price):
    assert list(read_file(source_of(ELSPOT, currency, zone="DK1")).rows["buy_per_kwh"]) == [price] * 2


@pytest.mark.parametrize("setting", [{"unit": "ct/kWh"}, {"unit": "SEK/MWh"}, {"timezone": "UTC"}, {"stamp": "end"}])
def test_a_setting_that_the_file_contradicts_is_refused_unless_it_is_for_other_files(source_of, setting):
    with pytest.raises(InputError, match=f"{next(iter(setting))} is set to"):
        read_file(source_of(NORD_POOL_CSV, "EUR", zone="SE3", **setting))
    beside_mapping = source_of(NORD_POOL_CSV, "EUR", zone="SE3", columns={"buy_per_kwh": "Tarif"}, **setting)
    assert list(read_file(beside_mapping).rows["buy_per_kwh"]) == [0.001, 0.002]


def test_a_mapping_of_the_file_itself_still_counts(source_of):
    columns = {"start": "start_timestamp", "buy_per_kwh": "marketprice"}
    rows = read_file(source_of(awattar(), "EUR", columns=columns, unit="EUR/MWh")).rows
    assert list(rows["buy_per_kwh"]) == [1.2005, -0.003] and "sell_per_kwh" not in rows


def test_the_unit_of_a_reply_is_believed(read_text):
    assert list(read_text(awattar("Eur/kWh"), "prices").rows["buy_per_kwh"]) == [1200.5, -3]


def test_energy_charts_changes_from_hours_to_quarter_hours(read_text):
    minutes = [-180, -120, -60, 0, 15, 30, 45]
    reply = {"unix_seconds": [TEN_S + 60 * m for m in minutes], "price": [1, 2, 3, 4, None, 6, 7], "unit": "EUR/MWh"}
    rows = read_text(json.dumps(reply), "prices").rows
    assert clock(rows["end"]) == "08:00 09:00 10:00 10:15 10:45 11:00"


def test_energinet_runs_backwards_through_the_repeated_hour_and_says_when_it_is_cut_off(read_text):
    walls = ["03:00", *["02:45", "02:30", "02:15", "02:00"] * 2, "01:45"]
    records = [{"TimeDK": f"2025-10-26T{wall}:00", "DayAheadPriceEUR": 10.0 - n} for n, wall in enumerate(walls)]
    result = read_text(json.dumps({"total": 500, "records": records}), "prices")
    rows = result.rows.sort_values("buy_per_kwh")
    assert list(rows["start"]) == list(pd.date_range("2025-10-25 23:45Z", periods=10, freq="15min"))
    assert "10 of the 500" in warnings(result)[0]


@pytest.mark.parametrize(
    ("day", "hours", "starts"),
    [
        ("27.10.2024", [(1, 2), (2, 2), (2, 3), (3, 4)], "23:00 00:00 01:00 02:00"),
        ("27.10.2024", [(1, 2), (2, 3), (2, 3), (3, 4)], "23:00 00:00 01:00 02:00"),
        ("31.03.2024", [(1, 3), (3, 4)], "00:00 01:00"),
    ],
)
def test_nord_pool_keeps_the_clock_changes(read_text, day, hours, starts):
    lines = [f"{day} {start:02}:00:00;{day} {end:02}:00:00;5,25" for start, end in hours]
    rows = read_text("\n".join(["Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)", *lines]), "prices").rows
    assert clock(rows["start"]) == starts and set(rows["end"] - rows["start"]) == {pd.Timedelta(hours=1)}


def test_a_day_that_nord_pool_has_not_published_has_no_rows(read_text):
    assert read_text(json.dumps([area_prices("SE3", hours=())]), "prices", zone="SE3").rows.empty


@pytest.mark.parametrize(
    ("name", "value"), [("pv_estimate", 1.234), ("pv_power_rooftop", 1.234), ("pv_power_advanced", 0.001234)]
)
@pytest.mark.parametrize("as_csv", [False, True])
def test_solcast_stamps_the_end_of_each_period(read_text, name, value, as_csv):
    periods = [
        {name: value, f"{name}10": 0.1, "period_end": f"2026-06-10T{end}:00.0000000Z", "period": period}
        for end, period in (("10:30", "PT30M"), ("11:30", "PT1H"), ("11:35", "PT5M"))
    ]
    text = pd.DataFrame(periods).to_csv(index=False) if as_csv else json.dumps({"forecasts": periods})
    rows = read_text(text, "pv").rows
    assert (clock(rows["start"]), clock(rows["end"])) == ("10:00 10:30 11:30", "10:30 11:30 11:35")
    assert list(rows["power_kw"]) == approx([1.234] * 3) and "typical" not in rows


def test_solcast_radiation_is_not_power(read_text):
    with pytest.raises(InputError, match="no PV power"):
        read_text("ghi,period_end,period\n800,2026-06-10T10:30:00Z,PT30M", "pv")


def forecast_solar(*keys):
    """Two days, each of 100 + 700 + 250 Wh."""
    series = {"watts": [0, 400, 1000, 0], "watt_hours_period": [0, 100, 700, 250], "watt_hours": [0, 100, 800, 1050]}
    times = [f"2026-06-{day} {time}:00" for day in (10, 11) for time in ("05:30", "06:00", "07:00", "07:30")]
    result = {key: dict(zip(times, series[key] * 2)) for key in keys}
    return {"result": result, "message": {"info": {"timezone": "Europe/Helsinki"}, "ratelimit": {"limit": 12}}}


@pytest.mark.parametrize("keys", [("watts", "watt_hours_period", "watt_hours"), ("watts", "watt_hours"), ("watts",)])
def test_forecast_solar_gives_mean_power_and_dark_nights(read_text, keys):
    rows = read_text(json.dumps(forecast_solar(*keys)), "pv").rows
    assert (rows["start"].iloc[0], rows["end"].iloc[-1]) == (utc("2026-06-09 21:00"), utc("2026-06-11 21:00"))
    assert list(rows["start"][1:]) == list(rows["end"][:-1]) and energy_kwh(rows) == approx(2.1)
    sunny = rows[rows["power_kw"] > 0][:3]
    assert (clock(sunny["start"]), list(sunny["power_kw"])) == ("02:30 03:00 04:00", [0.2, 0.7, 0.5])


def test_a_bare_series_of_forecast_solar_needs_its_unit(read_text):
    reply = forecast_solar("watts")
    text = json.dumps(reply | {"result": reply["result"]["watts"]})
    with pytest.raises(InputError, match="power or energy"):
        read_text(text, "pv")
    assert energy_kwh(read_text(text, "pv", unit="W").rows) == approx(2.1)


WIND = {
    "CSV": "# Renewables.ninja Wind power (Point API) - 52.0, 5.7\n# Units: time in UTC, electricity in kW\n"
    '# {"params": {"capacity": "150", "height": "30", "turbine": "Made Up 150"}}\n'
    "time,local_time,electricity\n2019-06-10 10:00,2019-06-10 12:00,48.125\n",
    "JSON": json.dumps(
        {
            "data": {"1560160800000": {"electricity": 48.125}},
            "metadata": {"units": {"electricity": "kW"}, "params": {"capacity": "150", "turbine": "Made Up 150"}},
        }
    ),
}


@pytest.mark.parametrize("name", WIND)
def test_wind_of_renewables_ninja_is_wind(read_text, name):
    (row,) = read_text(WIND[name], "wind").rows.to_numpy().tolist()
    assert row == [utc("2019-06-10 10:00"), utc("2019-06-10 11:00"), 48.125, True]
    with pytest.raises(InputError, match="holds wind and not pv"):
        read_text(WIND[name], "pv")


def test_a_modelled_year_of_wind_serves_a_later_day(fleet):
    fleet.write("wind", WIND["CSV"])
    fleet.run()
    assert fleet.value("SELECT sum(abs(power_kw)) / 4 FROM device_power WHERE kind = 'wind'") == approx(48.125)


def test_the_other_auction_alone_is_refused_on_the_command_line(source_of):
    text = "MTU (UTC),Sequence,Day-ahead Price (EUR/MWh)\n10/06/2026 10:00:00 - 10/06/2026 11:00:00,Sequence 2,9\n"
    in_workspace = read_file(source_of(text, "EUR"))
    assert in_workspace.rows.empty and "sequence = 2" in warnings(in_workspace)[0]
    with pytest.raises(InputError, match="the coupled auction"):
        read_file(replace(source_of(text, "EUR"), is_from_command_line=True))
