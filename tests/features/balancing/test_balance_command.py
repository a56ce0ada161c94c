import json
from datetime import date

import pandas as pd
import pytest

from evpipe import InputError
from evpipe.studies.terni.case import terni_community, write_workspace
from evpipe_flows.cli import main
from evpipe_flows.pipelines.balance import balance_day
from evpipe_flows.runner import Runner
from tests.features.balancing.communities import balanced
from tests.support import DAY, Fleet


def balance(fleet, day=DAY, **options):
    return balance_day(Runner(), str(fleet.root), date.fromisoformat(day), **options).text


def curve(fleet, kind, by_hour, last_day=DAY, scales=(1,)):
    """Hourly and for no site. `scales` has a factor for each day, up to the last."""
    end = pd.Timestamp(last_day) + pd.Timedelta(days=1)
    times = pd.date_range(end - pd.Timedelta(days=len(scales)), end, freq="h", tz="Europe/Zurich", inclusive="left")
    power_kw = [by_hour.get(time.hour, 0) * scales[day] for time, day in zip(times, pd.factorize(times.date)[0])]
    fleet.write(kind, pd.DataFrame({"start": times, "power_kw": power_kw}).to_csv(index=False))


def appointments(fleet):
    return fleet.rows("SELECT vehicle_id, site_id, hour(start), action, round(energy_kwh, 3) FROM appointments")


def test_private_cars_and_curves_of_no_site_and_no_prices(tmp_path):
    fleet, hostile = Fleet(tmp_path), "=<b>x</b>"
    fleet.settings("[balance]\nallowance_minutes = 6")
    fleet.write("sites", "site_id,sockets,lat,lon\nwest,1,47,8\neast,1,47,8.02")
    fleet.cars({"vehicle_id": hostile, "site_id": None, "discharge_kw": 10, "kwh_per_km": 0})
    fleet.write("drivers", f"vehicle_id,lat,lon,charge_from_hour\n{hostile},47,8.015,10\nghost,,,")
    curve(fleet, "pv", {12: 20})
    curve(fleet, "load", {12: 5, 18: 6})
    text = balance(fleet)
    assert appointments(fleet) == [(hostile, "east", 12, "charge", 9), (hostile, "east", 18, "discharge", 6)]
    assert fleet.rows("SELECT minutes, hours_late, round(distance_km, 2), round(soc_after, 3) FROM appointments") == [
        (pytest.approx(60), 2, 0.38, 0.68),
        (pytest.approx(42), None, 0.38, 0.56),
    ]
    assert fleet.rows("SELECT hour(start), remaining_kwh FROM balance_hours WHERE target_kwh <> 0") == [
        (12, 6),
        (18, 0),
    ]
    assert fleet.rows(
        "SELECT level, charging, discharging FROM balance_preferences WHERE charging + discharging > 0"
    ) == [
        ("2 hours off", 1, 0),
        ("none stated", 0, 1),
        ("fully met", 1, 1),
    ]
    assert fleet.kpi("balance_unbalanced") == (6, 21)
    assert fleet.kpi("balance_co2_saved")[0] == pytest.approx(9 * 0.3)
    assert fleet.kpi("balance_flexibility_pct")[0] == 100
    assert "inputs/drivers.csv, line 3: vehicle ghost is not in vehicles" in text
    out = fleet.root / "out" / DAY
    assert (
        f"'{hostile},east,1,{DAY}T12:00:00+02:00,{DAY}T13:00:00+02:00,charge,9.0,60"
        in (out / "appointments.csv").read_text()
    )
    page = (out / "report.html").read_text()
    assert "Cars and stations" in page and "Parallel coordinates" in page and hostile not in page


def test_bookings_and_soc_end_are_kept(fleet):
    fleet.cars({"discharge_kw": 10}, {"vehicle_id": "other", "discharge_kw": 10, "soc_end": 0.46})
    fleet.trips(("12:30", "13:00", 25), ("20:00", "21:00", 60))
    curve(fleet, "load", {12: 50, 18: 40})
    balance(fleet, method="hho")
    assert sorted(row[::4] for row in appointments(fleet)) == [("car", 3), ("other", 2)]
    assert fleet.value("SELECT hour(start) FROM appointments WHERE vehicle_id = 'car'") == 18
    assert fleet.rows("SELECT DISTINCT front FROM balance_fronts ORDER BY 1") == [("archive",), ("reference",)]
    assert "nothing to balance" in balance(fleet, service="renewable")
    assert appointments(fleet) == []


