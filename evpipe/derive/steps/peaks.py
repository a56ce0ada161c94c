"""Adds the sites' demand charges and the grid operator's bonus and malus, each on top of the month's peak so far."""

from dataclasses import replace
from datetime import timedelta
from itertools import chain, repeat

import numpy as np
import pandas as pd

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

    def peaks_above(reached: str) -> tuple[PeakCost, ...]:
        shaves = shaving.reward_per_kw or shaving.penalty_per_kw
        return (*_demand_charges(day, reached), *([_bonus_malus(day, shaving, reached)] if shaves else []))

    day.set_terms(peaks=peaks_above("reached_kw"))
    day.baseline = replace(day.baseline, peaks=peaks_above("baseline_reached_kw"))


def _demand_charges(day: Derivation, reached: str) -> list[PeakCost]:
    horizon = day.horizon
    times = pd.date_range(horizon.start, periods=horizon.steps, freq=timedelta(minutes=horizon.step_minutes))
    local = times.tz_convert(day.workspace.zone)
    month = np.asarray(12 * (local.year - day.day.year) + local.month - day.day.month)
    rows = day.db.execute(f"SELECT site, tariff, {reached}, next_month_kw FROM day_site_peaks ORDER BY site").fetchall()
    return [
        PeakCost(site, np.where(month == number, 0, -np.inf), level_kw, level_kw, price)
        for site, tariff, *levels_kw in rows
        if (price := day.settings.get(Tariff, tariff).demand_charge_per_kw)
        # A horizon that reaches into a later month starts a new peak there.
        for number, level_kw in zip(range(month[-1] + 1), chain(levels_kw, repeat(0.0)))
    ]


def _bonus_malus(day: Derivation, shaving: PeakShaving, reached: str) -> PeakCost:
    horizon = day.horizon
    load_kw = day.series["grid_load"].get("fleet", np.full(horizon.steps, np.nan))[: horizon.day_steps]
    if np.isnan(load_kw).any():
        remedy = "add it to inputs/grid_load.csv, or remove [peak_shaving]"
        raise InputError(f"there is no grid_load for {day.describe_steps(np.isnan(load_kw))}", remedy=remedy)
    reached_kw = scalar(day.db, f"SELECT {reached} FROM day_grid_peak")
    penalty = shaving.reward_per_kw if shaving.penalty_per_kw is None else shaving.penalty_per_kw
    return PeakCost.bonus_malus(load_kw, horizon.steps, reached_kw, shaving.reward_per_kw, penalty)
