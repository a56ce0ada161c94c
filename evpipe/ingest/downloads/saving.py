"""Puts a download into inputs/, whole and only if it can be read: a login page must not replace good data."""

import uuid
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.reading import read_file
from evpipe.ingest.source import Source
from evpipe.settings.sections.inputs import Input
from evpipe.workspace import Workspace


def read_rows(workspace: Workspace, kind: str, path: Path, name: str) -> pd.DataFrame:
    settings = workspace.settings
    return read_file(Source(path, name, all_kinds()[kind], settings.get(Input, kind), settings.general.timezone)).rows


def save_input(path: Path, content: bytes, check: Callable[[Path], object]) -> None:
    """`check` gets the content as a file, and raises to refuse it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # Ingest passes over hidden files.
    hidden = path.with_name(f".{uuid.uuid4().hex}-{path.name}")
    try:
        hidden.write_bytes(content)
        check(hidden)
        hidden.replace(path)
    finally:
        hidden.unlink(missing_ok=True)
