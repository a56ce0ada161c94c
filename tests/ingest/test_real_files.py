"""Publishers' files as they come. The figures were worked out from the files without this package."""

import tomllib

import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from tests.ingest.reading import energy_kwh, read, utc
from tests.support import shared

EWZ = {"site_id": "depot", "unit": "kWh", "columns": {"start": "zeitpunkt", "power_kw": "bruttolastgang"}}
SMARD = "cases/regensburg/inputs/prices/smard_day_ahead.csv"
A44 = "real/prices/entsoe_A44_DE_60M_15M_overlap.xml"


def assert_unbroken(rows, minutes):
    assert (
        set(rows["end"] - rows["start"])
        == set(rows["start"].sort_values().diff()[1:])
        == {pd.Timedelta(minutes=minutes)}
    )


@pytest.mark.parametrize(
    ("name", "settings", "count", "minutes", "first", "mean_per_mwh"),
    [
        ("real/prices/entsoe_old_FR_2020.csv", {}, 8784, 60, "2019-12-31 23:00", 32.2031),
        ("real/prices/entsoe_new_FI_2025_15min.csv", {}, 35_040, 15, "2024-12-31 23:00", 40.4782),
        (A44, {}, 48, 60, "2024-10-05 22:00", 69.3090),
        (A44, {"sequence": 2, "zone": "Germany/Luxembourg"}, 192, 15, "2024-10-05 22:00", 72.3935),
        ("real/prices/gme_api_MGP_ZonalPrices_2025-12-30.csv", {"zone": "NORD"}, 96, 15, "2025-12-29 23:00", 109.0452),
        (SMARD, {"zone": "Germany/Luxembourg"}, 19_056, 60, "2022-12-31 23:00", 89.4715),
    ],
)
def test_prices(name, settings, count, minutes, first, mean_per_mwh):
    result = read(shared(name), "prices", fleet_zone="Asia/Tokyo", **settings)
    rows = result.rows
    assert (len(rows), rows["start"].min(), len(result.rejected)) == (count, utc(first), 0)
    assert rows["buy_per_kwh"].mean() * 1000 == approx(mean_per_mwh, abs=5e-5)
    assert_unbroken(rows, minutes)


def test_old_entsoe_export_through_its_clock_changes():
    result = read(shared("real/prices/entsoe_old_FR_2020.csv"), "prices")
    assert (result.rows["buy_per_kwh"] < 0).sum() == 102
    assert list(result.unused.index) == [2116]
    assert list(result.rows.loc[7156:7157, "start"]) == [utc("2020-10-25 00:00"), utc("2020-10-25 01:00")]


@pytest.mark.parametrize("name", [SMARD, "real/prices/gme_api_MGP_ZonalPrices_2025-12-30.csv"])
def test_one_of_several_zones_must_be_chosen(name):
    with pytest.raises(InputError, match=r"(?s)several zones.*zone = .*\[inputs.prices\]"):
        read(shared(name), "prices")


def test_gme_offers_leave_out_replaced_and_revoked_ones(tmp_path):
    path = shared("real/asm/gme_20231204MGPOffertePubbliche_head.xml")
    result = read(path, "asm_bids")
    assert (len(result.rows), len(result.rejected)) == (1768 + 63, 0)
    assert sorted(result.unused.value_counts()) == [119, 1550]
    assert result.rows.iloc[0][["start", "direction"]].tolist() == [utc("2023-12-03 23:00"), "down"]
    every = tmp_path / "every.xml"
    every.write_text(path.read_text().replace(">REP<", ">REJ<").replace(">REV<", ">REJ<"))
    assert read(every, "asm_bids").rows[["offered_mw", "awarded_mw"]].sum().tolist() == approx(
        [380_203.925, 170_944.790]
    )


def test_gme_results():
    path = shared("real/asm/gme_api_MSD_ExAnteResults_2025-12-30.csv")
    rows = read(path, "asm_bids").rows
    assert (len(rows), rows["zone"].nunique(), rows["start"].nunique()) == (731, 17, 43)
    assert rows.groupby("direction")["awarded_mw"].sum().to_dict() == approx({"down": 11_757.982})
    assert rows["start"].iloc[0] == utc("2025-12-30 06:00")
    assert read(path, "asm_bids", unit="MWh").rows["awarded_mw"].sum() == approx(4 * 11_757.982)


