"""A run: one lock, one draft, and one row in `runs` however it ends."""

import json
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import duckdb

from evpipe import __version__
from evpipe.store.connection import Database, append, explaining_storage_errors, scalar
from evpipe.store.draft import Draft, writer_lock
from evpipe.store.outcomes import announce, read_outcome
from evpipe.store.schema import InputTable
from evpipe.workspace import Workspace

DIED = "the process ended before the run did"


@dataclass
class Run:
    workspace: Workspace
    db: Database
    run_id: str
    day: date | None
    draft: Draft | None = None
    """None for a rehearsal in memory, which is never published."""
    figures: dict[str, Any] = field(default_factory=dict)
    """Columns of `runs` that the flow fills: method, objective, lower_bound, gap, solve_seconds."""
    has_kept_work: bool = False

    def keep_work_so_far(self) -> None:
        """What is written up to here is published even if the run then fails."""
        self.db.execute("COMMIT; BEGIN")
        self.has_kept_work = True

    def store(self, table: str, columns: Any) -> None:
        """Adds rows of this run to a result table, which has `run_id` and `day` columns."""
        append(self.db, table, columns, run_id=self.run_id, day=self.day)

    def out_folder(self, name: date | str | None = None) -> Path:
        """Where to write files that appear in out/NAME/ (by default out/DAY/) when the run is published."""
        assert self.draft
        return self.draft.folder_for(self.workspace.out(name or str(self.day)))


@contextmanager
def open_run(workspace: Workspace, inputs: Sequence[InputTable], flow: str, day: date | None = None) -> Iterator[Run]:
    """Publishes what the block writes if it ends well. If not, the last publication stays as it is."""
    with explaining_storage_errors(workspace), writer_lock(workspace):
        # Ids that rise with time let DuckDB skip the rows of earlier runs without reading them.
        run_id = f"{time.time_ns() // 1_000_000:011x}{secrets.randbits(20):05x}"
        record = {
            "run_id": run_id,
            "flow": flow,
            "day": day and day.isoformat(),
            "started_at": datetime.now(UTC).isoformat(),
            "version": __version__,
            "settings": json.dumps(workspace.settings.as_dict()),
        }
        # A run that dies cannot record itself, so it leaves this note for the next one that publishes.
        note = workspace.private / f"run-{run_id}.{flow}.{day}.json"
        note.write_text(json.dumps(record | {"error": DIED}), encoding="utf-8")
        run, failure = None, None
        try:
            with explaining_storage_errors(workspace):
                draft = Draft(workspace, inputs)
                run = Run(workspace, draft.db, run_id, day, draft)
                run.db.execute("BEGIN")
                _insert(run.db, record | {"status": "ok"})
                yield run
                _finish(run)
        except BaseException as error:
            cause = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error) or type(error).__name__
            failure = record | {"error": cause, "finished_at": datetime.now(UTC).isoformat()}
            if run is not None and run.has_kept_work:
                with suppress(OSError, duckdb.Error):
                    _rewrite(note, failure)
                    _publish_kept_work(run)
            raise
        finally:
            if run is not None and run.draft:
                run.draft.discard()
            if failure and note.exists():
                # After the draft has gone, since on a full disk that makes the room for it.
                with suppress(OSError):
                    _rewrite(note, failure)


def has_unrecorded_runs(workspace: Workspace) -> bool:
    return any(workspace.private.glob("run-*.json"))


def record_figures(run: Run) -> None:
    """Writes `run.figures` now, for outputs that read them from `runs`."""
    for name, value in run.figures.items():
        run.db.execute(f"UPDATE run_log SET {name} = ? WHERE run_id = ?", [value, run.run_id])


def _finish(run: Run) -> None:
    record_figures(run)
    run.db.execute("UPDATE run_log SET finished_at = ? WHERE run_id = ?", [datetime.now(UTC), run.run_id])
    run.db.execute("INSERT INTO run_inputs SELECT ?, file, sha256 FROM input_files", [run.run_id])
    assert run.draft
    outcome = replace(read_outcome(run.db, run.workspace, run.run_id), reports=run.draft.destinations_of("report.html"))
    run.db.execute("COMMIT")
    _publish_with_notes(run)
    announce(outcome)


def _rewrite(note: Path, record: dict[str, Any]) -> None:
    rewritten = note.with_name("note.tmp")
    rewritten.write_text(json.dumps(record), encoding="utf-8")
    rewritten.replace(note)


def _publish_kept_work(run: Run) -> None:
    run.db.execute("ROLLBACK")
    run.db.execute("DELETE FROM run_log WHERE run_id = ?", [run.run_id])
    assert run.draft
    run.draft.drop_outputs()
    _publish_with_notes(run)


def _publish_with_notes(run: Run) -> None:
    notes = sorted(run.workspace.private.glob("run-*.json"))
    for record in map(_read_note, notes):
        if not scalar(run.db, "SELECT count(*) FROM run_log WHERE run_id = ?", [record["run_id"]]):
            _insert(run.db, record | {"status": "failed"})
    assert run.draft
    run.draft.publish()
    for note in notes:
        note.unlink()


def _read_note(note: Path) -> dict[str, Any]:
    try:
        return json.loads(note.read_text(encoding="utf-8"))
    except ValueError:
        run_id, flow, day = note.stem.removeprefix("run-").split(".")
        return {
            "run_id": run_id,
            "flow": flow,
            "day": None if day == "None" else day,
            "started_at": datetime.fromtimestamp(note.stat().st_mtime, UTC).isoformat(),
            "version": "unknown",
            "settings": "{}",
            "error": "the disk was full, or the process ended, as the run began",
        }


def _insert(db: Database, record: dict[str, Any]) -> None:
    append(db, "run_log", {name: [value] for name, value in record.items()})
