"""Audits what happened under each policy, and prices it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evpipe.audit import Audited, audit
from evpipe.features.closed_loop.backtest.controller import Stages
from evpipe.features.closed_loop.backtest.loop import Outcome, Trial
from evpipe.features.closed_loop.backtest.world import World, without_lookahead
from evpipe.features.market.settlement import SIGNS, both_directions, settle_steps
from evpipe.problem import Problem
from evpipe.publish.plan import REPORTED_SHORTFALL_KWH
from evpipe.publish.saving import missing_price_per_kwh
from evpipe.settings.sections.closed_loop import Replan
from evpipe.settings.sections.market import Market

OTHER_COSTS = ("wear", "fuel", "peaks", "fleet", "lateness")


def trials_of(world: World, stages: Stages, service_levels: Sequence[float]) -> list[Trial]:
    plain = world.charged_on_arrival()
    bidding = [
        *(Trial(world, stages, "bidding", level) for level in service_levels),
        Trial(world, stages, "bidding with foresight"),
    ]
    return [
        Trial(plain, stages, "on arrival"),
        Trial(plain, stages, "until full"),
        *(Trial(world, stages, "day-ahead only", level) for level in service_levels),
        *(Trial(world, stages, "replanning", level) for level in service_levels),
        Trial(world, stages, "perfect foresight"),
        Trial(world, stages, "hindsight"),
        *(bidding if world.workspace.settings.get(Market).unit and not world.truth.stays.start_only.any() else []),
    ]


def settle(trials: Sequence[Trial], outcomes: Sequence[Outcome]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the `backtest` and `backtest_shortfalls` views."""
    days, _ = without_lookahead(trials[0].world.truth)
    stays, figures, shortfalls = days.stays, [], []
    for trial, outcome in zip(trials, outcomes):
        own_days, _ = without_lookahead(trial.world.truth)
        audited = audit(own_days, outcome.schedule)
        replayed, level = audited.replay, np.nan if trial.service_level is None else trial.service_level
        names = {"policy": trial.policy, "service_level": level}
        short = np.flatnonzero(replayed.shortfall_kwh >= REPORTED_SHORTFALL_KWH)
        is_lost = (stays.purpose == "trip") & (replayed.departure_kwh < stays.trip_kwh - REPORTED_SHORTFALL_KWH)
        service = {
            "trips": int(np.isin(stays.purpose, ["trip", "session"]).sum()),
            "short_trips": len(short),
            "lost_trips": int(is_lost.sum()),
            "missing_kwh": replayed.shortfall_kwh.sum(),
            "plans": outcome.plans,
        }
        figures.append(names | _money(trial.world, own_days, outcome, audited) | service)
        departure = days.horizon.start + pd.to_timedelta(np.rint(stays.departure_h[short] * 3600), unit="s")
        columns = {"vehicle_id": stays.vehicle_id[short], "stay_id": stays.stay_id[short], "departure": departure}
        shortfalls.append(pd.DataFrame(names | columns | {"missing_kwh": replayed.shortfall_kwh[short]}))
    rows = pd.DataFrame(figures)
    stored_value = rows.pop("stored_value")
    rows["energy_adjustment"] = stored_value[0] - stored_value
    # The adjustment has already priced missing energy as bought later.
    more_per_kwh = missing_price_per_kwh(days, audit(days, outcomes[0].schedule)) - days.sites.buy_per_kwh.mean()
    rows["shortfall_cost"] = (rows["missing_kwh"] - rows["missing_kwh"][0]).clip(lower=0) * max(more_per_kwh, 0)
    parts = ["energy_bill", "imbalance_cost", "other_costs", "energy_adjustment", "shortfall_cost"]
    rows["net_cost"] = rows[parts].sum(axis=1)
    rows["net_cost"] -= rows["service_revenue"]
    rows["saving"] = rows["net_cost"][0] - rows["net_cost"]
    best = rows["saving"][rows["policy"] == "perfect foresight"].max()
    rows["saving_pct"] = 100 * rows["saving"] / best if best > 0.005 else np.nan
    return rows, pd.concat([part for part in shortfalls if len(part)] or shortfalls[:1])


def _money(world: World, days: Problem, outcome: Outcome, audited: Audited) -> dict[str, float]:
    stays, replayed, hours = days.stays, audited.replay, days.horizon.step_hours
    fleet_kw, asked_kw = replayed.grid_kw.sum(axis=0), outcome.requested_kw
    has_position = outcome.position_kw is not None and (world.imbalance_per_kwh or asked_kw.any())
    moved_kw = fleet_kw - outcome.position_kw if has_position else np.zeros_like(fleet_kw)
    settings = world.workspace.settings
    fees: dict[str, Any] = {
        "imbalance_per_kwh": world.imbalance_per_kwh,
        "service_per_kwh": settings.get(Replan).service_per_kwh,
    }
    sold = vars(outcome.traded) if outcome.traded else {"called_kw": both_directions(asked_kw)}
    settled = settle_steps(moved_kw, step_hours=hours, **fees, **sold)
    corrected = (SIGNS * settled.delivered_kwh).sum(axis=0) @ days.sites.sell_per_kwh.mean(axis=0)
    # Energy not stored is either missing from a battery at the end or was bought on the road. Neither is a saving.
    stored_per_kwh = days.sites.buy_per_kwh.mean(axis=1)[stays.site] / stays.charge_efficiency
    return {
        "energy_bill": audited.costs["bills"] - corrected * settings.get(Market).corrects_bills,
        "delivered_kwh": days.vehicle_sums(np.maximum(outcome.schedule.power_kw, 0)).sum() * hours,
        "peak_kw": max(fleet_kw.max(), 0),
        "demand_charge": audited.costs["peaks"],
        "imbalance_kwh": settled.imbalance_kwh.sum(),
        "imbalance_cost": settled.imbalance_cost.sum(),
        "called_kwh": settled.requested_kwh.sum(),
        "service_kwh": settled.delivered_kwh.sum(),
        "service_revenue": settled.revenue,
        "other_costs": sum(audited.costs[part] for part in OTHER_COSTS),
        "stored_value": float(stored_per_kwh @ (replayed.departure_kwh - replayed.arrival_kwh)),
    }
