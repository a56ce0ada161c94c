"""Array types, and row selection for dataclasses of arrays."""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
DTYPES: dict[Any, Any] = {Floats: float, Ints: np.int64, Bools: bool, Texts: object}
T = TypeVar("T", bound=Any)


def take_rows(table: T, rows: Ints) -> T:
    """The given rows of a dataclass whose fields are all arrays with one row for each item."""
    return type(table)(**{field.name: getattr(table, field.name)[rows] for field in fields(table)})


def join_rows(first: T, second: T) -> T:
    """The rows of two such dataclasses, one after the other."""
    names = [field.name for field in fields(first)]
    return type(first)(**{name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names})


def broadcast_columns(table: Any, count: int, columns: dict[str, Any], **shapes: tuple[int, int]) -> dict[str, Any]:
    """An array of `count` rows, or of its entry in `shapes`, for each field of a dataclass. Zero if not given."""
    arrays = {field.name: np.asarray(columns.get(field.name, 0), DTYPES[field.type]) for field in fields(table)}
    # Unknown names are passed on, for the dataclass to refuse.
    return columns | {name: np.broadcast_to(array, shapes.get(name, count)).copy() for name, array in arrays.items()}


def fields_among(table: Any, columns: dict[str, Any]) -> dict[str, Any]:
    """Those columns that are fields of a dataclass."""
    return {field.name: columns[field.name] for field in fields(table) if field.name in columns}


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """`range(start, start + length)` for each pair, joined end to end."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
