"""What every deployment is made of."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from prefect import Flow, flow
from prefect.runtime import flow_run

from evpipe.workspace import Workspace

from ..due import missing_plans
from ..notify import Notifier
from ..page_server import ADDRESS_VARIABLE
from ..prefect_runner import PrefectRunner


@dataclass(frozen=True)
class Deployment:
    flow: Flow[..., Any]
    """Made with `deployed`. Its first parameter is `workspace`, and the others have defaults."""
    cron: str
    """In the fleet's time zone."""
    is_used: Callable[[Workspace], bool] = lambda workspace: True
    """`evpipe serve` leaves it out where this is false, unless the settings enable it."""
    skips_when_busy: bool = False
    """For a frequent flow: a run that is due while the last one goes on is dropped, and does not queue."""


def deployed(name: str) -> Callable[[Callable[..., Any]], Flow[..., Any]]:
    """Makes a function the flow of a deployment."""
    return flow(name=name, persist_result=False, on_crashed=[_notify_crash])


def run_pipeline(pipeline: Callable[..., Any], workspace: str, **parameters: Any) -> str:
    """Runs a pipeline in the current flow, and returns the `text` of its result.

    A parameter may be a function of the opened workspace, such as `scheduled_day`. It is called within the run, so
    that a mistake in the settings is notified like any other failure.
    """

    def with_parameters(runner: PrefectRunner, workspace: str) -> Any:
        opened = Workspace.open(workspace)
        values = {name: value(opened) if callable(value) else value for name, value in parameters.items()}
        runner.name_after(values.get("day") or f"{scheduled_time().astimezone(opened.zone):%Y-%m-%d %H:%M}")
        result = pipeline(runner, workspace, **values)
        # `evpipe serve` looks for itself, and knows whether it is about to catch up.
        if ADDRESS_VARIABLE not in os.environ:
            Notifier(runner, name, workspace).plans_missing(missing_plans(opened, datetime.now(UTC)))
        return result

    name = str(flow_run.flow_name)
    try:
        result = PrefectRunner().run(name, with_parameters, {"workspace": workspace})
    except Exception as error:
        print(f"{name}: error: {error}", file=sys.stderr, flush=True)
        raise
    text = str(getattr(result, "text", ""))
    print(f"{name}: {text or 'done'}", flush=True)
    return text


def scheduled_time() -> datetime:
    """When this run was due, which may be long before it started."""
    return datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)


def scheduled_day(workspace: Workspace) -> date:
    """The fleet's local day on which this run was due."""
    return workspace.local_day(scheduled_time())


def _notify_crash(flow: Any, flow_run: Any, state: Any) -> None:
    """Where the run's process was killed, the process that started it calls this."""
    Notifier(PrefectRunner(), flow.name, flow_run.parameters["workspace"]).failed(f"the run crashed: {state.message}")
