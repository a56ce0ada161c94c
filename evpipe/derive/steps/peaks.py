"""Adds the sites' demand charges and the grid operator's bonus and malus, each on top of the month's peak so far."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from evpipe.derive.demand_charges import DemandCharge, at_site, charges_of
from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.peaks import SitePeaks, find_month_power, months_after, site_peaks
from evpipe.errors import InputError
from evpipe.problem import PeakCost
from evpipe.settings.sections.objective import PeakShaving
from evpipe.settings.sections.tariffs import Tariff
from evpipe.store.connection import scalar


def run(day: Derivation) -> None:
    shaving, charges = day.settings.get(PeakShaving), charges_in_use(day)
    shaves = shaving.reward_per_kw or shaving.penalty_per_kw
    if not (charges or shaves):
        return
    find_month_power(day)
    pairs = [pair for name, charge in charges for pair in _terms(day, charge, site_peaks(day, name, charge))]
    if shaves:
        pairs.append((_bonus_malus(day, shaving, "reached_kw"), _bonus_malus(day, shaving, "baseline_reached_kw")))
    day.set_terms(peaks=tuple(planned for planned, _ in pairs))
    day.baseline = replace(day.baseline, peaks=tuple(on_arrival for _, on_arrival in pairs))
    for name, minutes in dict.fromkeys((name, charge.mean_minutes) for name, charge in charges):
        if minutes and minutes % day.horizon.step_minutes:
            cause = (
                f"tariff {name!r} has means over {minutes} minutes, which split the steps of {day.horizon.step_minutes}"
            )
            day.inform(
                "demand minutes", f"{cause}; power is taken as even within a step, so the meter may see more", name
            )


def charges_in_use(day: Derivation) -> list[tuple[str, DemandCharge]]:
    """The demand charges that some site pays, each with the name of its tariff."""
    charges = [(name, charge) for name, tariff in day.settings.named(Tariff).items() for charge in charges_of(tariff)]
    used = day.db.execute("SELECT DISTINCT tariff FROM day_sites").fetchall() if charges else []
    return [(name, charge) for name, charge in charges if (name,) in used]


def _terms(day: Derivation, charge: DemandCharge, past: SitePeaks) -> Iterator[tuple[PeakCost, PeakCost]]:
    """For each site, and each month in which the horizon meets the charge: the plan's term and the baseline's."""
    horizon = day.horizon
    minutes = charge.windows(horizon.start, horizon.end, day.workspace.zone, horizon.step_minutes)
    month_of = months_after(day, pd.DatetimeIndex(minutes["time"]))
    for month in np.unique(month_of).tolist():
        term = charge.term(minutes[month_of == month], horizon)
        planned, on_arrival = (
            [
                at_site(term, int(site), float(level_kw), float(drawn_kw))
                for site, level_kw, drawn_kw in zip(
                    past.site, past.levels_kw(month, reached_kw), under_way_kw * (month == 0)
                )
            ]
            for reached_kw, under_way_kw in (
                (past.reached_kw, past.under_way_kw),
                (past.baseline_reached_kw, past.baseline_under_way_kw),
            )
        )
        yield from zip(planned, on_arrival)


def _bonus_malus(day: Derivation, shaving: PeakShaving, reached: str) -> PeakCost:
    horizon = day.horizon
    load_kw = day.series["grid_load"].get("fleet", np.full(horizon.steps, np.nan))[: horizon.day_steps]
    if np.isnan(load_kw).any():
        remedy = "add it to inputs/grid_load.csv, or remove [peak_shaving]"
        raise InputError(f"there is no grid_load for {day.describe_steps(np.isnan(load_kw))}", remedy=remedy)
    reached_kw = scalar(day.db, f"SELECT {reached} FROM day_grid_peak")
    penalty = shaving.reward_per_kw if shaving.penalty_per_kw is None else shaving.penalty_per_kw
    return PeakCost.bonus_malus(load_kw, horizon.steps, reached_kw, shaving.reward_per_kw, penalty)
