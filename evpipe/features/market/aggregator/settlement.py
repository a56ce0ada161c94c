"""The daily costs of a fleet with and without the scheduler (the paper's sections 6 and 8)."""

import numpy as np
import pandas as pd

from evpipe.features.market.aggregator.charges import Charges, charge_unscheduled
from evpipe.features.market.aggregator.clock import STEP_HOURS
from evpipe.features.market.aggregator.prices import LOW_SOC
from evpipe.features.market.aggregator.simulation import WARM_UP_DAYS, Aggregator, Events, Operation
from evpipe.features.market.settlement import both_directions, settle_steps
from evpipe.problem import Bools, Floats, Ints


def operate_unscheduled(aggregator: Aggregator, events: Events) -> Operation:
    """Cars charge on arrival, the purchase is the mean of that load, and no service is sold."""
    clock, charges = events.clock, charge_unscheduled(aggregator.usage, events.stops)
    power_kw, nothing = charges.power_kw(aggregator.usage.car, clock.steps), np.zeros(clock.steps)
    return Operation(aggregator.outlook.on_arrival_kw[clock.slot], nothing, power_kw, charges, nothing)


def settle(aggregator: Aggregator, events: Events, operation: Operation, unscheduled: Operation) -> pd.DataFrame:
    """A row for each day after the warm-up.

    Energy beyond the schedule costs the price plus the fee, energy short of it is refunded at the price less the fee,
    and requested energy is traded at the price with the reward on top. So the price applies to what was absorbed.
    """
    clock, stops, prices, car = events.clock, events.stops, aggregator.prices, aggregator.usage.car

    def by_day(values: Floats | Bools, step: Ints | None = None) -> Floats:
        step = np.arange(clock.steps) if step is None else step
        inside = step < clock.steps
        return np.bincount(clock.day[step[inside]], values[inside], clock.day[-1] + 1)[WARM_UP_DAYS:].astype(float)

    def lacking_km(charges: Charges) -> Floats:
        return np.maximum(LOW_SOC * car.battery_kwh - charges.departure_kwh(car), 0) / car.kwh_per_km

    moved_kw, called_kw = operation.power_kw - operation.purchase_kw, both_directions(operation.request_kw)
    settled = settle_steps(moved_kw, called_kw, STEP_HOURS, imbalance_per_kwh=prices.imbalance_per_kwh)
    leaving_kwh, requested = operation.charges.departure_kwh(car), operation.request_kw != 0
    days = pd.DataFrame(
        {
            "energy_kwh": by_day(operation.power_kw) * STEP_HOURS,
            "imbalance_kwh": by_day(settled.imbalance_kwh),
            "service_kwh": by_day(settled.requested_kwh.sum(axis=0)),
            "steps": by_day(np.ones(clock.steps)),
            "requested_steps": by_day(requested),
            "downward_steps": by_day(operation.request_kw > 0),
            "met_steps": by_day(requested & (settled.imbalance_kwh <= car.step_kwh / 2)),
            "departures": by_day(np.ones(len(stops.car)), stops.departure),
            "full_departures": by_day(leaving_kwh > car.battery_kwh - car.step_kwh, stops.departure),
            "low_departures": by_day(leaving_kwh < LOW_SOC * car.battery_kwh, stops.departure),
        }
    )
    lost_km = np.maximum(lacking_km(operation.charges) - lacking_km(unscheduled.charges), 0)
    days["energy_cost"] = days.energy_kwh * prices.energy_per_kwh
    # Energy that is only put off past the end of the simulation is no saving.
    days["deferred_cost"] = by_day(unscheduled.power_kw - operation.power_kw) * STEP_HOURS * prices.energy_per_kwh
    days["imbalance_cost"] = by_day(settled.imbalance_cost)
    # The paper rewards what is requested, where a real award pays for what is delivered.
    days["service_revenue"] = days.service_kwh * prices.service_per_kwh
    days["lost_profit"] = by_day(lost_km, stops.departure) * prices.profit_per_km
    days["cost"] = days.energy_cost + days.deferred_cost + days.imbalance_cost + days.lost_profit - days.service_revenue
    return days


def key_figures(days: pd.DataFrame) -> dict[str, float]:
    """Of settled days, from one run or several. A figure with nothing to divide by is NaN."""
    total, mean = days.sum(), days.mean()
    daily_imbalance = (days.imbalance_kwh / days.energy_kwh)[days.energy_kwh > 0]

    def percent(part: str, whole: str) -> float:
        return 100 * total[part] / total[whole] if total[whole] else np.nan

    return {
        "imbalance_pct": 100 * daily_imbalance.mean(),
        "days_below_1_pct_imbalance_pct": 100 * (daily_imbalance < 0.01).mean(),
        "low_soc_pct": percent("low_departures", "departures"),
        "full_soc_pct": percent("full_departures", "departures"),
        "requested_steps_pct": percent("requested_steps", "steps"),
        "downward_requests_pct": percent("downward_steps", "requested_steps"),
        "requests_met_pct": percent("met_steps", "requested_steps"),
        "energy_kwh": mean.energy_kwh,
        "service_kwh": mean.service_kwh,
        "energy_cost": mean.energy_cost + mean.deferred_cost,
        "imbalance_cost": mean.imbalance_cost,
        "service_revenue": mean.service_revenue,
        "lost_profit": mean.lost_profit,
        "cost": mean.cost,
    }


def cost_saving_pct(days: pd.DataFrame, unscheduled_days: pd.DataFrame) -> float:
    baseline = unscheduled_days.cost.sum()
    return 100 * (baseline - days.cost.sum()) / abs(baseline) if baseline else np.nan
