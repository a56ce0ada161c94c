"""Reads what bidding needs beside the problem: the market's history, and what the day before may still call."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from evpipe.audit import Audited
from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.market import note_terms, owed_kwh
from evpipe.features.market.flex.bidding import Bidder
from evpipe.features.market.flex.outlook import Outlook
from evpipe.features.market.flex.products import QUARTERS_PER_DAY
from evpipe.problem import Floats, Problem
from evpipe.problem.battery import first_gaps_kwh
from evpipe.resources import sql_text
from evpipe.settings.sections.closed_loop import Replan
from evpipe.settings.sections.flex import Flex
from evpipe.settings.sections.market import Market
from evpipe.store.connection import Database, arrays, scalar

IS_AREA = """SELECT t.activations = 'area' OR t.activations = 'auto' AND
                    coalesce((SELECT max(power_kw) FROM activations) * activation_share > most_own_kw, false)
             FROM market_terms t"""


def bidder_of(day: Derivation, plan: Audited, outlook: Outlook | None = None) -> Bidder:
    """The history is all that the inputs hold up to the day's end."""
    note_terms(day)
    problem, flex, position = day.problem, day.settings.get(Flex), day.position
    sell_per_kwh = problem.sites.sell_per_kwh.mean(axis=0)
    return Bidder(
        without_position(day),
        plan,
        day.workspace.zone,
        flex,
        outlook or read_outlook(day.db, day.horizon.day_end, flex.history_days),
        baseline_kw=position.committed_kw - day.expected_kw if position else np.full(day.horizon.steps, np.nan),
        is_under_call=position.requested_kw != 0 if position else np.zeros(day.horizon.steps, bool),
        owed_kwh=first_gaps_kwh(problem.stays, owed_kwh(day)),
        imbalance_per_kwh=day.settings.get(Replan).imbalance_per_kwh,
        correction_per_kwh=sell_per_kwh * day.settings.get(Market).corrects_bills,
    )


def without_position(day: Derivation) -> Problem:
    """A call moves the position with it, so leaving the old one has no price."""
    terms, own = day.problem.terms, day.position and day.position.cost
    return replace(day.problem, terms=replace(terms, fleet_power=tuple(c for c in terms.fleet_power if c is not own)))


def read_outlook(db: Database, until: datetime, days: int) -> Outlook:
    span = {"until": until, "days": days}
    bids, calls = (arrays(db, sql_text(f"market/{name}.sql"), span) for name in ("rival_bids", "past_activations"))
    # A day between two that have activations had none.
    called_days = np.arange(calls["day"].min(), calls["day"].max() + 1) if len(calls["day"]) else calls["day"]
    known_days = np.union1d(bids["day"], called_days)
    activation_kw, energy_ask, capacity_price = np.full((3, 2, len(known_days), QUARTERS_PER_DAY), np.nan)

    def cells(rows: dict[str, Any]) -> tuple[Any, ...]:
        return rows["direction"], np.searchsorted(known_days, rows["day"]), rows["quarter"]

    activation_kw[:, np.isin(known_days, called_days)] = 0
    activation_kw[cells(calls)] = calls["kw"]
    np.fmax.at(capacity_price, cells(bids), bids["capacity_price"])
    if is_area := bool(scalar(db, IS_AREA)):
        energy_ask = _marginal_asks(bids, np.ravel_multi_index(cells(bids), energy_ask.shape), activation_kw)
    else:
        np.fmax.at(energy_ask, cells(bids), bids["ask"])
    return Outlook(activation_kw, energy_ask, capacity_price, is_area)


def _marginal_asks(bids: dict[str, Any], cell: Any, activation_kw: Floats) -> Floats:
    """The dearest ask that each activation reached. A day with no list of bids takes the nearest day's."""
    is_priced = ~np.isnan(bids["ask"])
    cell, asks, up_to_kw = cell[is_priced], bids["ask"][is_priced], np.cumsum(bids["kw"][is_priced])
    marginal = np.full(activation_kw.shape, np.nan)
    has_list = np.isin(np.arange(marginal.size), cell).reshape(marginal.shape)
    for direction, quarter in np.argwhere(has_list.any(axis=1)):
        listed, days = np.flatnonzero(has_list[direction, :, quarter]), np.arange(activation_kw.shape[1])
        nearest = listed[np.abs(days[:, None] - listed).argmin(axis=1)]
        own = np.ravel_multi_index((direction, nearest, quarter), marginal.shape)
        first, last = np.searchsorted(cell, own), np.searchsorted(cell, own, side="right") - 1
        reached_kw = np.where(first > 0, up_to_kw[first - 1], 0) + np.nan_to_num(activation_kw[direction, :, quarter])
        marginal[direction, :, quarter] = asks[np.clip(np.searchsorted(up_to_kw, reached_kw), first, last)]
    return marginal
