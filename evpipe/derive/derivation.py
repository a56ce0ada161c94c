"""What the derive steps share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from evpipe.derive.baseline import Baseline
from evpipe.derive.outlook import Outlook
from evpipe.forecast.open_sessions import Outcomes
from evpipe.notices import Notice
from evpipe.problem import Bools, Floats, Horizon, PowerCost, Problem
from evpipe.problem.horizon import local_midnight
from evpipe.settings.loading import Settings
from evpipe.store.connection import Database, run_script
from evpipe.workspace import Workspace


@dataclass(frozen=True)
class Position:
    committed_kw: Floats
    """The sum of the sites' grid power in the day-ahead plan; NaN in the look-ahead."""
    requested_kw: Floats
    """What activations add to it."""
    cost: PowerCost | None
    """The term of the problem that prices leaving it, if the fleet holds the position on a market."""


@dataclass
class Derivation:
    """Steps fill day_* tables and `series`, until one makes `problem` from them. Later steps add to that."""

    db: Database
    workspace: Workspace
    day: date
    horizon: Horizon
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    notices: list[Notice] = field(default_factory=list)
    series: dict[str, dict[str, Floats]] = field(default_factory=dict)
    """By quantity (buy, sell, co2, pv, load, target), then by tariff or site: a value for each step, NaN if unknown."""
    problem: Problem = field(init=False)
    baseline: Baseline = field(init=False)
    position: Position | None = None
    """For a day that has a published plan, what that plan committed."""
    known_until: datetime | None = None
    """Bookings made, and readings taken, after this time are not known. With None, all the inputs count."""
    has_readings: bool = False
    """Whether meters have reported in the time that the timeline replays. If so, it has made day_metered."""
    outcomes: dict[tuple[str, int], Outcomes] = field(default_factory=dict)
    """What may become of each open session, by its file and line."""
    outlook: Outlook | None = None
    """What `problem` expects beyond the inputs, if anything."""

    @classmethod
    def of_day(cls, db: Database, workspace: Workspace, day: date, **changes: Any) -> "Derivation":
        general = workspace.settings.general
        horizon = Horizon.of_day(day, workspace.zone, general.step_minutes, general.lookahead_hours)
        return cls(db, workspace, day, horizon, **changes)

    def run(self, steps: Iterable["Step"]) -> "Derivation":
        for step in steps:
            step(self)
        return self

    @property
    def day_start(self) -> datetime:
        return local_midnight(self.day, self.workspace.zone)

    @property
    def read_until(self) -> datetime:
        """Meter readings count up to this time."""
        return min(self.horizon.start, self.known_until or self.horizon.start)

    @property
    def real_problem(self) -> Problem:
        """With the sites' own limits, and the demand charges as they are billed."""
        return self.outlook.real_problem(self.problem) if self.outlook else self.problem

    @property
    def expected_kw(self) -> Floats | float:
        """For each step, the fleet's power for sessions and trips that are not known yet."""
        return 0.0 if self.outlook is None or self.outlook.expected_kw is None else self.outlook.expected_kw.sum(axis=0)

    @property
    def settings(self) -> Settings:
        return self.workspace.settings

    def run_sql(self, name: str, **parameters: object) -> None:
        """Runs sql/NAME.sql, which may also use these as $parameters."""
        common = {
            "day": self.day,
            "day_start": self.day_start,
            "start": self.horizon.start,
            "end": self.horizon.end,
            "step_seconds": self.horizon.step_minutes * 60,
            "now": self.now,
            "known_until": self.known_until,
        }
        run_script(self.db, f"{name}.sql", common | parameters)

    def set_terms(self, **changes: Any) -> None:
        self.problem = replace(self.problem, terms=replace(self.problem.terms, **changes))

    def warn(self, topic: str, message: str, subject: str | None = None) -> None:
        self.notices.append(Notice("warning", topic, message, subject))

    def inform(self, topic: str, message: str, subject: str | None = None) -> None:
        self.notices.append(Notice("info", topic, message, subject))

    def describe_steps(self, flags: Bools) -> str:
        """The flagged steps as local time spans."""
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
        times = [f"{self.horizon.instant(step).astimezone(self.workspace.zone):%Y-%m-%d %H:%M}" for step in edges[:6]]
        spans = ", ".join(f"{start} to {end}" for start, end in zip(times[::2], times[1::2]))
        return spans + (f" and {len(edges) // 2 - 3} more" if len(edges) > 6 else "")


Step = Callable[[Derivation], None]
