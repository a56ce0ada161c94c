"""What the methods get from the problem's helpers, worked out again from its raw fields.

A mistake in a helper would pass an audit that called the same helper.
"""

import numpy as np

from evpipe.audit.tolerances import NEARLY_FULL_KWH, NOTICED_SHORTFALL_KWH
from evpipe.problem import Bools, Floats, Ints, Problem, Sites, Stays
from evpipe.problem.fleet import LEAST_CHARGE_EFFICIENCY
from evpipe.problem.stays import STORAGE


def slots(stays: Stays) -> tuple[Ints, Ints]:
    """The stay and the step that each of a schedule's powers belongs to."""
    counts = stays.end_step - stays.first_step
    stay = np.repeat(np.arange(len(stays)), counts)
    return stay, np.arange(len(stay)) + (stays.end_step - np.cumsum(counts))[stay]


def plugged_shares(stays: Stays) -> tuple[Floats, Floats]:
    """For each slot, from and until which share of its step the vehicle is plugged in."""
    stay, step = slots(stays)
    since = np.where(step == stays.first_step[stay], stays.missed_before[stay], 0)
    return since, np.where(step + 1 == stays.end_step[stay], 1 - stays.missed_after[stay], 1)


def sum_by_site(problem: Problem, slot_values: Floats | Bools) -> Floats:
    """[site, step]"""
    (stay, step), sums = slots(problem.stays), np.zeros(problem.sites.load_kw.shape)
    np.add.at(sums, (problem.stays.site[stay], step), slot_values)
    return sums


def idle_range_kw(sites: Sites) -> tuple[Floats, Floats]:
    """[site, step]: grid power with nothing plugged in or running, without curtailment and with the most allowed."""
    net_load_kw = sites.load_kw - sites.pv_kw - sites.wind_kw
    return net_load_kw, net_load_kw + (sites.pv_kw.clip(0) + sites.wind_kw.clip(0)) * sites.pv_curtailable[:, None]


def grid_limits_kw(sites: Sites) -> tuple[Floats, Floats]:
    """[site, step]: the lowest and highest grid power. A limit gives way where the idle site cannot keep it."""
    net_load_kw, all_curtailed_kw = idle_range_kw(sites)
    return np.minimum(-sites.export_limit_kw, all_curtailed_kw), np.maximum(sites.import_limit_kw, net_load_kw)


def shortfall_costs(problem: Problem, shortfall_kwh: Floats) -> Floats:
    """For each stay. A site's battery pays less than a driver, and pays the square only if that is the only price."""
    stays, terms = problem.stays, problem.terms
    linear, squared = terms.shortfall_per_kwh * shortfall_kwh, terms.shortfall_per_kwh2 * shortfall_kwh**2
    # Else a small lack would be cheaper than the whole step with which a charger that can only be started mends it.
    is_unserved = stays.start_only & (shortfall_kwh >= NOTICED_SHORTFALL_KWH)
    linear = linear + is_unserved * terms.shortfall_per_kwh * stays.charge_kw * problem.horizon.step_hours
    battery = LEAST_CHARGE_EFFICIENCY * stays.discharge_efficiency * (linear if terms.shortfall_per_kwh else squared)
    return np.where(stays.purpose == STORAGE, battery, linear + squared) * stays.shortfall_weight


def on_time_kwh(stays: Stays) -> Floats:
    """The energy that ends a stay's lateness: `due_kwh`, or as much of it as the battery takes."""
    return np.min([stays.due_kwh, stays.max_kwh, stays.battery_kwh - NEARLY_FULL_KWH * (stays.taper_soc < 1)], axis=0)