def test_regelleistung_bids():
    rows = read(shared("real/asm/regelleistung_aFRR_energy_anonymous_bids_2024-09-01.xlsx"), "asm_bids").rows
    assert (len(rows), rows.groupby(["start", "direction"]).ngroups, rows["offered_mw"].sum()) == (
        112_344,
        192,
        393_239,
    )
    first_and_last = rows.iloc[[0, -1]][["start", "direction", "price_per_mwh"]].to_numpy().tolist()
    assert first_and_last == [[utc("2024-08-31 22:00"), "down", -138.83], [utc("2024-09-01 21:45"), "up", 143.76]]


@pytest.mark.parametrize(
    ("month", "count", "up_mw", "down_mw"), [("09", 2880, 58.9871, 62.2048), ("10", 2980, 37.0673, 39.5971)]
)
def test_netztransparenz_activations(month, count, up_mw, down_mw):
    rows = read(shared(f"real/asm/netztransparenz_afrr_2024-{month}.csv"), "activations").rows
    for direction, mean_mw in (("up", up_mw), ("down", down_mw)):
        series = rows[rows["direction"] == direction]
        assert (len(series), series["power_kw"].mean() / 1000) == (count, approx(mean_mw, abs=5e-5))
        assert_unbroken(series, 15)


@pytest.mark.parametrize(
    ("name", "zone", "first", "total_kwh", "kwp"),
    [
        ("pvwatts_hourly_lodwar.csv", "Africa/Nairobi", "1989-12-31 21:00", 1657.323, 1),
        ("pvwatts_hourly_oldformat_golden.csv", "America/Denver", "1990-01-01 07:00", 6023.671, 4),
        ("pvgis_2023.csv", "Europe/Rome", "2023-01-01 00:00", 7985.650, 6),
    ],
)
def test_pv(name, zone, first, total_kwh, kwp):
    result = read(shared(f"real/pv/{name}"), "pv", fleet_zone=zone)
    assert (len(result.rows), result.rows["start"].min(), len(result.rejected)) == (8760, utc(first), 0)
    assert energy_kwh(result.rows) == approx(total_kwh, abs=5e-4)
    assert not [note for note in result.notes if note.level == "warning"]
    assert_unbroken(result.rows, 60)
    assert energy_kwh(read(shared(f"real/pv/{name}"), "pv", kwp=30).rows) == approx(total_kwh * 30 / kwp)


def test_ewz_load():
    rows = read(shared("real/load/2019_ewz_bruttolastgang.csv"), "load", **EWZ).rows
    assert (len(rows), energy_kwh(rows)) == (35_039, approx(2_741_078_542.886, abs=1e-3))
    assert_unbroken(rows, 15)
    leap_year = read(shared("real/load/2020_ewz_bruttolastgang.csv"), "load", **EWZ)
    assert (len(leap_year.rows), len(leap_year.all_rows)) == (35_136, 36_384)
    assert_unbroken(leap_year.rows, 15)


def test_acn_data():
    rows = read(shared("real/charging/acn_caltech.json"), "sessions").rows
    assert (len(rows), rows["station_id"].nunique(), rows["arrival"].min()) == (3235, 45, utc("2020-12-01 13:59:06"))
    assert rows["energy_kwh"].sum() == approx(39_926.473)


def test_norwegian_sessions_with_the_suggested_mapping():
    path = shared("real/charging/norway_apartments.csv")
    with pytest.raises(InputError) as refusal:
        read(path, "sessions")
    columns = tomllib.loads(str(refusal.value).partition("\n\n")[2])["inputs"]["sessions"]["columns"]
    result = read(path, "sessions", fleet_zone="Europe/Oslo", columns=columns)
    assert (len(result.rows), result.rows["departure"].isna().sum(), len(result.rejected)) == (6878, 34, 0)
    assert result.rows["energy_kwh"].sum() == approx(87_493.280)
    assert result.rows.iloc[0][["site_id", "arrival"]].tolist() == ["AdO3", utc("2018-12-21 09:20")]
