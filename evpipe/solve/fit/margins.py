"""How far a plan can be changed before a price changes or a limit is met."""

from dataclasses import dataclass

import numpy as np

from evpipe.problem import Floats, PeakCost, Problem, Schedule
from evpipe.problem.battery import taper_kwh_per_kw
from evpipe.solve.fit.batteries import Course

AT_KINK_KW = 1e-7


@dataclass
class MeterMargins:
    """One entry for each site and step, then for the fleet in each step, and a last one that is free and unlimited."""

    up_kw: Floats
    down_kw: Floats
    """By how much the grid power can rise and fall at the prices below."""
    up_per_kwh: Floats
    down_per_kwh: Floats
    """What a kWh more costs, and what a kWh less saves."""

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "MeterMargins":
        grid_kw = schedule.grid_kw(problem)
        sites, fleet = _site_margins(problem, schedule, grid_kw), _fleet_margins(problem, grid_kw.sum(axis=0))
        for peak in problem.terms.peaks:
            up_kw = fleet[0] if peak.site is None else sites[0, peak.site]
            power_kw = grid_kw.sum(axis=0) if peak.site is None else grid_kw[peak.site]
            np.minimum(up_kw, below_peak_kw(peak, power_kw), out=up_kw)
        margins = np.hstack([sites.reshape(4, -1), fleet, np.array([[np.inf], [np.inf], [0], [0]])])
        margins[:2] = np.maximum(margins[:2], 0)
        return cls(*margins)


def below_peak_kw(peak: PeakCost, power_kw: Floats) -> Floats:
    """For each step, by how much the power can rise with no higher peak, even if that of all other steps rises too."""
    if peak.windows is None:
        read_kw = power_kw + peak.offset_kw
        return read_kw.max(initial=peak.floor_kw) - read_kw
    means_kw, room_kw = peak.windows.means_kw(power_kw), np.full(len(power_kw), np.inf)
    np.minimum.at(room_kw, peak.windows.step, (means_kw.max(initial=peak.floor_kw) - means_kw)[peak.windows.window])
    return room_kw


def _site_margins(problem: Problem, schedule: Schedule, grid_kw: Floats) -> Floats:
    sites, terms = problem.sites, problem.terms
    delay_per_kwh = terms.delay_per_kwh_hour * problem.horizon.step_hours * np.arange(problem.horizon.steps)
    margins = _around_kink(grid_kw, sites.buy_per_kwh, sites.sell_per_kwh - terms.export_penalty_per_kwh)
    margins[2:] += delay_per_kwh
    offered_kw = problem.vehicle_sums(schedule.offers_kw(problem))
    vehicles_kw = problem.vehicle_sums(schedule.power_kw)
    unused_kw = np.maximum(offered_kw - vehicles_kw, 0)
    up_kw = np.minimum(sites.import_limit_kw - grid_kw, sites.station_limit_kw - vehicles_kw) - unused_kw
    margins[0] = np.minimum(margins[0], up_kw)
    margins[1] = np.min([margins[1], grid_kw + sites.export_limit_kw, vehicles_kw + sites.station_limit_kw], axis=0)
    return margins


def _fleet_margins(problem: Problem, fleet_kw: Floats) -> Floats:
    lowest_kw, highest_kw = problem.fleet_range_kw()
    margins = np.array([highest_kw - fleet_kw, fleet_kw - lowest_kw, 0 * fleet_kw, 0 * fleet_kw])
    for cost in problem.terms.fleet_power:
        own = _around_kink(fleet_kw - cost.level_kw, cost.above_per_kwh, -cost.below_per_kwh)
        margins[:2] = np.minimum(margins[:2], np.where(cost.squared_per_kw2h > 0, 0, own[:2]))
        margins[2:] += own[2:]
    return margins


def _around_kink(power_kw: Floats, above_per_kwh: Floats, below_per_kwh: Floats) -> Floats:
    """The four margins of a cost that has one price above zero and another below."""
    is_above, is_below, has_kink = power_kw > AT_KINK_KW, power_kw < -AT_KINK_KW, above_per_kwh != below_per_kwh
    return np.array(
        [
            np.where(is_below & has_kink, -power_kw, np.inf),
            np.where(is_above & has_kink, power_kw, np.inf),
            np.where(is_below, below_per_kwh, above_per_kwh),
            np.where(is_above, above_per_kwh, below_per_kwh),
        ]
    )


def priced_floors(problem: Problem) -> list[tuple[Floats, Floats]]:
    """The reserve and the minimum at once: for each slot a level, and the price of ending it a kWh lower."""
    terms = problem.terms
    floors = [terms.at_once] if terms.at_once else []
    if terms.reserve_kwh is not None:
        floors.append((terms.reserve_kwh, terms.reserve_prices() * problem.horizon.step_hours))
    return floors


def energy_margins_kwh(problem: Problem, course: Course) -> tuple[Floats, Floats]:
    """For each slot, how much more and how much less the battery may hold at its end, at no cost."""
    stays, stay, energy_kwh = problem.stays, problem.stays.slot_stay, course.energy_kwh
    ceiling_kwh = stays.battery_kwh[stay] - taper_kwh_per_kw(stays)[stay] * course.power_kw.clip(0) / stays.slot_share
    more_kwh = np.minimum(ceiling_kwh, stays.max_kwh[stay]) - energy_kwh
    floor_kwh = np.where(course.power_kw < 0, stays.min_kwh[stay], -np.inf)
    for level_kwh, _ in priced_floors(problem):
        floor_kwh = np.maximum(floor_kwh, level_kwh)
    # Before the step in which it is due, a vehicle is not late whatever it holds.
    is_due = (stays.slot_step + 2) * problem.horizon.step_hours > stays.due_h[stay]
    is_ready = is_due & (stays.lateness_per_hour[stay] > 0) & (energy_kwh > stays.ready_kwh[stay] - 1e-3)
    less_kwh = energy_kwh - np.where(is_ready, np.maximum(floor_kwh, stays.ready_kwh[stay]), floor_kwh)
    # A stay with no steps leaves with what the last slot before it gave.
    last_slot, surplus_kwh = stays.first_slot + stays.step_count - 1, course.departure_kwh - stays.required_kwh
    has_slot = last_slot >= 0
    np.minimum.at(less_kwh, last_slot[has_slot], surplus_kwh[has_slot])
    # More would go to a shortfall, and be lacking after the trip.
    more_kwh[last_slot[has_slot & (surplus_kwh < 0)]] = 0
    arrives_ready = (stays.lateness_per_hour > 0) & (course.arrival_kwh > stays.ready_kwh - 1e-3) & stays.follows
    rows = np.flatnonzero(arrives_ready & (stays.first_slot > 0))
    np.minimum.at(less_kwh, stays.first_slot[rows] - 1, (course.arrival_kwh - stays.ready_kwh)[rows])
    return more_kwh.clip(0), less_kwh.clip(0)
