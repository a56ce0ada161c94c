"""Made-up exports in the publishers' other layouts, and on days that the real files lack."""

import json

import pytest
from pytest import approx

from evpipe import InputError
from tests.ingest.reading import clock, utc


def xml(tag, **fields):
    return f"<{tag}>{''.join(f'<{name}>{value}</{name}>' for name, value in fields.items())}</{tag}>\n"


def a44(resolution, points, curve="A03"):
    prices = "".join(xml("Point", **{"position": place, "price.amount": price}) for place, price in points.items())
    interval = xml("timeInterval", start="2026-06-10T10:00Z", end="2026-06-10T12:00Z")
    period = f"<Period>{interval}<resolution>{resolution}</resolution>{prices}</Period>"
    return f"<TimeSeries><curveType>{curve}</curveType>{period}</TimeSeries>"


def document(*series):
    return f"<Publication_MarketDocument><type>A44</type>{''.join(series)}</Publication_MarketDocument>"


NORD_POOL = [
    {
        "deliveryStart": f"2026-06-10T{hour}:00:00Z",
        "deliveryEnd": f"2026-06-10T{hour + 1}:00:00Z",
        "entryPerArea": areas,
    }
    for hour, areas in ((10, {"FI": 1, "GER": 1200.5}), (11, {"FI": 2, "GER": -3}))
]
PRICES = {
    "ENTSO-E re-saved": "MTU (EET/EEST);Day-ahead Price [EUR/MWh];Currency;BZN|DE-LU\n"
    "10.06.2026 13:00 - 10.06.2026 14:00;1200,5;EUR;\n10.06.2026 14:00 - 10.06.2026 15:00;-3;EUR;\n"
    + "".join(f"10.06.2026 {hour}:00 - 10.06.2026 {hour + 1}:00;-;;\n" for hour in range(15, 23)),
    "ENTSO-E with two auctions": "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)\n"
    + "".join(
        f"10/06/2026 {hour}:00:00 - 10/06/2026 {hour + 1}:00:00,BZN|DE-LU,Sequence {sequence},{price}\n"
        for hour, sequence, price in ((10, 1, 1200.5), (10, 2, 9), (11, 2, 9), (11, 1, -3))
    ),
    "A44 with unnumbered auctions": document(a44("PT60M", {1: 1200.5, 2: -3}), a44("PT15M", {1: 9})),
    "SMARD in German": "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Polen [€/MWh]\n"
    "10.06.2026 12:00;10.06.2026 13:00;1.200,50;1\n10.06.2026 13:00;10.06.2026 14:00;-3,00;-\n",
    "older SMARD": "Date;Start;End;Germany/Luxembourg [€/MWh]\n"
    "Jun 10, 2026;12:00 PM;1:00 PM;1,200.50\nJun 10, 2026;1:00 PM;2:00 PM;-3.00\n",
    "Nord Pool": json.dumps({"currency": "EUR", "multiAreaEntries": NORD_POOL}),
}


@pytest.mark.parametrize("name", PRICES)
def test_two_hours_of_german_prices(read_text, name):
    rows = read_text(PRICES[name], "prices", fleet_zone="Asia/Tokyo", zone="DE-LU").rows
    assert list(rows["start"]) == [utc("2026-06-10 10:00"), utc("2026-06-10 11:00")]
    assert (clock(rows["end"]), list(rows["buy_per_kwh"])) == ("11:00 12:00", [1.2005, -0.003])


def test_only_curve_a03_repeats_a_price(read_text):
    for curve, prices in (("A03", [0.005, 0.005, 0.007, 0.007]), ("A01", [0.005, 0.007])):
        assert list(read_text(document(a44("PT30M", {1: 5, 3: 7}, curve)), "prices").rows["buy_per_kwh"]) == prices


def test_a_file_of_another_zone_or_kind_is_refused(read_text):
    with pytest.raises(InputError, match="no zone 'FR'"):
        read_text(PRICES["ENTSO-E re-saved"], "prices", zone="FR")
    with pytest.raises(InputError, match="holds prices and not load"):
        read_text(PRICES["Nord Pool"], "load")


def test_gme_counts_hours_from_midnight_on_the_long_and_the_short_day(read_text):
    hours = [("20261025", 3), ("20261025", 4), ("20261025", 25), ("20260329", 23), ("20260329", 24)]
    records = "".join(
        xml("Prezzi", Data=day, Mercato="MGP", Ora=hour, PUN="1,5", NORD="101,250") for day, hour in hours
    )
    result = read_text(f"<NewDataSet>\n{records}</NewDataSet>", "prices", zone="NORD")
    assert clock(result.rows["start"]) == "00:00 01:00 22:00 21:00"
    assert set(result.rows["buy_per_kwh"]) == {0.10125}
    assert list(result.rejected.index) == [6]


def test_gme_prices_as_hourly_json(read_text):
    hours = [{"FlowDate": 20260610, "Hour": hour, "Period": 0, "Zone": "SUD", "Price": "90.125"} for hour in (1, 2)]
    assert clock(read_text(json.dumps(hours), "prices").rows["end"]) == "23:00 00:00"


