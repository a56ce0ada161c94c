"""What a schedule costs in money and CO2, step by step, and what energy that is stored or missing is worth."""

import numpy as np

from evpipe.audit import Audited
from evpipe.audit.costs import bills, fuel_costs
from evpipe.problem import Floats, Problem


def step_costs(problem: Problem, audited: Audited) -> dict[str, Floats]:
    """For each step of the horizon. Prices that only steer a plan, as on tracking or lateness, are no money."""
    stays, terms, horizon, grid_kw = problem.stays, problem.terms, problem.horizon, audited.replay.grid_kw
    fed_kwh = np.maximum(-audited.schedule.power_kw, 0) * horizon.step_hours
    wear = np.bincount(stays.slot_step, fed_kwh * stays.wear_per_kwh[stays.slot_stay], horizon.steps)
    trade_per_kwh = sum(c.above_per_kwh * (c.above_per_kwh == -c.below_per_kwh) for c in terms.fleet_power)
    emitted_kg_per_h = (np.maximum(grid_kw, 0) * problem.sites.co2_kg_per_kwh).sum(axis=0)
    emitted_kg_per_h += problem.generators.co2_kg_per_kwh @ audited.schedule.generation_kw(problem)
    return {
        "cost": bills(problem, grid_kw).sum(axis=0) + fuel_costs(problem, audited.schedule).sum(axis=0),
        "peak_cost": peak_costs(problem, grid_kw),
        "other_cost": wear + trade_per_kwh * grid_kw.sum(axis=0) * horizon.step_hours,
        "co2_kg": emitted_kg_per_h * horizon.step_hours,
    }


def peak_costs(problem: Problem, grid_kw: Floats) -> Floats:
    """What each step adds to the charges on the month's peaks.

    A mean counts in the step that ends its window, so that a replan within the window pays for it once. A reward counts
    in the day's last step.
    """
    costs = np.zeros(problem.horizon.steps)
    for peak in problem.terms.peaks:
        excess_kw = np.maximum(np.maximum.accumulate(peak.readings_kw(grid_kw)), peak.floor_kw) - peak.level_kw
        costs += peak.above_per_kw * np.diff(np.maximum(excess_kw, 0), prepend=0)
        costs[problem.horizon.day_steps - 1] += peak.reward_per_kw * min(excess_kw[-1], 0)
    return costs


def missing_price_per_kwh(problem: Problem, baseline: Audited) -> float:
    """The price of a shortfall, or all that charging on arrival pays for a kWh if that is more.

    So leaving drivers short never shows as a saving, even where it avoids a demand charge.
    """
    stays, steps = problem.stays, problem.horizon.day_steps
    drawn_kwh = problem.vehicle_sums(baseline.schedule.power_kw)[:, :steps] * problem.horizon.step_hours
    stored_kwh = drawn_kwh.sum() * stays.charge_efficiency.min(initial=1)
    paid = (drawn_kwh * problem.sites.buy_per_kwh[:, :steps]).sum() + peak_costs(problem, baseline.replay.grid_kw)[
        :steps
    ].sum()
    return max(problem.terms.shortfall_per_kwh, float(paid / stored_kwh) if stored_kwh > 0 else 0)
