"""`run` and `replan`, with their own steps, on a database in memory that holds only what was known."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np
import pyarrow as pa

from evpipe.audit import audit
from evpipe.derive.derivation import Derivation, Step
from evpipe.derive.drivers_first import with_drivers_first
from evpipe.derive.fitting import fit_to_chargers
from evpipe.derive.steps import vehicles
from evpipe.features.closed_loop.backtest.knowledge import SITE_SERIES, Export
from evpipe.features.closed_loop.backtest.trading import Traded, read_traded, trade, with_market
from evpipe.features.closed_loop.backtest.world import Series, World
from evpipe.features.closed_loop.loading import rest_of_day
from evpipe.features.closed_loop.position import method_for_position
from evpipe.features.closed_loop.publishing import take_over
from evpipe.features.closed_loop.steadiness import needs_renewal, steadiest
from evpipe.ingest.schema import input_tables
from evpipe.problem import Floats, Problem, Schedule, Texts
from evpipe.publish.plan import Plan, audit_as_billed
from evpipe.publish.writing import Output
from evpipe.settings.sections.closed_loop import Backtest
from evpipe.settings.sections.solver import Solver
from evpipe.solve.methods import solve
from evpipe.store.connection import append, connect, has_table, identifier, registered
from evpipe.store.runs import Run
from evpipe.store.schema import migrate
from evpipe.workspace import Workspace

Rule = Callable[[Derivation], Schedule]
FEW_SLOTS = 1000


@dataclass(frozen=True)
class Stages:
    """The lists of the flows that are replayed. A derivation is `demand`, `series`, `model` and one list of terms."""

    demand: Sequence[Step]
    series: Sequence[Step]
    model: Sequence[Step]
    day_ahead_terms: Sequence[Step]
    replan_terms: Sequence[Step]
    learn_peaks: Step
    expect_visits: Step
    leave_room: Step
    memory: Sequence[Output]
    day_ahead_memory: Sequence[Output]


def add_timetable(day: Derivation) -> None:
    """Stands in for the buses' step, so that every policy drives the same roster as the days that are replayed."""
    day.db.execute("INSERT INTO day_vehicles BY NAME FROM timetable_vehicles")
    query = """INSERT INTO day_trips BY NAME FROM timetable_trips
               WHERE "end" > ? - INTERVAL 4 DAY AND start < ? + INTERVAL 1 DAY"""
    day.db.execute(query, [day.day_start, day.horizon.end])
    if has_table(day.db, "timetable_fleet"):
        day.db.execute("CREATE TEMP TABLE IF NOT EXISTS day_bus_fleet AS FROM timetable_fleet")


def _visits_charge_at_once(day: Derivation) -> None:
    if (outlook := day.outlook) and outlook.visits:
        flat = np.zeros_like(outlook.import_limit_kw)
        outlook.expected_kw = outlook.visits.cheapest_kw(flat, day.horizon.step_hours) / outlook.scenarios