def test_gme_offers_by_quarter_hour(read_text):
    shared = {"MARKET_CD": "MSD", "BID_OFFER_DATE_DT": 20260610, "GRANULARITY": "PT15", "QUANTITY_NO": "1.234"}
    offers = [("OFF", "ACC", 5), ("BID", "REJ", 96), ("OFF", "REV", 5)]
    records = "".join(xml("OfferteOperatori", PURPOSE_CD=p, STATUS_CD=s, PERIOD=n, **shared) for p, s, n in offers)
    rows = read_text(f"<NewDataSet>{records}</NewDataSet>", "asm_bids").rows
    assert (clock(rows["start"]), clock(rows["end"])) == ("23:00 21:45", "23:15 22:00")
    assert rows[["direction", "offered_mw"]].to_numpy().tolist() == [["up", 1.234], ["down", 1.234]]


@pytest.mark.parametrize(
    ("offers", "starts", "ends"),
    [
        ([("ACC", 1), ("ACC", 24)], "22:00 21:00", "23:00 22:00"),
        ([("ACC", 1), ("ACC", 96)], "22:00 21:45", "22:15 22:00"),
        ([("ACC", 1), ("ACC", 24), ("REV", 96)], "22:00 03:45", "22:15 04:00"),
    ],
)
def test_gme_periods_with_no_granularity_show_their_length_by_their_count(read_text, offers, starts, ends):
    shared = {"MARKET_CD": "MSD", "BID_OFFER_DATE_DT": 20260610, "PURPOSE_CD": "OFF", "QUANTITY_NO": "1.5"}
    records = "".join(xml("OfferteOperatori", STATUS_CD=s, PERIOD=n, **shared) for s, n in offers)
    rows = read_text(f"<NewDataSet>{records}</NewDataSet>", "asm_bids").rows
    assert (clock(rows["start"]), clock(rows["end"])) == (starts, ends)


def test_unnumbered_german_quarter_hours_were_the_other_auction_until_october_2025(read_text):
    german = a44("PT15M", {1: 9}).replace("<Period>", "<in_Domain.mRID>10Y1001A1001A82H</in_Domain.mRID><Period>")
    earlier = document(german.replace("2026", "2025"))
    assert len(read_text(document(german), "prices").rows) == len(read_text(earlier, "prices", sequence=2).rows) == 8
    assert read_text(earlier, "prices").rows.empty


def test_gme_results_with_sales(read_text):
    header = "flowdate,hour,period,zone,volumespurchased,volumessold,averagepurchasingprice,averagesellingprice"
    rows = read_text(f"{header}\n20260610,2,5,SUD,10.0,4.0,60.0,250.0", "asm_bids").rows
    assert rows[["direction", "awarded_mw", "price_per_mwh"]].to_numpy().tolist() == [["down", 10, 60], ["up", 4, 250]]


def test_regelleistung_signs_and_capacity_blocks(read_text):
    header = "DELIVERY_DATE;TYPE_OF_RESERVES;PRODUCT;ENERGY_PRICE_[EUR/MWh];"
    header += "ENERGY_PRICE_PAYMENT_DIRECTION;OFFERED_CAPACITY_[MW]"
    bids = [
        f"25.10.2026;mFRR;{side}_100;7,5;{payer};5"
        for side in ("POS", "NEG")
        for payer in ("GRID_TO_PROVIDER", "PROVIDER_TO_GRID")
    ]
    rows = read_text("\n".join([header, *bids]), "asm_bids").rows
    assert (list(rows["price_per_mwh"]), set(rows["end"])) == ([7.5, -7.5, -7.5, 7.5], {utc("2026-10-25 23:00")})
    header = "DATE_FROM;TYPE_OF_RESERVES;PRODUCT;CAPACITY_PRICE_[(EUR/MW)/h];OFFERED_CAPACITY_[MW]"
    block = read_text(f"{header}\n2026-10-25;aFRR;NEG_00_04;3.5;5", "asm_bids").rows
    assert (clock(block["start"]), clock(block["end"]), list(block["capacity_price_per_mw_h"])) == (
        "22:00",
        "03:00",
        [3.5],
    )


PV = {
    "renewables.ninja": "# Renewables.ninja Solar PV (Point API)\n# Units: time in UTC, electricity in kW\n"
    '# {"params": {"lat": "47", "capacity": "2"}}\ntime,local_time,electricity\n'
    "2019-06-10 10:00,2019-06-10 12:00,1.234\n",
    "renewables.ninja as JSON": json.dumps(
        {
            "data": {"1560160800000": {"electricity": 1.234}},
            "metadata": {"units": {"electricity": "kW"}, "params": {"capacity": "2"}},
        }
    ),
    "PVGIS as JSON": json.dumps(
        {"inputs": {"pv_module": {"peak_power": 2.0}}, "outputs": {"hourly": [{"time": "20190610:1011", "P": 1234.0}]}}
    ),
}


@pytest.mark.parametrize("name", PV)
def test_modelled_pv_is_in_utc_and_scales(read_text, name):
    row = read_text(PV[name], "pv", kwp=10).rows.iloc[0]
    assert (row["start"], row["end"], row["power_kw"]) == (
        utc("2019-06-10 10:00"),
        utc("2019-06-10 11:00"),
        approx(6.17),
    )
