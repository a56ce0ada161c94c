"""Works out the settings that a table needs, by reading it with them until nothing more is asked."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from evpipe.errors import InputError
from evpipe.ingest.file_rows import FileRows
from evpipe.ingest.layouts import days
from evpipe.ingest.layouts.header import open_table
from evpipe.ingest.layouts.sums import MINUS
from evpipe.ingest.mapping import locate, needed_columns
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Question, Setting, Source
from evpipe.ingest.suggesting import sum_guesses
from evpipe.ingest.suggesting.column_guesses import guess_columns
from evpipe.ingest.suggesting.profiles import Profile
from evpipe.ingest.table import Table
from evpipe.settings.sections.inputs import OPEN, Reading

Read = Callable[[OpenSource], FileRows]
MOST_QUESTIONS = 8


@dataclass
class Draft:
    source: Source
    read: Read
    keys: dict[str, Any]
    """Those of `[inputs.KIND]`. Where a setting is open, its first choice stands in, so that the rest can be tried."""
    asked: dict[str, Setting] = field(default_factory=dict)
    candidates: dict[str, list[Profile]] = field(default_factory=dict)
    """By our column, the others of the file that it may be."""
    open_columns: tuple[str, ...] = ()
    """Ours for which there is no guess. A candidate stands in for a value, so that the rest can be tried."""
    bare_dates: tuple[str, ...] = ()
    """Our times for which a date with no clock was guessed."""
    result: FileRows | None = None
    failure: InputError | None = None
    doubts: dict[str, Setting | None] = field(default_factory=dict)
    assumed: set[str] = field(default_factory=set)
    worth_setting: list[Setting] = field(default_factory=list)

    @property
    def open_settings(self) -> list[Setting]:
        return [setting for setting in self.asked.values() if setting.answer == OPEN]

    @property
    def flaws(self) -> tuple[int, ...]:
        """The worst kind first."""
        return self.failure is not None, len(self.open_columns), len(self.doubts)

    def having(self, key: str, value: Any) -> "Draft":
        """A copy with one more setting, which has been tried."""
        table, _, entry = key.partition(".")
        if entry:
            others = self.keys.get(table) or {}
            if isinstance(others, str):
                others = {"energy_kwh": others} if "energy_kwh" in self.source.kind.column_names else {}
            value = others | {entry: value}
        return replace(self, keys=self.keys | {table: value}).tried()

    def tried(self) -> "Draft":
        if OPEN in self.keys["columns"].values():
            return self
        opened = OpenSource.of(replace(self.source, options=Reading.model_construct(**self.keys)))
        try:
            result = self.read(opened)
            return replace(
                self,
                result=result,
                failure=None,
                doubts=opened.doubts,
                worth_setting=opened.worth_setting,
                assumed=opened.assumed,
            )
        except InputError as error:
            return replace(self, result=None, failure=error, doubts=opened.doubts)


def best_draft(source: Source, read: Read) -> Draft | None:
    """The mapping that is set, completed; or, if that has flaws, one that is guessed anew and has fewer."""
    keys = source.options.model_dump(exclude_unset=True, exclude={"files"})
    drafts: list[Draft] = []
    mappings: list[dict[str, Any]] = [keys["columns"], {}] if keys.get("columns") else [{}]
    for columns in mappings:
        try:
            drafts.append(_drafted(Draft(source, read, keys | {"columns": columns})))
        except InputError:
            continue  # There is no table to guess at.
        if not any(drafts[-1].flaws):
            break
    return min(drafts, key=lambda draft: draft.flaws, default=None)


def _drafted(draft: Draft) -> Draft:
    mapped = set(draft.keys["columns"])
    is_new = not mapped
    draft = _settled(_with_columns(draft).tried())
    kind = draft.source.kind
    optional = [name for name in draft.keys["columns"] if name not in mapped and not kind.column(name).required]
    if is_new and any(draft.flaws):
        # A column may have one of our names by chance.
        optional += [name for name in ("session_id", "booking_id", "vehicle_id") if name in kind.column_names]
    for name in dict.fromkeys(optional):
        result = draft.result
        if (
            draft.open_columns
            or result
            and not draft.doubts
            and result.rejected.empty
            and not result.is_superseded.any()
        ):
            break
        if not needed_columns(kind, set(kind.column_names) - {name}):
            draft = _without_if_better(draft, name)
    # Bare dates that leave doubts most likely have a clock that was not found.
    if draft.doubts and (unsure := [name for name in draft.bare_dates if name not in mapped]):
        return replace(draft, open_columns=(*draft.open_columns, *unsure))
    return draft


def _without_if_better(draft: Draft, name: str) -> Draft:
    """A guess at a column that is not needed must not cost rows. A record's id may, as that is what it is for."""
    columns = {ours: theirs for ours, theirs in draft.keys["columns"].items() if ours != name}
    other = _settled(draft.having("columns", columns if name in draft.keys["columns"] else columns | {name: ""}))
    is_id = draft.source.kind.keys[:1] == ((name,),)
    has_more_rows = draft.result and other.result and len(other.result.rows) > len(draft.result.rows) and not is_id
    is_better = other.flaws < draft.flaws or other.flaws == draft.flaws and has_more_rows
    return other if is_better and other.result else draft


