"""A linear relaxation of the siting problem, in which each site picks a band of socket power.

Within a band, lines need the buses and sockets that they need at its top, and the cost of their charging time is its
tangent there. That is linear in the power, so the best power is the band's top or its bottom. No design is cheaper than
the relaxation, and narrow bands make it exact.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import quicksum

from evpipe.features.buses.siting.network import ROUND_OFF, Design, Network
from evpipe.problem import Ints
from evpipe.solve.lp.highs import solve_mixed_integer
from evpipe.solve.lp.model import PYOMO_LOCK, Model, Variables

MOST_LINKED_PAIRS = 8000
"""Beyond this, a row that ties each line to its band's opening slows the root more than it tightens it."""


@dataclass(frozen=True)
class Band:
    """Socket power above `low_kw`, up to `high_kw`."""

    site: int
    low_kw: float
    high_kw: float
    at_bottom: bool = False

    @property
    def priced_kw(self) -> float:
        return self.low_kw if self.at_bottom else self.high_kw


@dataclass(frozen=True)
class Relaxed:
    site_of_line: Ints | None
    """-1 for a line left out."""
    chosen: list[Band]
    lower_bound: float


def first_bands(network: Network) -> list[Band]:
    """Cut wherever the site's total power allows one more socket, which makes the product (6.3) linear."""
    bands = []
    for site, most in enumerate(network.sites.max_sockets):
        edges = sorted({0.0, *(network.highest_kw(site, sockets) for sockets in range(1, most + 1))})
        bands += [Band(site, low, high) for low, high in zip(edges, edges[1:])]
    return bands


def most_sockets(network: Network, band: Band) -> int:
    sites = network.sites
    return int(min(sites.max_sockets[band.site], sites.max_total_kw[band.site] / band.high_kw + ROUND_OFF))


def servable_lines(network: Network, band: Band) -> Ints:
    fits = network.sockets_needed(band.high_kw) <= most_sockets(network, band) + ROUND_OFF
    return np.flatnonzero(network.eligible[:, band.site] & fits)


def _with_bottoms(network: Network, bands: list[Band]) -> list[Band]:
    """The bands that can serve a line. Where more power may cost more than it saves, a copy is priced at the bottom."""
    usable = [band for band in bands if len(servable_lines(network, band))]
    return usable + [
        replace(band, at_bottom=True)
        for band in usable
        if network.saving_per_kw(band.high_kw)[servable_lines(network, band)].min()
        < network.sites.socket_kw_cost_per_year[band.site]
    ]


class Relaxation:
    def __init__(self, network: Network, bands: list[Band], *, most_lines_only: bool = False) -> None:
        """With `most_lines_only`, it serves as many lines as it can, whatever that costs."""
        self.network, self.bands = network, _with_bottoms(network, bands)
        with PYOMO_LOCK:
            self.model = model = Model()
            rows = range(len(self.bands))
            self.is_open = model.add_variables("is_open", rows, 1)
            self.sockets = model.add_variables("sockets", rows, [most_sockets(network, band) for band in self.bands])
            self.serves: list[Variables] = [
                model.add_variables("serves", servable_lines(network, b), 1) for b in self.bands
            ]
            self._one_band_for_each_site()
            self._one_site_for_each_line(most_lines_only)
            self._enough_sockets()
            if not most_lines_only:
                self._yearly_cost()

    def solve(self, start: Design | None, gap: float, deadline_epoch_s: float) -> Relaxed:
        matrix = self.model.compile()
        matrix = replace(matrix, is_integer=np.ones(len(matrix.cost), bool))
        first = None if start is None else self._values_of(start)
        values, bound = solve_mixed_integer(matrix, first, gap, 1e-6, deadline_epoch_s)
        if values is None:
            return Relaxed(None, [], bound)
        site_of_line, chosen = np.full(len(self.network.eligible), -1), []
        for band, serves in zip(self.bands, self.serves):
            lines = np.array(list(serves))[values[self.model.columns(serves.values())] > 0.5]
            site_of_line[lines] = band.site
            chosen += [band] * bool(len(lines))
        return Relaxed(site_of_line, chosen, bound)

    def _one_band_for_each_site(self) -> None:
        for site in {band.site for band in self.bands}:
            opened = quicksum(self.is_open[row] for row, band in enumerate(self.bands) if band.site == site)
            self.model.require("one_band", opened <= 1)

    def _one_site_for_each_line(self, may_leave_out: bool) -> None:
        """(6.17)."""
        count = len(self.network.eligible)
        left_out = self.model.add_variables("left_out", range(count * may_leave_out), 1)
        self.model.add_cost(left_out, 1)
        for line in range(count):
            served = quicksum(serves[line] for serves in self.serves if line in serves)
            self.model.require("one_site", served + left_out.get(line, 0) == 1)

    def _enough_sockets(self) -> None:
        """(6.11), (6.20), (6.21) and (6.23)."""
        link = sum(map(len, self.serves)) <= MOST_LINKED_PAIRS
        for row, (band, serves) in enumerate(zip(self.bands, self.serves)):
            needed, sockets = self.network.sockets_needed(band.high_kw).tolist(), self.sockets[row]
            self.model.require("enough_sockets", quicksum(needed[line] * on for line, on in serves.items()) <= sockets)
            self.model.require("open_for_sockets", sockets <= sockets.ub * self.is_open[row])
            for on in serves.values() if link else ():
                self.model.require("open_for_line", on <= self.is_open[row])

    def _yearly_cost(self) -> None:
        """(6.13) and (6.16). A last row rounds up the sockets that all lines need, which shortens the search."""
        network, sites = self.network, self.network.sites
        site = [band.site for band in self.bands]
        power_costs = sites.socket_kw_cost_per_year[site] * [band.priced_kw for band in self.bands]
        self.model.add_cost(self.is_open, sites.fixed_cost_per_year[site] + power_costs)
        self.model.add_cost(self.sockets, sites.socket_cost_per_year[site])
        # Each line's least cost is a constant. Without it, the solver's tolerances would drown the rest.
        fastest_kw = max(band.high_kw for band in self.bands)
        least_costs = network.line_costs(fastest_kw)
        self.model.constant_cost = float(least_costs.sum())
        for band, serves in zip(self.bands, self.serves):
            slower = network.saving_per_kw(band.high_kw) * (band.high_kw - band.priced_kw)
            self.model.add_cost(serves, (network.line_costs(band.high_kw) + slower - least_costs)[list(serves)])
        fewest_sockets = float(np.ceil(network.sockets_needed(fastest_kw).sum() - 1e-6))
        self.model.require("all_sockets", quicksum(self.sockets.values()) >= fewest_sockets)

    def _values_of(self, design: Design) -> np.ndarray:
        values = np.zeros(len(self.model.variables))
        for row, band in enumerate(self.bands):
            if not band.at_bottom and band.low_kw < design.socket_kw[band.site] <= band.high_kw:
                serves = [on for line, on in self.serves[row].items() if design.site_of_line[line] == band.site]
                values[self.model.columns([self.is_open[row], *serves])] = 1
                values[self.model.columns([self.sockets[row]])] = design.sockets[band.site]
        return values
