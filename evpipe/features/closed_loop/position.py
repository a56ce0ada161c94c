"""The price of leaving the day-ahead position, and the activations that move it."""

import numpy as np

from evpipe.derive.derivation import Derivation, Position
from evpipe.derive.steps.tariffs import follows_market
from evpipe.derive.timeline.grid import position_kw, step_means
from evpipe.derive.timeline.market import IMPLAUSIBLE_MULTIPLE, called_kw, fleet_power_kw, missed_call_per_kwh
from evpipe.derive.timeline.plans import schedule_in_force
from evpipe.problem import Floats, PowerCost
from evpipe.settings.sections.closed_loop import Replan
from evpipe.settings.sections.market import Market
from evpipe.solve.known import IN_WORDS, unknown_features
from evpipe.store.connection import scalar

EVENT_GIVES_WAY = "the event method cannot price leaving the day-ahead position, so `auto` is used"


def imbalance_per_kwh(day: Derivation) -> float:
    """A fleet on fixed tariffs has promised its supplier nothing, so by default it pays no fee."""
    settings = day.settings.get(Replan)
    is_set = "imbalance_per_kwh" in settings.model_fields_set
    tariffs = day.db.execute("SELECT DISTINCT tariff FROM day_sites").fetchall()
    trades = any(follows_market(day, tariff) for (tariff,) in tariffs) or scalar(
        day.db, "SELECT count(*) FROM activations"
    )
    return settings.imbalance_per_kwh if is_set or trades or day.settings.get(Market).unit else 0.0


def hold_position(day: Derivation) -> None:
    """Adds the price of leaving what the day's published plan has committed."""
    fee, missed = imbalance_per_kwh(day), missed_call_per_kwh(day)
    committed_kw, asked_kw = position_kw(day), requested_kw(day)
    is_bound, in_day = ~np.isnan(committed_kw), np.arange(day.horizon.steps) < day.horizon.day_steps
    above, below = (fee + missed * (asked_kw < 0)) * is_bound, (fee + missed * (asked_kw > 0)) * is_bound
    cost = None
    if above.any() or below.any():
        level_kw = np.nan_to_num(committed_kw)
        if is_bound[~in_day].any():
            # The next day's plan saw further, and differs from this one's look-ahead. Only a change to that is news.
            level_kw = np.where(in_day, level_kw, schedule_in_force(day).grid_kw(day.problem).sum(axis=0))
        cost = PowerCost(level_kw + asked_kw, above, below, np.zeros_like(above))
        day.set_terms(fleet_power=(*day.problem.terms.fleet_power, cost))
    day.position = Position(np.where(in_day, committed_kw, np.nan), asked_kw, cost)


def method_for_position(day: Derivation, method: str) -> str:
    """The event method plans each site alone, and the position is that of all. It also takes sockets as fixed."""
    if method == "event" and day.position and day.position.cost:
        day.warn("method", EVENT_GIVES_WAY)
        return "auto"
    if method == "event" and day.problem.site_features()["sockets_by_time"].any():
        day.warn("method", "the event method cannot share sockets with appointments, so `auto` is used")
        return "auto"
    if method == "event":
        in_use = unknown_features(day.problem, set())
        if beyond := [IN_WORDS[name] for name in ("chargers", "priority", "at_once", "prefers_late") if name in in_use]:
            day.warn("method", f"the event method cannot model {' or '.join(beyond)}, so `auto` is used")
            return "auto"
    return method


def requested_kw(day: Derivation) -> Floats:
    """By how much the fleet is asked to draw more (positive) or less in each step."""
    market = day.settings.get(Market)
    if market.unit or market.activations != "auto":
        return np.diff(called_kw(day), axis=0)[0]
    rows = """SELECT start, "end", if(direction = 'down', power_kw, -power_kw) AS kw FROM activations"""
    asked_kw = np.nan_to_num(step_means(day, rows)) * day.settings.get(Replan).activation_share
    fleet_kw = fleet_power_kw(day)
    if (largest_kw := np.abs(asked_kw).max()) > IMPLAUSIBLE_MULTIPLE * fleet_kw:
        message = f"activations of up to {largest_kw:,.0f} kW cannot be meant for a fleet of {fleet_kw:,.0f} kW"
        day.warn("activations", message + ", so none is followed; set [replan] activation_share")
        return np.zeros_like(asked_kw)
    return asked_kw
