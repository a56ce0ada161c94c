"""Steps through the days under one policy."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from evpipe.audit import audit
from evpipe.features.closed_loop.backtest.belief import Belief, with_peaks_so_far
from evpipe.features.closed_loop.backtest.chargers import Chargers
from evpipe.features.closed_loop.backtest.fleet import INSTANT_H, Fleet, Setpoints
from evpipe.features.closed_loop.backtest.world import World, without_lookahead
from evpipe.features.closed_loop.position import position_cost
from evpipe.problem import Bools, Floats, Ints, Problem, Schedule
from evpipe.settings.sections.solver import Solver
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from evpipe.solve.partition import independent_sites

Policy = Literal["on arrival", "day-ahead only", "replanning", "perfect foresight", "hindsight"]
NOTICED_KW = 0.01
"""A charger that misses its setpoint by less is no reason to plan again."""


@dataclass(frozen=True)
class Trial:
    world: World
    solver: Solver
    policy: Policy
    service_level: float | None = None


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule
    """What happened, for the problem of `without_lookahead`."""
    position_kw: Floats | None
    """None where nothing was committed."""
    requested_kw: Floats
    plans: int


def run_trial(trial: Trial) -> Outcome:
    return _in_hindsight(trial) if trial.policy == "hindsight" else _Loop(trial).run()


def _solve(problem: Problem, solver: Solver) -> Schedule:
    # Hundreds of small solves repay the compiled method's start many times over.
    method = "admm" if solver.method == "auto" else solver.method
    return audit(problem, solve(problem, method, SolveOptions(solver.gap, solver.time_limit_seconds))).schedule


def _in_hindsight(trial: Trial) -> Outcome:
    """One plan for all the days, which ends them as full as a plain charger does."""
    days, is_cut = without_lookahead(trial.world.truth)
    ending_kwh = audit(days, charge_on_arrival(days, until_full=True)).replay.departure_kwh
    ending_kwh = np.where(days.stays.is_storage, days.stays.arrival_kwh, ending_kwh)
    stays = replace(days.stays, required_kwh=np.where(is_cut, ending_kwh, days.stays.required_kwh))
    schedule = replace(_solve(replace(days, stays=stays), trial.solver), objective=None, lower_bound=-np.inf)
    return Outcome(schedule, None, np.zeros(days.horizon.steps), 1)


class _Loop:
    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self.world = world = trial.world.foreseen() if trial.policy == "perfect foresight" else trial.world
        self.truth = truth = world.truth
        self.replans = trial.policy in ("replanning", "perfect foresight")
        self.fleet, self.setpoints, self.chargers = Fleet(world), Setpoints(world), Chargers(truth)
        self.plain = charge_on_arrival(truth, until_full=True) if trial.policy == "on arrival" else None
        self.requested_kw = world.requested_kw * self.replans
        self.group = np.zeros(len(truth.sites), np.int64)
        for number, site_rows in enumerate(independent_sites(truth)):
            self.group[site_rows] = number
        self.goals_kwh: list[dict[int, float]] = []
        """For each day that has its day-ahead plan."""
        self.position_kw = np.full(truth.horizon.steps, np.nan)
        self.power_kw = np.zeros(truth.stays.slot_count)
        self.generated_kw = np.zeros((len(truth.generators), truth.horizon.steps))
        self.curtailed_kw, self.grid_kw = np.zeros_like(truth.sites.pv_kw), truth.sites.own_kw
        self.plans = 0

    def run(self) -> Outcome:
        truth, outlooks, hours = self.truth, self.world.outlooks, self.truth.horizon.step_hours
        self._plan_day_ahead(0)
        # Sites with news that their plan does not know, and those whose plan for the next day is out of date.
        has_news, is_stale = np.zeros((2, len(truth.sites)), bool)
        heard_until_h = outlooks[0].decided_h
        for day, outlook in enumerate(outlooks):
            has_news |= is_stale
            for step in range(outlook.first_step, outlook.day_end_step):
                has_news |= self._news(day, heard_until_h, step * hours) | (self.requested_kw[step] != 0)
                heard_until_h = step * hours
                if self.replans and has_news.any():
                    self._replan(day, step, has_news)
                    is_stale |= has_news
                if len(self.goals_kwh) == day + 1 < len(outlooks) and outlooks[day + 1].decided_h <= step * hours:
                    self._plan_day_ahead(step)
                    is_stale[:] = False
                has_news = self._carry_out(step)
        steps = truth.horizon.day_steps
        power_kw = self.power_kw[truth.stays.slot_step < steps]
        schedule = Schedule(power_kw, self.curtailed_kw[:, :steps], generated_kw=self.generated_kw[:, :steps])
        return Outcome(schedule, self.position_kw[:steps], self.requested_kw[:steps], self.plans)

    def _news(self, day: int, since_h: float, now_h: float) -> Bools:
        """Moves the fleet on, and returns the sites with a new booking, or a trip that went otherwise than booked."""
        stays, booked = self.truth.stays, self.world.bookings
        rows = np.flatnonzero((booked.known_h > since_h + INSTANT_H) & (booked.known_h <= now_h + INSTANT_H)).tolist()
        for row in self.fleet.move_to(now_h):
            if stays.purpose[row] == "trip" and stays.departure_h[row] <= now_h + INSTANT_H < booked.start_h[row]:
                rows.append(row)
            if stays.follows[row] and since_h + INSTANT_H < stays.arrival_h[row]:
                is_on_time = abs(stays.arrival_h[row] - booked.end_h[row - 1]) < INSTANT_H
                if not is_on_time or row - 1 in self.world.outlooks[day].trip_kwh:
                    rows.append(row)
        return np.bincount(stays.site[rows], minlength=len(self.truth.sites)) > 0

    def _plan_day_ahead(self, step: int) -> None:
        day = len(self.goals_kwh)
        outlook = self.world.outlooks[day]
        self.goals_kwh.append({})
        now_h = step * self.truth.horizon.step_hours if day else outlook.decided_h
        self._plan(day, step, now_h, outlook.first_step, np.arange(len(self.truth.sites)))
        steps = np.arange(outlook.first_step, outlook.day_end_step)
        self.position_kw[steps] = self.setpoints.grid_kw[:, steps % self.setpoints.width].sum(axis=0)

    def _replan(self, day: int, step: int, has_news: Bools) -> None:
        site_rows = np.flatnonzero(np.isin(self.group, self.group[has_news]))
        self._plan(day, step, step * self.truth.horizon.step_hours, step, site_rows)

    def _plan(self, day: int, step: int, now_h: float, first_step: int, site_rows: Ints) -> None:
        """Plans some sites from `first_step` on. The others keep their plans, and their part of the position."""
        world, outlook, setpoints = self.world, self.world.outlooks[day], self.setpoints
        if self.truth.terms.peaks:
            world = replace(world, truth=with_peaks_so_far(self.truth, self.grid_kw[:, :step]))
        chains = np.flatnonzero(np.isin(self.truth.stays.site[self.fleet.stay], site_rows))
        belief = Belief(world, outlook, self.fleet, setpoints, self.goals_kwh[day], now_h, first_step)
        priced_until = world.outlooks[len(self.goals_kwh) - 1].day_end_step
        problem, chain = belief.problem(chains, site_rows, self.trial.service_level or 0.0, priced_until)
        steps = np.arange(first_step, outlook.end_step)
        others_kw = np.delete(setpoints.grid_kw[:, steps % setpoints.width], site_rows, axis=0).sum(axis=0)
        cost = position_cost(
            self.position_kw[steps] - others_kw, self.requested_kw[steps] * (steps == step), world.market
        )
        if cost.above_per_kwh.any() or cost.below_per_kwh.any():
            problem = replace(problem, terms=replace(problem.terms, fleet_power=(*problem.terms.fleet_power, cost)))
        schedule = charge_on_arrival(problem, until_full=True) if self.plain else _solve(problem, self.trial.solver)
        setpoints.put(first_step, problem, schedule, chain, chains, site_rows)
        self.plans += self.plain is None

    def _carry_out(self, step: int) -> Bools:
        """Returns the sites at which a battery could not follow its plan."""
        truth, setpoints, column = self.truth, self.setpoints, step % self.setpoints.width
        stays, hours, chains = truth.stays, truth.horizon.step_hours, self.fleet.plugged_in(step)
        rows = self.fleet.stay[chains]
        slots = stays.first_slot[rows] + step - stays.first_step[rows]
        held_kwh = self.fleet.held_kwh[chains] * (1 - stays.self_discharge_per_day[rows]) ** (hours / 24)
        # A charger that has no plan for a vehicle charges it at once.
        is_planned = ~np.isnan(setpoints.power_kw[chains, column])
        planned_kw = np.where(is_planned, setpoints.power_kw[chains, column], stays.charge_kw[rows])
        if self.plain:
            happened = (
                self.plain.power_kw[slots],
                self.plain.generation_kw(truth)[:, step],
                self.plain.curtailed_kw[:, step],
            )
        else:
            others = setpoints.generated_kw[:, column], setpoints.curtailed_kw[:, column]
            happened = self.chargers.carry_out(step, rows, held_kwh, planned_kw, *others)
        power_kw, self.generated_kw[:, step], self.curtailed_kw[:, step] = happened
        self.power_kw[slots] = power_kw
        efficiency = np.where(power_kw > 0, stays.charge_efficiency[rows], 1 / stays.discharge_efficiency[rows])
        self.fleet.held_kwh[chains] = held_kwh + power_kw * efficiency * hours
        site, count = stays.site[rows], len(truth.sites)
        made_kw = np.bincount(truth.generators.site, self.generated_kw[:, step], count)
        self.grid_kw[:, step] += np.bincount(site, power_kw, count) + self.curtailed_kw[:, step] - made_kw
        setpoints.forget(step)
        return np.bincount(site, np.abs(power_kw - planned_kw * is_planned), count) > NOTICED_KW
