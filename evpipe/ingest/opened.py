"""A file while it is being read: its content in whichever shape it has, and the account of what is left out."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from evpipe.ingest import markup
from evpipe.ingest.cell_text import NUMBER_PATTERNS, name_key
from evpipe.ingest.encoding import find_encoding, marked_encoding
from evpipe.ingest.grids import delimited, json_tables, records, workbook
from evpipe.ingest.grids.grid import Grid
from evpipe.ingest.source import Setting, Source
from evpipe.notices import Notice

FOREIGN_MAGIC = (
    b"%PDF",
    b"\x89PNG",
    b"\xff\xd8\xff",
    b"7z\xbc\xaf",
    b"Rar!",
    b"BZh9",
    b"\xfd7zXZ",
    b"\x28\xb5\x2f\xfd",
)


@dataclass(frozen=True)
class OpenSource(Source):
    rejected: dict[int, str] = field(default_factory=dict)
    unused: dict[int, str] = field(default_factory=dict)
    """Reasons by line, for rows with nothing wrong that do not count: footers, other zones, withdrawn offers."""
    notes: list[Notice] = field(default_factory=list)
    doubts: dict[str, Setting | None] = field(default_factory=dict)
    """The warnings that other settings may mend, each with the setting that would, where it is known."""
    worth_setting: list[Setting] = field(default_factory=list)
    """What the file can be read without, but a new mapping should settle for good."""
    assumed: set[str] = field(default_factory=set)
    """What the file does not say and no setting does, for the reader of a suggestion to check."""

    @classmethod
    def of(cls, source: Source) -> "OpenSource":
        return cls(*(getattr(source, part.name) for part in fields(Source)))

    def reject(self, lines: Iterable[int], reason: str) -> None:
        self.rejected.update(dict.fromkeys(lines, reason))

    def leave_out(self, lines: Iterable[int], reason: str) -> None:
        self.unused.update(dict.fromkeys(lines, reason))

    def note(self, message: str) -> None:
        self.notes.append(Notice("info", "input", message, self.name))

    def warn(self, message: str) -> None:
        self.notes.append(Notice("warning", "input", message, self.name))

    def doubt(self, message: str, setting: Setting | None = None) -> None:
        self.doubts[message] = setting
        self.warn(f"{message}; {self.remedy(setting)}" if setting else message)

    @cached_property
    def container(self) -> str:
        if self.head.startswith(b"PAR1"):
            return "parquet"
        if self.head.startswith(workbook.MAGIC):
            return "workbook"
        text = self.head.decode(marked_encoding(self.head) or "latin-1", "ignore").lstrip()
        if self.head.startswith(FOREIGN_MAGIC) or len(re.findall("[\x00-\x08]", text)) > 4 + len(text) / 50:
            raise self.error("it is neither text nor a table", "export it as CSV, xlsx, Parquet or JSON")
        if re.match(r"\{|\[\s*[\[{\]]", text):
            return "json"
        return "xml" if re.match(r"<[?!\w]", text) else "text"

    @cached_property
    def encoding(self) -> str:
        encoding, is_guess = find_encoding(self, self.head)
        if is_guess:
            self.worth_setting.append(Setting("encoding", (encoding,), encoding, "as it is not UTF-8; check its names"))
            self.warn(
                f"it is not UTF-8 and is read as {encoding}; check its names, then {self.setting('encoding', encoding)}"
            )
        return encoding

    @cached_property
    def json(self) -> Any:
        """None unless the file is JSON."""
        return records.load_json(self, self.encoding) if self.container == "json" else None

    @cached_property
    def xml_root(self) -> str | None:
        return markup.root_tag(self, self.encoding) if self.container == "xml" else None

    @cached_property
    def grid(self) -> Grid:
        if self.container == "xml":
            cause = f"it is XML of a layout that is not known (<{self.xml_root}>)"
            raise self.error(
                cause, "export it as CSV, xlsx, Parquet or JSON; docs/formats.md lists the XML that is read"
            )
        if self.container == "json":
            return json_tables.json_grid(self, self.json)
        if self.container == "parquet":
            return records.parquet_grid(self)
        if self.container == "workbook":
            return delimited.unwrapped(workbook.read_grid(self, self._has_our_columns, self.note))
        return delimited.unwrapped(delimited.read_grid(self, self.encoding))

    def find_header(self, fits: Callable[[list[str]], bool]) -> int | None:
        """The first row of the grid whose names, as `name_key` gives them, fit."""
        return next((index for index, keys in enumerate(self.top_keys) if keys and fits(keys)), None)

    @cached_property
    def top_keys(self) -> list[list[str]]:
        return [] if self.container == "xml" else [list(map(name_key, row)) for row in self.grid.top]

    @cached_property
    def decimal_signs(self) -> set[str]:
        """Of those numbers in the first rows that can be read in one way only."""
        rows = self.grid.top if self.container in ("text", "workbook") else []
        cells = {cell.strip() for row in rows for cell in row}
        fits = {sign: set(filter(re.compile(pattern).fullmatch, cells)) for sign, pattern in NUMBER_PATTERNS.items()}
        return {sign for sign, numbers in fits.items() if numbers - (fits["."] & fits[","])}

    def _has_our_columns(self, grid: Grid) -> bool:
        wanted = [self.options.columns.get(c.name, c.name) for c in self.kind.columns if c.required]
        keys = {name_key(name) for names in wanted for name in ([names] if isinstance(names, str) else names)}
        return any(keys <= set(map(name_key, row)) for row in grid.top)
