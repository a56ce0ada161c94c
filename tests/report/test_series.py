"""Each chart's series equals the view that it names, on a day with two replans on which the clocks go back."""

from datetime import date, datetime

import numpy as np
import pytest
from pytest import approx

from evpipe.report.blocks import Chart, PerChoice, Report, Table, Tiles
from evpipe.report.sections import forecasts
from evpipe.store.connection import open_published
from evpipe.workspace import Workspace
from evpipe_flows.pipelines.replan import replan
from evpipe_flows.pipelines.stages import REPORT_SECTIONS
from evpipe_flows.runner import Runner
from tests.support import Fleet

DAY, STEPS = "2026-10-25", 100
SITES = "current_site_power"
FLEET_SERIES = {
    "Plan": ("sum(grid_kw)", SITES),
    "Charging on arrival": ("sum(baseline_grid_kw)", SITES),
    "Own load": ("sum(load_kw)", SITES),
    "PV": ("sum(pv_kw)", SITES),
    "Import limit": ("sum(import_limit_kw)", SITES),
    "Buy price": ("avg(buy_per_kwh)", SITES),
    "Sell price": ("avg(sell_per_kwh)", SITES),
}
SERIES = {
    "The fleet's grid power": {
        "Plan in force": ("sum(planned_kw)", "imbalance"),
        "Day-ahead position": ("sum(grid_kw)", "site_power"),
    },
    "Grid power and price": FLEET_SERIES,
    "Grid power": FLEET_SERIES,
    "Power balance": {"Grid": ("sum(grid_kw)", SITES), "Import limit": ("sum(import_limit_kw)", SITES)},
}
DEVICES = {"Own load": "load", "Vehicles": "vehicle", "PV": "pv", "Battery": "battery"}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """At 10:00 the van turns out to be nearly empty, an hour before it needs 45 kWh. At 15:00 the car is booked."""
    fleet = Fleet.simple(tmp_path_factory.mktemp("replanned") / "fleet")
    fleet.write("sites", "site_id,import_limit_kw,sockets,lat,lon\nhome,25,2,47,8\nyard,20,1,47.1,8.1")
    fleet.cars({}, {"vehicle_id": "van", "site_id": "yard"})
    fleet.write("batteries", "battery_id,site_id,battery_kwh,charge_kw\nshed,home,20,5")
    fleet.write("load", f"site_id,start,end,power_kw\nhome,{DAY} 00:00,2026-10-26 00:00,3")
    sun = f"home,{DAY} 00:00,{DAY} 11:00,0\nhome,{DAY} 11:00,{DAY} 14:00,6\nhome,{DAY} 14:00,2026-10-26 00:00,0"
    fleet.write("pv", f"site_id,start,end,power_kw\n{sun}")
    fleet.prices({2: 0.1, 4: 0.15, 16: 0.2}, sell=0.05, day=DAY)
    van_trip = (f"{DAY} 11:00", f"{DAY} 14:00", 200, "van")
    fleet.trips(van_trip)
    fleet.run(DAY)
    fleet.write("telemetry", f"vehicle_id,time,soc\nvan,{DAY} 10:00,0.2\ncar,{DAY} 10:00,0.5")
    replan(Runner(), str(fleet.root), datetime.fromisoformat(f"{DAY} 10:00"))
    fleet.trips(van_trip, (f"{DAY} 18:00", f"{DAY} 20:00", 175))
    replan(Runner(), str(fleet.root), datetime.fromisoformat(f"{DAY} 15:00"))
    return fleet


def built(fleet, day, builders):
    workspace = Workspace.open(fleet.root)
    with open_published(workspace) as db:
        sections = [build(Report(db, workspace.settings, day)) for build in builders]
    return {section.title: section.blocks for section in sections if section}


@pytest.fixture(scope="module")
def sections(fleet):
    return built(fleet, date.fromisoformat(DAY), REPORT_SECTIONS)


def of_kind(sections, kind):
    return {block.title: block for blocks in sections.values() for block in blocks if isinstance(block, kind)}


def shown(values, choice):
    return values.values[choice] if isinstance(values, PerChoice) else values


