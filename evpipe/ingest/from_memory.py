"""Writes settings and DataFrames into a workspace, where they are read and checked like any user's files."""

import json
import shutil
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.files import check_input_settings
from evpipe.ingest.kinds import Kind, all_kinds
from evpipe.settings.loading import parse_settings
from evpipe.spelling import use_instead

Input: TypeAlias = pd.DataFrame | str | Path
"""Rows, or the path of a file or folder that holds them."""


def write_workspace(root: Path, settings: Mapping[str, Any] | str | None, inputs: Mapping[str, Input]) -> None:
    """Each input replaces the one that was given under its name before. Nothing is written if anything is wrong."""
    kinds = all_kinds()
    for name, given in inputs.items():
        if name not in kinds:
            remedy = use_instead(name, kinds, "kind", "use a kind from docs/inputs.md")
            raise InputError(f"{name!r} is not a kind of input", remedy=remedy)
        _check_input(root, kinds[name], given)
    if settings is not None:
        text = settings if isinstance(settings, str) else "".join(f"{pair}\n" for pair in _pairs(settings))
        check_input_settings(parse_settings(text.encode()))
        root.mkdir(parents=True, exist_ok=True)
        (root / "evpipe.toml").write_text(text, encoding="utf-8")
    (root / "inputs").mkdir(exist_ok=True)
    for name, given in inputs.items():
        if isinstance(given, pd.DataFrame):
            _with_index_as_columns(kinds[name], given).to_csv(_place(root, name, given), index=False)
        elif (source := Path(given).expanduser()).is_dir():
            shutil.copytree(source, _place(root, name, given))
        else:
            shutil.copyfile(source, _place(root, name, given))


def _place(root: Path, name: str, given: Input) -> Path:
    suffix = ".csv" if isinstance(given, pd.DataFrame) else "" if Path(given).is_dir() else Path(given).suffix
    return root / "inputs" / (name + suffix)


def _check_input(root: Path, kind: Kind, given: object) -> None:
    if not isinstance(given, str | Path) and not (isinstance(given, pd.DataFrame) and kind.tabular):
        wanted = "a DataFrame, or the path of a file" if kind.tabular else "the path of a file"
        raise InputError(f"{kind.name} is a {type(given).__name__}", remedy=f"pass {wanted}")
    if isinstance(given, str | Path) and not Path(given).expanduser().exists():
        raise InputError("there is no such file", file=given, remedy=f"pass a DataFrame or a path as {kind.name}")
    place = _place(root, kind.name, given)
    for entry in (root / "inputs").glob("*"):
        if entry.name.partition(".")[0].lower() == kind.name and (entry != place or entry.is_dir()):
            cause = f"it holds {kind.name} already, which would count beside the new ones"
            raise InputError(cause, file=entry, remedy="remove it first")


def _with_index_as_columns(kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    """An index counts if it has a name, or holds the times of rows that lack them."""
    time_name = next((column.name for column in kind.columns if column.type == "time"), None)
    if isinstance(rows.index, pd.DatetimeIndex) and time_name and time_name not in rows:
        rows = rows.rename_axis(time_name)
    named = [name for name in rows.index.names if name is not None and name not in rows]
    # A column of whole numbers with a gap holds floats, and a vehicle 7.0 is not vehicle 7.
    return (rows.reset_index(named) if named else rows).convert_dtypes()


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_toml(str(key))} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: object) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    return json.dumps(value.isoformat() if isinstance(value, date | time) else str(value), ensure_ascii=False)
