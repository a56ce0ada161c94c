"""The cheapest sockets and socket power for lines whose sites are given."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from evpipe.features.buses.siting.network import ROUND_OFF, Design, Network
from evpipe.problem import Floats, Ints
from evpipe.problem.arrays import take_rows

LOWEST_KW = 1e-3


def size_sites(network: Network, site_of_line: Ints) -> Design | None:
    """None if a site cannot serve its lines."""
    count = len(network.sites.site_id)
    sockets, socket_kw, cost = np.zeros(count, np.int64), np.zeros(count), 0.0
    for site in np.unique(site_of_line):
        served = replace(network, lines=take_rows(network.lines, np.flatnonzero(site_of_line == site)))
        site_cost, sockets[site], socket_kw[site] = _size_site(served, site)
        cost += site_cost
    return Design(site_of_line, sockets, socket_kw, cost) if np.isfinite(cost) else None


def _size_site(network: Network, site: int) -> tuple[float, int, float]:
    """The cost is convex in the power but for steps, where a bus or a socket is saved. So the best power is the convex
    part's own minimum, the lowest power that saves a bus or a socket, or a limit. All of these are tried.
    """
    sites, top_kw = network.sites, network.highest_kw(site, 1)
    counts = np.arange(1, sites.max_sockets[site] + 1)
    kw_cost = sites.socket_kw_cost_per_year[site]
    smooth_kw = _lowest_kw(lambda kw: network.saving_per_kw(kw[:, None]).sum(axis=1) <= kw_cost, 1, top_kw)[0]
    for_sockets_kw = _lowest_kw(
        lambda kw: network.sockets_needed(kw[:, None]).sum(axis=1) <= counts, len(counts), top_kw
    )
    tried: list[ArrayLike] = [[smooth_kw], for_sockets_kw, [network.highest_kw(site, count) for count in counts]]
    fewest_buses = network.buses(top_kw)
    for spare in range(int((network.buses(for_sockets_kw.min()) - fewest_buses).max())):
        tried.append(_lowest_kw_for_buses(network, fewest_buses + spare, top_kw))
    power_kw = np.unique(np.concatenate(tried))[::-1]
    sockets = np.maximum(np.ceil(network.sockets_needed(power_kw[:, None]).sum(axis=1) - ROUND_OFF), 1)
    cost = sites.fixed_cost_per_year[site] + sites.socket_cost_per_year[site] * sockets + kw_cost * power_kw
    cost += network.line_costs(power_kw[:, None]).sum(axis=1)
    fits = (sockets <= sites.max_sockets[site]) & (sockets * power_kw <= sites.max_total_kw[site] * (1 + ROUND_OFF))
    best = np.where(fits, cost, np.inf).argmin()
    return float(cost[best]) if fits[best] else np.inf, int(sockets[best]), float(power_kw[best])


def _lowest_kw_for_buses(network: Network, buses: Floats, top_kw: float) -> Floats:
    return _lowest_kw(lambda kw: network.buses(kw) <= buses, len(buses), top_kw)


def _lowest_kw(is_enough: Callable[[Floats], np.ndarray], count: int, top_kw: float) -> Floats:
    """For each of `count` conditions, the lowest power that meets it, by bisection; `top_kw` if none does."""
    low, high = np.full(count, min(LOWEST_KW, top_kw)), np.full(count, top_kw)
    for _ in range(48):
        middle = (low + high) / 2
        enough = is_enough(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
