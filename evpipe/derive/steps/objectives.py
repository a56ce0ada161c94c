"""Adds the terms of [objective]."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.errors import InputError
from evpipe.problem import PowerCost
from evpipe.settings.sections.objective import Objective


def run(day: Derivation) -> None:
    objective = day.settings.get(Objective)
    costs = day.problem.terms.fleet_power
    if objective.tracking_per_kwh or objective.tracking_squared_per_kw2h:
        costs += (_tracking(day, objective),)
    if objective.intraday_tariff is not None:
        costs += (_intraday(day, objective.intraday_tariff),)
    day.set_terms(
        fleet_power=costs,
        shortfall_per_kwh2=objective.shortfall_squared_per_kwh2,
        export_penalty_per_kwh=objective.self_consumption_per_kwh,
        delay_per_kwh_hour=objective.delay_per_kwh_hour,
    )
    if objective.fleet_import_limit_kw is not None or objective.fleet_export_limit_kw is not None:
        _fleet_limit(day, objective)


def _tracking(day: Derivation, objective: Objective) -> PowerCost:
    target_kw = day.series["target"].get("fleet", np.full(day.horizon.steps, np.nan))
    missing = np.isnan(target_kw[: day.horizon.day_steps])
    if missing.all():
        remedy = "add it to inputs/target.csv, or remove the tracking prices from [objective]"
        raise InputError(f"a tracking price is set, but there is no target for {day.day}", remedy=remedy)
    if missing.any():
        day.warn("missing target", f"there is no target for {day.describe_steps(missing)}; nothing is tracked then")
    known = ~np.isnan(target_kw)
    price = objective.tracking_per_kwh * known
    return PowerCost(np.nan_to_num(target_kw), price, price, objective.tracking_squared_per_kw2h * known)


def _intraday(day: Derivation, tariff: str) -> PowerCost:
    price = day.series["buy"].get(tariff, np.full(day.horizon.steps, np.nan))
    if np.isnan(price).any():
        raise InputError(
            f"the intraday tariff {tariff!r} has no prices for {day.describe_steps(np.isnan(price))}",
            remedy=f"add rows with tariff = {tariff} to inputs/prices, or remove intraday_tariff from [objective]",
        )
    return PowerCost(np.zeros_like(price), price, -price, np.zeros_like(price))


def _fleet_limit(day: Derivation, objective: Objective) -> None:
    export_kw, import_kw = (
        np.full(day.horizon.steps, np.inf if limit_kw is None else limit_kw)
        for limit_kw in (objective.fleet_export_limit_kw, objective.fleet_import_limit_kw)
    )
    day.set_terms(fleet_limit_kw=(-export_kw, import_kw))
    lowest_kw, highest_kw = day.problem.fleet_range_kw()
    beyond = ((lowest_kw < -export_kw - 1e-6) | (highest_kw > import_kw + 1e-6))[: day.horizon.day_steps]
    if beyond.any():
        message = f"the sites' own load or PV is beyond the fleet's limit for {day.describe_steps(beyond)}"
        day.warn("fleet overload", message + "; vehicles do not add to it")
