"""A quick first design, so that a large network has a good one before the solver does."""

import numpy as np

from evpipe.features.buses.siting.bands import Band, most_sockets, servable_lines
from evpipe.features.buses.siting.network import ROUND_OFF, Design, Network
from evpipe.features.buses.siting.sizing import size_sites


def greedy_design(network: Network, bands: list[Band]) -> Design | None:
    """Opens, in turn, the site and band that serve waiting lines at the least extra cost for each socket's work.

    Lines with the fewest sites left go first, and then the largest. None if some line is left with no site.
    """
    sites, site_of_line = network.sites, np.full(len(network.eligible), -1)
    least_costs, work = network.line_costs(network.charge_kw), network.sockets_needed(network.charge_kw)
    offers = [
        (band, servable_lines(network, band), network.sockets_needed(band.high_kw), network.line_costs(band.high_kw))
        for band in bands
    ]
    is_closed = np.ones(len(sites.site_id), bool)
    while (site_of_line < 0).any():
        choices = network.eligible[:, is_closed].sum(axis=1)
        best: tuple[float, int, list[int]] = (np.inf, -1, [])
        for band, lines, needed, costs in offers:
            if not is_closed[band.site]:
                continue
            waiting = lines[site_of_line[lines] < 0]
            taken, used, most = [], 0.0, most_sockets(network, band)
            for line in waiting[np.lexsort((-needed[waiting], choices[waiting]))].tolist():
                if used + needed[line] <= most:
                    taken.append(line)
                    used += needed[line]
            if taken:
                cost = sites.fixed_cost_per_year[band.site] + sites.socket_kw_cost_per_year[band.site] * band.high_kw
                cost += (
                    sites.socket_cost_per_year[band.site] * np.ceil(used - ROUND_OFF)
                    + (costs - least_costs)[taken].sum()
                )
                best = min(best, (cost / work[taken].sum(), band.site, taken))
        _, site, taken = best
        if not taken:
            return None
        site_of_line[taken], is_closed[site] = site, False
    return size_sites(network, site_of_line)
