"""Fitting to a workspace's records, and `evpipe aggregate`."""

import re
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from evpipe.features.market.aggregator.clock import Clock
from evpipe.features.market.aggregator.defaults import default_usage
from evpipe.features.market.aggregator.fitting import fit_requests, fit_usage
from evpipe.features.market.aggregator.loading import derive_aggregator
from evpipe.features.market.aggregator.usage import draw_stops
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.store.runs import open_run
from evpipe.workspace import Workspace
from evpipe_flows.cli import main
from tests.support import Fleet, shared

DAYS = pd.date_range("2025-03-03", periods=28).strftime("%Y-%m-%d")


def aggregate(fleet, *flags, last_day="2025-04-02"):
    return main(["aggregate", "-w", str(fleet.root), "--no-prefect", "--from", "2025-04-01", "--to", last_day, *flags])


def notices(fleet):
    return " ".join(message for (message,) in fleet.rows("SELECT message FROM notices"))


def derived(fleet, first_day=date(2025, 4, 1)):
    workspace = Workspace.open(fleet.root)
    with open_run(workspace, input_tables(), "aggregate") as run:
        ingest(run.db, workspace)
        aggregator, notes = derive_aggregator(run.db, workspace, first_day, None)
    return aggregator, " ".join(note.message for note in notes)


