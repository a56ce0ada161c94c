"""What a section of the report is made of. All text is escaped when the page is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import pandas as pd

from evpipe.settings.loading import Settings
from evpipe.store.connection import Database


@dataclass(frozen=True)
class Report:
    """What sections read: the views of the run's draft."""

    db: Database
    settings: Settings
    day: date | None
    """None for a result that belongs to no day, such as charger siting."""

    @property
    def currency(self) -> str:
        return self.settings.general.currency

    def frame(self, query: str, **parameters: object) -> pd.DataFrame:
        """A query's rows, with times in the fleet's zone. The query may use $day."""
        if "$day" in query:
            parameters["day"] = self.day
        return self.db.execute(query, parameters).df()


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "lead", "bad"] = "plain"


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str = ""
    tone: Literal["plain", "good", "bad"] = "plain"


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Link:
    """For a task, or a cell of a table."""

    text: str
    path: str
    """Of another published file, from this page's folder."""


@dataclass(frozen=True)
class Task:
    matter: str
    action: str
    link: Link | None = None


@dataclass(frozen=True)
class Tasks:
    tasks: Sequence[Task]


@dataclass(frozen=True)
class Table:
    rows: pd.DataFrame
    title: str = ""
    most_rows: int = 200

    @classmethod
    def of(cls, rows: pd.DataFrame, title: str, **headings: str) -> "Table":
        """Only the columns that are given a heading, in that order."""
        return cls(rows[list(headings)].rename(columns=headings), title)


@dataclass(frozen=True)
class Chart:
    """Traces and layout as plain dicts, which may hold arrays and Series. Times are shown as local times.

    The keys are named as in Plotly's figures. The page's own scripts draw them: assets/marks.js has the kinds of trace
    (scatter, bar, heatmap) and axes.js the axes. Labels are escaped text with <br> between lines, so
    pass users' names through `evpipe.report.charts.plain`.
    """

    title: str
    traces: Sequence[dict[str, Any]]
    layout: dict[str, Any]
    caption: str = ""
    choices: Sequence[str] = ()
    """If given, the reader picks one, and every `PerChoice` in the traces shows its part."""
    choice_label: str = "Show"


@dataclass(frozen=True)
class PerChoice:
    """Stands for an array of a trace: `values[i]` is shown for the chart's choice i.

    A NumPy array of numbers is stored compactly, to about four digits of each choice's largest value.
    """

    values: Any


Block = Text | Tiles | Tasks | Table | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
