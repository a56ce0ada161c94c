"""The objective, recomputed from a replay."""

import numpy as np

from evpipe.audit.lateness import late_hours
from evpipe.audit.replay import Replay
from evpipe.audit.restated import shortfall_costs, slots
from evpipe.problem import Floats, PeakCost, PowerCost, Problem, Schedule


def bills(problem: Problem, grid_kw: Floats) -> Floats:
    """What each site pays in each step."""
    sites = problem.sites
    return np.where(grid_kw > 0, sites.buy_per_kwh, sites.sell_per_kwh) * grid_kw * problem.horizon.step_hours


def fuel_costs(problem: Problem, schedule: Schedule) -> Floats:
    """What each generator costs in each step."""
    return problem.generators.cost_per_kwh[:, None] * schedule.generation_kw(problem) * problem.horizon.step_hours


def overload_kw(problem: Problem, grid_kw: Floats) -> Floats:
    """How far each site is beyond its import or export limit in each step."""
    sites = problem.sites
    return np.maximum(np.maximum(grid_kw - sites.import_limit_kw, -sites.export_limit_kw - grid_kw), 0)


def cost_parts(problem: Problem, schedule: Schedule, replayed: Replay) -> dict[str, float]:
    """The parts of the objective over the whole horizon."""
    stays, terms, hours = problem.stays, problem.terms, problem.horizon.step_hours
    grid_kw, (stay, step) = replayed.grid_kw, slots(stays)
    charged_kwh = np.maximum(schedule.power_kw, 0) * hours
    discharged_kwh = np.maximum(-schedule.power_kw, 0) * hours
    below_reserve_kwh = 0 if terms.reserve_kwh is None else np.maximum(terms.reserve_kwh - replayed.energy_kwh, 0)
    parts = {
        "bills": bills(problem, grid_kw).sum(),
        "shortfall": shortfall_costs(problem, replayed.shortfall_kwh).sum(),
        "wear": (stays.wear_per_kwh[stay] * discharged_kwh).sum(),
        "fuel": fuel_costs(problem, schedule).sum(),
        "lateness": stays.lateness_per_hour @ late_hours(problem, replayed) if stays.lateness_per_hour.any() else 0,
        "overload": terms.overload_per_kwh * overload_kw(problem, grid_kw).sum() * hours,
        "export": terms.export_penalty_per_kwh * np.maximum(-grid_kw, 0).sum() * hours,
        "delay": terms.delay_per_kwh_hour * (charged_kwh * step).sum() * hours,
        "reserve": np.sum(terms.reserve_per_kwh_hour * below_reserve_kwh) * hours,
        "at_once": terms.at_once[1] @ np.maximum(terms.at_once[0] - replayed.energy_kwh, 0) if terms.at_once else 0,
        "fleet": sum(_power_cost(cost, grid_kw.sum(axis=0)) for cost in terms.fleet_power) * hours,
        "peaks": sum(_peak_cost(cost, grid_kw) for cost in terms.peaks),
    }
    return {name: float(value) for name, value in parts.items()}


def _power_cost(cost: PowerCost, power_kw: Floats) -> float:
    excess_kw = power_kw - cost.level_kw
    price = np.where(excess_kw > 0, cost.above_per_kwh, cost.below_per_kwh)
    return float((price * np.abs(excess_kw) + cost.squared_per_kw2h * excess_kw**2).sum())


def _peak_cost(cost: PeakCost, grid_kw: Floats) -> float:
    power_kw = grid_kw.sum(axis=0) if cost.site is None else grid_kw[cost.site]
    if cost.windows is None:
        read_kw = power_kw + cost.offset_kw
    else:
        read_kw = cost.windows.drawn_kw.copy()
        np.add.at(read_kw, cost.windows.window, cost.windows.share * power_kw.clip(min=0)[cost.windows.step])
    excess_kw = read_kw.max(initial=cost.floor_kw) - cost.level_kw
    return float(excess_kw * (cost.above_per_kw if excess_kw > 0 else cost.reward_per_kw))
