"""A file to be read, and what a format makes of it."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.kinds import Kind
from evpipe.settings.sections.inputs import Reading

UNREAD_COLUMNS = "columns that are not read"
"""How the note that lists them begins."""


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

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(65536)

    def error(self, cause: str, remedy: str, line: int | None = None, column: str | None = None) -> InputError:
        return InputError(cause, remedy=remedy, file=self.name, line=line, column=column)

    def setting(self, key: str, value: str | float) -> str:
        """A remedy: how to give this file a setting."""
        advice = f"set {key} = {json.dumps(value, ensure_ascii=False)} under [inputs.{self.kind.name}]"
        if not self.is_from_command_line:
            return advice
        if key in self.kind.column_names and key not in Reading.model_fields:
            return f"{advice} (or pass --set {key}={value})"
        flag, _, column = key.replace("_", "-", "." not in key).partition(".")
        argument = f"{column}={value}" if column else str(value)
        return f"{advice} (or pass --{flag} {json.dumps(argument, ensure_ascii=False)})"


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
    date_order: str | None = None
    decimal: str | None = None
    """The decimal sign that the format is known to use."""
    fraction_lines: dict[str, list[int]] = field(default_factory=dict)
    """By column, the cells that hold a fraction whatever its unit, as those do that a spreadsheet shows as percent."""
    is_stamped_at_end: bool = False
    has_unreliable_ends: bool = False
    """An end that is not after its start is then worked out from the spacing of the rows."""
