"""A file to be read, and what a format makes of it."""

import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.kinds import Kind
from evpipe.settings.sections.inputs import OPEN, Reading
from evpipe.text import first_few
from evpipe.workspace import Workspace

UNREAD_COLUMNS = "columns that are not read"
"""How the note that lists them begins."""
MOST_CHOICES = 40
"""Enough for the zones of a market."""


@dataclass(frozen=True)
class Setting:
    """A setting that a file needs."""

    key: str
    """Such as `date_order`, or `unit.soc` for an entry of a table."""
    choices: tuple[str | bool, ...]
    answer: str | bool = OPEN
    """The choice that the file has evidence for."""
    evidence: str = ""


class Question(InputError):
    """A refusal that one setting settles."""

    setting: Setting


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    """How messages and the `file` column name it."""
    kind: Kind
    options: Reading
    timezone: str | None
    """The fleet's. Without one, a file of local times is refused."""
    currency: str | None = None
    is_from_command_line: bool = False
    """Remedies then name the flag beside the setting."""
    workspace: Workspace | None = None
    """Where a suggestion is to be pasted."""

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(65536)

    def error(self, cause: str, remedy: str, line: int | None = None, column: str | None = None) -> InputError:
        return InputError(cause, remedy=remedy, file=self.name, line=line, column=column)

    def question(
        self,
        cause: str,
        key: str,
        choices: tuple[str, ...],
        answer: str = OPEN,
        evidence: str = "",
        *,
        line: int | None = None,
        column: str | None = None,
    ) -> Question:
        setting = Setting(key, choices, answer, evidence)
        question = Question(cause, remedy=self.remedy(setting), file=self.name, line=line, column=column)
        question.setting = setting
        return question

    def contradiction(self, cause: str, key: str, stated: str, column: str) -> Question:
        """A setting at odds with what the file says."""
        remedy = f"{self.setting(key, stated)}; or, if the file is wrong, set overrule = true"
        question = Question(cause, remedy=remedy, file=self.name, column=column)
        question.setting = Setting(key, (stated,), stated, "as the file says")
        return question

    def remedy(self, setting: Setting) -> str:
        """People paste what it says, so it names a value only on evidence."""
        choices = first_few([json.dumps(choice, ensure_ascii=False) for choice in setting.choices], MOST_CHOICES)
        return self.setting(setting.key, setting.answer) + f", to one of: {choices}" * (setting.answer == OPEN)

    def unit_key(self, column: str) -> str:
        """A plain `unit` is for every column that it fits, so it serves only where there is one such column."""
        is_alone = self.kind.series_by is not None or column == "energy_kwh"
        return "unit" if is_alone and not isinstance(self.options.unit, dict) else f"unit.{column}"

    def setting(self, key: str, value: str | float) -> str:
        """A remedy: how to give this file a setting."""
        table, _, entry = key.partition(".")
        written = f"{table}.{toml_key(entry)}" if entry else key
        advice = f"set {written} = {json.dumps(value, ensure_ascii=False)} under [inputs.{self.kind.name}]"
        if not self.is_from_command_line:
            return advice
        if key in self.kind.column_names and key not in Reading.model_fields:
            return f"{advice} (or pass --set {key}={value})"
        argument = f"{entry}={value}" if entry else str(value)
        return f"{advice} (or pass --{table.replace('_', '-')} {json.dumps(argument, ensure_ascii=False)})"


@dataclass
class RawTable:
    cells: pd.DataFrame
    """Under our column names, as text or already typed, indexed by line. An `end` may be given as a duration."""
    units: dict[str, str | None] = field(default_factory=dict)
    """By column, where it is not ours. None where only the cells can tell."""
    headers: dict[str, str] = field(default_factory=dict)
    """The file's name for each column."""
    timezone: str | None = None
    """Where the file says which zone its local times are in."""
    timezones: dict[str, str | pd.Series] = field(default_factory=dict)
    """Likewise by column, as labels of `values.timezones`: one for all rows, or one for each."""
    currencies: dict[str, list[str]] = field(default_factory=dict)
    """By column, those that the file names. For a column that is not listed, that of its unit."""
    unless_hourly: Question | None = None
    """A setting takes kW for kWh or the reverse, which gives the right numbers for hours only."""
    since_midnight: pd.Series | None = None
    """For numbered periods, whose `start` holds only the date."""
    netting: pd.DataFrame | None = None
    """Each row's `register` and `sign`, where the rows of one time are to be added up."""
    meter_readings: pd.DataFrame | None = None
    """Typed rows of that kind, which a file of sessions holds beside them; indexed by their session's line."""
    date_order: str | None = None
    decimal: str | None = None
    """The decimal sign that the format is known to use."""
    fraction_lines: dict[str, list[int]] = field(default_factory=dict)
    """By column, the cells that hold a fraction whatever its unit, as those do that a spreadsheet shows as percent."""
    is_stamped_at_end: bool = False
    has_unreliable_ends: bool = False
    """An end that is not after its start is then worked out from the spacing of the rows."""
