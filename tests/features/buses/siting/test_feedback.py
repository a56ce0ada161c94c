"""Siting from a feed, with a bus that needs 1 kWh/km, has 90 kWh to use and charges at 50 kW."""

import shutil
from datetime import date

from evpipe_flows.pipelines.siting import siting
from evpipe_flows.runner import Runner
from tests.features.buses.feeds import RunnerWithoutReport, lon, network_of
from tests.support import DAY

SHUTTLE = [
    trip
    for hour in (6, 9, 12)
    for trip in (f"o{hour} X A@{hour}:00 C@{hour + 1}:00", f"i{hour} X C@{hour + 2}:00 A@{hour + 3}:00")
]
"""180 km, with three layovers of an hour at C."""
CHECKS = "SELECT sockets, buses, blocks_split FROM siting_checks WHERE is_chosen"


def sited(root, *trips, tables="", with_report=False):
    network = network_of(root, *trips, tables=tables)
    runner = Runner() if with_report else RunnerWithoutReport()
    return network, siting(runner, str(network.root), date.fromisoformat(DAY))


def test_a_line_has_the_buses_of_its_peak_and_needs_no_charger_if_the_night_is_enough(tmp_path):
    peak = [f"p{minute} - A@7:{minute}0 B@7:55 A@8:{minute}0" for minute in range(4)]
    network, text = sited(tmp_path, *peak, "late - A@20:00 B@20:30 A@21:00", with_report=True)
    assert "4 buses: the depot is enough" in text
    assert network.rows("SELECT site_id, buses FROM siting_lines") == [("depot", 4)]
    assert network.rows("FROM siting_sites") == []
    assert "depot only (chosen)" in (tmp_path / "out/siting/report.html").read_text(encoding="utf-8")


def test_a_design_is_kept_where_it_saves_more_than_it_costs_and_run_reads_it(tmp_path):
    network, text = sited(tmp_path, *SHUTTLE)
    assert network.rows(CHECKS) == [(1, 1, 0)]
    assert "with the depot's chargers alone it takes 2 buses" in text
    shutil.copy(tmp_path / "out/siting/sites.csv", tmp_path / "inputs")
    network.prices()
    assert network.plan().vehicles_at_risk == 0
    assert network.rows("SELECT DISTINCT vehicle_id, site_id FROM schedule WHERE power_kw > 0 ORDER BY 2") == [
        ("bus-001", "depot"),
        ("bus-001", "stop (C)"),
    ]


def test_a_design_is_dropped_where_a_second_bus_is_cheaper(tmp_path):
    network, text = sited(tmp_path, *SHUTTLE, tables="[siting]\nbus_cost_per_year = 10000")
    assert network.rows(CHECKS) == [(0, 2, 1)]
    assert "set split = true under [buses]" in text


def test_a_site_away_from_the_termini_is_kept_with_a_warning(tmp_path):
    network = network_of(tmp_path, *SHUTTLE)
    network.write("candidate_sites", f"site_id,max_sockets,lat,lon\nyard,5,0,{lon(20)}")
    assert "cannot try the design's yard" in siting(RunnerWithoutReport(), str(network.root), date.fromisoformat(DAY))
    assert network.rows("SELECT site_id FROM siting_sites") == [("yard",)]
