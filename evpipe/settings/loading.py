"""Reads evpipe.toml, and explains what is wrong with it."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from pydantic import BaseModel, ValidationError

from evpipe.discovery import modules_of
from evpipe.errors import InputError
from evpipe.settings.general import General
from evpipe.settings.section import Section, models_in
from evpipe.settings.sections.tariffs import PERIOD_EXAMPLE, Period, Tariff, names_a_time_of_use
from evpipe.spelling import is_misspelling, use_instead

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
        if homes := _homes(key):
            cause = f"{key!r} stands above the first table"
            raise InputError(cause, file=FILE, line=_line_of(text, (key,)), remedy=f"move it under [{homes[0]}]")
        raise unknown_key(text, (key,), [*General.model_fields, *known])
    sections: dict[str, Section] = {}
    named: dict[str, dict[str, Section]] = {}
    for table in sorted(document.keys() & known.keys()):
        section, values = known[table], document[table]
        if section.named and isinstance(values, dict):
            _check_tables_have_names(table, section, values, text)
            named[table] = {name: _validate(section, entry, (table, name), text) for name, entry in values.items()}
        else:
            sections[table] = _validate(section, values, (table,), text)
    return Settings(_validate(General, top_level, (), text), sections, named, text)


def _check_tables_have_names(table: str, section: type[Section], values: dict[str, Any], text: str) -> None:
    for key, value in values.items():
        if not isinstance(value, dict) and (key in section.model_fields or section is Tariff):
            if key not in section.model_fields:
                raise unknown_key(text, (table, key), section.model_fields)
            name = "default" if section is Tariff else "NAME"
            cause, remedy = f"{key!r} stands under [{table}], which needs a name", f"put it under [{table}.{name}]"
            raise InputError(cause, file=FILE, line=_line_of(text, (table, key)), remedy=remedy)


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
    key, names = place[-1], list(known)
    is_misspelt = any(is_misspelling(key, name) for name in names)
    is_price = place[0] == Tariff.table or re.search("per_kwh|price|tariff|rate", key)
    if len(place) > 1 and key in General.model_fields:
        remedy = f"move {key!r} above the first table"
    elif not is_misspelt and is_price and names_a_time_of_use(key) and place[0] != "inputs":
        remedy = f"write a price for part of the day or year as a tariff period, such as{PERIOD_EXAMPLE}"
    elif not is_misspelt and place[0] == Tariff.table and len(place) > 2 and key in Period.model_fields:
        remedy = f"move it under [[tariffs.{place[1]}.periods]]"
    elif not is_misspelt and len(homes := _homes(key)) == 1 and place[0] not in ("inputs", homes[0].partition(".")[0]):
        remedy = f"move it under [{homes[0]}]"
    else:
        remedy = f"remove it, or {use_instead(key, names, 'key', 'look it up in docs/settings.md')}"
    return InputError(f"unknown key {'.'.join(place)!r}", file=FILE, line=_line_of(text, place), remedy=remedy)


def _homes(key: str) -> list[str]:
    """The tables that have this key."""
    return [
        table + (".default" if section is Tariff else ".NAME" * section.named)
        for table, section in all_sections().items()
        if key in section.model_fields
    ]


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
