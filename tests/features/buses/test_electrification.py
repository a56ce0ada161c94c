import pytest

from evpipe import InputError
from evpipe_flows.pipelines.electrify import electrify
from evpipe_flows.runner import Runner
from tests.features.buses.feeds import PLAIN_BUS, RunnerWithoutReport, network_of

TRIPS = [f"{id} {id} A@6:00 C@12:00 A@22:00" for id in "abcdefgh"]


def test_buses_sockets_power_and_cost_by_model_and_temperature(tmp_path):
    # Eight blocks of 60 kWh in the 8 hours from 22:00 need 60 kW. At 14 °C, 1.4 kW of heating adds 22.4 kWh to each.
    network = network_of(tmp_path, *TRIPS)
    network.write("bus_models", PLAIN_BUS + "\n    <b>small,60,50,36000,0,0.01,1,0.981,1,0,1")
    network.prices(default=0.2, day="2026-01-01")
    text = electrify(Runner(), str(network.root), bus=["plain", "<b>small"], temperature=[18, 14])
    rows = network.rows(
        """SELECT temperature_c, buses, sockets, depot_kw, energy_kwh, energy_cost, blocks_short FROM electrification
           WHERE model = 'plain' ORDER BY 1"""
    )
    assert rows == [
        pytest.approx((14, 8, 2, 100, 659.2, 131.84, 0), rel=0.002),
        pytest.approx((18, 8, 2, 70, 480, 96, 0), rel=0.002),
    ]
    risks = "SELECT count(*), round(max(missing_kwh)) FROM electrification_risks WHERE temperature_c = 18"
    assert network.rows(risks) == [(8, 6)]
    assert "lacks 28.4 kWh for block a on route 1" in text
    page = (tmp_path / "out/electrification/report.html").read_text(encoding="utf-8")
    assert "Buses at risk" in page and "&lt;b&gt;small" in page and "<b>small" not in page


def test_it_needs_no_prices_but_a_feed(tmp_path, fleet):
    network = network_of(tmp_path / "buses", TRIPS[0])
    assert "no cost is given" in electrify(RunnerWithoutReport(), str(network.root), bus=["plain"], temperature=[18])
    assert network.rows("SELECT buses, sockets, energy_cost FROM electrification") == [(1, 1, None)]
    with pytest.raises(InputError, match="there is no feed"):
        electrify(Runner(), str(fleet.root))


def test_the_headroom_ends_at_what_the_buses_can_draw(tmp_path):
    # 60 kWh in 75 minutes need 48 kW. A tenth more is beyond the one bus, which takes 50.
    network = network_of(tmp_path, "a a A@0:30 C@12:00 A@23:15")
    electrify(RunnerWithoutReport(), str(network.root), bus=["plain"], temperature=[18])
    assert network.rows("SELECT buses, sockets, depot_kw FROM electrification") == [(1, 1, 50)]
