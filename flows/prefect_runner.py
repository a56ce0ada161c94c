"""Runs a pipeline's stages as Prefect tasks."""

import logging
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import httpx
from prefect import Task, flow, get_client, get_run_logger
from prefect.artifacts import create_link_artifact, create_table_artifact
from prefect.blocks.core import Block
from prefect.blocks.system import Secret
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from evpipe.errors import EvpipeError
from evpipe.ingest.downloads.retries import Retries
from evpipe.ingest.downloads.secrets import block_name
from evpipe.settings.sections.operations import Tasks
from evpipe.settings.sections.solver import Solver
from evpipe.workspace import Workspace

from .page_server import ADDRESS_VARIABLE
from .runner import Item, Result, Runner, in_threads
from .tether import tether


class PrefectRunner(Runner):
    """For use inside a flow."""

    def __init__(self) -> None:
        self._tasks, self._solver = Tasks(), Solver()
        self._is_named = False

    def call_patiently(self, name: str, retries: Retries, stage: Callable[..., Result], *arguments: Any) -> Result:
        def may_retry(task: Any, run: Any, state: Any) -> bool:
            pause_s = retries.pause_s(state.data) if run.run_count <= retries.most else None
            if pause_s is not None:
                # Prefect's delay is fixed, and a server may ask for a longer one.
                time.sleep(pause_s - retries.every_s)
            return pause_s is not None

        policy = {"retries": retries.most, "retry_delay_seconds": retries.every_s, "retry_condition_fn": may_retry}
        with self._explaining_timeout(name):
            return _task(name, timeout_seconds=self._timeout_s, **policy)(_Call(stage, arguments)).value

    def table(self, key: str, rows: Sequence[dict[str, Any]]) -> None:
        create_table_artifact(list(rows), key=re.sub(r"[^a-z0-9]+", "-", key.lower()))

    def name_after(self, day: object) -> None:
        if not self._is_named:
            self._is_named = True
            with get_client(sync_client=True) as client:
                client.set_flow_run_name(flow_run.id, f"{flow_run.flow_name} {day}")

    def link(self, page: Path, workspace: Path) -> None:
        name, served = page.relative_to(workspace / "out").as_posix(), os.environ.get(ADDRESS_VARIABLE)
        create_link_artifact(served + name if served else page.as_uri(), name, key="report")

    def secret(self, name: str) -> str | None:
        if value := super().secret(name):
            return value
        block = _load_block(Secret, block_name(name))
        return None if block is None else str(block.get())

    def notify_block(self, block: str, subject: str, body: str) -> None:
        loaded = _load_block(Block, block)
        if not hasattr(loaded, "notify"):
            raise EvpipeError(f"Prefect has no notification block {block}")
        with loaded.raise_on_failure():
            loaded.notify(body, subject)

    @property
    def _timeout_s(self) -> float:
        return self._tasks.timeout_minutes * 60 + min(self._solver.time_limit_seconds, 1e7)

    def _run(self, pipeline: Callable[..., Result], parameters: dict[str, Any]) -> Result:
        if parameters.get("day"):
            self.name_after(parameters["day"])
        elif parameters.get("first_day") and parameters.get("last_day"):
            self.name_after(f"{parameters['first_day']} to {parameters['last_day']}")
        if parameters.get("workspace"):
            settings = Workspace.open(parameters["workspace"]).settings
            self._tasks, self._solver = settings.get(Tasks), settings.get(Solver)
        with _logging_to_prefect():
            return pipeline(self, **parameters)

    def _call(self, name: str, stage: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        with self._explaining_timeout(name):
            return _task(name, timeout_seconds=self._timeout_s)(_Call(stage, arguments)).value

    def _map(self, name: str, stage: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        policy = {"retries": 1, "retry_condition_fn": _is_machine_fault}
        calls = [
            (_task(name, task_run_name=f"{name} {number} of {len(items)}", **policy), _Call(stage, (item,)))
            for number, item in enumerate(items, start=1)
        ]
        # Prefect cannot time out a task in a thread or on a lost worker, so the wait for each result is limited.
        if self._tasks.dask_address:
            from .dask_cluster import on_cluster

            outcomes = on_cluster(self._tasks.dask_address, calls, self._timeout_s)
        else:
            outcomes = in_threads([partial(task, call) for task, call in calls], self._timeout_s)
        with self._explaining_timeout(name):
            yield from (outcome.value for outcome in outcomes)

    @contextmanager
    def _explaining_timeout(self, name: str) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            cause = f"the stage {name!r} did not finish within {self._timeout_s:.0f} s"
            raise EvpipeError(f"{cause}; if it needs longer, raise [tasks] timeout_minutes") from None


def run_as_flow(name: str, pipeline: Callable[..., Result], parameters: dict[str, Any]) -> Result:
    def as_flow(**shown: Any) -> _Outcome:
        return _Outcome(PrefectRunner().run(name, pipeline, parameters))

    # Prefect's UI then lists each parameter by its name.
    as_flow.__signature__ = Signature([Parameter(key, Parameter.KEYWORD_ONLY) for key in parameters])  # type: ignore[attr-defined]
    check_api()
    return flow(name=name, persist_result=False, validate_parameters=False)(as_flow)(**parameters).value


def check_api() -> None:
    """Starts the temporary server where no other is configured."""

    def connect() -> Any:
        # The server inherits this thread's mask. So it outlives Ctrl-C, and can record how the run ended.
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return get_client(sync_client=True)

    with _tethering_temporary_server():
        (client,) = in_threads([connect])
    error = client.api_healthcheck()
    if error is not None:
        cause = str(error) if isinstance(error, httpx.TransportError) else type(error).__name__
        raise EvpipeError(
            f"the Prefect server at {client.api_url.copy_with(userinfo=b'')} does not answer ({cause})\n"
            "  To fix it: start it, unset PREFECT_API_URL, or run with --no-prefect"
        )


@contextmanager
def _tethering_temporary_server() -> Iterator[None]:
    """From the moment that the block starts one, since its start is much of a run's time."""
    if get_current_settings().api.url:
        yield
        return
    from prefect.server.api.server import SubprocessASGIServer

    server, is_up = SubprocessASGIServer(), threading.Event()

    def follow(tethered: object) -> None:
        while True:
            is_last = is_up.wait(0.02)
            if (process := server.server_process) and process is not tethered:
                tether(process.pid)
                tethered = process
            if is_last:
                return

    threading.Thread(target=follow, args=(server.server_process,), daemon=True).start()
    try:
        yield
    finally:
        is_up.set()


class _Call:
    """Opaque to Prefect, which would otherwise walk and copy every array and dataclass that a task takes."""

    def __init__(self, stage: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.stage, self.arguments = stage, arguments


class _Outcome:
    """The same for what a task returns."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run_stage(call: _Call) -> _Outcome:
    return _Outcome(call.stage(*call.arguments))


def _task(name: str, **options: Any) -> Task[..., _Outcome]:
    options.setdefault("task_run_name", name)
    return Task(_run_stage, name=name, cache_policy=NO_CACHE, persist_result=False, **options)


def _is_machine_fault(task: Any, run: Any, state: Any) -> bool:
    """The same batch would fail in the same way for any other cause."""
    return isinstance(state.data, MemoryError | OSError)


def _load_block(kind: Any, name: str) -> Any:
    try:
        return kind.load(name, _sync=True)
    except ValueError as error:
        if isinstance(error.__cause__, ObjectNotFound):
            return None
        raise


@contextmanager
def _logging_to_prefect() -> Iterator[None]:
    """Puts the progress lines into the flow run's log."""
    run_log, log = get_run_logger(), logging.getLogger("evpipe")

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            run_log.log(record.levelno, "%s", record.getMessage())

    handler, level = Forward(), log.level
    log.setLevel(level or logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
