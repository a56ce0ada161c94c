"""Steps through the days under one policy."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np

from evpipe.audit import audit
from evpipe.derive.derivation import Derivation
from evpipe.features.closed_loop.backtest.chargers import Chargers
from evpipe.features.closed_loop.backtest.controller import Controller, Rule, Stages
from evpipe.features.closed_loop.backtest.fleet import INSTANT_H, Fleet, Setpoints, steps_between
from evpipe.features.closed_loop.backtest.meters import SessionMeters
from evpipe.features.closed_loop.backtest.started_chargers import StartedChargers
from evpipe.features.closed_loop.backtest.trading import Traded
from evpipe.features.closed_loop.backtest.world import World, without_lookahead
from evpipe.problem import Floats, Schedule
from evpipe.problem.battery import kept_share, stored_kwh
from evpipe.settings.sections.demand import Reserve
from evpipe.settings.sections.solver import Solver
from evpipe.solve.arrival import charge_on_arrival
from evpipe.solve.methods import solve

Policy = Literal[
    "on arrival",
    "until full",
    "day-ahead only",
    "replanning",
    "perfect foresight",
    "hindsight",
    "bidding",
    "bidding with foresight",
]
NOTICED_KW = 0.01
"""A charger that misses its setpoint by less is no reason to plan again."""


@dataclass(frozen=True)
class Trial:
    world: World
    stages: Stages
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
    traded: Traded | None = None


def run_trial(trial: Trial) -> Outcome:
    return _in_hindsight(trial.world, trial.stages) if trial.policy == "hindsight" else _Loop(trial).run()


def _in_hindsight(world: World, stages: Stages) -> Outcome:
    """One plan for all the days, which ends them as full as charging on arrival does."""
    (days, is_cut), solver = without_lookahead(world.truth), world.workspace.settings.get(Solver)
    # Nothing is bought ahead for this replay, of which only the last charge is wanted.
    plain = replace(world.charged_on_arrival(), imbalance_per_kwh=0.0)
    on_arrival = _Loop(Trial(plain, stages, "on arrival")).run().schedule
    ending_kwh = audit(without_lookahead(plain.truth)[0], on_arrival).replay.departure_kwh
    problem = replace(
        days, stays=replace(days.stays, required_kwh=np.where(is_cut, ending_kwh, days.stays.required_kwh))
    )
    method = solver.method if solver.method == "exact" else "admm"
    schedule = audit(problem, solve(problem, method, solver.options())).schedule
    return Outcome(replace(schedule, objective=None, lower_bound=-np.inf), None, np.zeros(days.horizon.steps), 1)


def _on_arrival(day: Derivation) -> Schedule:
    return replace(day.baseline, arrival_kwh=day.problem.stays.arrival_kwh, is_started=None).schedule(day.problem)


def _until_full(day: Derivation) -> Schedule:
    return charge_on_arrival(day.problem, until_full=True)


RULES: dict[Policy, Rule] = {"on arrival": _on_arrival, "until full": _until_full}


class _Loop:
    def __init__(self, trial: Trial) -> None:
        self.world, self.truth = world, truth = trial.world, trial.world.truth
        workspace, rule = world.workspace, RULES.get(trial.policy)
        if rule is None:
            reserve = workspace.settings.get(Reserve).model_copy(update={"service_level": trial.service_level or 0.0})
            sections = workspace.settings.sections | {Reserve.table: reserve}
            workspace = replace(workspace, settings=replace(workspace.settings, sections=sections))
        # A plain charger needs no warning of a car, but the position that was bought for it had none either.
        foresight = rule is not None or "foresight" in trial.policy
        bids = "bidding" in trial.policy
        self.controller = self.bidder = Controller(
            world, workspace, trial.stages, foresight=foresight, rule=rule, bids=bids
        )
        if rule and world.imbalance_per_kwh:
            self.bidder = Controller(world, workspace, trial.stages, foresight=False, rule=rule)
        self.replans, self.solves = bids or trial.policy in ("replanning", "perfect foresight"), rule is None
        self.fleet, self.setpoints = Fleet(truth), Setpoints(truth)
        self.chargers = StartedChargers(truth) if truth.stays.start_only.any() else Chargers(truth)
        unsure = {controller.db for controller in (self.controller, self.bidder) if controller.export.has_open_sessions}
        self.meters = SessionMeters(truth, unsure)
        self.was_expected = np.zeros(len(truth.stays), bool)
        self.position_kw = np.zeros(truth.horizon.day_steps)
        self.power_kw = np.zeros(truth.stays.slot_count)
        self.generated_kw = np.zeros((len(truth.generators), truth.horizon.day_steps))
        self.curtailed_kw = np.zeros((len(truth.sites), truth.horizon.day_steps))

    def run(self) -> Outcome:
        world, horizon = self.world, self.truth.horizon
        news_s = self.controller.export.news_s(48 + world.workspace.settings.general.lookahead_hours)
        unplanned, heard_until = list(world.days), world.planned_at(world.days[0])
        if not self.solves:
            # The fleet's own readings are those of batteries that followed the plans.
            self._read_charge(horizon.start)
        self._plan_day(unplanned.pop(0), heard_until)
        has_missed = has_replanned = False
        for step in range(horizon.day_steps):
            now, tomorrow = horizon.instant(step), world.workspace.local_day(horizon.instant(step)) + timedelta(days=1)
            self.fleet.move_to(step * horizon.step_hours)
            heard, known = np.searchsorted(news_s, [heard_until.timestamp(), now.timestamp()], side="right")
            heard_until, replans = now, self.replans and (has_missed or known > heard or self.meters.have_news)
            plans = bool(unplanned) and world.planned_at(unplanned[0]) <= now
            if replans or plans:
                self._read_charge(now)
            if replans:
                self.setpoints.put(*self.controller.replan(now))
            if plans:
                self._plan_day(unplanned.pop(0), now)
            has_replanned = (has_replanned or replans) and not plans
            # Each renewal of the next day's plan would replace the one before, so only the day's last is made.
            if has_replanned and world.workspace.local_day(horizon.instant(step + 1)) == tomorrow:
                has_replanned = False
                if renewed := self.controller.renew(tomorrow, now):
                    self.setpoints.put(*renewed)
            has_missed = self._carry_out(step)
        power_kw = self.power_kw[self.truth.stays.slot_step < horizon.day_steps]
        schedule = Schedule(power_kw, self.curtailed_kw, generated_kw=self.generated_kw)
        requested_kw = world.requested_kw[: horizon.day_steps] * self.replans
        return Outcome(
            schedule, self.position_kw, requested_kw, self.controller.plans * self.solves, self.controller.traded()
        )

    def _plan_day(self, day: date, now: datetime) -> None:
        problem, schedule = self.controller.plan_day(day, now)
        self.setpoints.put(problem, schedule)
        if self.bidder is not self.controller:
            self.bidder.plan_day(day, now)
        first, count = steps_between(self.truth, problem), problem.horizon.day_steps
        self.position_kw[first : first + count] = self.bidder.position_kw[:count]

    def _read_charge(self, now: datetime) -> None:
        stays, fleet = self.truth.stays, self.fleet
        now_h = (now - self.truth.horizon.start) / timedelta(hours=1)
        self.meters.send(now_h)
        chains = np.flatnonzero(~fleet.has_left & (stays.arrival_h[fleet.stay] <= now_h + INSTANT_H))
        rows = fleet.stay[chains]
        for controller in {self.controller, self.bidder}:
            controller.read_charge(now, stays.vehicle_id[rows], fleet.held_kwh[chains] / stays.battery_kwh[rows])

    def _carry_out(self, step: int) -> bool:
        """Returns whether a battery could not follow its plan."""
        stays, hours, setpoints = self.truth.stays, self.truth.horizon.step_hours, self.setpoints
        chains = self.fleet.plugged_in(step)
        rows = self.fleet.stay[chains]
        held_kwh = self.fleet.held_kwh[chains] * kept_share(stays.self_discharge_per_day[rows], hours)
        planned_kw = setpoints.power_kw[setpoints.battery[rows], step]
        # A charger that has no plan for a vehicle charges it at once. It does not start again for a no-show.
        self.was_expected[rows] |= ~np.isnan(planned_kw)
        wanted_kw = np.where(self.was_expected[rows], np.nan_to_num(planned_kw), stays.charge_kw[rows])
        others = setpoints.generated_kw[:, step], setpoints.curtailed_kw[:-1, step]
        power_kw, self.generated_kw[:, step], self.curtailed_kw[:, step] = self.chargers.carry_out(
            step, rows, held_kwh, wanted_kw, *others
        )
        self.power_kw[stays.first_slot[rows] + step - stays.first_step[rows]] = power_kw
        self.meters.count(step, rows, held_kwh, wanted_kw, power_kw)
        self.fleet.held_kwh[chains] = held_kwh + stored_kwh(stays, power_kw * hours, rows)
        return bool(
            np.abs(power_kw - np.nan_to_num(setpoints.drawn_kw[setpoints.battery[rows], step])).sum() > NOTICED_KW
        )
