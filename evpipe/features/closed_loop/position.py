"""The price of leaving the day-ahead position, and the activations that move it."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.grid import step_means
from evpipe.notices import Notice
from evpipe.problem import Floats, PowerCost
from evpipe.settings.sections.closed_loop import Replan

IMPLAUSIBLE_MULTIPLE = 10
"""Of the fleet's power. Activations beyond it are those of a whole control area."""


def position_cost(position_kw: Floats, requested_kw: Floats, settings: Replan) -> PowerCost:
    """Steps whose position is NaN are free."""
    is_bound = ~np.isnan(position_kw)
    missed = settings.missed_service_per_kwh
    above = (settings.imbalance_per_kwh + missed * (requested_kw < 0)) * is_bound
    below = (settings.imbalance_per_kwh + missed * (requested_kw > 0)) * is_bound
    return PowerCost(np.nan_to_num(position_kw + requested_kw), above, below, np.zeros_like(above))


def method_for_position(method: str, settings: Replan, requested_kw: Floats) -> tuple[str, list[Notice]]:
    """The event method plans each site alone, and the position is that of all."""
    if method == "event" and (settings.imbalance_per_kwh or settings.missed_service_per_kwh * requested_kw.any()):
        message = "the event method cannot price leaving the day-ahead position, so `auto` is used"
        return "auto", [Notice("warning", "method", message)]
    return method, []


def requested_kw(day: Derivation) -> Floats:
    """By how much the fleet is asked to draw more (positive) or less in each step."""
    rows = """SELECT start, "end", if(direction = 'down', power_kw, -power_kw) AS kw FROM activations"""
    asked_kw = np.nan_to_num(step_means(day, rows)) * day.settings.get(Replan).activation_share
    stays = day.problem.stays
    fleet_kw = (stays.charge_kw + stays.discharge_kw)[~stays.follows].sum() + day.problem.generators.max_kw.sum()
    if (largest_kw := np.abs(asked_kw).max()) > IMPLAUSIBLE_MULTIPLE * fleet_kw:
        message = f"activations of up to {largest_kw:,.0f} kW cannot be meant for a fleet of {fleet_kw:,.0f} kW"
        day.warn("activations", message + ", so none is followed; set [replan] activation_share")
        return np.zeros_like(asked_kw)
    return asked_kw