class Controller:
    def __init__(
        self,
        world: World,
        workspace: Workspace,
        stages: Stages,
        *,
        foresight: bool,
        rule: Rule | None = None,
        bids: bool = False,
    ) -> None:
        """With a `rule`, that makes each schedule in place of a solver. Unless it `bids`, it has no awards."""
        workspace = workspace if bids else with_market(workspace, unit=None)
        self._trade = partial(trade, foresight=foresight) if bids else None
        self._workspace, self._stages, self._rule = workspace, stages, rule
        self.db = connect(None, workspace.settings.general.timezone)
        # The policies already run side by side, and each query is small.
        self.db.execute("SET threads = 1")
        migrate(self.db, input_tables(), comments=False)
        dated = [name.removeprefix("dated_") for name in world.tables if name.startswith("dated_")]
        for name, rows in world.tables.items():
            if name.startswith(("dated_", "timetable_")):
                with registered(self.db, "copied", rows):
                    self.db.execute(f"CREATE TABLE {identifier(name)} AS FROM copied")
            elif name.removeprefix("raw_") not in dated:
                append(self.db, name, rows)
        ends_known = workspace.settings.get(Backtest).departures_known
        self.export = Export(self.db, dated, foresight=foresight, ends_known=ends_known)
        self._series = {} if foresight else world.series
        self._world, self.plans = world, 0
        self._outlook = [stages.learn_peaks] * (rule is None)
        if not foresight:
            self._outlook += [stages.expect_visits, _visits_charge_at_once if rule else stages.leave_room]
        self.position_kw: Floats = np.zeros(0)
        """For each step of the latest plan, the grid power with the vehicles that it expects."""

    def read_charge(self, now: datetime, names: Texts, soc: Floats) -> None:
        """Telemetry, of which only the latest reading of each battery counts."""
        with registered(self.db, "readings", pa.table({"vehicle_id": pa.array(names, pa.string()), "soc": soc})):
            self.db.execute("DELETE FROM raw_telemetry WHERE vehicle_id IN (SELECT vehicle_id FROM readings)")
            self.db.execute(
                "INSERT INTO raw_telemetry BY NAME SELECT *, ? AS time, '' AS file, 0 AS line FROM readings", [now]
            )

    def plan_day(self, day: date, now: datetime) -> tuple[Problem, Schedule]:
        self.export.move_to(now)
        return self._plan(Derivation.of_day(self.db, self._workspace, day, now=now), self._stages.day_ahead_terms)

    def renew(self, day: date, now: datetime) -> tuple[Problem, Schedule] | None:
        self.export.move_to(now)
        derived = Derivation.of_day(self.db, self._workspace, day, now=now, known_until=now)
        return self._plan(derived, self._stages.replan_terms) if needs_renewal(derived, self._stages.demand) else None

    def replan(self, now: datetime) -> tuple[Problem, Schedule]:
        self.export.move_to(now)
        day, horizon = self._workspace.local_day(now), rest_of_day(self._workspace, now)
        derived = Derivation(self.db, self._workspace, day, horizon, now=now, known_until=now)
        return self._plan(derived, self._stages.replan_terms, flow="replan")

    def _plan(self, day: Derivation, terms: Sequence[Step], flow: str = "day-ahead") -> tuple[Problem, Schedule]:
        stages, solver = self._stages, day.settings.get(Solver)
        day.run([*stages.demand, self._find_series, *stages.model, *terms, *self._outlook])
        # Hundreds of solves repay the compiled method's start many times over, unless each is tiny.
        is_tiny = day.problem.stays.slot_count < FEW_SLOTS and len(day.problem.sites) == 1
        method = method_for_position(day, solver.method).replace("auto", "exact" if is_tiny else "admm")

        def solved() -> Schedule:
            return fit_to_chargers(day, solve(day.problem, method, solver.options()))

        schedule = self._rule(day) if self._rule else with_drivers_first(day, solved)
        chosen = audit_as_billed(day, steadiest(day, schedule) if flow == "replan" else schedule)
        self.plans += 1
        run = Run(self._workspace, self.db, f"~{self.plans:09}", day.day)
        settings = json.dumps({"step_minutes": day.horizon.step_minutes})
        row = {"run_id": [run.run_id], "started_at": [day.now + timedelta(microseconds=self.plans)]}
        append(self.db, "run_log", row, flow=flow, day=day.day, status="ok", version="", settings=settings)
        # Charging on arrival is a policy of its own here, so the plan stands in for it.
        plan = Plan(day.real_problem, chosen, day.real_problem, chosen, 0.0, day.position, [], outlook=day.outlook)
        self.position_kw = (chosen.replay.grid_kw + plan.expected_kw).sum(axis=0)
        for output in (take_over, *stages.memory) if flow == "replan" else (*stages.memory, *stages.day_ahead_memory):
            output(run, plan)
        if self._trade and day.position is None:
            self._trade(day, audit(day.problem, schedule), run.run_id)
        return plan.problem, chosen.schedule

    def traded(self) -> Traded | None:
        self.export.move_to(self._world.truth.horizon.day_end)
        return read_traded(self._world, self.db, self._workspace) if self._trade else None

    def series_at(self, day: date, now: datetime) -> Series:
        self.export.move_to(now)
        return (
            Derivation.of_day(self.db, self._workspace, day, now=now).run([vehicles.run, *self._stages.series]).series
        )

    def _find_series(self, day: Derivation) -> None:
        has_next_prices = day.now >= self._world.planned_at(day.day + timedelta(days=1))
        if (whole_day := self._series.get((day.day, has_next_prices))) is None:
            day.run(self._stages.series)
            return
        day.db.execute("CREATE TEMP TABLE IF NOT EXISTS day_series (quantity VARCHAR, name VARCHAR)")
        steps = slice(-day.horizon.steps, None)
        day.series = {
            kind: {name: values[steps] for name, values in named.items()} for kind, named in whole_day.items()
        }


def with_known_prices(world: World, stages: Stages) -> World:
    """Where prices are the only series, they change once a day and alike for every policy, so they are found once."""
    if any(len(world.tables[f"dated_{kind}"]) for kind in SITE_SERIES):
        return world
    controller, found = Controller(world, world.workspace, stages, foresight=False), {}
    for day in world.days:
        for has_next_prices in (False, True):
            now = world.planned_at(day + timedelta(days=has_next_prices))
            found[day, has_next_prices] = controller.series_at(day, now)
    return replace(world, series=found)
