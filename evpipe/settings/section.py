"""The base of every table of evpipe.toml."""

from collections.abc import Iterator
from typing import Any, ClassVar, get_args

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Section(Table):
    """`[table]`, or `[table.NAME]` for any number of names where `named` is set."""

    table: ClassVar[str]
    named: ClassVar[bool] = False


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The inner tables that a key of this type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)
