"""The reference page of the settings. `python -m evpipe.settings.reference > docs/settings.md` writes it."""

import inspect
import json
import sys
import typing
from collections.abc import Iterator

from pydantic import BaseModel, SecretStr
from pydantic.fields import FieldInfo

from evpipe.settings.general import General
from evpipe.settings.loading import all_sections
from evpipe.settings.section import models_in

INTRODUCTION = """\
# Settings

<!-- Made by `python -m evpipe.settings.reference > docs/settings.md` from evpipe/settings/. -->

`evpipe.toml` stands at the top of a workspace. Only `timezone` is required. An unknown key is an error that names a
known one, if one is near.
"""


def reference_page() -> str:
    parts = [INTRODUCTION, *_table("General", General)]
    for name, section in sorted(all_sections().items()):
        parts += _table(f"[{name}.NAME]" if section.named else f"[{name}]", section)
    return "\n".join(parts)


def _table(heading: str, model: type[BaseModel]) -> Iterator[str]:
    yield f"## {heading}\n\n{' '.join((inspect.getdoc(model) or '').split())}\n"
    yield "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *_rows(model, "")]) + "\n"


def _rows(model: type[BaseModel], prefix: str) -> Iterator[str]:
    for name, field in model.model_fields.items():
        meaning = field.description or ""
        if typing.get_origin(field.annotation) is typing.Literal:
            meaning += f" One of {', '.join(f'`{choice}`' for choice in typing.get_args(field.annotation))}."
        yield f"| `{prefix}{name}` | {_default(field)} | {meaning.replace('|', '&#124;')} |"
        for inner in models_in(field.annotation):
            if not issubclass(model, inner):
                yield from _rows(inner, f"{prefix}{name}.")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value in ({}, (), []) or isinstance(value, BaseModel):
        return ""
    if isinstance(value, SecretStr):
        return "built in"
    return f"`{json.dumps(value, default=str, ensure_ascii=False)}`"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
