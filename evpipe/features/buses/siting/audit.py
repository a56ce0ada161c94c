"""Checks a design against the thesis's own constraints, with charging times integrated and not taken from (5.27)."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad

from evpipe.audit import AuditError
from evpipe.audit.tolerances import DESIGN_TOLERANCE as TOLERANCE
from evpipe.features.buses.siting.network import Design, Network
from evpipe.problem import Floats


@dataclass(frozen=True)
class AuditedDesign:
    design: Design
    charge_hours: Floats
    buses: Floats
    wait_hours: Floats
    line_costs: Floats
    """These four by line, and the next two by site."""
    utilisation: Floats
    site_costs: Floats


def audit_design(network: Network, design: Design) -> AuditedDesign:
    lines, sites, site = network.lines, network.sites, design.site_of_line
    spans = zip(lines.soc_arrival, lines.soc_target, design.socket_kw[site])
    hours = np.array([_hours(network, *span) for span in spans])
    frequency = lines.min_charges_per_hour
    buses = np.maximum(np.ceil(frequency * (lines.hours_between_charges + hours) - TOLERANCE / 100), lines.least_buses)
    busy = np.bincount(site, frequency * hours, len(sites.site_id))
    cycles = frequency * lines.operating_hours_per_year
    line_costs = lines.bus_cost_per_year * buses + cycles * (
        lines.cost_per_cycle + network.charging_cost_per_hour * hours
    )
    site_costs = sites.fixed_cost_per_year * (design.sockets > 0) + sites.socket_cost_per_year * design.sockets
    site_costs = site_costs + sites.socket_kw_cost_per_year * design.socket_kw
    cost = line_costs.sum() + site_costs.sum()
    broken = {
        "a line is at a site that it may not use": ~network.eligible[np.arange(len(site)), site],
        "a site has too few sockets (6.11)": network.socket_margin * busy > design.sockets + TOLERANCE,
        "a site has too many sockets (6.21)": design.sockets > sites.max_sockets,
        "a socket has too much power (6.22)": design.socket_kw > sites.max_socket_kw + TOLERANCE,
        "a site has too much power (6.23)": design.sockets * design.socket_kw > sites.max_total_kw * (1 + TOLERANCE),
        "its cost is misstated": abs(cost - design.cost_per_year) > TOLERANCE * max(cost, 1),
    }
    if found := [what for what, where in broken.items() if np.any(where)]:
        raise AuditError("the design failed its audit and was not published: " + "; ".join(found))
    wait_hours = np.maximum(buses / frequency - lines.hours_between_charges - hours, 0)
    return AuditedDesign(design, hours, buses, wait_hours, line_costs, busy / np.maximum(design.sockets, 1), site_costs)


def _hours(network: Network, from_soc: float, to_soc: float, socket_kw: float) -> float:
    taper_width = 1 - network.taper_soc

    def hours_per_soc(soc: float) -> float:
        power_kw = min(socket_kw, network.charge_kw * (min((1 - soc) / taper_width, 1) if taper_width else 1))
        return network.battery_kwh / (network.charge_efficiency * power_kw)

    knee_soc = 1 - taper_width * min(socket_kw / network.charge_kw, 1)
    return quad(hours_per_soc, from_soc, to_soc, points=[knee_soc], epsabs=1e-11)[0]
