"""Adds the sites' demand charges and the grid operator's bonus and malus, each on top of the month's peak so far."""

from datetime import timedelta

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.problem import PeakCost
from evpipe.problem.horizon import local_midnight
from evpipe.settings.sections.objective import PeakShaving
from evpipe.settings.sections.tariffs import Tariff
from evpipe.store.connection import scalar


def run(day: Derivation) -> None:
    peaks: list[PeakCost] = []
    if any(tariff.demand_charge_per_kw for tariff in day.settings.named(Tariff).values()):
        peaks += _demand_charges(day)
    shaving = day.settings.get(PeakShaving)
    if shaving.reward_per_kw or shaving.penalty_per_kw:
        peaks.append(_bonus_malus(day, shaving))
    day.set_terms(peaks=(*day.problem.terms.peaks, *peaks))


def _demand_charges(day: Derivation) -> list[PeakCost]:
    horizon, zone = day.horizon, day.workspace.zone
    this_month = day.day.replace(day=1)
    next_month = (this_month + timedelta(days=31)).replace(day=1)
    month_steps = (local_midnight(next_month, zone) - horizon.start) / timedelta(minutes=horizon.step_minutes)
    in_month = np.arange(horizon.steps) < month_steps
    day.run_sql(
        "derive/site_peaks", month=local_midnight(this_month, zone), next_month=local_midnight(next_month, zone)
    )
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
    day.run_sql("derive/grid_peak", month=local_midnight(day.day.replace(day=1), day.workspace.zone))
    reached_kw = scalar(day.db, "SELECT coalesce(reached_kw, 0) FROM day_grid_peak")
    penalty = shaving.reward_per_kw if shaving.penalty_per_kw is None else shaving.penalty_per_kw
    return PeakCost.bonus_malus(load_kw, horizon.steps, reached_kw, shaving.reward_per_kw, penalty)
