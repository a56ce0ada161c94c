"""Reads evpipe.toml, and explains what is wrong with it."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from pydantic import BaseModel, ValidationError

from evpipe.discovery import modules_of
from evpipe.errors import InputError, nearest
from evpipe.settings.general import General
from evpipe.settings.section import Section, models_in

S = TypeVar("S", bound=Section)
M = TypeVar("M", bound=BaseModel)
FILE = "evpipe.toml"


@dataclass(frozen=True)
class Settings:
    general: General
    sections: dict[str, Section]
    named_sections: dict[str, dict[str, Section]]
    text: str = field(repr=False)
    """The file itself, so that an error can name its line."""

    def get(self, section: type[S], name: str | None = None) -> S:
        """`[table]` or `[table.name]`, with its defaults where the file lacks it."""
        found = self.sections.get(section.table) if name is None else self.named(section).get(name)
        return section() if found is None else cast(S, found)

    def named(self, section: type[S]) -> dict[str, S]:
        return cast(dict[str, S], self.named_sections.get(section.table, {}))

    def as_dict(self) -> dict[str, Any]:
        """What the file sets, as JSON values. Secrets come out masked."""
        values = self.general.model_dump(mode="json")
        values |= {table: section.model_dump(mode="json") for table, section in self.sections.items()}
        for table, sections in self.named_sections.items():
            values[table] = {name: section.model_dump(mode="json") for name, section in sections.items()}
        return values


def all_sections() -> dict[str, type[Section]]:
    return {
        value.table: value
        for module in modules_of("evpipe.settings.sections")
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Section) and value is not Section
    }


def parse_settings(content: bytes) -> Settings:
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        document = tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError("the text is not UTF-8", file=FILE, line=line, remedy="save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}", file=FILE, remedy="correct that line; text needs quotes") from None
    known = all_sections()
    top_level = {key: value for key, value in document.items() if key not in known}
    for key in top_level.keys() - General.model_fields.keys():
        homes = [table for table, section in known.items() if key in section.model_fields]
        if homes:
            cause = f"{key!r} stands above the first table"
            raise InputError(cause, file=FILE, line=_line_of(text, (key,)), remedy=f"move it under [{homes[0]}]")
        raise unknown_key(text, (key,), [*General.model_fields, *known])
    sections: dict[str, Section] = {}
    named: dict[str, dict[str, Section]] = {}
    for table in sorted(document.keys() & known.keys()):
        section, values = known[table], document[table]
        if section.named and isinstance(values, dict):
            named[table] = {name: _validate(section, entry, (table, name), text) for name, entry in values.items()}
        else:
            sections[table] = _validate(section, values, (table,), text)
    return Settings(_validate(General, top_level, (), text), sections, named, text)


def _validate(model: type[M], values: object, path: tuple[str, ...], text: str) -> M:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling says more.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    inner = tuple(part for part in first["loc"] if isinstance(part, str))
    place = path + inner
    name = ".".join(place)
    if first["type"] == "extra_forbidden":
        raise unknown_key(text, place, _keys_at(model, inner[:-1]))
    if first["type"] == "missing":
        example = ', for example timezone = "Europe/Zurich" on the first line' if name == "timezone" else ""
        raise InputError(f"{name!r} is required", file=FILE, remedy=f"add it{example}")
    cause = "must be a table of keys" if first["type"] == "model_type" else first["msg"].removeprefix("Value error, ")
    raise InputError(
        f"{name}: {cause}", file=FILE, line=_line_of(text, place), remedy="correct the value; see docs/settings.md"
    )


def _keys_at(model: type[BaseModel], path: tuple[str, ...]) -> list[str]:
    for key in path:
        if key in model.model_fields:
            model = next(models_in(model.model_fields[key].annotation), model)
    return list(model.model_fields)


def unknown_key(text: str, place: tuple[str, ...], known: Iterable[str]) -> InputError:
    remedy = f"remove it, or use the nearest known key, {nearest(place[-1], known)!r}"
    if len(place) > 1 and place[-1] in General.model_fields:
        remedy = f"move {place[-1]!r} above the first table"
    return InputError(f"unknown key {'.'.join(place)!r}", file=FILE, line=_line_of(text, place), remedy=remedy)


def _line_of(text: str, place: tuple[str, ...]) -> int | None:
    """The line on which the parts of a dotted key have all appeared in order; tomllib keeps no positions."""
    pending = list(place)
    for number, line in enumerate(text.splitlines(), start=1):
        for word in re.findall(r"[\w-]+", line.split("#")[0]):
            if pending and word == pending[0]:
                pending.pop(0)
        if place and not pending:
            return number
    return None
