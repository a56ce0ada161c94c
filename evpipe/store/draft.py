"""The private copy of the database that a run writes, and its publication.

One open reader blocks a DuckDB writer, so the published file is never written: a finished draft takes its place.
"""

import json
import logging
import os
import shutil
import stat
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import filelock

from evpipe.errors import EvpipeError
from evpipe.store.connection import Database, connect, literal, log_of
from evpipe.store.schema import InputTable, migrate
from evpipe.workspace import Workspace

log = logging.getLogger(__name__)
LOCK_WAIT_SECONDS = 3600
STAGED, REPLACED = ".staged", ".replaced"


@contextmanager
def writer_lock(workspace: Workspace) -> Iterator[None]:
    """One writer at a time. The system frees the lock when its process dies."""
    workspace.private.mkdir(exist_ok=True)
    lock = filelock.FileLock(workspace.private / "lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        log.info("waiting for another run in this workspace")
        try:
            lock.acquire(timeout=LOCK_WAIT_SECONDS)
        except filelock.Timeout:
            raise EvpipeError(f"another run has held {workspace.root} for an hour; end it or wait") from None
    try:
        yield
    finally:
        lock.release()


class Draft:
    """Needs the writer lock. Nothing in it is seen until `publish`."""

    def __init__(self, workspace: Workspace, inputs: Sequence[InputTable]) -> None:
        self._workspace, self._inputs = workspace, inputs
        self._folder = workspace.private / "draft"
        self._path = self._folder / "evpipe.duckdb"
        self._journal = self._folder / "outputs.json"
        self._outputs: dict[Path, Path] = {}
        self.compacts = False
        """Whether to rewrite the file on publication: DuckDB never gives back the room of deleted rows."""
        self._clear()
        self._folder.mkdir()
        try:
            if workspace.database.exists():
                _copy(workspace.database, self._path)
            self.db: Database = connect(self._path, workspace.settings.general.timezone)
            migrate(self.db, self._inputs)
        except BaseException:
            self._clear()
            raise

    def folder_for(self, destination: Path) -> Path:
        """An empty folder whose entries move to `destination` on publication."""
        folder = self._outputs.setdefault(destination, self._folder / f"out-{len(self._outputs)}")
        folder.mkdir(exist_ok=True)
        return folder

    def destinations_of(self, name: str) -> tuple[Path, ...]:
        """Where a file of that name is going to be published."""
        return tuple(to / name for to, folder in self._outputs.items() if (folder / name).exists())

    def drop_outputs(self) -> None:
        self._outputs.clear()

    def publish(self) -> None:
        """The database's rename is the commit. All that can run out of room comes before it, and only renames after."""
        self.db.execute("CHECKPOINT")
        if self.compacts:
            self._compact()
        self.db.close()
        _flush(self._path)
        root, published = self._workspace.root, self._workspace.database
        self._journal.write_text(json.dumps([os.path.relpath(path, root) for path in self._outputs]), encoding="utf-8")
        for destination, folder in self._outputs.items():
            destination.mkdir(parents=True, exist_ok=True)
            shutil.rmtree(destination / STAGED, ignore_errors=True)
            shutil.move(folder, destination / STAGED)
        # A log that a reader left by writing to the old file would be replayed onto the new one.
        log_of(published).unlink(missing_ok=True)
        self._path.replace(published)
        self._settle_outputs()

    def discard(self) -> None:
        with suppress(duckdb.Error):
            self.db.close()
        self._clear()

    def _compact(self) -> None:
        compact = self._path.with_name("compact.duckdb")
        self.db.execute(f"ATTACH {literal(str(compact))} AS compact (STORAGE_VERSION 'v1.0.0')")
        self.db.execute("COPY FROM DATABASE evpipe TO compact")
        self.db.execute("USE compact; DELETE FROM schema_state")
        # The copy has the views, but not the comments on their columns.
        migrate(self.db, self._inputs)
        self.db.execute("CHECKPOINT compact")
        self.db.close()
        compact.replace(self._path)

    def _clear(self) -> None:
        self._settle_outputs()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _settle_outputs(self) -> None:
        """Puts staged files in place if their database was published, and drops them if not, also after a crash."""
        try:
            destinations = [self._workspace.root / name for name in json.loads(self._journal.read_text("utf-8"))]
        except (FileNotFoundError, ValueError):
            return
        for destination in destinations if not self._path.exists() else ():
            for entry in sorted((destination / STAGED).glob("*")):
                if (destination / entry.name).is_dir():
                    (destination / REPLACED).mkdir(exist_ok=True)
                    (destination / entry.name).rename(destination / REPLACED / uuid.uuid4().hex)
                entry.replace(destination / entry.name)
        for destination in destinations:
            shutil.rmtree(destination / STAGED, ignore_errors=True)
            shutil.rmtree(destination / REPLACED, ignore_errors=True)
            with suppress(OSError):
                destination.rmdir()
        self._journal.unlink()


def _copy(source: Path, copy: Path) -> None:
    """On file systems that can share blocks, such as XFS and Btrfs, this takes no time whatever the size."""
    try:
        with source.open("rb") as old, copy.open("wb") as new:
            while os.copy_file_range(old.fileno(), new.fileno(), 1 << 30):
                pass
    except (OSError, AttributeError):
        shutil.copyfile(source, copy)
    # It keeps the permissions that the owner has given to readers.
    copy.chmod(source.stat().st_mode | stat.S_IWUSR)


def _flush(path: Path) -> None:
    with path.open("r+b") as written:
        os.fsync(written.fileno())
