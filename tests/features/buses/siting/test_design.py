import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from evpipe import InputError
from evpipe.features.buses.siting.audit import audit_design
from evpipe.features.buses.siting.search import find_design
from evpipe.studies.siting.cases import genoa, synthetic_network, table_6_5


def test_genoa_gives_table_6_5():
    audited, table = audit_design(genoa(), find_design(genoa())), table_6_5()
    assert [audited.design.cost_per_year, audited.design.lower_bound] == approx([3_645_268.42] * 2, abs=0.5)
    assert (audited.design.sockets.sum(), audited.design.sockets[2]) == (13, 0)
    for name in ("charge_hours", "buses", "wait_hours"):
        assert getattr(audited, name) == approx(table[name].to_numpy(), abs=0.0051)


def enumerated_cost(network):
    """Every assignment, with every socket power on a fine grid and charging integrated in small steps of charge."""
    lines, sites = network.lines, network.sites
    limits = [total / count for total in sites.max_total_kw for count in range(1, sites.max_sockets.max() + 1)]
    power_kw = np.concatenate([np.linspace(5, 80, 1501), limits])
    soc = lines.soc_arrival + np.outer((np.arange(400) + 0.5) / 400, lines.soc_target - lines.soc_arrival)
    taken_kw = np.minimum(np.minimum(power_kw, 80)[:, None, None], 400 * (1 - soc))
    hours = 600 * (lines.soc_target - lines.soc_arrival) * (1 / taken_kw).mean(axis=1)
    frequency = lines.min_charges_per_hour
    line_costs = lines.bus_cost_per_year * np.ceil(frequency * (lines.hours_between_charges + hours))
    line_costs += frequency * 7000 * (150 + network.charging_cost_per_hour * hours)

    def site_cost(site, served):
        sockets = np.ceil(1.2 * (frequency * hours)[:, served].sum(axis=1))
        cost = sites.fixed_cost_per_year[site] + sites.socket_cost_per_year[site] * sockets
        cost += sites.socket_kw_cost_per_year[site] * power_kw + line_costs[:, served].sum(axis=1)
        fits = (sockets <= sites.max_sockets[site]) & (power_kw <= sites.max_socket_kw[site])
        return np.where(fits & (sockets * power_kw <= sites.max_total_kw[site] + 1e-9), cost, np.inf).min()

    assignments = map(np.array, itertools.product(*map(np.flatnonzero, network.eligible)))
    return min(sum(site_cost(site, chosen == site) for site in set(chosen)) for chosen in assignments)


@pytest.mark.parametrize("seed", range(12))
def test_small_networks_match_enumeration(seed):
    network = synthetic_network(3, 5, seed)
    # Dear power and cheap time put the best socket power between its limits.
    sites = replace(
        network.sites, socket_kw_cost_per_year=network.sites.socket_kw_cost_per_year * (1, 60, 200)[seed % 3]
    )
    network = replace(network, sites=sites, charging_cost_per_hour=(5, 0, 2, 0.5)[seed % 4])
    expected = enumerated_cost(network)
    design = audit_design(network, find_design(network, gap=1e-5)).design
    assert design.lower_bound <= expected + 1
    # The grid's steps of 0.05 kW can cost it that much power at each site.
    assert expected - 0.05 * sites.socket_kw_cost_per_year.sum() - 1 <= design.cost_per_year <= expected + 20
    assert design.cost_per_year - design.lower_bound <= 1e-5 * design.cost_per_year


def test_dear_power_is_bought_only_as_far_as_it_saves_a_bus():
    network = synthetic_network(1, 1, 0)
    line = {"soc_arrival": 0.2, "soc_target": 0.7, "hours_between_charges": 5, "min_charges_per_hour": 0.2}
    lines = replace(network.lines, **{name: np.array([value]) for name, value in line.items()})
    site = {"max_sockets": 9, "max_socket_kw": 100, "max_total_kw": 900, "socket_kw_cost_per_year": 100}
    sites = replace(network.sites, **{name: np.array([value]) for name, value in site.items()})
    # Two buses leave five hours for 300 kWh.
    assert find_design(replace(network, lines=lines, sites=sites, charging_cost_per_hour=0)).socket_kw == approx([60])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_sockets": 4}, r"need 12\.4 sockets.*leaves out line L\d\d.*S1 \(max_sockets 4\)"),
        ({"max_total_kw": 40}, r"line L01 alone needs 1\.0 sockets.*S1 \(max_sockets 10, max_total_kw 40\)"),
    ],
)
def test_an_impossible_network_names_the_line_and_the_limit(limits, message):
    network = genoa()
    sites = replace(network.sites, **{name: np.full(3, value) for name, value in limits.items()})
    with pytest.raises(InputError, match=message):
        find_design(replace(network, sites=sites))


def test_with_no_taper_a_bus_charges_to_full_at_constant_power():
    network = replace(genoa(), taper_soc=1, lines=replace(genoa().lines, soc_target=np.ones(12)))
    assert audit_design(network, find_design(network)).charge_hours[0] == approx(0.6 * 600 / 80)
