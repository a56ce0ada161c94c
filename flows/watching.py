"""What `evpipe serve` does beside the schedules: it makes up for missed runs, and tells of days with no plan."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import UTC, date, datetime
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.exceptions import ObjectNotFound

from evpipe.workspace import Workspace

from .due import missed_runs, missing_plans
from .fleet_page import renew_fleet_page
from .notify import Notifier
from .prefect_runner import PrefectRunner

log = logging.getLogger("evpipe.flows")
HANDOVER_SECONDS = 10
"""By then Prefect has taken up the schedules, so no run falls between the missed ones and its first."""
POLL_SECONDS = 2
CHECK_SECONDS = 600


@contextmanager
def watching(workspace: Workspace, name: str, schedules: dict[str, str]) -> Iterator[None]:
    """`name` is that of the workspace's deployments."""
    stopping = threading.Event()

    def catch_up() -> None:
        for flow, day in missed_runs(workspace, schedules, datetime.now(UTC)):
            # The run before may have done this one's work, or the day may have ended meanwhile.
            if not stopping.is_set() and (flow, day) in missed_runs(workspace, schedules, datetime.now(UTC)):
                print(f"{flow}: catching up on the run for {day}", flush=True)
                _run_to_its_end(flow, name, day, stopping)

    def check_plans() -> None:
        while not stopping.wait(CHECK_SECONDS):
            _tell_of_missing_plans(workspace)

    def start() -> None:
        if stopping.wait(HANDOVER_SECONDS):
            return
        try:
            catch_up()
        except Exception as error:
            log.warning("warning: could not catch up on missed runs: %s", error)
        if not stopping.is_set():
            _tell_of_missing_plans(workspace)

    # Apart, so that a run that waits for prices does not hold back the news that its plan is missing.
    for job in (start, check_plans):
        threading.Thread(target=copy_context().run, args=(job,), daemon=True).start()
    try:
        yield
    finally:
        stopping.set()


def _deployment_id(client: Any, flow: str, name: str, stopping: threading.Event) -> UUID | None:
    """Waits until it is being served. None if `serve` ends first."""
    while not stopping.is_set():
        with suppress(ObjectNotFound):
            deployment = client.read_deployment_by_name(f"{flow}/{name}")
            if not deployment.paused:
                return deployment.id
        stopping.wait(POLL_SECONDS)
    return None


def _run_to_its_end(flow: str, name: str, day: date, stopping: threading.Event) -> None:
    with get_client(sync_client=True) as client:
        deployment_id, parameters = _deployment_id(client, flow, name, stopping), {"day": day.isoformat()}
        if deployment_id is None:
            return
        run = client.create_flow_run_from_deployment(deployment_id, parameters=parameters, name=f"{flow} {day}")
        while not (run.state and run.state.is_final()) and not stopping.wait(POLL_SECONDS):
            run = client.read_flow_run(run.id)


def _tell_of_missing_plans(workspace: Workspace) -> None:
    notifier = Notifier(PrefectRunner(), "serve", str(workspace.root))
    try:
        missing = missing_plans(workspace, datetime.now(UTC))
    except Exception as error:
        notifier.failed(f"it is not known whether today has a plan: {error}")
        return
    notifier.plans_missing(missing)
    for text in missing.values():
        log.warning("warning: %s", text)
    if missing or not (workspace.root / "out" / "index.html").exists():
        renew_fleet_page(workspace.root)
