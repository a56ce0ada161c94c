"""Finds the cheapest design, with a bound on the nonlinear problem."""

import time
from dataclasses import replace

import numpy as np

from evpipe.errors import EvpipeError, InputError
from evpipe.features.buses.siting.bands import Band, Relaxation, first_bands, servable_lines
from evpipe.features.buses.siting.greedy import greedy_design
from evpipe.features.buses.siting.network import Design, Network
from evpipe.features.buses.siting.sizing import size_sites
from evpipe.problem.schedule import relative_gap
from evpipe.solve.lp.highs import Infeasible

MOST_NAMED = 8
EXPLAINING_SECONDS = 5
JUST_BELOW = 1 - 1e-6


def find_design(network: Network, gap: float = 1e-7, time_limit_seconds: float = 40) -> Design:
    """Solves the relaxation, sizes its sites exactly, and narrows the bands that it used until the two agree."""
    deadline_s = time.time() + time_limit_seconds
    bands = first_bands(network)
    _check_each_line(network, bands)
    best, bound = greedy_design(network, bands), float(network.line_costs(network.charge_kw).sum())
    while True:
        try:
            relaxed = Relaxation(network, bands).solve(best, gap / 2, deadline_s)
        except Infeasible:
            raise _too_few_sockets(network, bands) from None
        bound = max(bound, relaxed.lower_bound)
        found = None if relaxed.site_of_line is None else size_sites(network, relaxed.site_of_line)
        best = min(filter(None, (best, found)), key=lambda design: design.cost_per_year, default=None)
        if best is None:
            raise EvpipeError("no design was found in time; raise time_limit_seconds under [siting]")
        loose = [replace(band, at_bottom=False) for band in relaxed.chosen if band.at_bottom]
        if relative_gap(best.cost_per_year, bound) <= gap or not loose or found is None or time.time() >= deadline_s:
            return replace(best, lower_bound=min(bound, best.cost_per_year))
        bands = [part for band in bands for part in (_split(band, found) if band in loose else [band])]


def _split(band: Band, design: Design) -> list[Band]:
    """In half, and around the power that the design uses: just below it, a bus or a socket more is often needed."""
    used_kw = float(design.socket_kw[band.site])
    cuts = {(band.low_kw + band.high_kw) / 2, used_kw, used_kw * JUST_BELOW}
    edges = [band.low_kw, *sorted(cut for cut in cuts if band.low_kw < cut < band.high_kw), band.high_kw]
    return [Band(band.site, low, high) for low, high in zip(edges, edges[1:])]


def _check_each_line(network: Network, bands: list[Band]) -> None:
    names = network.lines.line_id
    if network.taper_soc < 1 and (full := network.lines.soc_target >= 1).any():
        cause = f"line {_named(names[full])} has soc_target 1, which a tapering charge never reaches"
        raise InputError(cause, remedy="lower soc_target, or set taper_soc = 1 under [siting]")
    if (nowhere := ~network.eligible.any(axis=1)).any():
        remedy = "add a candidate site near it, list one in eligible_sites, or raise max_distance_km under [siting]"
        raise InputError(f"line {_named(names[nowhere])} has no eligible site", remedy=remedy)
    is_servable = np.zeros(len(names), bool)
    for band in bands:
        is_servable[servable_lines(network, band)] = True
    for line in np.flatnonzero(~is_servable)[:1]:
        needed = network.sockets_needed(network.charge_kw)[line]
        cause = (
            f"line {names[line]} alone needs {needed:.1f} sockets of {network.charge_kw:g} kW, or more of less power"
        )
        raise InputError(f"{cause}, and no site that it may use has that: {_limits(network, [line])}", remedy=_REMEDY)


def _too_few_sockets(network: Network, bands: list[Band]) -> InputError:
    served = (
        Relaxation(network, bands, most_lines_only=True).solve(None, 0, time.time() + EXPLAINING_SECONDS).site_of_line
    )
    left_out = np.arange(len(network.eligible)) if served is None else np.flatnonzero(served < 0)
    needed = network.sockets_needed(network.charge_kw).sum()
    return InputError(
        f"the sites cannot serve all lines, which need {needed:.1f} sockets of {network.charge_kw:g} kW. The fullest "
        f"design found leaves out line {_named(network.lines.line_id[left_out])}, whose sites are at their limits: "
        f"{_limits(network, list(left_out))}",
        remedy=_REMEDY,
    )


_REMEDY = "raise those limits in candidate_sites, add a site, or lower the line's min_charges_per_hour"


def _limits(network: Network, lines: list[int]) -> str:
    """The limits that hold each of these lines' sites back."""
    sites, described = network.sites, []
    for site in np.flatnonzero(network.eligible[lines].any(axis=0)):
        socket_kw = min(sites.max_socket_kw[site], network.charge_kw)
        limits = [f"max_sockets {sites.max_sockets[site]}"]
        limits += [f"max_socket_kw {socket_kw:g}"] * int(socket_kw < network.charge_kw)
        limits += [f"max_total_kw {sites.max_total_kw[site]:g}"] * int(
            sites.max_total_kw[site] < socket_kw * sites.max_sockets[site]
        )
        described.append(f"{sites.site_id[site]} ({', '.join(limits)})")
    return _named(np.array(described, object))


def _named(names: np.ndarray) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
