"""Renews out/index.html. A page that cannot be written never fails a run."""

import logging
from datetime import UTC, datetime
from pathlib import Path

from evpipe.errors import InputError
from evpipe.workspace import Workspace

from .due import missing_plans

log = logging.getLogger("evpipe.flows")


def renew_fleet_page(root: str | Path, failure: tuple[str, str] | None = None) -> None:
    """`failure` is a flow that has just failed and its error, which the database may not hold yet."""
    from evpipe.report.blocks import Task
    from evpipe.report.fleet import write_index

    try:
        workspace, now = Workspace.open(root), datetime.now(UTC)
        if workspace.database.exists():
            texts = (text.partition(". ") for text in missing_plans(workspace, now).values())
            alerts = [Task(f"{matter}.", action) for matter, _, action in texts]
            write_index(workspace, now, alerts + ([Task(f"{failure[0]} failed.", failure[1])] if failure else []))
    except InputError:
        pass  # The run itself has named the mistake in the settings.
    except Exception as error:
        log.warning("warning: out/index.html was not renewed: %s", error)
