"""Puts a download into inputs/, whole and only if it can be read: a login page must not replace good data."""

import shutil
import uuid
from dataclasses import replace
from pathlib import Path

import pandas as pd

from evpipe.ingest.files import workspace_source
from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.reading import read_file
from evpipe.ingest.source import Source
from evpipe.workspace import Workspace


def source_at(workspace: Workspace, kind: str, path: Path) -> Source:
    """With the settings that a file of this name in inputs/ is read with."""
    return workspace_source(workspace, path, path.relative_to(workspace.root).as_posix(), all_kinds()[kind])


def rows_of(download: Path, name: str, destination: Source) -> pd.DataFrame:
    """The rows that a download would give in its place."""
    return read_file(replace(destination, path=download, name=name)).rows


def save_input(download: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Ingest passes over hidden files.
    hidden = path.with_name(f".{uuid.uuid4().hex}-{path.name}")
    try:
        shutil.copyfile(download, hidden)
        hidden.replace(path)
    finally:
        hidden.unlink(missing_ok=True)