def test_every_series_equals_its_view(fleet, sections):
    starts = [start for (start,) in fleet.rows("SELECT DISTINCT epoch(start) FROM site_power ORDER BY 1")]
    assert len(starts) == STEPS

    def check(values, figure, view, where="true", empty=np.nan):
        known = dict(fleet.rows(f"SELECT epoch(start), {figure} FROM {view} WHERE {where} GROUP BY start"))
        expected = [known.get(start, empty) for start in starts]
        assert list(values) == approx(expected, nan_ok=True), (figure, view, where)

    charts = of_kind(sections, Chart)
    for title, series in SERIES.items():
        chart = charts.pop(title)
        for choice, site_id in enumerate(chart.choices or [None]):
            where = f"site_id = '{site_id}'" if site_id else "true"
            for trace in chart.traces:
                name, values = trace["name"], shown(trace["y"], choice)[:STEPS]
                if name == "Battery charge":
                    assert [time.timestamp() for time in trace["x"][:-1]] == starts[1:]
                    check(values, "100 * avg(soc)", "current_device_power", f"{where} AND kind = 'battery'")
                    continue
                assert [time.timestamp() for time in trace["x"][:-1]] == starts
                if side := trace.get("stackgroup"):
                    figure = f"sum({'greatest' if side == 'taken_kw' else 'least'}(power_kw, 0))"
                    check(values, figure, "current_device_power", f"{where} AND kind = '{DEVICES[name]}'", 0)
                elif name != "Import limit" or not np.isnan(values).all():
                    check(values, *series[name], where)

    (heatmap,), (charge, needs, power) = charts.pop("Timelines").traces, charts.pop("Charge through the day").traces
    assert heatmap["y"].values == [["van ⚠", "car"]]
    for row, vehicle_id in enumerate(["van", "car"]):
        where = f"vehicle_id = '{vehicle_id}'"
        check(heatmap["z"].values[0, row], "sum(power_kw)", "current_schedule", where)
        check(power["y"].values[row, :-1], "sum(power_kw)", "current_schedule", where)
        check(charge["y"].values[row, 1:], "100 * sum(soc)", "current_schedule", where)
    assert [list(soc_pct) for soc_pct in needs["y"].values] == [[90], [80]]

    sockets = charts.pop("Sockets")
    for choice, site_id in enumerate(sockets.choices):
        bars = zip(*(shown(sockets.traces[0][key], choice) for key in ("base", "x", "y", "text")))
        query = f"""SELECT epoch(start), epoch_ms("end") - epoch_ms(start), socket, vehicle_id FROM current_socket_use
                    WHERE site_id = '{site_id}'"""
        assert sorted((start.timestamp(), *rest) for start, *rest in bars) == sorted(fleet.rows(query))
    assert {trace["name"]: list(trace["y"]) for trace in charts.pop("Map").traces} == {
        "A vehicle at risk": [47.1],
        "Other sites": [47],
    }
    assert not charts


def test_the_figures_are_those_of_the_whole_day_in_force(fleet, sections):
    tables = {title: table.rows for title, table in of_kind(sections, Table).items()}
    # The van has 10 kWh, gets 10 more, and needs 45.
    assert tables["Vehicles at risk"][["Vehicle", "Lacks (kWh)"]].to_numpy().tolist() == [["van", approx(25)]]
    assert dict(tables["All sites"][["Site", "At risk"]].to_numpy()) == {"yard": 1, "home": 0}
    cost, imported_kwh = fleet.rows(f"SELECT sum(cost), sum(greatest(grid_kw, 0)) / 4 FROM {SITES}")[0]
    saving, figures = (
        fleet.value("SELECT saving FROM daily"),
        dict(tables["Key figures"][["Figure", "Plan"]].to_numpy()),
    )
    expected = {
        "Cost": cost,
        "Grid import": imported_kwh,
        "Energy into vehicles": fleet.value("SELECT sum(power_kw) / 4 FROM current_schedule"),
        "Shortfall": 25,
        "Vehicles at risk": 1,
        "Saving": saving,
    }
    assert {name: figures[name] for name in expected} == approx(expected, abs=1e-5)
    assert cost != approx(fleet.kpi("cost", DAY)[0])
    (tiles,) = (block.tiles for block in sections["Overview"] if isinstance(block, Tiles))
    assert [tile.value for tile in tiles[:3]] == ["1 of 2", f"{cost:.2f} EUR", f"{abs(saving):.2f} EUR"]
    assert [f"{start:%H:%M}" for start in tables["The plans in force"]["From"]] == ["00:00", "10:00", "15:00"]


def test_the_forecast_chart_tells_what_came_from_the_naive_forecast(tmp_path):
    from evpipe_flows.cli import main

    fleet = Fleet.simple(tmp_path / "fleet")
    hours = [f"2026-06-{day:02} {hour:02}:00,{50 if day == 10 else 10}" for day in range(1, 11) for hour in range(24)]
    fleet.write("load", "\n".join(["start,power_kw", *hours]))
    days = ["--from", "2026-06-10", "--to", "2026-06-10"]
    assert main(["forecast", "-w", str(fleet.root), "--kind", "load", *days, "--no-prefect"]) == 0
    traces = of_kind(built(fleet, None, [forecasts.build]), Chart)["Load"].traces
    series = {trace["name"]: set(trace["y"]) for trace in traces}
    assert (series["Real"], series["Naive"]) == ({50}, {10})


def test_late_hours_add_up_over_the_plans_in_force(tmp_path):
    """20 kWh take from 08:00 to 10:00, and are due at 08:30. Replans come while it is late, and after it is ready."""
    fleet = Fleet.simple(tmp_path / "fleet")
    session = "car,2026-06-10 08:00,2026-06-10 18:00,20,2026-06-10 08:30,4"
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh,due,lateness_per_hour\n{session}")
    fleet.run()
    for hour in (9, 12):
        replan(Runner(), str(fleet.root), datetime(2026, 6, 10, hour))
    query = "SELECT strftime(ready, '%H:%M'), late_hours, cost FROM current_due_times"
    assert fleet.rows(query) == [("10:00", approx(1.5), approx(6))]
