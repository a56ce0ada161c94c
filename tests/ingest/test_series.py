"""From series as they were read to the steps of a day."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from evpipe.derive.derivation import Derivation
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.store.connection import connect
from evpipe.store.schema import migrate
from evpipe.workspace import Workspace
from evpipe_flows.pipelines.stages import DAY_AHEAD_STEPS
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")
FIXED = "[tariffs.default]\nbuy_per_kwh = 0.3\n"


def derive(fleet, *days):
    workspace = Workspace.open(fleet.root)
    with connect(None, "Europe/Zurich") as db:
        migrate(db, input_tables())
        ingest(db, workspace)
        return [Derivation.of_day(db, workspace, date.fromisoformat(day)).run(DAY_AHEAD_STEPS) for day in days or [DAY]]


def series(values, frequency, first=DAY, column="power_kw"):
    starts = pd.date_range(first, periods=len(values), freq=frequency, tz="Europe/Zurich")
    return pd.DataFrame({"start": starts, column: values}).dropna().to_csv(index=False)


def test_resampling_conserves_energy_and_the_last_file_counts(fleet):
    fleet.write("load/1", series(np.arange(144.0), "10min"))
    fleet.write("pv/1", series([1.0] * 96, "15min"))
    fleet.write("pv/2", series([5.0, 6.0, 7.0], "h", f"{DAY} 10:00"))
    (day,) = derive(fleet)
    assert day.series["load"]["home"].sum() / 4 == approx(143 * 144 / 2 / 6)
    assert list(day.series["pv"]["home"][39:53]) == [1, *[5] * 4, *[6] * 4, *[7] * 4, 1]


def test_short_gaps_are_filled_and_long_ones_reported(fleet):
    values = np.arange(100.0)
    values[[2, 3]] = values[50:55] = np.nan
    fleet.write("load", series(values, "15min", "2026-06-09 23:30"))
    (day,) = derive(fleet)
    assert list(day.problem.sites.load_kw[0, :3]) == [2.5, 2.5, 4]
    notices = {notice.topic: notice.message for notice in day.notices}
    assert f"{DAY} 00:00 to {DAY} 00:30" in notices["filled gap"]
    assert f"{DAY} 12:00 to {DAY} 13:15" in notices["missing load"]


def test_a_missing_price_is_never_filled(fleet):
    fleet.write("prices", series([0.2] * 10 + [None] + [0.2] * 13, "h", column="buy_per_kwh"))
    with pytest.raises(InputError, match=f"no prices for {DAY} 10:00 to {DAY} 11:00"):
        derive(fleet)


def test_a_typical_year_maps_onto_any_day_and_scales_to_each_site(fleet):
    hours = pd.date_range("2001", periods=8760, freq="h")
    rows = [f"{t.month},{t.day},{t.hour},{(t.month * 10_000 + t.day * 100 + t.hour) * 1000}" for t in hours]
    fleet.write("pv", "\n".join(["DC System Size (kW):,4", "Month,Day,Hour,AC System Output (W)", *rows]))
    fleet.write("sites", "site_id,pv_kwp\nhome,4\nyard,8\nstreet,")
    fleet.settings(FIXED)
    days = derive(fleet, "2028-02-29", "2026-03-29", "2026-10-25", "2027-01-01")
    leap, spring, autumn, new_year = (list(day.series["pv"]["home"][::4]) for day in days)
    assert leap[1:] == [22_800 + hour for hour in range(1, 24)]
    assert spring == [32_900 + hour for hour in range(23)]
    assert autumn == [102_423] + [102_500 + hour for hour in range(24)]
    assert new_year == [10_100 + hour for hour in range(24)]
    assert list(days[3].series["pv"]["yard"][::4]) == [2 * value for value in new_year]
    assert "street" not in days[3].series["pv"]


def test_fixed_and_time_of_use_tariffs(fleet):
    fleet.write("sites", "site_id,tariff\nhome,default\nyard,night")
    fleet.settings("""
        [tariffs.default]
        sell_per_kwh = 0.08
        [tariffs.night]
        buy_per_kwh = 0.4
        buy_adder_per_kwh = 0.01
        periods = [
            { start = "22:00", end = "6:05", buy_per_kwh = 0.1 },
            { days = ["sun"], months = [10], start = "12:00", end = "24:00", buy_per_kwh = 0.2 },
        ]""")
    fleet.prices(days=140)
    wednesday, long_sunday = (day.problem.sites for day in derive(fleet, DAY, "2026-10-25"))
    assert (set(wednesday.buy_per_kwh[0]), set(wednesday.sell_per_kwh[0]), set(wednesday.sell_per_kwh[1])) == (
        {0.3},
        {0.08},
        {0},
    )
    assert wednesday.buy_per_kwh[1] == approx([0.11] * 24 + [0.31] + [0.41] * 63 + [0.11] * 8)
    assert long_sunday.buy_per_kwh[1] == approx([0.11] * 28 + [0.31] + [0.41] * 23 + [0.21] * 48)


def test_settings_for_single_files(fleet):
    fleet.write("sites", "site_id\nhome\nyard")
    fleet.write("load/home", series([2.0] * 96, "15min", column="Wert"))
    fleet.write("load/Yard-2026", series([500.0] * 24, "h", column="P"))
    fleet.settings("""
        [inputs.load]
        site_id = "home"
        unit = "kWh"
        columns = { power_kw = "Wert" }
        [inputs.load.files."yard-*.csv"]
        site_id = "yard"
        unit = "W"
        columns = { power_kw = "P" }""")
    (day,) = derive(fleet)
    assert {site: set(values) for site, values in day.series["load"].items()} == {"home": {8}, "yard": {0.5}}