def _settled(draft: Draft) -> Draft:
    for _ in range(MOST_QUESTIONS):
        raised = [draft.failure.setting] if isinstance(draft.failure, Question) else []
        is_new = draft.keys["columns"] != draft.source.options.columns
        setting = next(
            (
                s
                for s in [*raised, *draft.doubts.values(), *draft.worth_setting * is_new]
                if s and s.key not in draft.asked
            ),
            None,
        )
        if setting is None or not setting.choices:
            break
        if draft.open_columns and setting.key.startswith("unit"):
            setting = replace(setting, answer=OPEN)  # It depends on the column.
        value = setting.choices[0] if setting.answer == OPEN else setting.answer
        draft = replace(draft, asked=draft.asked | {setting.key: setting}).having(setting.key, value)
    return draft


def _with_columns(draft: Draft) -> Draft:
    kind, columns = draft.source.kind, dict(draft.keys["columns"])
    value = next((column.name for column in kind.columns if column.required and column.type == "number"), "")
    table = _table(draft, columns)
    if value not in columns and (name := days.range_name(table)):
        columns[value] = name
        table = _table(draft, columns)
    if isinstance(columns.get(value), str):
        table = days.spread(table, columns[value])
    found = {}
    for column in kind.columns:
        try:
            found[column.name] = locate(table, column)
        except InputError:
            found[column.name] = []  # It stands twice, and a guess can tell which is meant.
    found = {name: places for name, places in found.items() if places}
    given = set(table.source.options.constants)
    if kind.series_by is not None and "end" in found and "start" not in found and "start" not in columns:
        given.add("start")
    skipped = given | {name for name, headers in columns.items() if not headers}
    missing = needed_columns(kind, {*found, *given})
    if columns and not missing and columns.keys() - skipped <= found.keys() and draft.keys["columns"]:
        skipped |= set(kind.column_names)  # What a working mapping leaves out is not wanted.
    guesses = guess_columns(table, found, missing, skipped)
    columns = {name: headers for name, headers in columns.items() if name in found or not headers}
    for name, places in guesses.places.items():
        headers = [table.address(place) for place in places]
        columns[name] = headers[0] if len(headers) == 1 else headers
    for name in set(kind.column_names) - {*found, *skipped}:
        parts = sum_guesses.registers(table) if name == value == "power_kw" else []
        if not parts and (rise := sum_guesses.rise(table, name)):
            # One of the two readings may have been taken for the value itself.
            parts = rise if columns.get(name, rise[0]) in (rise[0], rise[1].removeprefix(MINUS)) else []
        if parts:
            columns[name] = parts
            guesses.candidates.pop(name, None)
    unknown = needed_columns(kind, {*found, *filter(columns.get, columns), *given})
    for name in unknown:
        candidates = guesses.candidates.get(name, []) if kind.column(name).type != "time" else []
        columns[name] = table.address(candidates[0].place) if candidates else OPEN
    ordered = {name: columns[name] for name in kind.column_names if name in columns}
    return replace(
        draft,
        keys=draft.keys | {"columns": ordered},
        candidates=guesses.candidates,
        open_columns=tuple(unknown),
        bare_dates=tuple(guesses.bare_dates),
    )


def _table(draft: Draft, columns: dict[str, Any]) -> Table:
    options = Reading.model_construct(**draft.keys).model_copy(update={"columns": columns})
    return open_table(OpenSource.of(replace(draft.source, options=options)))
