"""Adds the sites' demand charges and the grid operator's bonus and malus, each on top of the month's peak so far."""

from datetime import timedelta

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.grid import find_peaks
from evpipe.errors import InputError
from evpipe.problem import PeakCost
from evpipe.settings.sections.objective import PeakShaving
from evpipe.settings.sections.tariffs import Tariff
from evpipe.store.connection import scalar


def run(day: Derivation) -> None:
    shaving = day.settings.get(PeakShaving)
    has_charges = any(tariff.demand_charge_per_kw for tariff in day.settings.named(Tariff).values())
    if not (has_charges or shaving.reward_per_kw or shaving.penalty_per_kw):
        return
    find_peaks(day)
    peaks = _demand_charges(day)
    if shaving.reward_per_kw or shaving.penalty_per_kw:
        peaks.append(_bonus_malus(day, shaving))
    day.set_terms(peaks=(*day.problem.terms.peaks, *peaks))


def _demand_charges(day: Derivation) -> list[PeakCost]:
    horizon, next_month = day.horizon, scalar(day.db, "SELECT min(next_month) FROM day_site_peaks")
    in_month = np.arange(horizon.steps) < (next_month - horizon.start) / timedelta(minutes=horizon.step_minutes)
    rows = day.db.execute("SELECT site, tariff, reached_kw, next_month_kw FROM day_site_peaks ORDER BY site").fetchall()
    return [
        PeakCost(site, np.where(steps, 0, -np.inf), level_kw, level_kw, price)
        for site, tariff, reached_kw, next_month_kw in rows
        if (price := day.settings.get(Tariff, tariff).demand_charge_per_kw)
        # A look-ahead that reaches into the next month starts a new peak there.
        for steps, level_kw in ((in_month, reached_kw), (~in_month, next_month_kw))
        if steps.any()
    ]


def _bonus_malus(day: Derivation, shaving: PeakShaving) -> PeakCost:
    horizon = day.horizon
    load_kw = day.series["grid_load"].get("fleet", np.full(horizon.steps, np.nan))[: horizon.day_steps]
    if np.isnan(load_kw).any():
        remedy = "add it to inputs/grid_load.csv, or remove [peak_shaving]"
        raise InputError(f"there is no grid_load for {day.describe_steps(np.isnan(load_kw))}", remedy=remedy)
    reached_kw = scalar(day.db, "SELECT reached_kw FROM day_grid_peak")
    penalty = shaving.reward_per_kw if shaving.penalty_per_kw is None else shaving.penalty_per_kw
    return PeakCost.bonus_malus(load_kw, horizon.steps, reached_kw, shaving.reward_per_kw, penalty)
