"""Sends the chargers' profiles once a flow has published them. It needs no lock on the workspace, as it may wait."""

import logging
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from evpipe.errors import EvpipeError, InputError
from evpipe.ingest.downloads.retries import Retries
from evpipe.ingest.downloads.secrets import Secrets
from evpipe.settings.sections.deliver import Deliver
from evpipe.text import counted
from evpipe.workspace import Workspace

from ..runner import Runner

Pipeline = TypeVar("Pipeline", bound=Callable[..., Any])
log = logging.getLogger("evpipe.flows")


def delivering(pipeline: Pipeline) -> Pipeline:
    """For a pipeline that plans. If it fails, what is already published is still sent."""

    @wraps(pipeline)
    def plan_and_deliver(runner: Runner, workspace: str, *arguments: Any, **options: Any) -> Any:
        opened = Workspace.open(workspace)
        try:
            result = pipeline(runner, workspace, *arguments, **options)
        except Exception:
            try:
                _deliver(runner, opened)
            except EvpipeError as error:
                log.warning("warning: %s", error)
            raise
        _deliver(runner, opened)
        return result

    return cast(Pipeline, plan_and_deliver)


def _deliver(runner: Runner, workspace: Workspace) -> None:
    settings = workspace.settings.get(Deliver)
    if not (settings.url and workspace.database.exists()):
        return
    from evpipe.publish.profiles.delivery import deliver

    retries = Retries(settings.retry_seconds, settings.wait_minutes * 60)
    try:
        sent = runner.call_patiently("deliver", retries, deliver, workspace, Secrets(runner.secret))
    except EvpipeError as error:
        kind = InputError if isinstance(error, InputError) else EvpipeError
        after = "The plan is published, and the next run or replan sends what is left."
        raise kind(f"could not deliver the charging profiles: {error}\n{after}") from None
    log.info("delivered %s", counted(sent, "request"))