def test_the_margin_comes_from_past_days_on_a_day_of_25_hours(fleet):
    day = "2026-10-25"
    fleet.settings("[balance]\nconfidence = 0.75")
    # From day to day: 10%, -20%, 0, 30% and -10%, whose mean lies 12% above their lower quartile.
    curve(fleet, "pv", {12: 5}, day, scales=(1, 1.1, 0.88, 0.88, 1.144, 1.0296, 1))
    balance(fleet, day)
    assert appointments(fleet) == [("car", "home", 12, "charge", 4.4)]
    assert fleet.value("SELECT count(*) FROM balance_hours") == 25


def test_the_margin_comes_from_published_forecasts_where_there_are_any(fleet):
    fleet.settings("[balance]\nhistory_days = 6")
    curve(fleet, "load", {18: 8}, scales=[1 + 0.3 * (day % 7 > 4) + 0.01 * (day * day % 5) for day in range(29)])
    span = ["--from", "2026-06-04", "--to", "2026-06-09"]
    assert main(["forecast", "-w", str(fleet.root), "--kind", "load", *span, "--no-prefect"]) == 0
    balance(fleet)
    risk = fleet.value(
        """SELECT avg(r) - quantile_cont(r, 0.05) FROM (
               SELECT (avg(p50) - avg(actual)) / avg(p50) AS r FROM forecasts
               WHERE hour(start) = 18 GROUP BY start::DATE)"""
    )
    assert risk > 0
    assert fleet.value("SELECT margin_kwh / forecast_kwh FROM balance_hours WHERE hour(start) = 18") == pytest.approx(
        risk
    )


def test_a_session_is_served_at_its_site_and_within_its_energy(fleet):
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 11:10,{DAY} 14:00,4")
    curve(fleet, "pv", {11: 30, 12: 20})
    balance(fleet)
    assert appointments(fleet) == [("car", "home", 12, "charge", 4)]


def test_bad_input_names_its_remedy(fleet):
    with pytest.raises(InputError, match="no pv and no load for 2026-06-10"):
        balance(fleet)
    with pytest.raises(InputError, match="method 'bees' is unknown"):
        balance(fleet, method="bees")
    with pytest.raises(InputError, match="needs the exact method"):
        balance(fleet, method="hho", trade_off=3)
    with pytest.raises(InputError, match="a workspace already"):
        write_workspace(fleet.root)


def test_the_terni_workspace_is_the_case_of_the_study(tmp_path):
    fleet, day = Fleet(tmp_path), str(write_workspace(tmp_path, seed=2))
    assert "Trade-off" in balance(fleet, day, trade_off=2)
    expected = balanced(terni_community(2)).figures()
    for name in ("surplus", "deficit", "unbalanced", "deviation", "co2_saved", "flexibility_pct"):
        assert fleet.kpi(f"balance_{name}", day)[0] == pytest.approx(expected[name][0], abs=0.02)
    assert expected["deviation"][0] > 0


def test_the_study_reaches_the_papers_figures(capsys):
    assert main(["study", "terni", "--seeds", "2", "--json", "--no-prefect"]) == 0
    figures = json.loads(capsys.readouterr().out)
    value, basis = ({figure["name"]: figure[key] for figure in figures} for key in ("value", "basis"))
    assert (basis["charged"], basis["co2_saved_hho"], basis["pearson_charge"]) == ("typed in", "typed in", "result")
    assert min(value["pearson_charge"], value["pearson_discharge"], value["pearson_charge_hho"]) >= 0.99
    assert value["time_preferences_met_pct"] > 100 * 36 / 41
    assert (value["charged"], value["discharged"]) == pytest.approx((375, 515), rel=0.01)
    assert value["co2_saved"] == pytest.approx(136, abs=1)


def test_consecutive_days_remember_their_discharges_and_keep_the_next_days_trip(fleet):
    next_day, names = "2026-06-11", ("booked", "idle", "measured")
    fleet.settings("[balance]\nallowance_minutes = 0\nhistory_days = 0")
    fleet.cars(*({"vehicle_id": name, "discharge_kw": 12} for name in names))
    fleet.trips((f"{next_day} 13:00", f"{next_day} 16:00", 75, "booked"))
    curve(fleet, "load", {19: 100}, next_day, scales=(1, 1))
    balance(fleet)
    assert sorted(row[::4] for row in appointments(fleet)) == [("booked", 25 - 5 - 15), ("idle", 12), ("measured", 12)]
    fleet.write("telemetry", f"vehicle_id,time,soc\nmeasured,{DAY} 17:55,0.4")
    assert "must also charge" not in balance(fleet, next_day)
    given_kwh = dict(fleet.rows(f"SELECT vehicle_id, energy_kwh FROM appointments WHERE day = '{next_day}'"))
    assert given_kwh == pytest.approx({"idle": 25 - 12 - 5, "measured": 20 - 12 - 5})