def test_a_fit_recovers_the_model_that_drew_the_history_despite_a_gap():
    true, clock = replace(default_usage(500), dispersion=2.5), Clock.of_days(date(2025, 1, 6), 140)
    stops = draw_stops(true, clock, np.random.default_rng(1))
    kept = (clock.day[stops.arrival] // 28) != 2
    arrival_s, departure_s = (
        clock.times[0].timestamp() + 900.0 * step[kept] for step in (stops.arrival, stops.departure)
    )
    fitted = fit_usage(true.car, 500, arrival_s, departure_s, stops.driven_kwh[kept], "UTC")
    assert fitted.dispersion == pytest.approx(2.5, rel=0.1)
    assert fitted.mean_kw == pytest.approx(7940 / 24 * 500 / 1600, rel=0.03)
    assert np.corrcoef(fitted.stops_per_car, true.stops_per_car)[0, 1] > 0.98


def test_periods_of_any_length_become_quarter_hours_and_empty_days_drop_out():
    hours = np.array([[0, 1], [0.5, 0.75], [2, 2.125], [72, 73]])
    share = fit_requests(*(hours.T * 3600), np.array([100.0, -150, 100, 0]), "UTC").share
    assert share.shape == (2, 96)
    assert share[0, :10].tolist() == pytest.approx([1, 1, -0.5, 1, 0, 0, 0, 0, 0.5, 0])
    assert np.count_nonzero(share) == 5


def test_bookings_and_activations_shape_the_simulation(tmp_path, capsys):
    fleet = Fleet.simple(tmp_path)
    fleet.cars({}, {"vehicle_id": "van"})
    trips = [(f"{day} 08:00", f"{day} 17:00", 50, car) for day in DAYS for car in ("car", "van")]
    fleet.trips(*trips, ("2025-04-01 08:00", "2025-04-01 11:00", 200))
    rows = [f"{day} {span}" for day in DAYS for span in (f"20:00,{day} 21:00,down,900", f"22:00,{day} 23:00,up,450")]
    fleet.write("activations", "\n".join(["start,end,direction,power_kw", *rows]))
    assert aggregate(fleet, "--cars", "240") == 0
    assert "240 cars from 2025-04-01 to 2025-04-02" in capsys.readouterr().out
    assert "56 stops of 2 cars" in notices(fleet)
    query = "SELECT DISTINCT hour, stops, distance_km FROM aggregator_usage WHERE stops > 0"
    assert fleet.rows(query) == [(17, 240, pytest.approx(50))]
    # 240 cars of 10 kWh a day draw 100 kW on average, of which 26% is offered.
    query = "SELECT DISTINCT hour(start), round(request_kw, 6) FROM aggregator_steps WHERE request_kw <> 0 ORDER BY 1"
    assert fleet.rows(query) == [(20, 26), (22, -13)]
    assert fleet.value("SELECT sum(energy_cost) / sum(energy_kwh) FROM aggregator_days") == pytest.approx(0.3)
    unlike_charges = """SELECT count(*) FROM aggregator_steps s WHERE power_kw <> (
        SELECT 10 * count(*) FROM aggregator_charges c WHERE c.start <= s.start AND s.start < c."end")"""
    assert fleet.value(unlike_charges) == 0
    ((ours, on_arrival),) = fleet.rows("SELECT value, baseline_value FROM kpis WHERE name = 'aggregator_imbalance_pct'")
    assert ours < on_arrival
    assert "Power with the scheduler" in (tmp_path / "out/aggregator/report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "out/aggregator/steps.csv")) == 192


@pytest.mark.parametrize("kind", ["bookings", "sessions"])
def test_usage_is_fitted_only_to_stops_before_the_first_day(fleet, kind):
    arrivals = [*(f"{day} 17:00" for day in DAYS), *(f"{day} 20:00" for day in DAYS), "2025-03-31 23:59"]
    arrivals = pd.to_datetime([*arrivals, "2025-04-01 00:00", "2025-04-01 00:30", "2025-04-02 17:00"])
    quarter = pd.Timedelta(minutes=15)
    if kind == "bookings":
        fleet.cars({}, {"vehicle_id": "van"})
        fleet.trips(*((str(time - quarter), str(time), 5, "van" if time.minute else "car") for time in arrivals))
    else:
        fleet.write(kind, "\n".join(["arrival,departure,energy_kwh", *(f"{t},{t + quarter},1" for t in arrivals)]))
    assert re.search("fitted to 57 stops of .*, 2025-03-03 to 2025-03-31", derived(fleet)[1])


def test_usage_is_not_fitted_to_trips_that_are_still_to_come_or_to_end(fleet):
    rows = [f"car,{day} {hour}:00,{day} {hour}:30,{day} {hour}:30,5" for day in DAYS for hour in (10, 17)]
    late, future = (
        "car,2025-03-31 20:00,2025-03-31 21:00,2025-04-01 09:00,5",
        "car,2099-01-01 10:00,2099-01-01 11:00,2099-01-01 11:00,5",
    )
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,drive_end,distance_km", *rows, late, future]))
    assert "fitted to 56 stops" in derived(fleet)[1]
    assert "fitted to 57 stops" in derived(fleet, date(2099, 2, 1))[1]


def test_anonymous_sessions_and_awarded_bids_do_too(tmp_path):
    fleet = Fleet(tmp_path)
    fleet.settings('[aggregator]\nscheduler = "h-abc"\n[tariffs.default]\nbuy_per_kwh = 0.2')
    rows = [f"{day} 09:00,{day} 15:00,{kwh}" for day in DAYS for kwh in (8, 12)]
    fleet.write("sessions", "\n".join(["arrival,departure,energy_kwh", *rows]))
    fleet.write(
        "asm_bids",
        """start,market,direction,offered_mw,awarded_mw
        2025-03-03 10:00,MSD,down,50,20
        2025-03-03 11:00,MSD,up,50,0
        2025-03-03 12:00,MGP,down,500,500""",
    )
    assert aggregate(fleet, "--cars", "240") == 0
    assert "56 stops of 2 cars" in notices(fleet) and "less than a week" in notices(fleet)
    query = "SELECT hour(start), count(*), round(max(request_kw), 6) FROM aggregator_steps WHERE request_kw <> 0"
    assert fleet.rows(query + " GROUP BY 1") == [(10, 8, 26)]
    assert fleet.value("SELECT method FROM runs WHERE flow = 'aggregate'") == "h-abc"
    assert "energy costs 0.2000 EUR/kWh" in notices(fleet)


def test_without_history_it_says_what_is_synthetic_and_leaves_the_plan_alone(tmp_path):
    fleet = Fleet.simple(tmp_path)
    fleet.run()
    planned = fleet.rows("SELECT * FROM kpis")
    assert aggregate(fleet) == 0
    assert "usage is synthetic" in notices(fleet) and "requests are synthetic" in notices(fleet)
    assert fleet.rows("SELECT * FROM kpis WHERE name NOT LIKE 'aggregator%'") == planned


def test_a_reward_above_the_fee_is_said_to_pay_for_undelivered_energy(fleet):
    fleet.settings("[aggregator]\nservice_per_kwh = 1")
    assert "not delivered still earns 0.96 EUR" in derived(fleet)[1]
    fleet.settings("[aggregator]\nservice_per_kwh = 1\nimbalance_per_kwh = 1")
    assert "not delivered" not in derived(fleet)[1]


@pytest.mark.parametrize("fixed", ["buy_per_kwh = 0.3", ""])
def test_a_tariffs_periods_count_in_its_mean(fleet, fixed):
    period = '[[tariffs.default.periods]]\nstart = "02:00"\nend = "05:00"\nbuy_per_kwh = 0.1'
    fleet.settings(f"[tariffs.default]\n{fixed}\nbuy_adder_per_kwh = 0.02\n{period}")
    aggregator, text = derived(fleet)
    assert aggregator.prices.energy_per_kwh == pytest.approx((3 * 0.1 + 21 * 0.3) / 24 + 0.02)
    assert "over its periods" in text


def test_a_period_that_ends_before_it_begins_is_refused(tmp_path, capsys):
    assert aggregate(Fleet.simple(tmp_path), last_day="2025-03-01") == 2
    assert "--to" in capsys.readouterr().err


def test_real_german_activations_become_requests(tmp_path):
    fleet = Fleet(tmp_path)
    fleet.settings()
    (tmp_path / "inputs/activations").mkdir(parents=True)
    for month in "09", "10":
        shutil.copy(shared(f"real/asm/netztransparenz_afrr_2024-{month}.csv"), tmp_path / "inputs/activations")
    assert aggregate(fleet, "--cars", "200") == 0
    assert "days on record: 61" in notices(fleet)


def test_stops_on_the_street_are_no_charging_stops(fleet):
    """Of three trips of 10 km a day, only the last ends at the hub. The third car never comes there."""
    fleet.cars(*({"vehicle_id": name, "site_id": "street"} for name in "abc"))
    rows = [
        f"{car},{day} {hour}:00,{day} {hour}:30,10,{'home' if hour == 18 and car != 'c' else ''}"
        for car in "abc"
        for day in DAYS
        for hour in (10, 14, 18)
    ]
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,to_site_id", *rows]))
    aggregator, notes = derived(fleet)
    assert "56 stops of 3 cars" in notes
    assert aggregator.usage.sample_km == pytest.approx(30)
