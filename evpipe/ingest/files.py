"""Finds a workspace's input files and tells which have changed."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from evpipe.ingest.archives import check_size, is_visible, natural_order
from evpipe.ingest.kinds import Kind, all_kinds
from evpipe.ingest.reading import READER_VERSION
from evpipe.ingest.source import Source
from evpipe.resources import data_path
from evpipe.settings.loading import Settings, unknown_key
from evpipe.settings.sections.inputs import Input, Reading
from evpipe.spelling import use_instead
from evpipe.store.connection import Database
from evpipe.workspace import Workspace

SHIPPED_PREFIX = "evpipe:"


@dataclass(frozen=True)
class InputFile:
    source: Source
    rank: int
    stamp: str
    sha256: str
    reading: str
    is_changed: bool


@dataclass(frozen=True)
class Survey:
    files: list[InputFile]
    removed: dict[str, str]
    """Kind by file."""
    ignored: list[str]
    """Entries of inputs/ that are named after no kind."""
    idle_patterns: list[str]
    """Settings for files that match none."""

    @property
    def has_changes(self) -> bool:
        return bool(self.removed) or any(file.is_changed for file in self.files)


def survey(db: Database, workspace: Workspace) -> Survey:
    check_input_settings(workspace.settings)
    rows = db.execute("SELECT file, kind, stamp, sha256, reading FROM input_files").fetchall()
    known = {file: details for file, *details in rows}
    sources, ignored = _find_sources(workspace)
    files = []
    for rank, source in enumerate(sources):
        _, old_stamp, old_sha256, old_reading = known.pop(source.name, ("",) * 4)
        status = source.path.stat()
        check_size(source, status.st_size)
        stamp = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"
        sha256 = old_sha256 if stamp == old_stamp else _sha256(source.path)
        options = source.options.model_dump_json(exclude_unset=True)
        recipe = repr((READER_VERSION, source.timezone, source.currency, options, source.kind))
        reading = hashlib.sha256(recipe.encode()).hexdigest()
        files.append(InputFile(source, rank, stamp, sha256, reading, (sha256, reading) != (old_sha256, old_reading)))
    removed = {file: details[0] for file, details in known.items()}
    return Survey(files, removed, ignored, _idle_patterns(workspace, sources))


def check_input_settings(settings: Settings) -> None:
    """[inputs.KIND] must name a kind of input, and its keys that kind's columns."""
    kinds = all_kinds()
    for name, options in settings.named(Input).items():
        if name not in kinds:
            raise unknown_key(settings.text, ("inputs", name), kinds)
        columns = kinds[name].column_names
        for key in options.constants.keys() - set(columns):
            raise unknown_key(settings.text, ("inputs", name, key), [*Input.model_fields, *columns])
        for key in options.columns.keys() - set(columns):
            raise unknown_key(settings.text, ("inputs", name, "columns", key), columns)


def workspace_source(workspace: Workspace, path: Path, name: str, kind: Kind) -> Source:
    general, options = workspace.settings.general, workspace.settings.get(Input, kind.name).for_file(name)
    source = Source(path, name, kind, options, general.timezone, general.currency, workspace=workspace)
    check_options(source)
    return source


def check_options(source: Source) -> None:
    """The keys that name columns can only be checked once the kind is known."""
    options, columns = source.options, source.kind.column_names
    named = [*options.columns, *(options.unit if isinstance(options.unit, dict) else ())]
    for keys, known in ((named, columns), (options.constants, [*columns, *Reading.model_fields])):
        for key in sorted(set(keys) - set(known)):
            remedy = f"remove it, or {use_instead(key, known, 'key', 'see docs/settings.md')}"
            raise source.error(f"its settings have the unknown key {key!r}", remedy)


def _find_sources(workspace: Workspace) -> tuple[list[Source], list[str]]:
    kinds, timezone = all_kinds(), workspace.settings.general.timezone
    sources = [
        Source(data_path(kind.shipped), SHIPPED_PREFIX + kind.shipped, kind, Input(), timezone)
        for kind in kinds.values()
        if kind.shipped
    ]
    own, ignored = [], []
    for entry in workspace.inputs.iterdir() if workspace.inputs.is_dir() else ():
        kind = kinds.get(entry.name.partition(".")[0].lower())
        if kind is None and is_visible(entry.name):
            ignored.append(f"inputs/{entry.name}")
        elif kind and (kind.tabular or kind.loader):
            for path in entry.rglob("*") if entry.is_dir() else [entry]:
                name = path.relative_to(workspace.root).as_posix()
                if is_visible(name) and path.is_file():
                    own.append(workspace_source(workspace, path, name, kind))
    return sources + sorted(own, key=lambda source: natural_order(source.name)), sorted(ignored)


def _idle_patterns(workspace: Workspace, sources: list[Source]) -> list[str]:
    idle = []
    for kind, options in workspace.settings.named(Input).items():
        used = {
            pattern for source in sources if source.kind.name == kind for pattern in options.patterns_for(source.name)
        }
        idle += [f'[inputs.{kind}.files."{pattern}"]' for pattern in options.files if pattern not in used]
    return idle


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
